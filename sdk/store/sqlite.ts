/** A member's store on disk (Node only). */
import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { Database, makePrivate } from '../database.ts';
import { Dao2Error } from '../errors.ts';
import { CachedStore } from './cached.ts';
import { StoreCipher } from './cipher.ts';
import { damaged, guarded, storeFailure } from './failure.ts';
import { type Cost, newKey, recoverKey } from './passphrase.ts';
import { APPLICATION_ID, MIGRATIONS } from './schema.ts';
import { SqliteBackend } from './sqlite-backend.ts';
import type { Store } from './store.ts';

/** 64 MiB, filled twice. Every command pays it once. */
const COST: Cost = { N: 2 ** 16, r: 8, p: 2 };

/** False too where a creation was interrupted. True for a damaged store, so that nothing is written over it. */
export function storeExists(home: string): boolean {
  if (!existsSync(storePath(home))) return false;
  let database: Database | undefined;
  try {
    return !isBlank((database = new Database(storePath(home))));
  } catch {
    return true;
  } finally {
    database?.close();
  }
}

/** What `fill` writes is committed together with the new store, so an interruption leaves both or neither. */
export async function createStore(
  home: string,
  passphrase: string,
  fill?: (store: Store) => void,
): Promise<Store> {
  if (storeExists(home)) throw alreadyExists(home);
  const { key, header } = await newKey(passphrase, COST);
  const database = guarded(() => new Database(storePath(home)));
  try {
    const backend = new SqliteBackend(database, new StoreCipher(key), home);
    const store = new CachedStore(backend);
    guarded(() => {
      chmodSync(home, 0o700);
      makePrivate(storePath(home));
      database.configure();
      backend.begin();
      // Another process may have got there while the key was being derived.
      if (!isBlank(database)) throw alreadyExists(home);
      database.migrate(MIGRATIONS, 'store');
      database.run('INSERT INTO header VALUES (?)', header);
    });
    if (fill) store.transaction(() => fill(store));
    backend.commit();
    useLog(database);
    return store;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Nothing is written until the format, the passphrase and the file's structure have all been checked. */
export async function openStore(home: string, passphrase: string): Promise<Store> {
  if (!storeExists(home)) {
    throw new Dao2Error(
      'NOT_FOUND',
      `There is no member in ${home}. Check the home, or run dao2 init or dao2 restore.`,
    );
  }
  const database = guarded(() => new Database(storePath(home)));
  try {
    if (database.number('PRAGMA application_id') !== APPLICATION_ID) throw damaged("it lacks dao2's mark");
    const format = database.format(MIGRATIONS, 'store');
    // No text is ever read from an unchecked file: libsql aborts the process if it is not UTF-8.
    const header = database.row<[Uint8Array]>('SELECT CAST(value AS BLOB) FROM header')?.[0];
    if (format < 1 || !(header instanceof Uint8Array)) throw damaged('its header is missing');
    // scrypt runs on another thread, so checking the file meanwhile takes no extra time.
    const [key] = await Promise.all([
      recoverKey(passphrase, header, 'store'),
      Promise.resolve(database).then(checkStructure),
    ]);
    if (!key) throw damaged('its header is unreadable');

    database.configure();
    if (format < MIGRATIONS.length) database.transaction(() => database.migrate(MIGRATIONS, 'store'));
    const backend = new SqliteBackend(database, new StoreCipher(key), home);
    backend.resume();
    makePrivate(storePath(home));
    useLog(database);
    return new CachedStore(backend);
  } catch (error) {
    database.close();
    throw storeFailure(error);
  }
}

function storePath(home: string): string {
  return join(home, 'store.db');
}

function isBlank(database: Database): boolean {
  return (
    database.number('PRAGMA page_count') <= 1 && database.number('SELECT count(*) FROM sqlite_schema') === 0
  );
}

/** A damaged index would otherwise make a record look as if it had never been written. */
function checkStructure(database: Database): void {
  const sound = database.number("SELECT min(integrity_check = 'ok') FROM pragma_integrity_check(1)");
  if (!sound) throw damaged("it fails SQLite's integrity check");
}

/** With a write-ahead log, readers and a writer do not wait for each other. */
function useLog(database: Database): void {
  guarded(() => database.exec('PRAGMA journal_mode = WAL'));
}

function alreadyExists(home: string): Dao2Error {
  return new Dao2Error('ALREADY_EXISTS', `There is already a member in ${home}. Use an empty home.`);
}
