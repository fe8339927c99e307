/** What a client and the relay say after the login. A frame is: header length (2) ‖ JSON header ‖ body. */
import { concatBytes } from '@noble/hashes/utils.js';
import * as v from 'valibot';
import { Dao2Error } from '../errors.ts';
import { decodeJson, encodeJson } from '../json.ts';
import { MAILBOX, MAX_MESSAGE } from './transport.ts';

/** The most messages in the reply to one fetch. Together they hold at most MAX_MESSAGE bytes. */
export const MAX_BATCH = 256;
/** A body, the longest header and the channel's tag. */
export const MAX_FRAME = MAX_MESSAGE + 32_768;

/** The WebSocket close code with which the relay turns a client away. Its reason is for the user. */
export const CLOSE_REFUSED = 4000;

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const mailbox = v.pipe(v.string(), v.regex(MAILBOX));

/** No request names the mailbox to read, clear or listen on: it is always the one that logged in. */
export const clientHeader = v.variant('type', [
  v.object({ type: v.literal('send'), to: mailbox }),
  v.object({ type: v.literal('post'), id: count, to: mailbox }),
  v.object({ type: v.literal('clear'), id: count, through: count }),
  v.object({ type: v.picklist(['fetch', 'listen', 'ping']), id: count }),
]);

export const relayHeader = v.variant('type', [
  v.object({ type: v.picklist(['welcome', 'live', 'mail']) }),
  v.object({
    type: v.literal('done'),
    id: count,
    /** For a fetch: the messages that follow one another in the body. */
    mail: v.optional(v.pipe(v.array(v.object({ sequence: count, length: count })), v.maxLength(MAX_BATCH))),
  }),
  v.object({
    type: v.picklist(['refused', 'failed']),
    id: count,
    reason: v.pipe(v.string(), v.maxLength(300)),
  }),
]);

export type ClientHeader = v.InferOutput<typeof clientHeader>;
export type RelayHeader = v.InferOutput<typeof relayHeader>;

export interface Frame<Header> {
  header: Header;
  body: Uint8Array;
}

export function encodeFrame(header: ClientHeader | RelayHeader, ...body: Uint8Array[]): Uint8Array {
  const json = encodeJson(header);
  return concatBytes(Uint8Array.of(json.length >> 8, json.length), json, ...body);
}

export function decodeFrame<Header>(schema: v.GenericSchema<Header>, frame: Uint8Array): Frame<Header> {
  const end = 2 + (frame[0] ?? 0) * 256 + (frame[1] ?? 0);
  const header = v.safeParse(schema, decodeJson(frame.subarray(2, end)));
  if (!header.success || end > frame.length || frame.length - end > MAX_MESSAGE) {
    throw new Dao2Error('INVALID_ENCODING', "The frame is not in the relay's protocol.");
  }
  return { header: header.output, body: frame.subarray(end) };
}
