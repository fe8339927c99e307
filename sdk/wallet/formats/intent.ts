/**
 * What members approve. An intent is readable and complete: each member derives the destination, the
 * tweak and the digest from it and from its own state, and takes none of them from a peer.
 */
import * as v from 'valibot';
import { MAX_BATCH } from '../../chain/announcer.ts';
import { cardText } from './epoch.ts';
import {
  address,
  count,
  hexData,
  hexId,
  list,
  MAX_MEMBERS,
  memberNumber,
  parsable,
  text,
  uint256,
} from './fields.ts';
import { MAX_MEMO_BYTES, MAX_PAYABLE_LENGTH, payableOf } from './invoice.ts';
import { messageHash } from './message.ts';

export const MAX_STEPS = MAX_BATCH;
export const MAX_CALL_BYTES = 32_768;
export const MAX_MESSAGE_LENGTH = 32_768;
export const MAX_SPONSORS = 8;

/** The vault reads the largest uint256 as "everything", so no amount may be it. */
const amount = v.pipe(uint256, v.minValue(1n), v.maxValue(2n ** 255n));
const memo = v.optional(text(MAX_MEMO_BYTES));
export const payableText = parsable(payableOf, MAX_PAYABLE_LENGTH);

const step = v.variant('kind', [
  /** An announced payment to an invoice or a standing address. */
  v.strictObject({ kind: v.literal('pay'), invoice: payableText, token: address, amount, memo }),
  /** A transfer to an ordinary address. With `all`, `amount` is only what the proposer expected to be there. */
  v.strictObject({
    kind: v.literal('transfer'),
    to: address,
    token: address,
    amount,
    all: v.boolean(),
    memo,
  }),
  /** An ERC-1155 transfer if it has an amount, otherwise an ERC-721 one. */
  v.strictObject({
    kind: v.literal('nft'),
    to: address,
    contract: address,
    id: uint256,
    amount: v.optional(amount),
    memo,
  }),
  v.strictObject({
    kind: v.literal('call'),
    to: address,
    value: v.union([v.literal(0n), amount]),
    data: hexData(MAX_CALL_BYTES),
    /** The function's signature, as the proposer gives it. It is shown only if the data fits it. */
    signature: v.optional(text(512)),
    memo,
  }),
]);

const spend = v.strictObject({
  kind: v.literal('spend'),
  vault: address,
  /** The vault runs one request per nonce, so a proposal executes at most once whoever signs it. */
  nonce: v.pipe(uint256, v.maxValue(2n ** 32n - 1n)),
  /** No steps: a cancellation, which only spends the nonce. */
  steps: list(step, MAX_STEPS),
  /** Tokens for which the announcer has no allowance yet. It can only draw what this vault asks it to. */
  allow: list(address, MAX_STEPS),
  /** At most `cap` to one of `payees`, for paying the gas. A sponsored fee is quoted when signing starts. */
  fee: v.optional(
    v.strictObject({
      token: address,
      cap: amount,
      payees: v.pipe(v.array(address), v.minLength(1), v.maxLength(MAX_SPONSORS)),
      sponsored: v.boolean(),
    }),
  ),
  /** The proposer's gas account, so that approvers can see whether it links vaults. */
  gasPayer: v.optional(address),
  /** The proposer knows that this spend can be tied to the DAO. */
  allowLinks: v.boolean(),
  replaces: v.optional(hexId(32)),
  /** Leaves out the round that keeps the last signer from choosing among labels. */
  commitOpen: v.optional(v.literal(false)),
});

/** A signature that the vault vouches for through ERC-1271. */
const message = v.strictObject({
  kind: v.literal('message'),
  vault: address,
  /** JSON: `{"text": ...}`, `{"data": "0x..."}` or EIP-712's `{"domain", "types", "message"}`. */
  content: parsable(messageHash, MAX_MESSAGE_LENGTH),
});

/** An ordinary transaction from the bare address of a vault's key, for funds sent there by mistake. */
const rescue = v.strictObject({
  kind: v.literal('rescue'),
  vault: address,
  token: address,
  to: address,
  amount,
  nonce: count,
  gasLimit: uint256,
  maxFeePerGas: uint256,
  maxPriorityFeePerGas: uint256,
  allowLinks: v.boolean(),
});

const claim = v.strictObject({ kind: v.literal('claim'), invoice: payableText });

const reshare = v.strictObject({
  kind: v.literal('reshare'),
  threshold: memberNumber,
  cards: list(cardText, MAX_MEMBERS),
});

export const intentSchema = v.pipe(
  v.variant('kind', [spend, message, rescue, claim, reshare]),
  // Otherwise it is no transaction, and has no hash.
  v.check((intent) => intent.kind !== 'rescue' || intent.maxPriorityFeePerGas <= intent.maxFeePerGas),
);

export type Intent = v.InferOutput<typeof intentSchema>;
export type Step = v.InferOutput<typeof step>;
export type PayStep = Extract<Step, { kind: 'pay' }>;
export type Spend = v.InferOutput<typeof spend>;
export type Rescue = v.InferOutput<typeof rescue>;
export type Reshare = v.InferOutput<typeof reshare>;

/** The fee that one signed request pays. */
export const feeSchema = v.strictObject({ to: address, amount });
export type Fee = v.InferOutput<typeof feeSchema>;
