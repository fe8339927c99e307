/** Checks requests that come from outside, and gives them a plain JSON form for files and sponsors. */
import { getAddress, isAddress, MaxUint256 } from 'ethers';
import * as v from 'valibot';
import { Dao2Error } from '../errors.ts';
import { quote } from '../text.ts';
import type { SignedRequest, VaultRequest } from './request.ts';

const VERSION = 1;
/** Generous bounds: nodes do not relay a transaction over 128 kB. */
const MAX_ACTIONS = 640;
const MAX_DATA_BYTES = 120_000;

/** Lower or checksummed case in, checksummed out. */
export const addressSchema = v.pipe(
  v.string(),
  v.check((text): boolean => /^0x[0-9a-fA-F]{40}$/.test(text) && isAddress(text)),
  v.transform((text) => getAddress(text)),
);

/** A decimal string in, a bigint out. */
export const decimalSchema = v.pipe(
  v.string(),
  v.regex(/^(0|[1-9]\d{0,77})$/),
  v.transform((text) => BigInt(text)),
);

function hex(minBytes: number, maxBytes = minBytes): v.GenericSchema<string> {
  return v.pipe(
    v.string(),
    v.minLength(2 + 2 * minBytes),
    v.maxLength(2 + 2 * maxBytes),
    v.check((text) => text.length % 2 === 0 && /^0x[0-9a-fA-F]*$/.test(text)),
  );
}

/** The two forms of a request differ only in how they write integers. */
function requestOf(integer: v.GenericSchema<unknown, bigint>): v.GenericSchema<unknown, VaultRequest> {
  const amount = v.pipe(integer, v.minValue(0n), v.maxValue(MaxUint256 - 1n));
  const action = v.variant('kind', [
    v.object({ kind: v.literal('call'), to: addressSchema, value: amount, data: hex(0, MAX_DATA_BYTES) }),
    v.object({
      kind: v.literal('transfer'),
      token: addressSchema,
      to: addressSchema,
      amount: v.union([v.literal('all'), amount]),
    }),
  ]);
  return v.object({
    chainId: v.pipe(v.number(), v.safeInteger(), v.minValue(1)),
    owner: addressSchema,
    nonce: v.pipe(integer, v.minValue(0n), v.maxValue(MaxUint256)),
    deadline: v.pipe(v.number(), v.safeInteger(), v.minValue(0)),
    reference: hex(16),
    // The length comes first, so that an oversized list is refused unread.
    actions: v.pipe(
      v.custom<unknown[]>((list) => Array.isArray(list) && list.length <= MAX_ACTIONS),
      v.array(action),
    ),
  });
}

function signedOf(integer: v.GenericSchema<unknown, bigint>): v.GenericSchema<unknown, SignedRequest> {
  return v.intersect([requestOf(integer), v.object({ signature: hex(65) })]);
}

export const requestSchema = requestOf(v.bigint());
export const signedRequestSchema = signedOf(v.bigint());
const exportedSchema = signedOf(decimalSchema);

/** A signed request as plain JSON, with integers as decimal strings. Whoever holds it can submit it. */
export function exportRequest(signed: SignedRequest): Record<string, unknown> {
  const { chainId, owner, nonce, deadline, reference, signature } = signed;
  const actions = signed.actions.map((action) =>
    action.kind === 'call'
      ? { kind: action.kind, to: action.to, value: action.value.toString(), data: action.data }
      : { kind: action.kind, token: action.token, to: action.to, amount: action.amount.toString() },
  );
  return {
    version: VERSION,
    chainId,
    owner,
    nonce: nonce.toString(),
    deadline,
    reference,
    actions,
    signature,
  };
}

/** Reads what `exportRequest` wrote. It checks the form only: `isSignedByOwner` checks the signature. */
export function importRequest(exported: unknown): SignedRequest {
  const version = v.is(v.object({ version: v.number() }), exported) ? exported.version : 0;
  if (version > VERSION) {
    throw new Dao2Error(
      'UNSUPPORTED_VERSION',
      `This request has format ${version}. Upgrade dao2 to read it.`,
    );
  }
  const result = v.safeParse(exportedSchema, exported, { abortEarly: true });
  if (version === VERSION && result.success) return result.output;
  const field = version === VERSION && result.issues ? v.getDotPath(result.issues[0]) : undefined;
  throw new Dao2Error(
    'INVALID_ENCODING',
    `This is not a signed request: ${quote(field ?? 'version')} is missing or wrong. Export the request again.`,
  );
}
