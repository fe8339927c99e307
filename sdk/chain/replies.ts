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
const SMALL_QUANTITY = /^0x0*[0-9a-f]{1,13}$/i;
const HASH = /^0x[0-9a-f]{64}$/i;
const ADDRESS = /^0x[0-9a-f]{40}$/i;
const HEX = /^0x[0-9a-f]*$/i;

export const smallQuantity = v.pipe(v.string(), v.regex(SMALL_QUANTITY), v.transform(Number));
export const quantity = v.pipe(
  v.string(),
  v.regex(/^0x[0-9a-f]{1,64}$/i),
  v.transform((text) => BigInt(text)),
);
export const hash = v.pipe(v.string(), v.regex(HASH), v.toLowerCase());
export const address = v.pipe(v.string(), v.regex(ADDRESS), v.toLowerCase());
export const data = v.custom<string>(isData);

const header = v.object({
  number: smallQuantity,
  hash,
  timestamp: smallQuantity,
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

export function isData(value: unknown): value is string {
  return matches(HEX, value) && value.length % 2 === 0;
}

function isLog(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const log = value as Record<string, unknown>;
  return (
    matches(ADDRESS, log.address) &&
    Array.isArray(log.topics) &&
    log.topics.every((topic) => matches(HASH, topic)) &&
    isData(log.data) &&
    matches(SMALL_QUANTITY, log.blockNumber) &&
    matches(SMALL_QUANTITY, log.logIndex) &&
    matches(SMALL_QUANTITY, log.blockTimestamp ?? '0x0') &&
    matches(HASH, log.blockHash) &&
    matches(HASH, log.transactionHash) &&
    log.removed !== true
  );
}

function matches(pattern: RegExp, value: unknown): value is string {
  return typeof value === 'string' && pattern.test(value);
}
