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
  return call('xor', a.length, a, b, a.length);
}

/** A matrix with `row` in each of its `count` rows. */
export function repeat(row: Uint8Array, count: number): Uint8Array {
  const out = new Uint8Array(row.length * count);
  if (count > 0) out.set(row);
  for (let filled = row.length; filled < out.length; filled *= 2) out.copyWithin(filled, 0, filled);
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
  return call('selectRows', ifZero.length, bits, ifZero, ifOne, rows, rowBytes);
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

/** SHA-256(prefix ‖ row ‖ suffix) for each row. */
export function hashRows(
  prefix: Uint8Array,
  matrix: Uint8Array,
  rowBytes: number,
  suffix: Uint8Array,
): Uint8Array {
  const length = prefix.length + rowBytes + suffix.length;
  const blocks = Math.ceil((length + 9) / 64);
  const padded = new Uint8Array(64 * blocks);
  padded.set(prefix);
  padded.set(suffix, length - suffix.length);
  padded[length] = 0x80;
  new DataView(padded.buffer).setUint32(padded.length - 4, 8 * length);

  const rows = rowsOf(matrix, rowBytes);
  const messages = repeat(padded, rows.length);
  rows.forEach((row, n) => messages.set(row, n * padded.length + prefix.length));
  return call('digest', 32 * rows.length, messages, rows.length, blocks);
}
