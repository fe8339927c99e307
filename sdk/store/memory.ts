import { type Backend, CachedStore, type Write } from './cached.ts';

export interface MemoryStoreOptions {
  /** @internal Called before each commit that wrote something. It may throw, to model a crash or a full disk. */
  beforeCommit?: () => void;
}

/** A store that lasts as long as the object does. It behaves as the one on disk does, and runs in browsers. */
export class MemoryStore extends CachedStore {
  constructor(options: MemoryStoreOptions = {}) {
    super(new MemoryBackend(options));
  }
}

interface Row {
  position: number;
  value: Uint8Array;
}

class MemoryBackend implements Backend {
  readonly #options: MemoryStoreOptions;
  readonly #tables = new Map<string, Map<string, Row>>();
  readonly #locks = new Map<string, () => void>();
  readonly #undo: { rows: Map<string, Row>; key: string; before: Row | undefined }[] = [];
  /** The length of `#undo` when each open transaction began. */
  readonly #marks: number[] = [];
  #nextPosition = 0;

  constructor(options: MemoryStoreOptions) {
    this.#options = options;
  }

  read(table: string, key: string): Uint8Array | undefined {
    return this.#tables.get(table)?.get(key)?.value;
  }

  readAll(table: string): [string, Uint8Array][] {
    return [...(this.#tables.get(table) ?? [])]
      .sort(([, a], [, b]) => a.position - b.position)
      .map(([key, row]) => [key, row.value]);
  }

  write(table: string, key: string, value: Uint8Array): void {
    const rows = this.#tables.get(table) ?? new Map<string, Row>();
    this.#tables.set(table, rows);
    const before = rows.get(key);
    this.#undo.push({ rows, key, before });
    rows.set(key, { position: before?.position ?? this.#nextPosition++, value });
  }

  remove(table: string, key: string): boolean {
    const rows = this.#tables.get(table);
    if (!rows?.has(key)) return false;
    this.#undo.push({ rows, key, before: rows.get(key) });
    return rows.delete(key);
  }

  begin(): void {
    this.#marks.push(this.#undo.length);
  }

  commit(): void {
    if (this.#marks.length === 1 && this.#undo.length > 0) {
      this.#options.beforeCommit?.();
      this.#undo.length = 0;
    }
    this.#marks.pop();
  }

  rollback(): void {
    for (const { rows, key, before } of this.#undo.splice(this.#marks.pop() ?? 0).reverse()) {
      if (before) rows.set(key, before);
      else rows.delete(key);
    }
  }

  foreignWrites(): Write[] {
    return [];
  }

  tables(): string[] {
    return [...this.#tables].filter(([, rows]) => rows.size > 0).map(([name]) => name);
  }

  lock(name: string): (() => void) | undefined {
    if (this.#locks.has(name)) return undefined;
    const release = (): void => {
      if (this.#locks.get(name) === release) this.#locks.delete(name);
    };
    this.#locks.set(name, release);
    return release;
  }

  scrub(): void {
    // No old value outlives its transaction here.
  }

  close(): void {
    this.#tables.clear();
  }
}
