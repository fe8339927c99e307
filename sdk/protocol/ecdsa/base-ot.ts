/**
 * Base OT (docs/signing.md, "Base OT"): 128 endemic oblivious transfers from Bob to Alice, once for each ordered
 * pair of members. Bob ends with two keys for each n, and Alice with the one that bit n of her secret Δ picks.
 */
import { concatBytes, randomBytes } from '@noble/hashes/utils.js';
import { bitAt, rowsOf, selectRows } from '../../crypto/bits.ts';
import { curve, isInfinity, type Point } from '../../crypto/curve.ts';
import { hashToCurve } from '../../crypto/hash-to-curve.ts';
import { hash } from '../../crypto/hash.ts';
import { POINT_SIZE } from '../../crypto/point.ts';
import { randomScalar } from '../../crypto/scalar.ts';

export const BASE_OTS = 128;
export const KEY_BYTES = 32;

const HASH_TO_CURVE_DOMAIN = 'dao2/base-ot/v1/secp256k1_XMD:SHA-256_SSWU_RO_';

export interface AliceKeys {
  /** Δ */
  delta: Uint8Array;
  /** Every Kₙ, one after another. */
  chosen: Uint8Array;
}

/** Every Kₙ⁰ and every Kₙ¹. */
export interface BobKeys {
  zero: Uint8Array;
  one: Uint8Array;
}

/** Alice's message: every P₀ and every P₁. */
export interface Choices {
  zero: Point[];
  one: Point[];
}

/** Step 2. Alice knows the logarithm a of P꜀ + H(c, P₁₋꜀), and cannot know the other's as well. */
export function chooseAsAlice(id: Uint8Array, Y: Point): { keys: AliceKeys; choices: Choices } {
  const delta = randomBytes(BASE_OTS / 8);
  const c = (n: number): number => bitAt(delta, n);
  const a = Array.from({ length: BASE_OTS }, randomScalar);
  const decoys = Array.from({ length: BASE_OTS }, randomPoint);
  const programmed = masks(id, c, decoys).map((mask, n) => curve.addBase(negate(mask), a[n]!));
  const chosen = concatBytes(...a.map((secret, n) => deriveKey(id, n, c(n), curve.mulSecret(Y, secret))));

  const pick = (ifZero: Point[], ifOne: Point[]): Point[] =>
    rowsOf(selectRows(delta, concatBytes(...ifZero), concatBytes(...ifOne), POINT_SIZE), POINT_SIZE);
  return {
    keys: { delta, chosen },
    choices: { zero: pick(programmed, decoys), one: pick(decoys, programmed) },
  };
}

/** Step 3. Undefined if Alice has made a sum come to infinity, whose multiple anyone knows. */
export function finishAsBob(id: Uint8Array, y: bigint, choices: Choices): BobKeys | undefined {
  const keysFor = (b: number, own: Point[], other: Point[]): Uint8Array | undefined => {
    const sums = masks(id, () => b, other).map((mask, n) => curve.sum([own[n]!, mask]));
    if (sums.some(isInfinity)) return undefined;
    return concatBytes(...sums.map((sum, n) => deriveKey(id, n, b, curve.mulSecret(sum, y))));
  };
  const zero = keysFor(0, choices.zero, choices.one);
  const one = keysFor(1, choices.one, choices.zero);
  return zero && one && { zero, one };
}

/** H_G(id, n, bit(n), points[n]) for every n. `id` has 32 bytes, so every field has a fixed length. */
export function masks(id: Uint8Array, bit: (n: number) => number, points: readonly Point[]): Point[] {
  const messages = points.map((point, n) => concatBytes(id, Uint8Array.of(n, bit(n)), point));
  return hashToCurve(HASH_TO_CURVE_DOMAIN, messages);
}

function deriveKey(id: Uint8Array, n: number, bit: number, shared: Point): Uint8Array {
  return hash('dao2/base-ot/key/v1', id, Uint8Array.of(n, bit), shared);
}

/** Uniform on the curve. The time it takes depends only on the candidates that it throws away. */
function randomPoint(): Point {
  for (;;) {
    const candidate = randomBytes(POINT_SIZE);
    candidate[0] = 2 | (candidate[0]! & 1);
    if (curve.isPoint(candidate)) return candidate;
  }
}

function negate(point: Point): Point {
  const negated = point.slice();
  negated[0]! ^= 1;
  return negated;
}
