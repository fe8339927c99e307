/** What a scanner needs to find a DAO's payments. It shows all of them, and can spend none. */
import * as v from 'valibot';
import { decodeText, encodeText } from '../bech32.ts';
import { curve, type Point } from '../crypto/curve.ts';
import { isScalar } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import { decodeJson, encodeJson } from '../json.ts';
import { TAG_LENGTH } from '../protocol/lineage.ts';
import type { View } from '../protocol/session.ts';

export interface ViewKey {
  chainId: number;
  /** The root key. */
  publicKey: Point;
  /** Every view secret that the DAO has had, each with its chain code. */
  views: View[];
  /** The first block that can hold a payment. */
  startBlock: number;
  /** Invoices that a quorum adopted, whose offset the tag does not give. */
  claimed?: { tag: Uint8Array; offset: bigint }[];
  /** False skips the search for payments to the standing address, which takes nearly all of a scan's time. */
  standing?: boolean;
}

const PREFIX = 'dao2view';
const VERSION = 1;
const KIND = { code: 'INVALID_ENCODING', what: 'view key', maxLength: 105_000 } as const;

const bytes = (length: number): v.GenericSchema<Uint8Array> =>
  v.custom((value) => value instanceof Uint8Array && value.length === length);
const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

const viewKeySchema = v.object({
  chainId: v.pipe(count, v.minValue(1)),
  publicKey: v.pipe(
    bytes(33),
    v.check((key) => curve.isPoint(key)),
  ),
  views: v.pipe(v.array(v.object({ secret: bytes(32), chainCode: bytes(32) })), v.nonEmpty()),
  startBlock: count,
  claimed: v.optional(v.array(v.object({ tag: bytes(TAG_LENGTH), offset: v.custom<bigint>(isScalar) }))),
  standing: v.optional(v.boolean()),
});

/** A version byte, then the fields as JSON. Only the fields named above are written. */
export function encodeViewKey(viewKey: ViewKey): string {
  return encodeText(PREFIX, Uint8Array.from([VERSION, ...encodeJson(check(viewKey))]));
}

export function decodeViewKey(text: string): ViewKey {
  const content = decodeText(PREFIX, text, KIND);
  if ((content[0] ?? 0) > VERSION) {
    throw new Dao2Error('UNSUPPORTED_VERSION', 'The view key is from a newer dao2. Upgrade dao2.');
  }
  return check(content[0] === VERSION ? decodeJson(content.subarray(1)) : undefined);
}

function check(value: unknown): ViewKey {
  const parsed = v.safeParse(viewKeySchema, value);
  if (parsed.success) return parsed.output;
  throw new Dao2Error('INVALID_ENCODING', 'The view key is not valid. Export it again with "dao2 view-key".');
}
