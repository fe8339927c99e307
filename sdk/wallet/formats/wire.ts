/** What members send each other, inside sealed envelopes: a JSON header, then a protocol round's raw bytes. */
import { concatBytes } from '@noble/hashes/utils.js';
import * as v from 'valibot';
import { decodeJson, encodeJson } from '../../json.ts';
import { cardText, epochSchema } from './epoch.ts';
import { bytes, count, hexId, list, MAX_MEMBERS, memberNumber, text } from './fields.ts';
import { feeSchema } from './intent.ts';
import { MAX_OPENINGS } from './records.ts';

export const MAX_RECORDS_PER_MESSAGE = 256;

/** What a session is for. Each participant checks it against its own state before it takes part. */
const taskSchema = v.variant('kind', [
  v.strictObject({ kind: v.literal('create'), startBlock: count }),
  v.strictObject({ kind: v.literal('pair') }),
  v.strictObject({ kind: v.literal('confirm'), openings: list(hexId(16), MAX_OPENINGS) }),
  v.strictObject({ kind: v.literal('sign'), proposal: hexId(32), fee: v.optional(feeSchema) }),
  // A newcomer has no state to check against, so this one carries all that it needs.
  v.strictObject({
    kind: v.literal('reshare'),
    proposal: hexId(32),
    from: epochSchema,
    attempt: count,
    /** Whether the view secret is replaced. */
    rotate: v.boolean(),
    dealers: list(memberNumber, MAX_MEMBERS),
    threshold: memberNumber,
    cards: list(cardText, MAX_MEMBERS),
  }),
]);

/** Proof that every member of `epoch` has stored its share. Anyone can forward it. */
const certificateSchema = v.strictObject({
  epoch: epochSchema,
  /** In the order of the epoch's members. */
  proofs: list(bytes(64), MAX_MEMBERS),
});

const messageSchema = v.variant('kind', [
  v.strictObject({
    kind: v.literal('hello'),
    card: cardText,
    /** Drawn when the process starts. An invitation names it, so it cannot be replayed to a later process. */
    instance: hexId(16),
    /** Milliseconds, and higher in each hello of a sender. */
    clock: count,
    /** Asks for a hello in return. */
    probe: v.boolean(),
    /** False when the sender is only checking in, or going away. */
    serving: v.boolean(),
    epoch: count,
    epochHash: text(64),
    journal: v.strictObject({ id: text(32), length: count }),
    /** The sender's pairwise setup with the recipient: its id, "none" or "burnt". */
    pairing: text(128),
    /** The members with whom the sender has a setup. */
    paired: list(memberNumber, MAX_MEMBERS),
    paysGas: v.boolean(),
  }),
  v.strictObject({ kind: v.literal('pull'), from: count }),
  v.strictObject({
    kind: v.literal('records'),
    /** Checked one by one, so that a bad record does not hold up the others. */
    records: list(v.unknown(), MAX_RECORDS_PER_MESSAGE),
    /** In answer to a pull: where in the sender's journal they stand. */
    position: v.optional(v.strictObject({ journal: text(32), from: count })),
  }),
  v.strictObject({
    kind: v.literal('invite'),
    /** Each member's process, in the order of `members`. */
    instances: list(hexId(16), 2 * MAX_MEMBERS),
    nonce: bytes(16),
    epochHash: text(64),
    members: list(hexId(33), 2 * MAX_MEMBERS),
    task: taskSchema,
  }),
  v.strictObject({ kind: v.literal('round'), session: hexId(32), round: count }),
  v.strictObject({ kind: v.literal('leave'), session: hexId(32), reason: text(400) }),
  v.strictObject({ kind: v.literal('stored'), epochHash: hexId(32), proof: bytes(64) }),
  v.strictObject({ kind: v.literal('certificate'), certificate: certificateSchema }),
]);

const headerSchema = v.strictObject({ version: v.literal(1), dao: text(66), message: messageSchema });

export type Task = v.InferOutput<typeof taskSchema>;
export type TaskOf<Kind extends Task['kind']> = Extract<Task, { kind: Kind }>;
export type Certificate = v.InferOutput<typeof certificateSchema>;
export type Message = v.InferOutput<typeof messageSchema>;
export type MessageOf<Kind extends Message['kind']> = Extract<Message, { kind: Kind }>;

export interface Frame {
  /** The root key in hex or, while a DAO is being created, the hash of its settings. */
  dao: string;
  message: Message;
  body: Uint8Array;
}

export function encodeFrame({ dao, message, body }: Frame): Uint8Array {
  const header = encodeJson({ version: 1, dao, message });
  const length = new Uint8Array(4);
  new DataView(length.buffer).setUint32(0, header.length);
  return concatBytes(length, header, body);
}

/** Undefined for anything malformed: such a message is dropped and aborts nothing. */
export function decodeFrame(payload: Uint8Array): Frame | undefined {
  try {
    const end = 4 + new DataView(payload.buffer, payload.byteOffset, payload.length).getUint32(0);
    if (end > payload.length) return undefined;
    const { dao, message } = v.parse(headerSchema, decodeJson(payload.subarray(4, end)), {
      abortEarly: true,
    });
    return { dao, message, body: payload.subarray(end) };
  } catch {
    return undefined;
  }
}

/** The same bytes for every participant that was given the same task. */
export function encodeTask(task: Task): Uint8Array {
  return encodeJson(v.parse(taskSchema, task));
}
