/**
 * RFC 9380's suite secp256k1_XMD:SHA-256_SSWU_RO_, on many messages at once and in constant time.
 *
 * The base OT hashes a point that depends on a secret bit. Anyone can hash both candidates, so a method whose
 * time depends on its input, such as try-and-increment, would give that bit away.
 */
import { expand_message_xmd } from '@noble/curves/abstract/hash-to-curve.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { bitAt, rowsOf, xor } from './bits.ts';
import type { Point } from './curve.ts';
import { Field, halves, type Vector } from './field.ts';

type Projective = [x: Vector, y: Vector, z: Vector];

const P = 2n ** 256n - 2n ** 32n - 977n;
const F = /* @__PURE__ */ new Field(P);

/** Section 8.7: the isogenous curve y² = x³ + Ax + B, and the non-square Z. */
const A = 0x3f8731abdd661adca08a5558f0f5d272e953d363cb6f0e5d405447c01a444533n;
const B = 1771n;
const Z = P - 11n;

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

/** One point for each message. `domain` is the RFC's domain separation tag. */
export function hashToCurve(domain: string, messages: readonly Uint8Array[]): Point[] {
  if (messages.length === 0) return [];
  const mapped = mapToCurve(hashToField(domain, messages)).map(halves);
  const [x, y, z] = addPoints(
    mapped.map(([first]) => first) as Projective,
    mapped.map(([, second]) => second) as Projective,
  );
  const zInverse = F.invert(z);
  const odd = F.isOdd(F.multiply(y, zInverse));
  return rowsOf(F.encode(F.multiply(x, zInverse)), 32).map((bytes, i) =>
    Uint8Array.of(2 + bitAt(odd, i), ...bytes),
  );
}

/** Section 5.2: every message's u₀, then every message's u₁. Each comes from 48 bytes, read as 24 and 24. */
function hashToField(domain: string, messages: readonly Uint8Array[]): Vector {
  const high = new Uint8Array(2 * messages.length * 32);
  const low = new Uint8Array(high.length);
  messages.forEach((message, i) => {
    rowsOf(expand_message_xmd(message, domain, 96, sha256), 48).forEach((uniform, k) => {
      const offset = 32 * (k * messages.length + i) + 8;
      high.set(uniform.subarray(0, 24), offset);
      low.set(uniform.subarray(24), offset);
    });
  });
  return F.add(F.multiply(F.decode(high), F.of(1n << 192n)), F.decode(low));
}

/** Appendix F.2, the simplified SWU map, with x left as the fraction n/d; then the isogeny. */
function mapToCurve(u: Vector): Projective {
  const [a, b, z] = [F.of(A), F.of(B), F.of(Z)];
  const zu2 = F.multiply(z, u, u);
  const t = F.add(F.multiply(zu2, zu2), zu2);
  const n = F.multiply(b, F.add(t, F.of(1n)));
  const d = F.multiply(a, F.select(F.isZero(t), F.negate(t), z));
  const d2 = F.multiply(d, d);
  const d3 = F.multiply(d2, d);
  const g = F.add(F.multiply(n, F.add(F.multiply(n, n), F.multiply(a, d2))), F.multiply(b, d3));
  const { isSquare, root } = sqrtRatio(g, d3);
  const x = F.select(isSquare, F.multiply(zu2, n), n);
  const y = F.select(isSquare, F.multiply(zu2, u, root), root);
  return isogeny(x, d, F.select(xor(F.isOdd(u), F.isOdd(y)), y, F.negate(y)));
}

/** Appendix F.2.1.2: the root of u/v where that is a square, and of Zu/v elsewhere. */
function sqrtRatio(u: Vector, v: Vector): { isSquare: Uint8Array; root: Vector } {
  const uv = F.multiply(u, v);
  const root = F.multiply(F.power(F.multiply(uv, v, v), (P - 3n) / 4n), uv);
  const isSquare = F.isZero(F.subtract(F.multiply(root, root, v), u));
  const rootOfMinusZ = F.power(F.of(P - Z), (P + 1n) / 4n);
  return { isSquare, root: F.select(isSquare, F.multiply(root, rootOfMinusZ), root) };
}

/** Takes (n/d, y) to secp256k1. The curves have prime order, so no point makes a denominator vanish. */
function isogeny(n: Vector, d: Vector, y: Vector): Projective {
  const [n2, d2] = [F.multiply(n, n), F.multiply(d, d)];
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

/** The complete addition law of Renes, Costello and Batina for y² = x³ + 7: it has no special cases. */
function addPoints([x1, y1, z1]: Projective, [x2, y2, z2]: Projective): Projective {
  const b3 = F.of(21n);
  const xy = F.add(F.multiply(x1, y2), F.multiply(x2, y1));
  const yz = F.add(F.multiply(y1, z2), F.multiply(y2, z1));
  const xz = F.multiply(b3, F.add(F.multiply(x1, z2), F.multiply(x2, z1)));
  const xx = F.multiply(F.of(3n), x1, x2);
  const yy = F.multiply(y1, y2);
  const zz = F.multiply(b3, z1, z2);
  const [plus, minus] = [F.add(yy, zz), F.subtract(yy, zz)];
  return [
    F.subtract(F.multiply(xy, minus), F.multiply(yz, xz)),
    F.add(F.multiply(plus, minus), F.multiply(xx, xz)),
    F.add(F.multiply(yz, plus), F.multiply(xx, xy)),
  ];
}
