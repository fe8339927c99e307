/**
 * The backup file:  "dao2 backup\n" ‖ version (1) ‖ passphrase header ‖ nonce (12) ‖ AES-256-GCM of the content.
 * Everything before the ciphertext is authenticated with it.
 */
import { equalBytes } from '@noble/ciphers/utils.js';
import { concatBytes, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { hash } from '../crypto/hash.ts';
import { Dao2Error } from '../errors.ts';
import { decodeJson, encodeJson } from '../json.ts';
import { type Cost, HEADER_LENGTH, newKey, recoverKey } from './passphrase.ts';

const MAGIC = utf8ToBytes('dao2 backup\n');
const VERSION = 1;
const HEADER_OFFSET = MAGIC.length + 1;
const NONCE_OFFSET = HEADER_OFFSET + HEADER_LENGTH;
const CIPHERTEXT_OFFSET = NONCE_OFFSET + 12;
const TAG_LENGTH = 16;

export const MAX_BACKUP_BYTES = 256_000_000;

/** 128 MiB, twice the store's: backups travel further, and are opened rarely. */
const COST: Cost = { N: 2 ** 17, r: 8, p: 1 };

export async function sealBackup(content: unknown, passphrase: string): Promise<Uint8Array> {
  const plaintext = encodeJson(content);
  requireSize(
    CIPHERTEXT_OFFSET + plaintext.length + TAG_LENGTH,
    'Keep an earlier backup of this epoch, which recovers the funds as well.',
  );
  const { key, header } = await newKey(passphrase, COST);
  const start = concatBytes(MAGIC, Uint8Array.of(VERSION), header, randomBytes(12));
  return concatBytes(start, await gcm('encrypt', key, start, plaintext));
}

export async function openBackup(bytes: Uint8Array, passphrase: string): Promise<unknown> {
  requireSize(bytes.length, 'Check that this is the right file.');
  if (!equalBytes(bytes.subarray(0, MAGIC.length), MAGIC)) {
    throw new Dao2Error(
      'INVALID_ENCODING',
      'The file is not a dao2 backup. Give one that dao2 backup wrote.',
    );
  }
  const version = bytes[MAGIC.length] ?? 0;
  if (version > VERSION) {
    throw new Dao2Error(
      'UNSUPPORTED_VERSION',
      `The backup has format ${version}, and this dao2 reads up to ${VERSION}. Upgrade dao2.`,
    );
  }
  if (version !== VERSION || bytes.length < CIPHERTEXT_OFFSET + TAG_LENGTH) throw damaged();

  const key = await recoverKey(passphrase, bytes.subarray(HEADER_OFFSET, NONCE_OFFSET), 'backup');
  if (!key) throw damaged();
  const start = bytes.subarray(0, CIPHERTEXT_OFFSET);
  const plaintext = await gcm('decrypt', key, start, bytes.subarray(CIPHERTEXT_OFFSET)).catch(
    () => undefined,
  );
  if (!plaintext) throw damaged();
  return decodeJson(plaintext);
}

async function gcm(
  direction: 'encrypt' | 'decrypt',
  key: Uint8Array,
  start: Uint8Array,
  data: Uint8Array,
): Promise<Uint8Array> {
  const raw = new Uint8Array(hash('dao2/backup-key/v1', key));
  const aesKey = await crypto.subtle.importKey('raw', raw, 'AES-GCM', false, [direction]);
  const additionalData = new Uint8Array(start);
  const algorithm = { name: 'AES-GCM', iv: additionalData.slice(NONCE_OFFSET), additionalData };
  return new Uint8Array(await crypto.subtle[direction](algorithm, aesKey, data as Uint8Array<ArrayBuffer>));
}

function requireSize(length: number, advice: string): void {
  if (length <= MAX_BACKUP_BYTES) return;
  throw new Dao2Error('LIMIT_EXCEEDED', `A backup holds at most ${MAX_BACKUP_BYTES / 1e6} MB. ${advice}`);
}

function damaged(): Dao2Error {
  return new Dao2Error('STORE_DAMAGED', 'The backup is damaged or cut short. Use another copy of it.');
}
