/**
 * Reads every log of an event, although a lagging node answers with an empty list for blocks it does not have.
 * Such silence is accepted only with evidence:
 *
 * - For old blocks, the same HTTP reply holds the header of the range's last block (see log-range.ts).
 * - Recent blocks, and any without such a header, are audited one by one: either the block's own bloom filter
 *   rules the event out, or the block's logs are read by its hash.
 */
import { getBytes, keccak256 } from 'ethers';
import * as v from 'valibot';
import { Dao2Error } from '../errors.ts';
import type { Chain } from './chain.ts';
import { LONG_TIMEOUT_MS } from './endpoint.ts';
import { passes, readRange, type Filter } from './log-range.ts';
import { blockOf, headerCall, logList, type Block, type Header, type Log } from './replies.ts';

export interface LogPage {
  /** In the order of the chain, each once. */
  logs: Log[];
  /** The page is complete up to this block. */
  last: Block;
}

/** The block that was being read towards is no longer on the chain. Read the heads again and start over. */
export class ChainMoved extends Dao2Error {
  constructor(block: number) {
    super('RPC_UNAVAILABLE', `Block ${block} was replaced while it was being read. Try again.`);
  }
}

/** How many blocks at the end count as recent: those that a node behind a load balancer may well lack. */
export const RECENT_BLOCKS = 256;
/** A reply this long may have been cut off without a word. */
const SUSPICIOUSLY_MANY = 1000;

/** The logs from block `from` to `target`, page by page. A failure throws: no block is ever skipped. */
export async function* readLogs(
  chain: Chain,
  filter: Filter,
  from: number,
  target: Block,
  signal?: AbortSignal,
): AsyncGenerator<LogPage> {
  const lastOld = target.number - RECENT_BLOCKS;
  while (from <= target.number) {
    const isOld = from <= lastOld;
    const limit = isOld ? lastOld : target.number;
    const range = await chain.onOneNode((node) => readRange(node, filter, from, limit, signal), signal);

    const trusted = isOld && range.witnessed;
    let logs = inOrder(range.logs);
    let to = trusted ? range.to : Math.min(range.to, from + RECENT_BLOCKS - 1);
    if (logs.length >= SUSPICIOUSLY_MANY)
      to = Math.min(to, Math.max(from, Number(logs.at(-1)?.blockNumber) - 1));
    logs = logs.filter((log) => Number(log.blockNumber) <= to);
    if (!trusted) logs = await audit(chain, filter, { from, to, logs }, signal);

    // If the target still stands, no reorg has mixed two forks into this page.
    const [last, current] = await chain.batch([headerCall(to), headerCall(target.number)], signal);
    if (current.hash !== target.hash || (to === target.number && last.hash !== target.hash)) {
      throw new ChainMoved(target.number);
    }
    yield { logs, last: blockOf(last) };
    from = to + 1;
  }
}

/** Holds a reply against the headers of its blocks: drops the logs of other forks, and fetches those left out. */
async function audit(
  chain: Chain,
  filter: Filter,
  { from, to, logs }: { from: number; to: number; logs: Log[] },
  signal?: AbortSignal,
): Promise<Log[]> {
  const calls = Array.from({ length: to - from + 1 }, (_, index) => headerCall(from + index));
  const bits = [filter.address, filter.topic].flatMap(bloomBits);
  const found: Log[][] = [];
  for (const header of await chain.batch(calls, signal)) {
    const given = logs.filter((log) => log.blockHash.toLowerCase() === header.hash);
    const bloom = BigInt(header.logsBloom);
    const mayLack = given.length === 0 && bits.every((bit) => (bloom >> bit) & 1n);
    found.push(mayLack ? await readBlock(chain, header, signal) : given);
  }
  return inOrder(found.flat().filter(passes(filter)));
}

/** All logs of a block whose bloom is not empty. With no filter, an empty list can only come from a lagging node. */
function readBlock(chain: Chain, header: Header, signal?: AbortSignal): Promise<Log[]> {
  const isOfBlock = (log: Log): boolean => log.blockHash.toLowerCase() === header.hash;
  const schema = v.pipe(
    logList,
    v.check((logs) => logs.every(isOfBlock)),
  );
  const call = { method: 'eth_getLogs', params: [{ blockHash: header.hash }], schema };
  // Some chains set every bit of every bloom, which says nothing.
  const mustHaveLogs = !/^0xf+$/i.test(header.logsBloom);
  return chain.onOneNode(async (node) => {
    const logs = await node.send(call, { signal, timeoutMs: LONG_TIMEOUT_MS });
    if (mustHaveLogs && logs.length === 0)
      throw node.fail('behind', `lacks the logs of block ${header.number}`);
    return logs;
  }, signal);
}

/** The three bits that a value sets in a block's bloom filter (Yellow Paper, section 4.4.1). */
function bloomBits(value: string): bigint[] {
  const digest = new DataView(getBytes(keccak256(value)).buffer);
  return [0, 2, 4].map((offset) => BigInt(digest.getUint16(offset) % 2048));
}

/** Sorted as on the chain, without repeats. */
export function inOrder(logs: Log[]): Log[] {
  const placed = logs.map((log) => ({ log, block: Number(log.blockNumber), index: Number(log.logIndex) }));
  return placed
    .sort((a, b) => a.block - b.block || a.index - b.index)
    .filter(({ log, block, index }, at) => {
      const previous = placed[at - 1];
      return (
        previous?.index !== index ||
        previous.block !== block ||
        previous.log.transactionHash !== log.transactionHash
      );
    })
    .map(({ log }) => log);
}
