/** Distributed key derivation: BIP-32's public derivation, with a tag of any length in place of the index. */
import { bytesToNumberBE } from '@noble/curves/utils.js';
import { hmac } from '@noble/hashes/hmac.js';
import { sha512 } from '@noble/hashes/sha2.js';
import { concatBytes } from '@noble/hashes/utils.js';
import { curve, isInfinity, ORDER, type Point } from '../crypto/curve.ts';
import { requireArgument } from './session.ts';

export interface ExtendedKey {
  publicKey: Point;
  chainCode: Uint8Array;
}

export interface ChildKey extends ExtendedKey {
  /** The paper's ω. Each member adds it to its share. */
  offset: bigint;
}

/** Step 1.1: (ω, cc′) = HMAC-SHA512(cc, B ‖ id) and B′ = B + ωG. It needs no share and no message. */
export function deriveChild(parent: ExtendedKey, id: Uint8Array): ChildKey {
  return childFromDigest(parent.publicKey, hmac(sha512, parent.chainCode, concatBytes(parent.publicKey, id)));
}

/** Apart from `deriveChild` because no known tag leads to the two cases that BIP-32 refuses. */
export function childFromDigest(parentKey: Point, digest: Uint8Array): ChildKey {
  const offset = bytesToNumberBE(digest.subarray(0, 32));
  const publicKey = curve.addBase(parentKey, offset);
  requireArgument(
    offset < ORDER && !isInfinity(publicKey),
    'This tag gives no valid child key. Use another tag.',
  );
  return { publicKey, chainCode: digest.slice(32), offset };
}
