/** Every hash has a label of its own and unambiguous field lengths. */
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { utf8ToBytes } from '@noble/hashes/utils.js';
import { builtin } from './native.ts';
import { mod } from './scalar.ts';

/** A bigint is hashed as 32 bytes and a number as 8, both unsigned and big-endian; a string as UTF-8. */
export type Hashable = Uint8Array | bigint | number | string;

type Hasher = ReturnType<typeof sha256.create>;

/** SHA-256 after each label's first block. Labels are constants in the source, so this stays small. */
const prefixes = new Map<string, Hasher>();

function begin(label: string): Hasher {
  let prefix = prefixes.get(label);
  if (!prefix) {
    const digest = sha256(utf8ToBytes(label));
    prefix = sha256.create().update(digest).update(digest);
    prefixes.set(label, prefix);
  }
  return prefix.clone();
}

/** From this length, Node's SHA-256 pays for the call into native code. It is several times as fast as noble's. */
const LONG_BYTES = 2048;
const nodeCrypto = /* @__PURE__ */ builtin('node:crypto');

function beginNatively(label: string): { update(bytes: Uint8Array): void; digest(): Uint8Array } | undefined {
  const digest = sha256(utf8ToBytes(label));
  return nodeCrypto?.createHash('sha256').update(digest).update(digest);
}

function toBytes(field: Hashable): Uint8Array {
  if (typeof field === 'string') return utf8ToBytes(field);
  if (typeof field === 'bigint') return numberToBytesBE(field, 32);
  return typeof field === 'number' ? numberToBytesBE(field, 8) : field;
}

/** BIP-340's tagged hash: SHA-256(SHA-256(tag) ‖ SHA-256(tag) ‖ message). */
export function tagged(tag: string, message: Uint8Array): Uint8Array {
  return begin(tag).update(message).digest();
}

/** The tagged hash of the fields, each after its length as 4 bytes. */
export function hash(label: string, ...fields: Hashable[]): Uint8Array {
  const parts = fields.map(toBytes);
  const long = parts.some((part) => part.length >= LONG_BYTES);
  const hasher = (long && beginNatively(label)) || begin(label);
  for (const part of parts) {
    const { length } = part;
    hasher.update(Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length));
    hasher.update(part);
  }
  return Uint8Array.from(hasher.digest());
}

/** q is within 2^129 of 2^256, so reducing one hash is as good as uniform. */
export function hashToScalar(label: string, ...fields: Hashable[]): bigint {
  return mod(bytesToNumberBE(hash(label, ...fields)));
}
