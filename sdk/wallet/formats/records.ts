/**
 * Records are what members tell each other for keeps: an invoice was issued, a proposal made, a vote cast.
 * Each is signed by its author and never changes, so anyone can forward it and order does not matter.
 */
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import * as v from 'valibot';
import { signedRequestSchema } from '../../chain/request.ts';
import type { Point } from '../../crypto/curve.ts';
import { hash } from '../../crypto/hash.ts';
import { encodeJson } from '../../json.ts';
import { signAs, verifyFrom, type Identity } from '../../net/identity.ts';
import { address, bytes, count, hexData, hexId, list, point, time } from './fields.ts';
import { intentSchema, MAX_STEPS, payableText } from './intent.ts';

/** How many announcements one session opens. */
export const MAX_OPENINGS = 64;

const proposal = hexId(32);

/** Shows that the key which a payment went to is the payee's root key plus an offset that the payer knew. */
export const paymentProofSchema = v.strictObject({
  destination: point,
  tag: bytes(16),
  label: bytes(32),
  proof: bytes(64),
});

export type PaymentProof = v.InferOutput<typeof paymentProofSchema>;

const bodySchema = v.variant('kind', [
  v.strictObject({ kind: v.literal('invoice'), invoice: payableText }),
  v.strictObject({ kind: v.literal('abandon'), tag: hexId(16) }),
  v.strictObject({
    kind: v.literal('proposal'),
    epoch: count,
    /** Makes the proposal's id, part of which goes on chain, say nothing about its content. */
    salt: bytes(16),
    expiry: time,
    intent: intentSchema,
  }),
  v.strictObject({ kind: v.literal('vote'), proposal, approve: v.boolean() }),
  /** The author is about to send its last signing message, after which a signature may exist. */
  v.strictObject({ kind: v.literal('mark'), proposal, proofs: list(paymentProofSchema, MAX_STEPS) }),
  v.strictObject({
    kind: v.literal('signed'),
    proposal,
    request: signedRequestSchema,
  }),
  /** The signature on a message or on a rescue transaction. */
  v.strictObject({ kind: v.literal('signature'), proposal, signature: hexData(65) }),
  v.strictObject({
    kind: v.literal('sent'),
    proposal,
    transaction: hexData(32),
    gasPayer: v.optional(address),
  }),
  /** What the author found when a quorum opened these announcements. */
  v.strictObject({
    kind: v.literal('verdict'),
    owned: list(hexId(16), MAX_OPENINGS),
    foreign: list(hexId(16), MAX_OPENINGS),
  }),
]);

const contentSchema = v.strictObject({ version: v.literal(1), author: hexId(33), time, body: bodySchema });

export const recordSchema = v.strictObject({ content: contentSchema, signature: bytes(64) });

export type Body = v.InferOutput<typeof bodySchema>;
export type BodyOf<Kind extends Body['kind']> = Extract<Body, { kind: Kind }>;
export type SignedRecord = v.InferOutput<typeof recordSchema>;

/** Hashes a record as the schema gives it back, which fixes the order of its fields. */
export function recordId(daoKey: Point, content: SignedRecord['content']): string {
  return bytesToHex(hash('dao2/record/v1', daoKey, encodeJson(content)));
}

/** Undefined if `body` is something that other members would refuse. */
export function signRecord(
  identity: Identity,
  daoKey: Point,
  time: number,
  body: Body,
): SignedRecord | undefined {
  const parsed = v.safeParse(contentSchema, { version: 1, author: identity.card.id, time, body });
  if (!parsed.success) return undefined;
  return { content: parsed.output, signature: signAs(identity, hexToBytes(recordId(daoKey, parsed.output))) };
}

export function isSignedByAuthor(id: string, { content, signature }: SignedRecord): boolean {
  return verifyFrom({ signingKey: hexToBytes(content.author) }, hexToBytes(id), signature);
}
