/**
 * RFC 9380's suite secp256k1_XMD:SHA-256_SSWU_RO_, on many messages at once and in constant time.
 *
 * The base OT hashes a point that depends on a secret bit. Anyone can hash both candidates, so a method whose
 * time depends on its input, such as try-and-increment, would give that bit away.
 */
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { hashRows, xor } from './bits.ts';
import { halves, type Vector } from './field.ts';
import { addPoints, coordinates as F, FIELD_PRIME, type Points } from './points.ts';

/** Section 8.7: the isogenous curve y² = x³ + Ax + B, and the non-square Z. */
const A = 0x3f8731abdd661adca08a5558f0f5d272e953d363cb6f0e5d405447c01a444533n;
const B = 1771n;
const Z = FIELD_PRIME - 11n;

/** Appendix E.1: the isogeny's four polynomials, as cubics with the highest coefficient first. */
const X_NUMERATOR = [
  0x8e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38daaaaa88cn,
  0x534c328d23f234e6e2a413deca25caece4506144037c40314ecbd0b53d9dd262n,
  0x07d3d4c80bc321d5b9f315cea7fd44c5d595d2fc0bf63b92dfff1044f17c6581n,
  0x8e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38e38daaaaa8c7n,
];
const X_DENOMINATOR = [
  0n,
  1n,
  0xedadc6f64383dc1df7c4b2d51b54225406d36b641f5e41bbc52a56612a8c6d14n,
  0xd35771193d94918a9ca34ccbb7b640dd86cd409542f8487d9fe6b745781eb49bn,
];
const Y_NUMERATOR = [
  0x2f684bda12f684bda12f684bda12f684bda12f684bda12f684bda12f38e38d84n,
  0x29a6194691f91a73715209ef6512e576722830a201be2018a765e85a9ecee931n,
  0xc75e0c32d5cb7c0fa9d0a54b12a0a6d5647ab046d686da6fdffc90fc201d71a3n,
  0x4bda12f684bda12f684bda12f684bda12f684bda12f684bda12f684b8e38e23cn,
];
const Y_DENOMINATOR = [
  1n,
  0x6484aa716545ca2cf3a70c3fa8fe337e0a3d21162f0d6299a7bf8192bfd2a76fn,
  0x7a06534bb8bdb49fd5e9e6632722c2989467c1bfc8e8d978dfb425d2685c2573n,
  0xfffffffffffffffffffffffffffffffffffffffffffffffffffffffefffff93bn,
];

/** One point for each row of `messages`. `domain` is the RFC's domain separation tag, of at most 255 bytes. */
export function hashToCurve(domain: string, messages: Uint8Array, messageBytes: number): Points {
  const mapped = mapToCurve(hashToField(domain, messages, messageBytes)).map(halves);
  return addPoints(mapped.map(([first]) => first) as Points, mapped.map(([, second]) => second) as Points);
}

/** Section 5.2: every message's u₀, then every message's u₁. They are b₁ ‖ b₂ ‖ b₃ cut in two. */
function hashToField(domain: string, messages: Uint8Array, messageBytes: number): Vector {
  const [b1, b2, b3] = expandMessages(domain, messages, messageBytes);
  // Each has 48 bytes, and is read as 32 high ones and 16 low ones.
  const high = new Uint8Array(2 * b1.length);
  const low = new Uint8Array(2 * b1.length);
  for (let u0 = 0, u1 = b1.length; u0 < b1.length; u0 += 32, u1 += 32) {
    for (let i = 0; i < 16; i++) {
      high[u0 + i] = b1[u0 + i]!;
      high[u0 + 16 + i] = b1[u0 + 16 + i]!;
      low[u0 + 16 + i] = b2[u0 + i]!;
      high[u1 + i] = b2[u0 + 16 + i]!;
      high[u1 + 16 + i] = b3[u0 + i]!;
      low[u1 + 16 + i] = b3[u0 + 16 + i]!;
    }
  }
  return F.add(F.multiply(F.decode(high), F.of(1n << 128n)), F.decode(low));
}

/** Section 5.3.1, expand_message_xmd to 96 bytes: every message's b₁, every b₂ and every b₃. */
function expandMessages(
  domain: string,
  messages: Uint8Array,
  messageBytes: number,
): [Uint8Array, Uint8Array, Uint8Array] {
  const tag = utf8ToBytes(domain);
  const suffix = (...head: number[]): Uint8Array =>
    concatBytes(Uint8Array.from(head), tag, Uint8Array.of(tag.length));
  const block = (i: number, input: Uint8Array): Uint8Array =>
    hashRows(new Uint8Array(), input, 32, suffix(i));
  const b0 = hashRows(new Uint8Array(64), messages, messageBytes, suffix(0, 96, 0));
  const b1 = block(1, b0);
  const b2 = block(2, xor(b0, b1));
  return [b1, b2, block(3, xor(b0, b2))];
}

/** Appendix F.2, the simplified SWU map, with x left as the fraction n/d; then the isogeny. */
export function mapToCurve(u: Vector): Points {
  const [a, b, z] = [F.of(A), F.of(B), F.of(Z)];
  const zu2 = F.multiply(z, F.square(u));
  const t = F.add(F.square(zu2), zu2);
  const n = F.multiply(b, F.add(t, F.of(1n)));
  const d = F.multiply(a, F.select(F.isZero(t), F.negate(t), z));
  const d2 = F.square(d);
  const d3 = F.multiply(d2, d);
  const g = F.add(F.multiply(n, F.add(F.square(n), F.multiply(a, d2))), F.multiply(b, d3));
  const { isSquare, root } = sqrtRatio(g, d3);
  const x = F.select(isSquare, F.multiply(zu2, n), n);
  const y = F.select(isSquare, F.multiply(zu2, u, root), root);
  return isogeny(x, d, F.select(xor(F.isOdd(u), F.isOdd(y)), y, F.negate(y)));
}

/** Appendix F.2.1.2: the root of u/v where that is a square, and of Zu/v elsewhere. */
function sqrtRatio(u: Vector, v: Vector): { isSquare: Uint8Array; root: Vector } {
  const uv = F.multiply(u, v);
  const root = F.multiply(F.inverseRoot(F.multiply(uv, F.square(v))), uv);
  const isSquare = F.isZero(F.subtract(F.multiply(F.square(root), v), u));
  const rootOfMinusZ = F.root(F.negate(F.of(Z)));
  return { isSquare, root: F.select(isSquare, F.multiply(root, rootOfMinusZ), root) };
}

/** Takes (n/d, y) to secp256k1. The curves have prime order, so no point makes a denominator vanish. */
function isogeny(n: Vector, d: Vector, y: Vector): Points {
  const [n2, d2] = [F.square(n), F.square(d)];
  const monomials = [F.multiply(n2, n), F.multiply(n2, d), F.multiply(n, d2), F.multiply(d2, d)];
  const at = (cubic: bigint[]): Vector =>
    cubic.map((k, i) => F.multiply(F.of(k), monomials[i]!)).reduce((sum, term) => F.add(sum, term));
  const [xDenominator, yDenominator] = [at(X_DENOMINATOR), at(Y_DENOMINATOR)];
  return [
    F.multiply(at(X_NUMERATOR), yDenominator),
    F.multiply(y, at(Y_NUMERATOR), xDenominator),
    F.multiply(xDenominator, yDenominator),
  ];
}
