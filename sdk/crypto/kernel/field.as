// Vectors modulo an odd n between 2^255 and 2^256.
//
// An element x is kept as xR mod n, R = 2^261 (Montgomery's form), in nine 29-bit limbs, lowest first.
// Limbs this short let 18 products add up in 63 bits with no carry in between.
// `field` points to n's limbs, then the limbs of R² mod n, then −1/n mod 2^29.

export const BITS = 29;
export const MASK: i64 = (1 << BITS) - 1;
export const SIZE: u32 = 36;
const R_SQUARED = SIZE;
const INVERSE = 2 * SIZE;

const UNIT = memory.data<u32>([1, 0, 0, 0, 0, 0, 0, 0, 0]);
const PLAIN = memory.data(36);

/** Reads 32-byte big-endian numbers, and reduces them. */
export function decode(out: u32, field: u32, count: u32, bytes: u32): void {
  for (; count > 0; count--, out += SIZE, bytes += 32) {
    const w0 = bswap<u64>(load<u64>(bytes, 24));
    const w1 = bswap<u64>(load<u64>(bytes, 16));
    const w2 = bswap<u64>(load<u64>(bytes, 8));
    const w3 = bswap<u64>(load<u64>(bytes, 0));
    store<u32>(out, MASK & w0, 0);
    store<u32>(out, MASK & (w0 >> 29), 4);
    store<u32>(out, MASK & ((w0 >> 58) | (w1 << 6)), 8);
    store<u32>(out, MASK & (w1 >> 23), 12);
    store<u32>(out, MASK & ((w1 >> 52) | (w2 << 12)), 16);
    store<u32>(out, MASK & (w2 >> 17), 20);
    store<u32>(out, MASK & ((w2 >> 46) | (w3 << 18)), 24);
    store<u32>(out, MASK & (w3 >> 11), 28);
    store<u32>(out, w3 >> 40, 32);
    product(out, field, out, field + R_SQUARED);
    reduce(out, field);
  }
}

export function encode(out: u32, field: u32, count: u32, a: u32): void {
  const x = PLAIN;
  for (; count > 0; count--, out += 32, a += SIZE) {
    product(x, field, a, UNIT);
    reduce(x, field);
    store<u64>(out, bswap<u64>(limb(x, 0) | (limb(x, 1) << 29) | (limb(x, 2) << 58)), 24);
    store<u64>(out, bswap<u64>((limb(x, 2) >> 6) | (limb(x, 3) << 23) | (limb(x, 4) << 52)), 16);
    store<u64>(out, bswap<u64>((limb(x, 4) >> 12) | (limb(x, 5) << 17) | (limb(x, 6) << 46)), 8);
    store<u64>(out, bswap<u64>((limb(x, 6) >> 18) | (limb(x, 7) << 11) | (limb(x, 8) << 40)), 0);
  }
}

// In the next three, a step of 0 uses one element against the whole of the other vector.

export function add(out: u32, field: u32, count: u32, a: u32, aStep: u32, b: u32, bStep: u32): void {
  for (; count > 0; count--, out += SIZE, a += aStep, b += bStep) {
    let carry: i64 = 0;
    for (let i: u32 = 0; i < 9; i++) carry = put(out, i, carry + limb(a, i) + limb(b, i));
    reduce(out, field);
  }
}

export function subtract(out: u32, field: u32, count: u32, a: u32, aStep: u32, b: u32, bStep: u32): void {
  for (; count > 0; count--, out += SIZE, a += aStep, b += bStep) {
    let carry: i64 = 0;
    for (let i: u32 = 0; i < 9; i++) carry = put(out, i, carry + limb(field, i) + limb(a, i) - limb(b, i));
    reduce(out, field);
  }
}

export function multiply(out: u32, field: u32, count: u32, a: u32, aStep: u32, b: u32, bStep: u32): void {
  for (; count > 0; count--, out += SIZE, a += aStep, b += bStep) {
    product(out, field, a, b);
    reduce(out, field);
  }
}

/** Adds all elements to `out`, which starts as zero. */
export function sum(out: u32, field: u32, count: u32, a: u32): void {
  for (; count > 0; count--, a += SIZE) add(out, field, 1, out, 0, a, 0);
}

/** ab/R mod n. Takes and gives values below 2n. `out` may be `a` or `b`. */
function product(out: u32, n: u32, a: u32, b: u32): void {
  // prettier-ignore
  let t0: i64 = 0, t1: i64 = 0, t2: i64 = 0, t3: i64 = 0, t4: i64 = 0, t5: i64 = 0, t6: i64 = 0, t7: i64 = 0;
  for (let i: u32 = 0; i < 9; i++) {
    // Add x·b, then the multiple of n that clears the lowest limb, and drop that limb.
    const x = limb(a, i);
    const low = t0 + x * limb(b, 0);
    const m = (low * i64(load<u32>(n, INVERSE))) & MASK;
    t0 = t1 + x * limb(b, 1) + m * limb(n, 1) + ((low + m * limb(n, 0)) >> BITS);
    t1 = t2 + x * limb(b, 2) + m * limb(n, 2);
    t2 = t3 + x * limb(b, 3) + m * limb(n, 3);
    t3 = t4 + x * limb(b, 4) + m * limb(n, 4);
    t4 = t5 + x * limb(b, 5) + m * limb(n, 5);
    t5 = t6 + x * limb(b, 6) + m * limb(n, 6);
    t6 = t7 + x * limb(b, 7) + m * limb(n, 7);
    t7 = x * limb(b, 8) + m * limb(n, 8);
  }
  t1 += put(out, 0, t0);
  t2 += put(out, 1, t1);
  t3 += put(out, 2, t2);
  t4 += put(out, 3, t3);
  t5 += put(out, 4, t4);
  t6 += put(out, 5, t5);
  t7 += put(out, 6, t6);
  put(out, 8, put(out, 7, t7));
}

/** Takes a value below 2n to below n: subtracts n under a mask, which is empty if that would borrow. */
export function reduce(x: u32, n: u32): void {
  let borrow: i64 = 0;
  for (let i: u32 = 0; i < 9; i++) borrow = (borrow + limb(x, i) - limb(n, i)) >> BITS;
  const mask = ~borrow;
  let carry: i64 = 0;
  for (let i: u32 = 0; i < 9; i++) carry = put(x, i, carry + limb(x, i) - (limb(n, i) & mask));
}

export function limb(x: u32, i: u32): i64 {
  return i64(load<u32>(x + 4 * i));
}

/** Stores the low bits of `value` as limb i and returns the rest, keeping its sign. */
export function put(x: u32, i: u32, value: i64): i64 {
  store<u32>(x + 4 * i, value & MASK);
  return value >> BITS;
}
