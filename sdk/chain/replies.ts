/** What a node's replies must look like, and the calls that ask for them. */
import * as v from 'valibot';
import type { RawLog } from './announcer.ts';

/** A JSON-RPC call and the shape of its result. A null that `schema` rejects means that the node is behind. */
export interface Call<T = unknown> {
  method: string;
  params: unknown[];
  schema: v.GenericSchema<unknown, T>;
}

export interface Block {
  number: number;
  hash: string;
  timestamp: number;
}

export interface Header extends Block {
  logsBloom: string;
  baseFeePerGas: bigint;
}

/** Newer nodes add the block's time to each log. */
export type Log = RawLog & { blockTimestamp?: string | null };

export type BlockTag = number | 'latest';

/** 13 digits always fit a double. */
const SMALL_QUANTITY = /^0x[0-9a-f]{1,13}$/i;
/** 10 digits always fit a Date. */
const TIME = /^0x[0-9a-f]{1,10}$/i;
/** 1 at the character code of each hex digit. */
const HEX_DIGITS = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[0-9a-f]/i.test(String.fromCharCode(code))),
);

export const smallQuantity = v.pipe(v.string(), v.regex(SMALL_QUANTITY), v.transform(Number));
export const quantity = v.pipe(
  v.string(),
  v.regex(/^0x[0-9a-f]{1,64}$/i),
  v.transform((text) => BigInt(text)),
);
export const data = v.custom<string>(isData);
export const hash = v.pipe(data, v.length(66), v.toLowerCase());
export const address = v.pipe(data, v.length(42), v.toLowerCase());

const header = v.object({
  number: smallQuantity,
  hash,
  timestamp: v.pipe(v.string(), v.regex(TIME), v.transform(Number)),
  logsBloom: v.pipe(data, v.length(514)),
  baseFeePerGas: v.nullish(quantity, '0x0'),
});

/** Checked by hand, without copying: this runs for every announcement on the chain. */
export const logList = v.custom<Log[]>((value) => Array.isArray(value) && value.every(isLog));

export function headerCall(block: BlockTag | 'finalized'): Call<Header> {
  const isAskedFor = (reply: Header): boolean => typeof block !== 'number' || reply.number === block;
  return {
    method: 'eth_getBlockByNumber',
    params: [toParameter(block), false],
    schema: v.pipe(header, v.check(isAskedFor)),
  };
}

export function blockOf({ number, hash, timestamp }: Block): Block {
  return { number, hash, timestamp };
}

/** A number as JSON-RPC wants it. A tag such as `latest` stays as it is. */
export function toParameter(value: number | bigint | string): string {
  return typeof value === 'string' ? value : `0x${value.toString(16)}`;
}

/** Whole bytes in hex. A table is nearly three times as fast here as a regular expression. */
export function isData(value: unknown): value is string {
  if (typeof value !== 'string' || value.length % 2 !== 0 || !value.startsWith('0x')) return false;
  let valid = 1;
  for (let at = 2; at < value.length; at++) valid &= HEX_DIGITS[value.charCodeAt(at)] ?? 0;
  return valid === 1;
}

function isLog(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const log = value as Record<string, unknown>;
  return (
    isData(log.address) &&
    Array.isArray(log.topics) &&
    log.topics.every(isHash) &&
    isData(log.data) &&
    matches(SMALL_QUANTITY, log.blockNumber) &&
    matches(SMALL_QUANTITY, log.logIndex) &&
    matches(TIME, log.blockTimestamp ?? '0x0') &&
    isHash(log.blockHash) &&
    isHash(log.transactionHash) &&
    log.removed !== true
  );
}

function isHash(value: unknown): boolean {
  return isData(value) && value.length === 66;
}

function matches(pattern: RegExp, value: unknown): boolean {
  return typeof value === 'string' && pattern.test(value);
}
