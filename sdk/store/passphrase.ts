/**
 * The header that the store and backups both keep in the clear: how to get a key from the passphrase.
 *
 *   log2 N (1) ‖ r (1) ‖ p (1) ‖ salt (32) ‖ verifier (16) ‖ checksum (8)
 *
 * The verifier tells a wrong passphrase from damaged data, and the checksum tells it from a damaged header.
 */
import { equalBytes } from '@noble/ciphers/utils.js';
import { scryptAsync } from '@noble/hashes/scrypt.js';
import { concatBytes, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { hash } from '../crypto/hash.ts';
import { Dao2Error } from '../errors.ts';

export interface Cost {
  N: number;
  r: number;
  p: number;
}

export const HEADER_LENGTH = 59;
const SALT_END = 35;
const VERIFIER_END = 51;

// What a header may ask for, so that a hostile file cannot take all memory or hours.
const MAX_MEMORY = 2 ** 28;
const MIN_MEMORY = 2 ** 26;
const MAX_PASSES = 4;

/** Node's own is several times as fast, and runs on another thread. It is loaded in a way that bundlers do not see. */
function scrypt(passphrase: Uint8Array, salt: Uint8Array, cost: Cost): Promise<Uint8Array> {
  const native = globalThis.process?.getBuiltinModule?.('node:crypto');
  if (!native) return scryptAsync(passphrase, salt, { ...cost, dkLen: 32 });
  return new Promise((resolve, reject) => {
    const options = { ...cost, maxmem: 2 * MAX_MEMORY };
    native.scrypt(passphrase, salt, 32, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

export async function newKey(
  passphrase: string,
  cost: Cost,
): Promise<{ key: Uint8Array; header: Uint8Array }> {
  const salt = randomBytes(32);
  const key = await scrypt(passphraseBytes(passphrase), salt, cost);
  const fields = concatBytes(Uint8Array.of(Math.log2(cost.N), cost.r, cost.p), salt, verifier(key));
  return { key, header: concatBytes(fields, checksum(fields)) };
}

/** The key, or undefined if the header is damaged. `what` names the file in the error for a wrong passphrase. */
export async function recoverKey(
  passphrase: string,
  header: Uint8Array,
  what: string,
): Promise<Uint8Array | undefined> {
  const secret = passphraseBytes(passphrase);
  if (!equalBytes(header.subarray(VERIFIER_END), checksum(header.subarray(0, VERIFIER_END))))
    return undefined;
  const [logN = 0, r = 0, p = 0] = header;
  const memory = 128 * 2 ** logN * r;
  if (memory < MIN_MEMORY || memory > MAX_MEMORY || r < 8 || p < 1 || p > MAX_PASSES) return undefined;

  const key = await scrypt(secret, header.subarray(3, SALT_END), { N: 2 ** logN, r, p });
  if (equalBytes(verifier(key), header.subarray(SALT_END, VERIFIER_END))) return key;
  throw new Dao2Error(
    'WRONG_PASSPHRASE',
    `The passphrase does not unlock the ${what}. Check it and try again.`,
  );
}

/** NFKC, so that the same passphrase gives the same bytes from any keyboard. */
function passphraseBytes(passphrase: string): Uint8Array {
  if (passphrase.trim() === '') {
    throw new Dao2Error('INVALID_ARGUMENT', 'The passphrase is empty. Give one that is hard to guess.');
  }
  return utf8ToBytes(passphrase.normalize('NFKC'));
}

function verifier(key: Uint8Array): Uint8Array {
  return hash('dao2/passphrase-verifier/v1', key).subarray(0, 16);
}

function checksum(fields: Uint8Array): Uint8Array {
  return hash('dao2/passphrase-header/v1', fields).subarray(0, 8);
}
