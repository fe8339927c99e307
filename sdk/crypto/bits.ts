/**
 * Bit strings and bit matrices, in constant time. A matrix is its rows, one after another.
 * Bit j of a string is bit j % 8 of its byte j / 8.
 */
import { call, requireShape } from './kernel.ts';

/** The size of an element of GF(2^128). */
export const WORD_BYTES = 16;

export function bitAt(bits: Uint8Array, index: number): number {
  return (bits[index >> 3]! >> (index & 7)) & 1;
}

export function xor(a: Uint8Array, b: Uint8Array): Uint8Array {
  requireShape(a.length === b.length);
  const out = new Uint8Array(a.length);
  for (let i = 0; i < out.length; i++) out[i] = a[i]! ^ b[i]!;
  return out;
}

/** A matrix with `row` in each of its `count` rows. */
export function repeat(row: Uint8Array, count: number): Uint8Array {
  const out = new Uint8Array(row.length * count);
  for (let n = 0; n < count; n++) out.set(row, n * row.length);
  return out;
}

export function rowsOf(matrix: Uint8Array, rowBytes: number): Uint8Array[] {
  requireShape(matrix.length % rowBytes === 0);
  return Array.from({ length: matrix.length / rowBytes }, (_, n) =>
    matrix.subarray(n * rowBytes, (n + 1) * rowBytes),
  );
}

/** Row n of the result is that of `ifOne` where bit n is set and that of `ifZero` elsewhere, by masking. */
export function selectRows(
  bits: Uint8Array,
  ifZero: Uint8Array,
  ifOne: Uint8Array,
  rowBytes: number,
): Uint8Array {
  const rows = ifZero.length / rowBytes;
  requireShape(ifZero.length === ifOne.length && Number.isInteger(rows) && rows <= 8 * bits.length);
  const out = new Uint8Array(ifZero.length);
  for (let n = 0, i = 0; n < rows; n++) {
    const mask = -bitAt(bits, n);
    for (const end = i + rowBytes; i < end; i++) out[i] = ifZero[i]! ^ (mask & (ifZero[i]! ^ ifOne[i]!));
  }
  return out;
}

export function transpose(matrix: Uint8Array, rows: number): Uint8Array {
  const rowBytes = matrix.length / rows;
  requireShape(rows % 8 === 0 && Number.isInteger(rowBytes));
  return call('transpose', matrix.length, matrix, rows, 8 * rowBytes);
}

/**
 * Folds each row z, which is one word longer than `e`, into the one word z[last] + Σ e[h]·z[h].
 * Words are elements of GF(2^128) modulo X^128 + X^7 + X^2 + X + 1, with bit j the coefficient of X^j.
 */
export function fold(matrix: Uint8Array, e: Uint8Array): Uint8Array {
  const words = e.length / WORD_BYTES;
  const rows = matrix.length / (e.length + WORD_BYTES);
  requireShape(Number.isInteger(words) && Number.isInteger(rows));
  return call('fold', rows * WORD_BYTES, matrix, rows, e, words);
}

/**
 * Hashes each row of `seeds` to a row of `outputBytes`. The k-th 32 bytes of row n are
 * SHA-256(key ‖ key ‖ seed ‖ n ‖ k), with n and k as two big-endian bytes each. `key` is a labelled hash,
 * so this has the form of BIP-340's tagged hash, and costs one compression for every 32 bytes.
 */
export function expand(
  key: Uint8Array,
  seeds: Uint8Array,
  seedBytes: number,
  outputBytes: number,
): Uint8Array {
  const rows = seeds.length / seedBytes;
  requireShape(key.length === 32 && Number.isInteger(rows) && rows <= 0x10000);
  requireShape(seedBytes % 4 === 0 && seedBytes <= 48);
  requireShape(outputBytes % 4 === 0 && outputBytes <= 32 * 0x10000);
  return call('expand', rows * outputBytes, key, seeds, rows, seedBytes, outputBytes);
}
