import { Chain } from '../chain/chain.ts';
import { hasCode, type Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';
import { Scanner, type Cursor, type ScanBatch } from './scanner.ts';
import { decodeViewKey } from './view-key.ts';

export interface ScanOptions {
  /** One RPC URL, or several for failover. */
  rpc: string | string[];
  /** As `dao2 view-key` prints it. */
  viewKey: string;
  /** The cursor of the last batch that was stored. Without it the scan starts at the DAO's first block. */
  cursor?: Cursor;
  /** Keep going after the newest block, and through any outage of the nodes. */
  follow?: boolean;
  /** A block is final once this many follow it. Without it, the node's `finalized` tag decides. */
  confirmations?: number;
  /** How long to wait between passes when following. The default is 2 seconds. */
  intervalMs?: number;
  /** Told of each failure of the nodes that following rides out. */
  onError?: (error: Dao2Error) => void;
  /** Ends the iteration, without an error. */
  signal?: AbortSignal;
}

const LONGEST_PAUSE_MS = 30_000;

/** Finds the candidates of a view key. Store each batch's findings and its cursor in one transaction. */
export async function* scan(options: ScanOptions): AsyncGenerator<ScanBatch> {
  const { follow = false, confirmations, intervalMs = 2000, signal } = options;
  const viewKey = decodeViewKey(options.viewKey);
  const urls = [options.rpc].flat();
  let { cursor } = options;
  let scanner: Scanner | undefined;
  let hasWorked = false;

  for (let failures = 0; !signal?.aborted;) {
    try {
      scanner ??= new Scanner(
        await Chain.connect({ urls, chainId: viewKey.chainId, confirmations }),
        viewKey,
      );
      for await (const batch of scanner.pass(cursor, signal)) {
        [cursor, failures, hasWorked] = [batch.cursor, 0, true];
        yield batch;
      }
    } catch (error) {
      if (signal?.aborted) return;
      if (!follow || !mayPass(error, hasWorked)) throw error;
      options.onError?.(error);
      failures++;
    }
    if (!follow) return;
    await sleep(Math.max(intervalMs, Math.min(intervalMs * 2 ** failures, LONGEST_PAUSE_MS)), signal);
  }
}

/** Whether waiting may mend `error`. A refusal from the very start is a mistake in the settings, which it will not. */
export function mayPass(error: unknown, hasWorked: boolean): error is Dao2Error {
  return hasCode(error, 'RPC_UNAVAILABLE') || (hasWorked && hasCode(error, 'RPC_REFUSED'));
}
