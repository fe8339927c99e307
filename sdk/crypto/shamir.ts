/** Shamir sharing with Feldman's commitments. Shares are interpolated only as points, never as scalars. */
import { curve, type Point } from './curve.ts';
import { invert, mod, randomScalar } from './scalar.ts';

/** The weight λ of `member`'s share among the distinct, non-zero numbers in `quorum`. */
export function lagrange(member: number, quorum: readonly number[]): bigint {
  let numerator = 1n;
  let denominator = 1n;
  for (const other of quorum) {
    if (other === member) continue;
    numerator *= BigInt(other);
    denominator *= BigInt(other - member);
  }
  return mod(numerator * invert(denominator));
}

/** `threshold` coefficients, lowest first, all but the first random. */
export function randomPolynomial(constant: bigint, threshold: number): bigint[] {
  return [constant, ...Array.from({ length: threshold - 1 }, randomScalar)];
}

/** f(member). */
export function evaluate(coefficients: readonly bigint[], member: number): bigint {
  return coefficients.reduceRight((value, coefficient) => mod(value * BigInt(member) + coefficient));
}

/** f(member)·G, from the points of f's coefficients. */
export function evaluatePoints(coefficients: readonly Point[], member: number): Point {
  return coefficients.reduceRight((value, coefficient) =>
    curve.sum([curve.mulPublic(value, BigInt(member)), coefficient]),
  );
}

/** Σ λᵢPᵢ over the members in `points`. */
export function interpolatePoints(points: ReadonlyMap<number, Point>): Point {
  const quorum = [...points.keys()];
  return curve.sum([...points].map(([member, point]) => curve.mulPublic(point, lagrange(member, quorum))));
}
