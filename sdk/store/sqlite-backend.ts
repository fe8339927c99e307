/**
 * Encrypted rows in SQLite. Each commit also records which rows it wrote, so that other processes read only
 * those again, and how many rows there are, so that a lost one is noticed.
 */
import { join } from 'node:path';
import { type Database, lockFile } from '../database.ts';
import { Dao2Error } from '../errors.ts';
import type { Backend, Write } from './cached.ts';
import type { StoreCipher } from './cipher.ts';
import { damaged, guarded } from './failure.ts';
import { MIGRATIONS } from './schema.ts';

/** A process that falls further behind than this reads everything again. */
export const KEPT_COMMITS = 1000;

type RowLabel = [table: string, key: string];
type WriteRecord = [table: string, key: string, removed: boolean];

/** A write of the open transaction, with its effect on the number of rows. */
type OwnWrite = Write & { added: number };

export class SqliteBackend implements Backend {
  readonly #database: Database;
  readonly #cipher: StoreCipher;
  readonly #home: string;
  readonly #locks = new Set<() => void>();
  readonly #writes: OwnWrite[] = [];
  /** The length of `#writes` when each open transaction began. */
  readonly #marks: number[] = [];
  /** The last commit that this process made or has reported. */
  #seen = 0;
  #wrote = false;

  constructor(database: Database, cipher: StoreCipher, home: string) {
    this.#database = database;
    this.#cipher = cipher;
    this.#home = home;
  }

  /** Starts from the last commit of an existing store, and checks that its rows are all there. */
  resume(): void {
    const [last, rows] = this.#database.row<[number | null, number]>(
      'SELECT (SELECT max(number) FROM commits), (SELECT count(*) FROM records)',
    ) ?? [null, 0];
    if (last === null || rows !== this.#rowsAfter(last)) throw damaged('records are missing or were added');
    this.#seen = last;
  }

  read(table: string, key: string): Uint8Array | undefined {
    const name = this.#cipher.name(table, key);
    const row = guarded(() =>
      this.#database.row<[Buffer]>('SELECT sealed FROM records WHERE name = ?', name),
    );
    return row && this.#cipher.open(Buffer.concat([this.#cipher.name(table), name]), row[0]).value;
  }

  *readAll(table: string): Iterable<[string, Uint8Array]> {
    const tableName = this.#cipher.name(table);
    const sql = 'SELECT name, sealed FROM records WHERE table_name = ? ORDER BY position';
    for (const [name, sealed] of guarded(() => this.#database.rows<[Buffer, Buffer]>(sql, tableName))) {
      const { label, value } = this.#cipher.open<RowLabel>(Buffer.concat([tableName, name]), sealed);
      yield [label[1], value];
    }
  }

  write(table: string, key: string, value: Uint8Array): void {
    const tableName = this.#cipher.name(table);
    const name = this.#cipher.name(table, key);
    const sealed = this.#cipher.seal(Buffer.concat([tableName, name]), [table, key], value);
    const added = this.#change('UPDATE records SET sealed = ? WHERE name = ?', sealed, name)
      ? 0
      : this.#change(
          'INSERT INTO records (name, table_name, sealed) VALUES (?, ?, ?)',
          name,
          tableName,
          sealed,
        );
    this.#writes.push({ table, key, removed: false, added });
  }

  remove(table: string, key: string): boolean {
    const removed = this.#change('DELETE FROM records WHERE name = ?', this.#cipher.name(table, key)) > 0;
    if (removed) this.#writes.push({ table, key, removed, added: -1 });
    return removed;
  }

  begin(): void {
    if (this.#marks.length > 0) this.#requireTransaction();
    guarded(() => this.#database.exec(this.#marks.length > 0 ? 'SAVEPOINT nested' : 'BEGIN IMMEDIATE'));
    this.#marks.push(this.#writes.length);
  }

  commit(): void {
    this.#requireTransaction();
    guarded(() => {
      if (this.#marks.length > 1) return this.#database.exec('RELEASE nested');
      // A new store records its first commit even when empty, so that a store with none is a damaged one.
      const recorded = this.#writes.length > 0 || this.#seen === 0;
      if (recorded) this.#recordCommit(this.#seen + 1);
      this.#database.exec('COMMIT');
      if (recorded) this.#seen++;
      this.#wrote ||= recorded;
      this.#writes.length = 0;
    });
    this.#marks.pop();
  }

  rollback(): void {
    this.#writes.length = this.#marks.pop() ?? 0;
    if (!this.#database.inTransaction) return;
    guarded(() =>
      this.#database.exec(this.#marks.length > 0 ? 'ROLLBACK TO nested; RELEASE nested' : 'ROLLBACK'),
    );
  }

  foreignWrites(): Write[] | 'unknown' {
    return guarded(() => {
      // A newer dao2 may have migrated the store while this process had it open.
      this.#database.format(MIGRATIONS, 'store');
      if (this.#database.number('SELECT max(number) FROM commits') <= this.#seen) return [];
      const sql = 'SELECT number, writes FROM commits WHERE number > ? ORDER BY number';
      const commits = this.#database.rows<[number, Buffer]>(sql, this.#seen);
      const writes = commits
        .flatMap(
          ([number, sealed]) => this.#cipher.open<WriteRecord[]>(place('writes', number), sealed).label,
        )
        .map(([table, key, removed]) => ({ table, key, removed }));
      const complete = commits[0]?.[0] === this.#seen + 1;
      this.#seen = commits.at(-1)?.[0] ?? this.#seen;
      return complete ? writes : 'unknown';
    });
  }

  tables(): string[] {
    const sql = `SELECT table_name, name, sealed FROM records
      WHERE position IN (SELECT min(position) FROM records GROUP BY table_name)`;
    return guarded(() => this.#database.rows<[Buffer, Buffer, Buffer]>(sql)).map(
      ([table, name, sealed]) => this.#cipher.open<RowLabel>(Buffer.concat([table, name]), sealed).label[0],
    );
  }

  lock(name: string): (() => void) | undefined {
    const file = `${this.#cipher.name('', 'lock', name).toString('hex', 0, 8)}.lock`;
    const unlock = guarded(() => lockFile(join(this.#home, file)));
    if (!unlock) return undefined;
    this.#locks.add(unlock);
    return () => {
      this.#locks.delete(unlock);
      unlock();
    };
  }

  scrub(): void {
    // secure_delete zeroes a row where it lies, but not the copies left behind when pages were split.
    const busy = guarded(() => {
      this.#database.exec('VACUUM');
      return this.#database.number('PRAGMA wal_checkpoint(TRUNCATE)');
    });
    if (busy) {
      throw new Dao2Error(
        'STORE_UNAVAILABLE',
        "Erased records are still in the store's log, because another process keeps reading it. Stop that process and try again.",
      );
    }
  }

  close(): void {
    for (const unlock of this.#locks) unlock();
    try {
      if (this.#wrote) this.#database.exec('PRAGMA busy_timeout = 100; PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // Tidying only: what is not moved from the log now is safe there.
    }
    this.#database.close();
  }

  #change(sql: string, ...parameters: (Uint8Array | number)[]): number {
    this.#requireTransaction();
    return guarded(() => this.#database.run(sql, ...parameters));
  }

  /** SQLite abandons a transaction on a full disk. If the caller carried on, each later write would commit alone. */
  #requireTransaction(): void {
    if (this.#database.inTransaction) return;
    throw new Dao2Error(
      'STORE_UNAVAILABLE',
      'A write failed, so nothing was saved. Check the disk and try again.',
    );
  }

  #recordCommit(number: number): void {
    const rows = this.#writes.reduce(
      (sum, { added }) => sum + added,
      number > 1 ? this.#rowsAfter(number - 1) : 0,
    );
    const writes = this.#writes.map(({ table, key, removed }): WriteRecord => [table, key, removed]);
    this.#database.run(
      'INSERT INTO commits VALUES (?, ?, ?)',
      number,
      this.#cipher.seal(place('summary', number), { rows }),
      this.#cipher.seal(place('writes', number), writes),
    );
    this.#database.run('DELETE FROM commits WHERE number <= ?', number - KEPT_COMMITS);
  }

  #rowsAfter(number: number): number {
    const row = this.#database.row<[Buffer]>('SELECT summary FROM commits WHERE number = ?', number);
    if (!row) throw damaged('its last commit is missing');
    return this.#cipher.open<{ rows: number }>(place('summary', number), row[0]).label.rows;
  }
}

function place(column: string, commit: number): Buffer {
  return Buffer.from(`commit ${commit} ${column}`);
}
