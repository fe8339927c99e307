// Bit matrices, stored row after row. Bit j of a row is bit j % 8 of its byte j / 8.

export function xor(out: u32, a: u32, b: u32, length: u32): void {
  let i: u32 = 0;
  for (; i + 8 <= length; i += 8) store<u64>(out + i, load<u64>(a + i) ^ load<u64>(b + i));
  for (; i < length; i++) store<u8>(out + i, load<u8>(a + i) ^ load<u8>(b + i));
}

/** Row n from `ifOne` where bit n is set and from `ifZero` elsewhere. Both are always read. */
export function selectRows(out: u32, bits: u32, ifZero: u32, ifOne: u32, rows: u32, rowBytes: u32): void {
  for (let n: u32 = 0, i: u32 = 0; n < rows; n++) {
    const mask = 0 - ((u64(load<u8>(bits + (n >> 3))) >> (n & 7)) & 1);
    const end = i + rowBytes;
    for (; i + 8 <= end; i += 8) store<u64>(out + i, (load<u64>(ifZero + i) & ~mask) | (load<u64>(ifOne + i) & mask));
    for (; i < end; i++) store<u8>(out + i, (u64(load<u8>(ifZero + i)) & ~mask) | (u64(load<u8>(ifOne + i)) & mask));
  }
}

/** Transposes in blocks of 8 × 8 bits. Both dimensions are multiples of 8. */
export function transpose(out: u32, matrix: u32, rows: u32, columns: u32): void {
  const rowBytes = columns >> 3;
  const columnBytes = rows >> 3;
  for (let y: u32 = 0; y < columnBytes; y++) {
    for (let x: u32 = 0; x < rowBytes; x++) {
      let block: u64 = 0;
      for (let i: u32 = 0; i < 8; i++) block |= u64(load<u8>(matrix + (8 * y + i) * rowBytes + x)) << (8 * i);
      block = swap(block, 0x00aa00aa00aa00aa, 7);
      block = swap(block, 0x0000cccc0000cccc, 14);
      block = swap(block, 0x00000000f0f0f0f0, 28);
      for (let i: u32 = 0; i < 8; i++) store<u8>(out + (8 * x + i) * columnBytes + y, block >> (8 * i));
    }
  }
}

/** Exchanges the bits under `mask` with those `distance` places higher. */
function swap(word: u64, mask: u64, distance: u64): u64 {
  const difference = (word ^ (word >> distance)) & mask;
  return word ^ difference ^ (difference << distance);
}

/**
 * Takes each row z of `words` + 1 elements of GF(2^128) to z[words] + Σ e[h]·z[h], by Horner's rule over
 * the bits of z. The field's polynomial is X^128 + X^7 + X^2 + X + 1, and bit j is the coefficient of X^j.
 */
export function fold(out: u32, matrix: u32, rows: u32, e: u32, words: u32): void {
  for (let n: u32 = 0; n < rows; n++, out += 16, matrix += 16 * (words + 1)) {
    let low: u64 = 0;
    let high: u64 = 0;
    for (let j: u32 = 128; j-- > 0;) {
      const overflow = u64(i64(high) >> 63);
      high = (high << 1) | (low >> 63);
      low = (low << 1) ^ (overflow & 0x87);
      for (let h: u32 = 0; h < 16 * words; h += 16) {
        const mask = 0 - ((load<u64>(matrix + h + 8 * (j >> 6)) >> j) & 1);
        low ^= mask & load<u64>(e + h);
        high ^= mask & load<u64>(e + h, 8);
      }
    }
    store<u64>(out, low ^ load<u64>(matrix + 16 * words));
    store<u64>(out, high ^ load<u64>(matrix + 16 * words, 8), 8);
  }
}
