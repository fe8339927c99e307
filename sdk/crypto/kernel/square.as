// Repeated squaring modulo secp256k1's p = 2^256 − 2^32 − 977, which is nearly all of a square root.
// It gives what field.as's `multiply` would, with 63 multiplications for 171: the products are symmetric, and
// adding m·p to clear a limb is −977m in that limb, −8m in the next, and 2^24·m eight limbs up.
import { BITS, limb, MASK, put, reduce, SIZE } from './field';

/** −1/p mod 2^29 */
const INVERSE: i64 = 0x12253531;

/** Squares each element `times` times. Elements take turns, so that the processor can overlap them. */
export function square(out: u32, field: u32, count: u32, a: u32, times: u32): void {
  const end = out + count * SIZE;
  memory.copy(out, a, count * SIZE);
  for (; times > 0; times--) for (let x = out; x < end; x += SIZE) squareOnce(x);
  for (let x = out; x < end; x += SIZE) reduce(x, field);
}

/** x²/R mod p, in place, column by column. Takes and gives values below 2p. */
function squareOnce(x: u32): void {
  const a0 = limb(x, 0), a1 = limb(x, 1), a2 = limb(x, 2);
  const a3 = limb(x, 3), a4 = limb(x, 4), a5 = limb(x, 5);
  const a6 = limb(x, 6), a7 = limb(x, 7), a8 = limb(x, 8);

  let c = a0 * a0;
  const m0 = factor(c);
  c = clear(c, m0) + 2 * (a0 * a1);
  const m1 = factor(c);
  c = clear(c, m1) + (2 * (a0 * a2) + a1 * a1);
  const m2 = factor(c);
  c = clear(c, m2) + 2 * (a0 * a3 + a1 * a2);
  const m3 = factor(c);
  c = clear(c, m3) + (2 * (a0 * a4 + a1 * a3) + a2 * a2);
  const m4 = factor(c);
  c = clear(c, m4) + 2 * (a0 * a5 + a1 * a4 + a2 * a3);
  const m5 = factor(c);
  c = clear(c, m5) + (2 * (a0 * a6 + a1 * a5 + a2 * a4) + a3 * a3);
  const m6 = factor(c);
  c = clear(c, m6) + 2 * (a0 * a7 + a1 * a6 + a2 * a5 + a3 * a4);
  const m7 = factor(c);
  c = clear(c, m7) + (2 * (a0 * a8 + a1 * a7 + a2 * a6 + a3 * a5) + a4 * a4 + (m0 << 24));
  const m8 = factor(c);
  c = clear(c, m8);

  c = put(x, 0, c + (2 * (a1 * a8 + a2 * a7 + a3 * a6 + a4 * a5) + (m1 << 24)));
  c = put(x, 1, c + (2 * (a2 * a8 + a3 * a7 + a4 * a6) + a5 * a5 + (m2 << 24)));
  c = put(x, 2, c + (2 * (a3 * a8 + a4 * a7 + a5 * a6) + (m3 << 24)));
  c = put(x, 3, c + (2 * (a4 * a8 + a5 * a7) + a6 * a6 + (m4 << 24)));
  c = put(x, 4, c + (2 * (a5 * a8 + a6 * a7) + (m5 << 24)));
  c = put(x, 5, c + (2 * (a6 * a8) + a7 * a7 + (m6 << 24)));
  c = put(x, 6, c + (2 * (a7 * a8) + (m7 << 24)));
  c = put(x, 7, c + (a8 * a8 + (m8 << 24)));
  put(x, 8, c);
}

/** The m for which adding m·p clears this column's low bits. */
function factor(column: i64): i64 {
  return (column * INVERSE) & MASK;
}

/** What the column, once cleared, adds to the next. */
function clear(column: i64, m: i64): i64 {
  return ((column - 977 * m) >> BITS) - 8 * m;
}
