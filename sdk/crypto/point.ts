/** What a point is, and what a curve back end must do with one. */
import { equalBytes } from '@noble/curves/utils.js';
import { Dao2Error } from '../errors.ts';

/** A point of secp256k1: 33 bytes, compressed SEC1. Compare two with `equalBytes`. */
export type Point = Uint8Array;

/** The 65-byte SEC1 form, which infinity lacks. Reading it costs no square root, so bulk work uses it. */
export type Uncompressed = Uint8Array;

/**
 * Arithmetic is total. Scalars are reduced, and the point at infinity is 33 zero bytes, which every operation
 * takes and may return: no value that a peer chooses can make a check throw where it should fail.
 * Bytes that are neither a point nor infinity raise INVALID_ENCODING.
 */
export interface Curve {
  readonly name: 'noble' | 'libsecp256k1';
  /** True only for a compressed point on the curve, so false for infinity. */
  isPoint(bytes: Uint8Array): boolean;
  /** kG, in constant time. */
  mulBase(k: bigint): Point;
  /** kP, in constant time. */
  mulSecret(point: Point, k: bigint): Point;
  /** kP, for a k that is no secret. */
  mulPublic(point: Point, k: bigint): Point;
  /** P + kG, with kG in constant time. */
  addBase(point: Point, k: bigint): Point;
  sum(points: readonly Point[]): Point;
  /** Deterministic ECDSA under a whole key, such as a member's identity: r ‖ s, with s low. */
  sign(digest: Uint8Array, key: bigint): Uint8Array;
  /** False for a high s and for anything malformed. */
  verify(digest: Uint8Array, signature: Uint8Array, publicKey: Point): boolean;
  uncompress(point: Point): Uncompressed;
  /** `mulBase` for a k that is not zero. */
  mulBaseUncompressed(k: bigint): Uncompressed;
  /** `mulSecret` */
  mulUncompressed(point: Uncompressed, k: bigint): Point;
}

export const POINT_SIZE = 33;
export const UNCOMPRESSED_SIZE = 65;

const INFINITY = new Uint8Array(POINT_SIZE);

export function infinity(): Point {
  return INFINITY.slice();
}

export function isInfinity(point: Point): boolean {
  return point[0] === 0 && equalBytes(point, INFINITY);
}

export function compress(point: Uncompressed): Point {
  const compressed = point.slice(0, POINT_SIZE);
  compressed[0] = 2 | (point[UNCOMPRESSED_SIZE - 1]! & 1);
  return compressed;
}

export function notAPoint(): Dao2Error {
  return new Dao2Error('INVALID_ENCODING', 'A key is not a compressed secp256k1 point. Check its source.');
}
