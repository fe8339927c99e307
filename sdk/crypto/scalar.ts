/** Integers modulo the order of secp256k1. JavaScript's bigint is not constant-time. */
import { invert as invertModulo } from '@noble/curves/abstract/modular.js';
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import { Dao2Error } from '../errors.ts';

/** The paper's q. */
export const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

export function mod(value: bigint): bigint {
  const rest = value % ORDER;
  return rest < 0n ? rest + ORDER : rest;
}

/** Throws on zero: check values that a peer can choose first. */
export function invert(value: bigint): bigint {
  return invertModulo(mod(value), ORDER);
}

/** Uniform in 1 to q − 1. The 128 spare bits make the bias negligible. */
export function randomScalar(): bigint {
  return randomScalars(1)[0]!;
}

/** Up to 1,024 of them, from one call to the platform's generator. */
export function randomScalars(count: number): bigint[] {
  const bytes = randomBytes(48 * count);
  return Array.from(
    { length: count },
    (_, i) => (bytesToNumberBE(bytes.subarray(48 * i, 48 * (i + 1))) % (ORDER - 1n)) + 1n,
  );
}

export function isScalar(value: unknown): value is bigint {
  return typeof value === 'bigint' && value >= 0n && value < ORDER;
}

export function scalarToBytes(value: bigint): Uint8Array {
  if (!isScalar(value)) throw new Dao2Error('INVALID_ARGUMENT', 'A scalar is out of range. Reduce it first.');
  return numberToBytesBE(value, 32);
}

/** Reads 32 big-endian bytes that hold 0 to q − 1. */
export function scalarFromBytes(bytes: Uint8Array): bigint {
  const value = bytes.length === 32 ? bytesToNumberBE(bytes) : undefined;
  if (!isScalar(value)) {
    throw new Dao2Error(
      'INVALID_ENCODING',
      'A scalar must be 32 bytes below the group order. Check its source.',
    );
  }
  return value;
}
