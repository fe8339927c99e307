/** `dao2/protocol`: the two derivations that anyone can check without a share. Input is validated and copied. */
import { isBytes } from '@noble/hashes/utils.js';
import { curve } from '../crypto/curve.ts';
import * as dkd from './dkd.ts';
import { requireArgument } from './session.ts';
import * as stealth from './stealth.ts';

/**
 * Derives the child of an extended public key for the tag `id`. dao2's tags are 16 bytes; with a 4-byte tag this is
 * BIP-32's public derivation. The child's secret is the parent's plus `offset`.
 */
export function deriveChild(
  parent: { publicKey: Uint8Array; chainCode: Uint8Array },
  id: Uint8Array,
): { publicKey: Uint8Array; chainCode: Uint8Array; offset: bigint } {
  return dkd.deriveChild(
    {
      publicKey: copyPoint(parent?.publicKey, "The parent's public key"),
      chainCode: copyBytes(parent.chainCode, "The parent's chain code", [32]),
    },
    copyBytes(id, 'The tag', [16, 4]),
  );
}

/**
 * Derives the one-time key of a stealth payment from the receiver's child key, the Diffie-Hellman point that payer
 * and receiver share, and the payment's 32-byte label. Its secret is the child's plus `offset`.
 */
export function stealthDestination(
  childKey: Uint8Array,
  sharedPoint: Uint8Array,
  label: Uint8Array,
): { publicKey: Uint8Array; offset: bigint } {
  return stealth.stealthDestination(
    copyPoint(childKey, 'The child key'),
    copyPoint(sharedPoint, 'The shared point'),
    copyBytes(label, 'The label', [32]),
  );
}

function copyBytes(value: unknown, name: string, sizes: number[]): Uint8Array {
  requireArgument(
    isBytes(value) && sizes.includes(value.length),
    `${name} must be a Uint8Array of ${sizes.join(' or ')} bytes. Convert hex with ethers' getBytes.`,
  );
  return new Uint8Array(value);
}

function copyPoint(value: unknown, name: string): Uint8Array {
  const point = copyBytes(value, name, [33]);
  requireArgument(curve.isPoint(point), `${name} is not a compressed secp256k1 point. Check its source.`);
  return point;
}
