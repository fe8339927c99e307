// SHA-256 (FIPS 180-4) over many short messages.

// prettier-ignore
const K = memory.data<u32>([
  0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
  0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
  0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
  0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
  0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
  0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
  0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
  0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
]);
const INITIAL = memory.data<u32>([
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
]);

/** The message schedule. Its first 16 words are the block. */
const W = memory.data(256);
const KEYED = memory.data(32);
const DIGEST = memory.data(32);

/** Hashes `count` messages, each already padded to `blocks` blocks. */
export function digest(out: u32, messages: u32, count: u32, blocks: u32): void {
  for (; count > 0; count--, out += 32) {
    for (let i: u32 = 0; i < blocks; i++, messages += 64) {
      copyWords(W, messages, 64);
      compress(DIGEST, i == 0 ? INITIAL : DIGEST);
    }
    copyWords(out, DIGEST, 32);
  }
}

/**
 * Stretches seed n to `outputLength` bytes, whose k-th 32 are SHA-256(key ‖ key ‖ seed ‖ n ‖ k), with n and
 * k as two bytes each. Both lengths are multiples of 4, and a seed has at most 48 bytes.
 */
export function expand(out: u32, key: u32, seeds: u32, count: u32, seedLength: u32, outputLength: u32): void {
  copyWords(W, key, 32);
  copyWords(W + 32, key, 32);
  compress(KEYED, INITIAL);

  memory.fill(W, 0, 64);
  store<u32>(W + seedLength + 4, 0x80000000);
  store<u32>(W + 60, 8 * (64 + seedLength + 4));
  for (let n: u32 = 0; n < count; n++, out += outputLength) {
    copyWords(W, seeds + n * seedLength, seedLength);
    for (let k: u32 = 0; k * 32 < outputLength; k++) {
      store<u32>(W + seedLength, (n << 16) | k);
      compress(DIGEST, KEYED);
      copyWords(out + 32 * k, DIGEST, min<u32>(32, outputLength - k * 32));
    }
  }
}

/** Copies between big-endian bytes and native words, in either direction. */
function copyWords(to: u32, from: u32, length: u32): void {
  for (let i: u32 = 0; i < length; i += 4) store<u32>(to + i, bswap<u32>(load<u32>(from + i)));
}

/** Compresses the block in W, which it leaves as it was. */
function compress(out: u32, state: u32): void {
  for (let i = W; i < W + 192; i += 4) {
    const x = load<u32>(i, 4);
    const y = load<u32>(i, 56);
    const s0 = rotr(x, 7) ^ rotr(x, 18) ^ (x >> 3);
    const s1 = rotr(y, 17) ^ rotr(y, 19) ^ (y >> 10);
    store<u32>(i, load<u32>(i) + s0 + load<u32>(i, 36) + s1, 64);
  }
  let a = load<u32>(state, 0);
  let b = load<u32>(state, 4);
  let c = load<u32>(state, 8);
  let d = load<u32>(state, 12);
  let e = load<u32>(state, 16);
  let f = load<u32>(state, 20);
  let g = load<u32>(state, 24);
  let h = load<u32>(state, 28);
  // Eight rounds at a time, after which the variables are back in their places.
  for (let i: u32 = 0; i < 256; i += 32) {
    h += t1(e, f, g, i); d += h; h += t2(a, b, c);
    g += t1(d, e, f, i + 4); c += g; g += t2(h, a, b);
    f += t1(c, d, e, i + 8); b += f; f += t2(g, h, a);
    e += t1(b, c, d, i + 12); a += e; e += t2(f, g, h);
    d += t1(a, b, c, i + 16); h += d; d += t2(e, f, g);
    c += t1(h, a, b, i + 20); g += c; c += t2(d, e, f);
    b += t1(g, h, a, i + 24); f += b; b += t2(c, d, e);
    a += t1(f, g, h, i + 28); e += a; a += t2(b, c, d);
  }
  store<u32>(out, a + load<u32>(state, 0), 0);
  store<u32>(out, b + load<u32>(state, 4), 4);
  store<u32>(out, c + load<u32>(state, 8), 8);
  store<u32>(out, d + load<u32>(state, 12), 12);
  store<u32>(out, e + load<u32>(state, 16), 16);
  store<u32>(out, f + load<u32>(state, 20), 20);
  store<u32>(out, g + load<u32>(state, 24), 24);
  store<u32>(out, h + load<u32>(state, 28), 28);
}

@inline
function t1(e: u32, f: u32, g: u32, i: u32): u32 {
  return load<u32>(i, K) + load<u32>(i, W) + (g ^ (e & (f ^ g))) + (rotr(e, 6) ^ rotr(e, 11) ^ rotr(e, 25));
}

@inline
function t2(a: u32, b: u32, c: u32): u32 {
  return (b ^ ((a ^ b) & (b ^ c))) + (rotr(a, 2) ^ rotr(a, 13) ^ rotr(a, 22));
}
