/**
 * Base OT (docs/signing.md, "Base OT"): 128 endemic oblivious transfers from Bob to Alice, once for each ordered
 * pair of members. Bob ends with two keys for each n, and Alice with the one that bit n of her secret Δ picks.
 */
import { concatBytes, randomBytes } from '@noble/hashes/utils.js';
import { bitAt, hashRows, rowsOf, selectRows } from '../../crypto/bits.ts';
import { curve, type Point } from '../../crypto/curve.ts';
import { hashToCurve } from '../../crypto/hash-to-curve.ts';
import { hash } from '../../crypto/hash.ts';
import { compress, POINT_SIZE, type Uncompressed, UNCOMPRESSED_SIZE } from '../../crypto/point.ts';
import {
  addPoints,
  fromUncompressed,
  negatePoints,
  type Points,
  toUncompressed,
} from '../../crypto/points.ts';
import { randomScalars } from '../../crypto/scalar.ts';
import { type Field, list, point, type Values } from '../message.ts';

export const BASE_OTS = 128;
export const KEY_BYTES = 32;

const NUMBERED_BYTES = 32 + 1 + 1 + POINT_SIZE;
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

/** A point on the wire like any other. Checking it finds y, which is kept so as not to be found again. */
const keptPoint: Field<Uncompressed> = {
  kind: 'point',
  write: (value, chunks) => point.write(compress(value), chunks),
  read: (take) => curve.uncompress(take(POINT_SIZE)),
};

/** Alice's message: every P₀ and every P₁. */
export const choiceFields = { zero: list(keptPoint, BASE_OTS), one: list(keptPoint, BASE_OTS) };
export type Choices = Values<typeof choiceFields>;

/** Step 2. Alice knows the logarithm a of P꜀ + H(c, P₁₋꜀), and cannot know the other's as well. */
export function chooseAsAlice(id: Uint8Array, Y: Point): { keys: AliceKeys; choices: Choices } {
  const delta = randomBytes(BASE_OTS / 8);
  const a = randomScalars(BASE_OTS);
  // Which point is the decoy is Δ, so it too is made in constant time. Decompressing a random x would not be.
  const decoys = randomScalars(BASE_OTS).map((secret) => curve.mulBaseUncompressed(secret));
  const known = fromUncompressed(a.map((secret) => curve.mulBaseUncompressed(secret)));
  // Only a guess of a could make the difference infinity.
  const programmed = toUncompressed(addPoints(known, negatePoints(masks(id, delta, decoys))))!;
  const base = curve.uncompress(Y);
  const shared = a.map((secret) => curve.mulUncompressed(base, secret));

  const pick = (ifZero: Uncompressed[], ifOne: Uncompressed[]): Uncompressed[] =>
    rowsOf(
      selectRows(delta, concatBytes(...ifZero), concatBytes(...ifOne), UNCOMPRESSED_SIZE),
      UNCOMPRESSED_SIZE,
    );
  return {
    keys: { delta, chosen: deriveKeys(id, delta, shared) },
    choices: { zero: pick(programmed, decoys), one: pick(decoys, programmed) },
  };
}

/** Step 3. Undefined if Alice has made a sum come to infinity, whose multiple anyone knows. */
export function finishAsBob(id: Uint8Array, y: bigint, choices: Choices): BobKeys | undefined {
  const keysFor = (b: 0 | 1, own: Uncompressed[], other: Uncompressed[]): Uint8Array | undefined => {
    const bits = new Uint8Array(BASE_OTS / 8).fill(0xff * b);
    const sums = toUncompressed(addPoints(fromUncompressed(own), masks(id, bits, other)));
    const shared = sums?.map((sum) => curve.mulUncompressed(sum, y));
    return shared && deriveKeys(id, bits, shared);
  };
  const zero = keysFor(0, choices.zero, choices.one);
  const one = keysFor(1, choices.one, choices.zero);
  return zero && one && { zero, one };
}

/** H_G(id, n, bit n, point n) for every n. */
export function masks(id: Uint8Array, bits: Uint8Array, points: readonly Uncompressed[]): Points {
  return hashToCurve(HASH_TO_CURVE_DOMAIN, numbered(id, bits, points.map(compress)), NUMBERED_BYTES);
}

/** H(id, n, bit n, point n) for every n. */
function deriveKeys(id: Uint8Array, bits: Uint8Array, shared: readonly Point[]): Uint8Array {
  const label = hash('dao2/base-ot/key/v1');
  return hashRows(label, numbered(id, bits, shared), NUMBERED_BYTES, new Uint8Array());
}

/** id ‖ n ‖ bit n ‖ point n for every n. Every field has a fixed length. */
function numbered(id: Uint8Array, bits: Uint8Array, points: readonly Point[]): Uint8Array {
  const matrix = new Uint8Array(points.length * NUMBERED_BYTES);
  rowsOf(matrix, NUMBERED_BYTES).forEach((row, n) => {
    row.set(id);
    row[32] = n;
    row[33] = bitAt(bits, n);
    row.set(points[n]!, 34);
  });
  return matrix;
}
