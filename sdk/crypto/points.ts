/** Many points of secp256k1 at once, in constant time: just what the base OT needs besides multiplication. */
import { concatBytes } from '@noble/hashes/utils.js';
import { rowsOf } from './bits.ts';
import { PrimeField, halves, lengthOf, type Vector } from './field.ts';
import { call } from './kernel.ts';
import { type Uncompressed, UNCOMPRESSED_SIZE } from './point.ts';

/** Projective coordinates. */
export type Points = [x: Vector, y: Vector, z: Vector];

/** p */
export const FIELD_PRIME = 2n ** 256n - 2n ** 32n - 977n;

class Coordinates extends PrimeField {
  constructor() {
    super(FIELD_PRIME);
  }

  /** a^(2^times) */
  square(a: Vector, times = 1): Vector {
    return call('square', a.length, this.constants, lengthOf(a), a, times) as Vector;
  }

  /** a^((p − 3)/4), which is 1/√a where a is a square. The exponent is 223 ones, 0, 22 ones, 00001, 011. */
  inverseRoot(a: Vector): Vector {
    const append = (high: Vector, bits: number, low: Vector): Vector =>
      this.multiply(this.square(high, bits), low);
    // xₖ = a^(2^k − 1)
    const x2 = append(a, 1, a);
    const x3 = append(x2, 1, a);
    const x11 = append(append(append(x3, 3, x3), 3, x3), 2, x2);
    const x22 = append(x11, 11, x11);
    const x44 = append(x22, 22, x22);
    const x88 = append(x44, 44, x44);
    const x223 = append(append(append(x88, 88, x88), 44, x44), 3, x3);
    return append(append(append(x223, 23, x22), 5, a), 3, x2);
  }

  /** √a where a is a square. */
  root(a: Vector): Vector {
    return this.multiply(this.inverseRoot(a), a);
  }

  /** No element may be zero. Halving the vector again and again leaves few elements for the slow a^(p − 2). */
  invert(a: Vector): Vector {
    if (lengthOf(a) % 2 === 1) return this.multiply(this.square(this.inverseRoot(a), 2), a);
    const [left, right] = halves(a);
    const both = this.invert(this.multiply(left, right));
    return concatBytes(this.multiply(both, right), this.multiply(both, left)) as Uint8Array as Vector;
  }
}

export const coordinates = /* @__PURE__ */ new Coordinates();
const F = coordinates;

/** The points must be known to be on the curve. */
export function fromUncompressed(points: readonly Uncompressed[]): Points {
  const coordinate = (offset: number): Vector => {
    const bytes = new Uint8Array(32 * points.length);
    points.forEach((point, n) => bytes.set(point.subarray(offset, offset + 32), 32 * n));
    return F.decode(bytes);
  };
  return [coordinate(1), coordinate(33), F.of(1n)];
}

/** Undefined if any of the points is infinity. */
export function toUncompressed([x, y, z]: Points): Uncompressed[] | undefined {
  if (F.isZero(z).some((bits) => bits !== 0)) return undefined;
  const inverse = F.invert(z);
  const [xs, ys] = [F.encode(F.multiply(x, inverse)), F.encode(F.multiply(y, inverse))];
  const points = rowsOf(new Uint8Array(lengthOf(x) * UNCOMPRESSED_SIZE), UNCOMPRESSED_SIZE);
  points.forEach((point, n) => {
    point[0] = 4;
    point.set(xs.subarray(32 * n, 32 * (n + 1)), 1);
    point.set(ys.subarray(32 * n, 32 * (n + 1)), 33);
  });
  return points;
}

export function negatePoints([x, y, z]: Points): Points {
  return [x, F.negate(y), z];
}

/** The complete addition law of Renes, Costello and Batina for y² = x³ + 7: it has no special cases. */
export function addPoints([x1, y1, z1]: Points, [x2, y2, z2]: Points): Points {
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
