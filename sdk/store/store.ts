export interface Change {
  table: string;
  key: string;
}

/**
 * A member's state: synchronous tables of plain values (anything sdk/json.ts carries).
 * The values handed out are cached and shared, so treat them as immutable.
 */
export interface Store {
  get<T>(table: string, key: string): T | undefined;
  /** A live view of a table, in order of first insertion. Only the first call reads it. */
  all<T>(table: string): ReadonlyMap<string, T>;
  put(table: string, key: string, value: unknown): void;
  delete(table: string, key: string): void;
  /**
   * Runs synchronous `work` atomically; it is durable on return. It takes the write lock and refreshes first, so
   * read-modify-write is safe between processes. A throw undoes it, and a nested transaction undoes only itself.
   * A lone put or delete is its own transaction.
   */
  transaction<T>(work: () => T): T;
  /** Picks up other processes' commits and says whether there were any. Cheap enough to poll. */
  refresh(): boolean;
  /** Calls `listener` after each own commit and each refresh that found something. Returns the way to stop. */
  onChange(listener: (changes: Change[]) => void): () => void;
  /** The tables that have rows. */
  tables(): string[];
  /** Takes a lock that is exclusive between processes and ends with this one. Undefined if it is held. */
  lock(name: string): (() => void) | undefined;
  /**
   * Removes from the files every trace of values that were deleted or overwritten. It rewrites the store, so call
   * it after erasing a secret and not routinely. Inside a transaction it runs after the commit.
   */
  scrub(): void;
  close(): void;
}
