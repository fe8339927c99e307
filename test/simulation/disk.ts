import { MemoryStore } from '../../sdk/store/memory.ts';
import type { Store } from '../../sdk/store/store.ts';
import type { Entry } from '../../sdk/wallet/state/rows.ts';

/** One process's store. It starts as a copy of `source`, and says which tables each commit is about to write. */
export class Disk extends MemoryStore {
  readonly #touched: Set<string>;

  constructor(source: Store | undefined, beforeCommit: (tables: string[]) => void) {
    const touched = new Set<string>();
    let copied = false;
    super({
      beforeCommit() {
        const tables = [...touched];
        touched.clear();
        if (copied) beforeCommit(tables);
      },
    });
    this.#touched = touched;
    for (const table of source?.tables() ?? []) {
      for (const [key, row] of source.all(table)) this.put(table, key, row);
    }
    copied = true;
  }

  override put(table: string, key: string, value: unknown): void {
    this.#touched.add(
      table === 'records' ? `records: ${(value as Entry).content.body.kind}` : nameOf(table, key),
    );
    super.put(table, key, value);
  }

  override delete(table: string, key: string): void {
    if (this.get(table, key) !== undefined) this.#touched.add(nameOf(table, key));
    super.delete(table, key);
  }

  override transaction<T>(work: () => T): T {
    const before = new Set(this.#touched);
    try {
      return super.transaction(work);
    } catch (error) {
      for (const table of this.#touched) if (!before.has(table)) this.#touched.delete(table);
      throw error;
    }
  }
}

/** Single values share one table, and count as a table each. */
function nameOf(table: string, key: string): string {
  return table === 'member' ? key : table;
}
