/** Turns what SQLite and the file system throw into errors that say what to do. */
import { BUSY, FULL, sqliteCode } from '../database.ts';
import { Dao2Error, messageOf } from '../errors.ts';

/** SQLITE_ERROR (a table is missing), SQLITE_CORRUPT and SQLITE_NOTADB. */
const DAMAGE = [1, 11, 26];

export function damaged(problem: string): Dao2Error {
  return new Dao2Error(
    'STORE_DAMAGED',
    `The store is damaged: ${problem}. Keep it as it is, and restore a backup into an empty home.`,
  );
}

export function storeFailure(error: unknown): Dao2Error {
  if (error instanceof Dao2Error) return error;
  const code = sqliteCode(error);
  if (code !== undefined && DAMAGE.includes(code)) return damaged('SQLite cannot read it');
  return new Dao2Error('STORE_UNAVAILABLE', describe(error, code), { cause: error });
}

/** Runs `work`, which must do nothing but use the store's files. */
export function guarded<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw storeFailure(error);
  }
}

function describe(error: unknown, code: number | undefined): string {
  if (code === BUSY) return 'Another process keeps the store locked. Stop it or wait for it, then try again.';
  if (code === FULL || (error as NodeJS.ErrnoException).code === 'ENOSPC') {
    return 'The disk is full, so nothing was saved. Free some space and try again.';
  }
  return (
    `The store cannot be read or written (${messageOf(error)}). ` +
    'Check the free space on its disk and the permissions of the home, then try again.'
  );
}
