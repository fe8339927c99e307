/** The relay's mail on disk. Mailboxes and senders are stored as salted hashes, so the file names no key. */
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { bytesToHex } from '@noble/hashes/utils.js';
import { hash } from '../../crypto/hash.ts';
import { Database, lockFile, makePrivate, type Migration } from '../../database.ts';
import { Dao2Error, messageOf } from '../../errors.ts';
import { now } from '../../time.ts';
import type { Mail } from '../link.ts';
import { MAX_BATCH } from '../relay-frames.ts';
import { MAX_MESSAGE } from '../transport.ts';
import type { Limits } from './limits.ts';

const MIGRATIONS: Migration[] = [
  (database) => {
    database.exec(`
      CREATE TABLE salt (value BLOB NOT NULL);
      CREATE TABLE mail (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT,
        mailbox TEXT NOT NULL, sender TEXT NOT NULL, time INTEGER NOT NULL, body BLOB NOT NULL);
      CREATE INDEX mail_by_mailbox ON mail (mailbox, sequence);
      CREATE INDEX mail_by_time ON mail (time);`);
    database.run('INSERT INTO salt VALUES (?)', randomBytes(32));
  },
];

/** What a message is charged beyond its length, so that empty ones are not free. */
export const ROW_BYTES = 256;

export interface Letter {
  from: string;
  to: string;
  bytes: Uint8Array;
}

type Usage = [mailbox: string, sender: string, bytes: number];

export function openMailboxes(directory: string, limits: Limits): Mailboxes {
  let unlock: (() => void) | undefined;
  let database: Database | undefined;
  try {
    unlock = lockFile(join(directory, 'relay.lock'));
    if (!unlock) {
      throw new Dao2Error(
        'ALREADY_EXISTS',
        `Another relay is using ${directory}. Give this one its own home.`,
      );
    }
    const path = join(directory, 'relay.db');
    const opened = (database = new Database(path));
    opened.configure();
    opened.transaction(() => opened.migrate(MIGRATIONS, "relay's database"));
    makePrivate(path);
    opened.exec('PRAGMA journal_mode = WAL');
    return new Mailboxes(opened, limits, unlock);
  } catch (error) {
    database?.close();
    unlock?.();
    if (error instanceof Dao2Error) throw error;
    const message = `The relay cannot use ${directory} (${messageOf(error)}). Give it another home.`;
    throw new Dao2Error('FILE_ERROR', message, { cause: error });
  }
}

export class Mailboxes {
  readonly #database: Database;
  readonly #limits: Limits;
  readonly #unlock: () => void;
  readonly #salt: Uint8Array;
  /** Bytes held under each quota. */
  readonly #used = new Map<string, number>();

  constructor(database: Database, limits: Limits, unlock: () => void) {
    this.#database = database;
    this.#limits = limits;
    this.#unlock = unlock;
    const salt = database.row<[Uint8Array]>('SELECT value FROM salt');
    if (!salt) throw new Error('its database is damaged');
    this.#salt = salt[0];
    for (const usage of this.#usage('true')) this.#count(usage, 1);
    this.expire();
  }

  /** Stores the letters that fit their quotas, in one commit. Returns the reason for each that does not. */
  store(letters: Letter[]): (string | undefined)[] {
    const counted: Usage[] = [];
    const insert = ({ from, to, bytes }: Letter): string | undefined => {
      const usage: Usage = [this.#alias(to), this.#alias(from), bytes.length + ROW_BYTES];
      const full = this.#quotas(usage).find(
        ({ key, limit }) => (this.#used.get(key) ?? 0) + usage[2] > limit,
      );
      if (full) return full.reason;
      const sql = 'INSERT INTO mail (mailbox, sender, time, body) VALUES (?, ?, ?, ?)';
      this.#database.run(sql, usage[0], usage[1], now(), bytes);
      this.#count(usage, 1);
      counted.push(usage);
      return undefined;
    };
    try {
      return this.#database.transaction(() => letters.map(insert));
    } catch (error) {
      for (const usage of counted) this.#count(usage, -1);
      throw error;
    }
  }

  hasMail(mailbox: string): boolean {
    return this.#used.has(`to ${this.#alias(mailbox)}`);
  }

  /** The oldest mail, as much as one frame holds. */
  fetch(mailbox: string): Mail[] {
    const alias = this.#alias(mailbox);
    const sizes = this.#database.rows<[number, number]>(
      `SELECT sequence, length(body) FROM mail WHERE mailbox = ? ORDER BY sequence LIMIT ${MAX_BATCH}`,
      alias,
    );
    let total = 0;
    const last = sizes.filter(([, length]) => (total += length) <= MAX_MESSAGE).at(-1)?.[0] ?? 0;
    const sql = 'SELECT sequence, body FROM mail WHERE mailbox = ? AND sequence <= ? ORDER BY sequence';
    return this.#database
      .rows<[number, Uint8Array]>(sql, alias, last)
      .map(([sequence, body]) => ({ sequence, bytes: new Uint8Array(body) }));
  }

  clear(mailbox: string, through: number): void {
    this.#delete('mailbox = ? AND sequence <= ?', this.#alias(mailbox), through);
  }

  expire(): void {
    this.#delete('time <= ?', now() - this.#limits.retentionSeconds);
  }

  close(): void {
    this.#database.close();
    this.#unlock();
  }

  #alias(id: string): string {
    return bytesToHex(hash('dao2/relay-alias/v1', this.#salt, id).subarray(0, 16));
  }

  #delete(condition: string, ...parameters: (string | number)[]): void {
    const freed = this.#usage(condition, ...parameters);
    if (freed.length > 0) this.#database.run(`DELETE FROM mail WHERE ${condition}`, ...parameters);
    for (const usage of freed) this.#count(usage, -1);
  }

  #usage(condition: string, ...parameters: (string | number)[]): Usage[] {
    // The plus keeps SQLite from walking the whole mailbox index to serve the grouping.
    return this.#database.rows<Usage>(
      `SELECT mailbox, sender, sum(length(body) + ${ROW_BYTES}) FROM mail WHERE ${condition} GROUP BY +mailbox, sender`,
      ...parameters,
    );
  }

  #count(usage: Usage, sign: 1 | -1): void {
    for (const { key } of this.#quotas(usage)) {
      const bytes = (this.#used.get(key) ?? 0) + sign * usage[2];
      if (bytes > 0) this.#used.set(key, bytes);
      else this.#used.delete(key);
    }
  }

  #quotas([mailbox, sender]: Usage): { key: string; limit: number; reason: string }[] {
    const { pairBytes, senderBytes, mailboxBytes, totalBytes } = this.#limits;
    const wait = 'Try again once it has been collected.';
    return [
      {
        key: `${sender} ${mailbox}`,
        limit: pairBytes,
        reason: `too much of your mail waits for that member. ${wait}`,
      },
      { key: `from ${sender}`, limit: senderBytes, reason: `too much of your mail is waiting. ${wait}` },
      { key: `to ${mailbox}`, limit: mailboxBytes, reason: `that member's mailbox is full. ${wait}` },
      {
        key: 'all',
        limit: totalBytes,
        reason: 'its storage is full. Tell its operator, or use another relay.',
      },
    ];
  }
}
