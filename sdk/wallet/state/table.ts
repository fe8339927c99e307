import type { Store } from '../../store/store.ts';

/** One typed table of a store. */
export class Table<Row> {
  readonly name: string;
  /** How often a row has been deleted since the table was opened, by this process or another. */
  deletions = 0;
  readonly #store: Store;
  readonly #indexers: ((key: string, row: Row) => void)[] = [];

  constructor(store: Store, name: string) {
    this.name = name;
    this.#store = store;
    store.onChange((changes) => {
      for (const { table, key } of changes) {
        if (table !== name) continue;
        const row = this.get(key);
        if (row === undefined) this.deletions++;
        else this.#index(key, row);
      }
    });
  }

  get(key: string): Row | undefined {
    return this.#store.get<Row>(this.name, key);
  }

  all(): ReadonlyMap<string, Row> {
    return this.#store.all<Row>(this.name);
  }

  rows(): Row[] {
    return [...this.all().values()];
  }

  put(key: string, row: Row): void {
    this.#store.put(this.name, key, row);
    this.#index(key, row);
  }

  delete(key: string): void {
    this.#store.delete(this.name, key);
  }

  clear(): void {
    for (const key of [...this.all().keys()]) this.delete(key);
  }

  /**
   * A look-up of rows by group, built when first used and kept current from then on.
   * A row that is rewritten stays in its earlier groups too, so where those can change, filter the result.
   */
  groupBy(groupsOf: (row: Row) => string[]): (group: string) => Row[] {
    let groups: Map<string, Set<string>> | undefined;
    const add = (key: string, row: Row): void => {
      for (const group of groupsOf(row))
        groups?.set(group, (groups.get(group) ?? new Set<string>()).add(key));
    };
    return (group) => {
      if (groups === undefined) {
        groups = new Map();
        for (const [key, row] of this.all()) add(key, row);
        this.#indexers.push(add);
      }
      // A key stays in its group after its row is deleted or rolled back.
      const rows: Row[] = [];
      for (const key of groups.get(group) ?? []) {
        const row = this.get(key);
        if (row !== undefined) rows.push(row);
      }
      return rows;
    };
  }

  /**
   * The rows that are not done yet, without a pass over those that are. A row that is done is looked at again only
   * when it is written, or when `basis` changes. Do not call the result inside a transaction, which may be undone.
   */
  backlog(isDone: (row: Row) => boolean, basis: () => unknown = () => undefined): () => Row[] {
    let open: { basis: unknown; keys: Set<string> } | undefined;
    this.#indexers.push((key) => open?.keys.add(key));
    return () => {
      if (!open || open.basis !== basis()) open = { basis: basis(), keys: new Set(this.all().keys()) };
      const rows: Row[] = [];
      for (const key of open.keys) {
        const row = this.get(key);
        if (row === undefined || isDone(row)) open.keys.delete(key);
        else rows.push(row);
      }
      return rows;
    };
  }

  #index(key: string, row: Row): void {
    for (const add of this.#indexers) add(key, row);
  }
}

/** A single value in a store. */
export class Cell<Value> {
  readonly #store: Store;
  readonly #key: string;

  constructor(store: Store, key: string) {
    this.#store = store;
    this.#key = key;
  }

  get(): Value | undefined {
    return this.#store.get<Value>('member', this.#key);
  }

  set(value: Value): void {
    this.#store.put('member', this.#key, value);
  }

  clear(): void {
    this.#store.delete('member', this.#key);
  }
}
