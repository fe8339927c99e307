import type { Migration } from '../database.ts';

/** Marks the file as a dao2 store: "dao2" in ASCII. */
export const APPLICATION_ID = 0x64616f32;

/**
 * The store's formats. A new store runs every step and an older one those that it lacks, so both end the same.
 * The header must stay readable in every format, because the passphrase is checked before anything is migrated.
 */
export const MIGRATIONS: readonly Migration[] = [
  (database) =>
    database.exec(`
      PRAGMA application_id = ${APPLICATION_ID};
      CREATE TABLE header (value BLOB NOT NULL) STRICT;
      CREATE TABLE records (
        position INTEGER PRIMARY KEY, name BLOB NOT NULL UNIQUE, table_name BLOB NOT NULL, sealed BLOB NOT NULL
      ) STRICT;
      CREATE INDEX records_by_table ON records (table_name, position);
      CREATE TABLE commits (number INTEGER PRIMARY KEY, summary BLOB NOT NULL, writes BLOB NOT NULL) STRICT;`),
];
