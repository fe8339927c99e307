import type { Store } from '../../store/store.ts';

/** One typed table of a store. */
export class Table<Row> {
  readonly name: string;
  readonly #store: Store;
  readonly #indexers: ((key: string, row: Row) => void)[] = [];

  constructor(store: Store, name: string) {
    this.name = name;
    this.#store = store;
    store.onChange((changes) => {
      if (this.#indexers.length === 0) return;
      for (const { table, key } of changes) if (table === name) this.#index(key, this.get(key));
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
   * The groups of a row must never change.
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
      return [...(groups.get(group) ?? [])].flatMap((key) => this.get(key) ?? []);
    };
  }

  #index(key: string, row: Row | undefined): void {
    if (row !== undefined) for (const add of this.#indexers) add(key, row);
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
