/** What the watcher tells the outside. An event is plain JSON, the same on stdout and in a webhook. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { hash, type Hashable } from '../../crypto/hash.ts';
import type { Candidate } from '../scanner.ts';

export type EventType = 'pending' | 'withdrawn' | 'final';

export interface WatchEvent {
  version: 1;
  /** The same whenever, and by whichever watcher, this event is reported. */
  id: string;
  type: EventType;
  /** The time of the block, in ISO 8601. */
  timestamp: string;
  data: WatchedPayment;
}

/** A candidate: the watcher cannot tell a payment from a copy of its announcement. */
export interface WatchedPayment {
  /** The same in all events about this announcement, even if a reorg moves it to another block. */
  candidate: string;
  chainId: number;
  mode: Candidate['mode'];
  via: Candidate['via'];
  tag: string;
  vault: string;
  token: string;
  /** In base units. */
  amount: string;
  sender: string;
  payerKey: string;
  transaction: string;
  block: number;
  blockHash: string;
}

/** An event of `type` for each candidate. The list must hold whole transactions, as a scan's lists do. */
export function eventsOf(chainId: number, type: EventType, candidates: Candidate[]): WatchEvent[] {
  const repeats = new Map<string, number>();
  return candidates.map((candidate) => {
    const { mode, via, tag, label, vault, token, amount, sender, transaction, block, blockHash } = candidate;
    // The log's index would change in a reorg, so equal announcements of one transaction are counted instead.
    const content = shortHash(chainId, transaction, tag, label, vault, token, amount, candidate.childOffset);
    const repeat = repeats.get(content) ?? 0;
    repeats.set(content, repeat + 1);
    return makeEvent(type, new Date(candidate.time * 1000).toISOString(), {
      candidate: shortHash(content, repeat),
      chainId,
      mode,
      via,
      tag: `0x${bytesToHex(tag)}`,
      vault,
      token,
      amount: amount.toString(),
      sender,
      payerKey: `0x${bytesToHex(candidate.payerKey)}`,
      transaction,
      block,
      blockHash,
    });
  });
}

export function withdrawalOf({ timestamp, data }: WatchEvent): WatchEvent {
  return makeEvent('withdrawn', timestamp, data);
}

/** A candidate becomes final once, but may be pending and withdrawn once in each block that holds it. */
function makeEvent(type: EventType, timestamp: string, data: WatchedPayment): WatchEvent {
  const id = `evt_${shortHash(data.candidate, type, type === 'final' ? '' : data.blockHash)}`;
  return { version: 1, id, type, timestamp, data };
}

function shortHash(...fields: Hashable[]): string {
  return bytesToHex(hash('dao2/watch/v1', ...fields).subarray(0, 16));
}
