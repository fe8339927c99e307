/** Follows the chain for one view key. It stores nothing: the caller commits each batch together with its cursor. */
import { ANNOUNCER } from '../chain/addresses.ts';
import { ANNOUNCEMENT_TOPIC } from '../chain/announcer.ts';
import type { Block, Chain, Heads } from '../chain/chain.ts';
import { ChainMoved, readLogs } from '../chain/logs.ts';
import { headerCall, type Log } from '../chain/replies.ts';
import { Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';
import { Matcher, type Match } from './matcher.ts';
import type { ViewKey } from './view-key.ts';

/** An announcement with one of this DAO's tags and a valid payer key. It may be a copy, and its token may be junk. */
export interface Candidate extends Match {
  /** The time of its block. */
  time: number;
}

/** The last final block that was scanned. */
export interface Cursor {
  block: number;
  hash: string;
}

export interface ScanBatch {
  /** Those in the final blocks between the previous cursor and this one. */
  final: Candidate[];
  /** All that are newer than the cursor, replacing the last list. Undefined while catching up. */
  pending: Candidate[] | undefined;
  /** Undefined until the first block to scan is final. */
  cursor: Cursor | undefined;
  progress: { scanned: number; final: Block; latest: Block };
  caughtUp: boolean;
}

const ANNOUNCEMENTS = { address: ANNOUNCER, topic: ANNOUNCEMENT_TOPIC };
/** How often a pass starts over because the newest blocks changed under it. */
const MAX_RESTARTS = 3;
/** A node on a dead fork also has another hash, so the question is repeated after each of these pauses. */
const SECOND_THOUGHTS_MS = [50, 200, 400];
/** Matching pauses this often, so that the process stays responsive. */
const SLICE = { logs: 250, ms: 50 };

export class Scanner {
  readonly #chain: Chain;
  readonly #matcher: Matcher;
  readonly #startBlock: number;
  /** The candidates in the blocks from `from` to `tip`, as the last pass saw them. */
  #recent: { from: number; tip: Block; candidates: Candidate[] } | undefined;
  #last: ScanBatch | undefined;

  constructor(chain: Chain, viewKey: ViewKey) {
    if (chain.chainId !== viewKey.chainId) {
      throw new Dao2Error(
        'WRONG_CHAIN',
        `The view key is for chain ${viewKey.chainId}, not ${chain.chainId}. Give the URL of a node on its chain.`,
      );
    }
    this.#chain = chain;
    this.#matcher = new Matcher(viewKey);
    this.#startBlock = viewKey.startBlock;
  }

  /**
   * One pass from `cursor` to the newest block. Its last batch is caught up, and `progress.final` is never
   * behind the cursor. It throws ABORTED on `signal`, and FINALITY_VIOLATED if the cursor's block was replaced.
   */
  async *pass(cursor: Cursor | undefined, signal?: AbortSignal): AsyncGenerator<ScanBatch> {
    for (let restarts = 0; ; restarts++) {
      try {
        for await (const batch of this.#advance(cursor, signal)) {
          cursor = batch.cursor;
          yield batch;
        }
        return;
      } catch (error) {
        if (!(error instanceof ChainMoved) || restarts === MAX_RESTARTS) throw error;
      }
    }
  }

  async *#advance(cursor: Cursor | undefined, signal?: AbortSignal): AsyncGenerator<ScanBatch> {
    let heads = await this.#chain.heads(signal);
    if (this.#last && isUnchanged(this.#last, cursor, heads)) {
      yield this.#last;
      return;
    }
    if (cursor) {
      // Heads that are behind the cursor come from a lagging node. Only another hash is a violation.
      const scanned = await this.#confirm(cursor, signal);
      heads = { final: newer(heads.final, scanned), latest: newer(heads.latest, scanned) };
    }

    for await (const { logs, last } of readLogs(
      this.#chain,
      ANNOUNCEMENTS,
      this.#after(cursor),
      heads.final,
      signal,
    )) {
      const final = await this.#candidates(logs, signal);
      if (cursor) await this.#confirm(cursor, signal);
      cursor = { block: last.number, hash: last.hash };
      yield {
        final,
        pending: undefined,
        cursor,
        progress: { scanned: last.number, ...heads },
        caughtUp: false,
      };
    }

    // A lagging node must not withdraw what it has yet to see.
    const latest = newer(heads.latest, (await this.#survivingTip(signal)) ?? heads.latest);
    const pending = await this.#pending(this.#after(cursor), latest, signal);
    const progress = { scanned: latest.number, final: heads.final, latest };
    this.#last = { final: [], pending, cursor, progress, caughtUp: true };
    yield this.#last;
  }

  #after(cursor: Cursor | undefined): number {
    return cursor ? cursor.block + 1 : this.#startBlock;
  }

  /** The cursor's block, which must still be on the chain. */
  async #confirm(cursor: Cursor, signal?: AbortSignal): Promise<Block> {
    let block = await this.#chain.block(cursor.block, signal);
    for (const pause of SECOND_THOUGHTS_MS) {
      if (block.hash === cursor.hash) break;
      await sleep(pause, signal);
      block = await this.#chain.block(cursor.block, signal);
    }
    if (block.hash === cursor.hash) return block;
    throw new Dao2Error(
      'FINALITY_VIOLATED',
      `Block ${cursor.block} was scanned as final with hash ${cursor.hash}, but the node now has ${block.hash}. ` +
        'Payments that were reported as final may be gone. Compare with another node; if the chain did change, ' +
        'scan again from the start with more confirmations.',
    );
  }

  /** The newest block of the last pass, if it is still on the chain. If not, what was seen with it is forgotten. */
  async #survivingTip(signal?: AbortSignal): Promise<Block | undefined> {
    const tip = this.#recent?.tip;
    if (tip && !(await this.#chain.hasBlock(tip, signal))) this.#recent = undefined;
    return this.#recent?.tip;
  }

  async #pending(from: number, latest: Block, signal?: AbortSignal): Promise<Candidate[]> {
    const known = this.#recent && this.#recent.from <= from ? this.#recent : undefined;
    let candidates = known?.candidates.filter(({ block }) => block >= from) ?? [];
    const unread = Math.max(from, (known?.tip.number ?? -1) + 1);
    for await (const { logs } of readLogs(this.#chain, ANNOUNCEMENTS, unread, latest, signal)) {
      candidates = candidates.concat(await this.#candidates(logs, signal));
    }
    this.#recent = from <= latest.number ? { from, tip: latest, candidates } : undefined;
    return candidates;
  }

  async #candidates(logs: Log[], signal?: AbortSignal): Promise<Candidate[]> {
    const matches: Match[] = [];
    for (let start = 0, pausedAt = Date.now(); start < logs.length; start += SLICE.logs) {
      matches.push(...this.#matcher.match(logs.slice(start, start + SLICE.logs)));
      if (Date.now() - pausedAt < SLICE.ms) continue;
      await sleep(0);
      if (signal?.aborted) throw new Dao2Error('ABORTED', 'The scan was cancelled.');
      pausedAt = Date.now();
    }

    // Asking for a block's time shows the provider which blocks matter, so the logs' own times come first.
    const times = new Map<string, number>();
    for (const log of logs) if (log.blockTimestamp) times.set(log.blockHash, Number(log.blockTimestamp));
    const untimed = new Set(
      matches.filter(({ blockHash }) => !times.has(blockHash)).map(({ block }) => block),
    );
    for (const header of await this.#chain.batch(
      [...untimed].map((block) => headerCall(block)),
      signal,
    )) {
      times.set(header.hash, header.timestamp);
    }
    return matches.map((match) => {
      const time = times.get(match.blockHash);
      if (time === undefined) throw new ChainMoved(match.block);
      return { ...match, time };
    });
  }
}

function isUnchanged(last: ScanBatch, cursor: Cursor | undefined, { final, latest }: Heads): boolean {
  const { progress } = last;
  return (
    last.cursor?.hash === cursor?.hash &&
    progress.final.hash === final.hash &&
    progress.latest.hash === latest.hash
  );
}

function newer(a: Block, b: Block): Block {
  return b.number > a.number ? b : a;
}
