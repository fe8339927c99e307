/** SQLite as the store and the relay use it (Node only): private files, durable commits, versioned formats. */
import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import Libsql from 'libsql';
import { Dao2Error } from './errors.ts';

type Parameter = Uint8Array | number | string;

/** Step n takes a database from format n to format n + 1. A released step is never edited. */
export type Migration = (database: Database) => void;

export class Database {
  readonly #connection: Libsql.Database;
  readonly #statements = new Map<string, Libsql.Statement>();

  /** Creates the file if need be. SQLite gives its journal and WAL files the same mode. */
  constructor(path: string, busyTimeoutMs = 15_000) {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    try {
      // Never open a file that exists: closing it would drop every lock that this process holds on it.
      writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
    } catch (error) {
      if (!existsSync(path)) throw error;
    }
    this.#connection = new Libsql(path);
    this.exec(`PRAGMA busy_timeout = ${busyTimeoutMs}`);
  }

  get inTransaction(): boolean {
    // libsql aborts the process if a closed connection is asked.
    return this.#connection.open && this.#connection.inTransaction;
  }

  exec(sql: string): void {
    this.#connection.exec(sql);
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.#execute(sql, (statement) => statement.run(parameters.map(bindable)).changes);
  }

  /** The first row, as a tuple. */
  row<T extends unknown[]>(sql: string, ...parameters: Parameter[]): T | undefined {
    return this.#execute(sql, (statement) => statement.raw().get(parameters.map(bindable)) as T | undefined);
  }

  rows<T extends unknown[]>(sql: string, ...parameters: Parameter[]): T[] {
    return this.#execute(sql, (statement) => statement.raw().all(parameters.map(bindable)) as T[]);
  }

  /** The one number that a query gives. */
  number(sql: string, ...parameters: Parameter[]): number {
    return this.row<[number | null]>(sql, ...parameters)?.[0] ?? 0;
  }

  transaction<T>(work: () => T): T {
    this.exec('BEGIN IMMEDIATE');
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } catch (error) {
      // After some failures, a full disk among them, SQLite has rolled back by itself.
      if (this.inTransaction) this.exec('ROLLBACK');
      throw error;
    }
  }

  /** Commits reach the disk before they return, and freed space is zeroed. Changes nothing in the file. */
  configure(): void {
    this.exec(`PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON;
      PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 4194304`);
  }

  /** The format in use. Throws if it is one that `migrations` do not reach. */
  format(migrations: readonly Migration[], what: string): number {
    const format = this.number('PRAGMA user_version');
    if (format <= migrations.length) return format;
    throw new Dao2Error(
      'UNSUPPORTED_VERSION',
      `The ${what} has format ${format}, and this dao2 reads up to ${migrations.length}. Upgrade dao2.`,
    );
  }

  /** Brings the database to the newest format. Call it in a transaction, so that all steps happen or none. */
  migrate(migrations: readonly Migration[], what: string): void {
    const steps = migrations.slice(this.format(migrations, what));
    for (const step of steps) step(this);
    if (steps.length > 0) this.exec(`PRAGMA user_version = ${migrations.length}`);
  }

  close(): void {
    if (!this.#connection.open) return;
    // The connection really closes only once its statements are collected, so give up its locks first.
    if (this.inTransaction) this.exec('ROLLBACK');
    this.#statements.clear();
    this.#connection.close();
  }

  #execute<T>(sql: string, use: (statement: Libsql.Statement) => T): T {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return use(statement);
  }
}

/** Takes a lock that the operating system frees when the process ends. Undefined if another holds it. */
export function lockFile(path: string): (() => void) | undefined {
  const database = new Database(path, 0);
  try {
    database.exec('PRAGMA journal_mode = OFF; BEGIN IMMEDIATE');
  } catch (error) {
    database.close();
    if (sqliteCode(error) === BUSY) return undefined;
    throw error;
  }
  // A connection that is collected lets go of its lock, so keep it even if the caller drops the function.
  locks.add(database);
  return () => {
    database.close();
    locks.delete(database);
  };
}

const locks = new Set<Database>();

/** Puts right the modes that a copy or an archive has loosened. */
export function makePrivate(path: string): void {
  for (const file of [path, `${path}-wal`, `${path}-shm`]) if (existsSync(file)) chmodSync(file, 0o600);
}

export const BUSY = 5;
export const FULL = 13;

/** SQLite's primary result code, if `error` has one. */
export function sqliteCode(error: unknown): number | undefined {
  const code = (error as { rawCode?: unknown } | undefined)?.rawCode;
  return typeof code === 'number' ? code & 0xff : undefined;
}

function bindable(parameter: Parameter): Buffer | number | string {
  if (!(parameter instanceof Uint8Array)) return parameter;
  return Buffer.from(parameter.buffer, parameter.byteOffset, parameter.length);
}
