/** Where the contracts and the vaults are. The addresses are the same on every chain. */
import { computeAddress, concat, getCreate2Address, hexlify, keccak256, zeroPadValue } from 'ethers';
import { curve, type Point } from '../crypto/curve.ts';
import { FACTORY, IMPLEMENTATION } from './artifacts.generated.ts';

export { ANNOUNCER, FACTORY } from './artifacts.generated.ts';

/** The hash of ERC-1167's creation code, for a clone of the vault. */
const CLONE_HASH = keccak256(
  concat(['0x3d602d80600a3d3981f3363d3d373d3d3d363d73', IMPLEMENTATION, '0x5af43d82803e903d91602b57fd5bf3']),
);

/** A key's ECDSA address. It names the owner of a vault, and must never be paid itself. */
export function ownerAddress(publicKey: Point): string {
  return computeAddress(hexlify(curve.uncompress(publicKey)));
}

/** The address of an owner's vault, deployed or not. */
export function vaultAddress(owner: string): string {
  return getCreate2Address(FACTORY, zeroPadValue(owner, 32), CLONE_HASH);
}
