/** The algebra of distributed stealth-address generation. Its proofs and rounds are in dsag.ts. */
import { bytesToNumberBE, equalBytes } from '@noble/curves/utils.js';
import { concatBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import { tagged } from '../crypto/hash.ts';
import { mod } from '../crypto/scalar.ts';
import { interpolatePoints } from '../crypto/shamir.ts';

export interface Destination {
  /** The paper's D. */
  publicKey: Point;
  /** The paper's ρ. */
  offset: bigint;
}

/** ρ = H(Ω ‖ ξ) and D = B + ρG, where B is the child key, Ω the shared point and ξ the label. */
export function stealthDestination(childKey: Point, sharedPoint: Point, label: Uint8Array): Destination {
  const offset = mod(bytesToNumberBE(tagged('dao2/stealth/v1', concatBytes(sharedPoint, label))));
  return { publicKey: curve.addBase(childKey, offset), offset };
}

/** A member's Diffie-Hellman term xᵢP. */
export function term(share: bigint, point: Point): Point {
  return curve.mulSecret(point, share);
}

/** Σ λᵢPᵢ over the first `threshold` members. Verified points all lie on one polynomial, so more would add nothing. */
export function aggregate(points: ReadonlyMap<number, Point>, threshold: number): Point {
  return interpolatePoints(new Map([...points].slice(0, threshold)));
}

/** (x + τ)P from xP. The weights λᵢ sum to 1, so this equals the aggregate of the tweaked shares' terms. */
export function tweakShared(shared: Point, point: Point, tweak: bigint): Point {
  return tweak === 0n ? shared : curve.sum([shared, curve.mulSecret(point, tweak)]);
}

/** Dⱼ = dⱼG, where the one-time share dⱼ is the root share plus the tweak Δ + ρ. */
export function oneTimePublicShare(share: bigint, tweak: bigint): Point {
  return curve.mulBase(share + tweak);
}

/** Whether Dⱼ = Xⱼ + (Δ + ρ)G, given the root's public share Xⱼ and `shift` = (Δ + ρ)G. */
export function isOneTimePublicShare(claimed: Point, publicShare: Point, shift: Point): boolean {
  return equalBytes(claimed, curve.sum([publicShare, shift]));
}
