/** One `eth_getLogs` over as many blocks as a node will serve. */
import * as v from 'valibot';
import { sleep } from '../time.ts';
import { LIMIT_EXCEEDED, LONG_TIMEOUT_MS, RpcError, type Endpoint, type SendOptions } from './endpoint.ts';
import { headerCall, logList, smallQuantity, toParameter, type Call, type Log } from './replies.ts';

/** The logs of one event of one contract. */
export interface Filter {
  address: string;
  topic: string;
}

export interface Range {
  logs: Log[];
  to: number;
  /** Whether the reply that held the logs also showed that the node has block `to`. */
  witnessed: boolean;
}

/** What is known of one node's limits. */
interface Pace {
  size: number;
  growth: number;
  /** The size that was last served. */
  served: number;
}

const FIRST_SIZE = 2000;
const MAX_SIZE = 100_000;
/** Replies are kept to about this many logs, which bounds memory. */
const TARGET_LOGS = 1000;
const PRUNED = 4444;

const paces = new WeakMap<Endpoint, Pace>();

/**
 * Reads from block `from` up to `limit` at most. A refusal may mean too many blocks, too many results or too
 * many requests, in any code and wording, so the range is halved until the node serves it or one block is left.
 */
export async function readRange(
  node: Endpoint,
  filter: Filter,
  from: number,
  limit: number,
  signal?: AbortSignal,
): Promise<Range> {
  const pace = paces.get(node) ?? { size: FIRST_SIZE, growth: 2, served: 0 };
  paces.set(node, pace);
  for (;;) {
    const size = Math.min(pace.size, limit - from + 1);
    try {
      const range = await ask(node, filter, from, from + size - 1, { signal, timeoutMs: LONG_TIMEOUT_MS });
      const fitting = Math.ceil((size * TARGET_LOGS) / range.logs.length);
      const grown = size === pace.size ? Math.ceil(size * pace.growth) : pace.size;
      pace.size = Math.min(grown, fitting, MAX_SIZE);
      pace.served = size;
      return range;
    } catch (error) {
      if (!(error instanceof RpcError) || size === 1) throw error;
      // A size that was just served gets a second try, after a pause: the trouble may be a passing one.
      const wasServed = size <= pace.served;
      pace.served = 0;
      if (wasServed || !(await mayBeTooLarge(node, error, signal))) throw error;
      pace.size = Math.ceil(size / 2);
      pace.growth = 1.25;
    }
  }
}

async function mayBeTooLarge(node: Endpoint, error: RpcError, signal?: AbortSignal): Promise<boolean> {
  const { trouble, details } = error;
  if (trouble === 'behind' || details.status === PRUNED) return false;
  if (trouble === 'throttled' && details.status !== LIMIT_EXCEEDED) return false;
  if (trouble === 'throttled') await sleep(50, signal);
  // If the node fails the cheapest of calls too, which throws here, the range is not to blame.
  await node.send({ method: 'eth_blockNumber', params: [], schema: smallQuantity }, { signal });
  return true;
}

/**
 * A load balancer picks a node for each HTTP request, so the range's last block is asked for in the same one.
 * It is asked before and after the logs, since a reply may lack entries.
 */
async function ask(
  node: Endpoint,
  filter: Filter,
  from: number,
  to: number,
  options: SendOptions,
): Promise<Range> {
  const call = logsCall(filter, from, to);
  const [before, logs, after] = await node.sendBatch([headerCall(to), call, headerCall(to)], options);
  const witnesses = [before, after].filter((witness) => witness !== undefined);
  const behind = witnesses.find((witness) => witness instanceof RpcError && witness.trouble === 'behind');
  if (behind instanceof RpcError) throw behind;
  if (logs instanceof RpcError) throw logs;
  if (logs === undefined) return { logs: await node.send(call, options), to, witnessed: false };
  return { logs, to, witnessed: witnesses.some((witness) => !(witness instanceof RpcError)) };
}

export function passes(filter: Filter): (log: Log) => boolean {
  const address = filter.address.toLowerCase();
  const isSame = (text: string | undefined, lower: string): boolean =>
    text === lower || text?.toLowerCase() === lower;
  return (log) => isSame(log.address, address) && isSame(log.topics[0], filter.topic);
}

export function logsCall(filter: Filter, from: number, to: number): Call<Log[]> {
  const matches = passes(filter);
  const isAskedFor = (log: Log): boolean => {
    const block = Number(log.blockNumber);
    return block >= from && block <= to && matches(log);
  };
  const range = { fromBlock: toParameter(from), toBlock: toParameter(to) };
  return {
    method: 'eth_getLogs',
    params: [{ address: filter.address, topics: [filter.topic], ...range }],
    schema: v.pipe(
      logList,
      v.check((logs) => logs.every(isAskedFor)),
    ),
  };
}
