/** What all stores share: the cache of decoded values, nested transactions and change notices. */
import { Dao2Error } from '../errors.ts';
import { decodeJson, encodeJson } from '../json.ts';
import type { Change, Store } from './store.ts';

export interface Write extends Change {
  /** The row left its place in the table's order, even if a later write brings it back. */
  removed: boolean;
}

/** Where a store keeps its encoded rows. Reads see the writes of the open transaction. */
export interface Backend {
  read(table: string, key: string): Uint8Array | undefined;
  readAll(table: string): Iterable<[key: string, value: Uint8Array]>;
  write(table: string, key: string, value: Uint8Array): void;
  /** Says whether there was such a row. */
  remove(table: string, key: string): boolean;
  /** Transactions nest. Each `begin` ends with one `commit` that returns, or else one `rollback`. */
  begin(): void;
  commit(): void;
  rollback(): void;
  /** Others' writes since the last call, oldest first, or 'unknown' if they are too many to tell. */
  foreignWrites(): Write[] | 'unknown';
  tables(): string[];
  lock(name: string): (() => void) | undefined;
  scrub(): void;
  close(): void;
}

interface Table {
  rows: Map<string, unknown>;
  /** Whether `rows` is the whole table, in order, or only the rows that were asked for. */
  complete: boolean;
  /** Whether `rows` must be read again before it is used. */
  stale: boolean;
}

export class CachedStore implements Store {
  readonly #backend: Backend;
  readonly #cache = new Map<string, Table>();
  readonly #listeners = new Set<(changes: Change[]) => void>();
  /** What listeners have yet to hear of. */
  #changes: Change[] = [];
  #depth = 0;
  #scrubWanted = false;
  #closed = false;

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  get<T>(table: string, key: string): T | undefined {
    const { rows, complete } = this.#table(table);
    if (!complete && !rows.has(key)) this.#load(table, key, rows);
    return rows.get(key) as T | undefined;
  }

  all<T>(table: string): ReadonlyMap<string, T> {
    const cached = this.#table(table);
    if (!cached.complete) this.#loadAll(table, cached);
    return cached.rows as Map<string, T>;
  }

  put(table: string, key: string, value: unknown): void {
    if (value === undefined)
      throw new Dao2Error('INVALID_ARGUMENT', 'A row needs a value. Delete it instead.');
    const bytes = encodeJson(value);
    // Cache what a restart would read, and nothing that the caller can still change.
    const copy = decodeJson(bytes);
    this.#atomically(() => {
      const { rows } = this.#table(table);
      this.#backend.write(table, key, bytes);
      rows.set(key, copy);
      this.#changes.push({ table, key });
    });
  }

  delete(table: string, key: string): void {
    this.#atomically(() => {
      const { rows } = this.#table(table);
      if (!this.#backend.remove(table, key)) return;
      rows.delete(key);
      this.#changes.push({ table, key });
    });
  }

  transaction<T>(work: () => T): T {
    this.#requireOpen();
    this.#backend.begin();
    this.#depth++;
    let firstOwn = Infinity;
    try {
      if (this.#depth === 1) this.#catchUp();
      firstOwn = this.#changes.length;
      const result = work();
      if (result instanceof Promise) {
        throw new Dao2Error('INVALID_ARGUMENT', 'A transaction cannot wait. Await before it or after it.');
      }
      this.#backend.commit();
      return result;
    } catch (error) {
      this.#backend.rollback();
      for (const { table } of this.#changes.splice(firstOwn)) this.#invalidate(table);
      throw error;
    } finally {
      if (--this.#depth === 0) this.#settle();
    }
  }

  refresh(): boolean {
    this.#requireOpen();
    if (this.#depth > 0) return false;
    this.#catchUp();
    const found = this.#changes.length > 0;
    this.#settle();
    return found;
  }

  onChange(listener: (changes: Change[]) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  tables(): string[] {
    this.#requireOpen();
    return this.#backend.tables().sort();
  }

  lock(name: string): (() => void) | undefined {
    this.#requireOpen();
    return this.#backend.lock(name);
  }

  scrub(): void {
    this.#requireOpen();
    if (this.#depth > 0) this.#scrubWanted = true;
    else this.#backend.scrub();
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#cache.clear();
    this.#listeners.clear();
    this.#backend.close();
  }

  #requireOpen(): void {
    if (this.#closed) throw new Dao2Error('STORE_UNAVAILABLE', 'The store is closed. Open it again.');
  }

  /** A single write is atomic by itself, so inside a transaction it needs no nested one. */
  #atomically(write: () => void): void {
    if (this.#depth > 0) write();
    else this.transaction(write);
  }

  #table(name: string): Table {
    this.#requireOpen();
    let table = this.#cache.get(name);
    if (!table) this.#cache.set(name, (table = { rows: new Map(), complete: false, stale: false }));
    if (table.stale) this.#loadAll(name, table);
    return table;
  }

  #load(table: string, key: string, rows: Map<string, unknown>): void {
    const bytes = this.#backend.read(table, key);
    if (bytes) rows.set(key, decodeJson(bytes));
    else rows.delete(key);
  }

  #loadAll(name: string, table: Table): void {
    const rows = Array.from(this.#backend.readAll(name), ([key, bytes]) => [key, decodeJson(bytes)] as const);
    table.rows.clear();
    for (const [key, value] of rows) table.rows.set(key, value);
    table.complete = true;
    table.stale = false;
  }

  #invalidate(name: string): void {
    const table = this.#cache.get(name);
    if (table?.complete) table.stale = true;
    else table?.rows.clear();
  }

  #catchUp(): void {
    const writes = this.#backend.foreignWrites();
    if (writes === 'unknown') return this.#startOver();
    try {
      for (const { table, key, removed } of writes) {
        const cached = this.#cache.get(table);
        if (removed || !cached?.complete) cached?.rows.delete(key);
        else this.#load(table, key, cached.rows);
      }
    } catch (error) {
      for (const { table } of writes) this.#invalidate(table);
      throw error;
    } finally {
      for (const { table, key } of writes) this.#changes.push({ table, key });
    }
  }

  /** Reports as changed every row that was known or now exists. */
  #startOver(): void {
    for (const [table, { rows }] of this.#cache) {
      for (const key of rows.keys()) this.#changes.push({ table, key });
      this.#invalidate(table);
    }
    for (const table of this.#backend.tables()) {
      for (const [key] of this.#backend.readAll(table)) this.#changes.push({ table, key });
    }
  }

  /** What waits for the outermost transaction to end. */
  #settle(): void {
    // Callers may hold the map that `all` gave them, so it cannot wait for its next use to be put right.
    for (const [name, table] of this.#cache) if (table.stale) this.#loadAll(name, table);
    const changes = distinct(this.#changes);
    const scrub = this.#scrubWanted;
    this.#changes = [];
    this.#scrubWanted = false;
    try {
      if (scrub) this.#backend.scrub();
    } finally {
      if (changes.length > 0) for (const listener of [...this.#listeners]) listener(changes);
    }
  }
}

function distinct(changes: Change[]): Change[] {
  return [...new Map(changes.map((change) => [JSON.stringify([change.table, change.key]), change])).values()];
}
