/** Keeps open pages up to date. With none open it reads nothing. */
import type { Member } from '../wallet/member.ts';
import { BalanceCache } from './balances.ts';
import { failureOf, serialize, type Failure } from './http.ts';
import { read, snapshotOf, type Reading, type Snapshot } from './snapshot.ts';

/** One line of the stream. An empty line says that nothing has changed. */
export type Update = { snapshot: Snapshot } | { error: Failure };

interface Watcher {
  page: number;
  send(line: string): boolean;
  last?: string;
}

const MIN_PAUSE_MS = 100;
const MAX_PAUSE_MS = 10_000;
/** After a reading, the pause is this many times as long, so that a large wallet keeps its time for signing. */
const PAUSE_FACTOR = 9;
/** Things expire and members go quiet with no event, and the page must be able to tell that the stream is alive. */
const TICK_MS = 5000;

export class Feed {
  readonly #member: Member;
  readonly #balances: BalanceCache;
  readonly #watchers = new Set<Watcher>();
  readonly #unsubscribe: () => void;
  readonly #ticker = setInterval(() => this.#schedule(), TICK_MS).unref();
  #reading: Reading | undefined;
  #timer: NodeJS.Timeout | undefined;
  #notBefore = 0;

  constructor(member: Member) {
    this.#member = member;
    this.#balances = new BalanceCache(member, () => this.#schedule());
    this.#unsubscribe = member.subscribe(() => this.#schedule());
  }

  /** Returns the way to stop. `send` returns false if it dropped the line, which is then made up for later. */
  watch(page: number, send: Watcher['send']): () => void {
    const watcher = { page, send };
    this.#watchers.add(watcher);
    if (this.#reading) this.#tell(watcher, this.#reading);
    this.#schedule();
    return () => void this.#watchers.delete(watcher);
  }

  close(): void {
    this.#unsubscribe();
    this.#watchers.clear();
    clearInterval(this.#ticker);
    clearTimeout(this.#timer);
  }

  #schedule(): void {
    if (this.#watchers.size === 0) this.#reading = undefined;
    else this.#timer ??= setTimeout(() => this.#publish(), Math.max(0, this.#notBefore - performance.now()));
  }

  #publish(): void {
    this.#timer = undefined;
    const start = performance.now();
    try {
      const reading = (this.#reading = read(this.#member));
      this.#balances.update(reading);
      for (const watcher of this.#watchers) this.#tell(watcher, reading);
    } catch (error) {
      this.#reading = undefined;
      for (const watcher of this.#watchers) send(watcher, { error: failureOf(error) });
    }
    const end = performance.now();
    this.#notBefore = end + Math.min(MAX_PAUSE_MS, Math.max(MIN_PAUSE_MS, PAUSE_FACTOR * (end - start)));
  }

  #tell(watcher: Watcher, reading: Reading): void {
    send(watcher, { snapshot: snapshotOf(reading, this.#balances.current, watcher.page) });
  }
}

function send(watcher: Watcher, update: Update): void {
  const line = serialize(update);
  if (watcher.send(line === watcher.last ? '' : line)) watcher.last = line;
}
