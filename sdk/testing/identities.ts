/** Throwaway identity keys for members that run in one process. */
import { curve, type Point } from '../crypto/curve.ts';
import { randomScalar } from '../crypto/scalar.ts';
import type { Identities } from '../protocol/session.ts';

/** Makes a key for `member`, publishes it in `directory`, and verifies the others by what is published there. */
export function createIdentities(member: number, directory: Map<number, Point>): Identities {
  const secret = randomScalar();
  directory.set(member, curve.mulBase(secret));
  return {
    sign: (digest) => curve.sign(digest, secret),
    verify: (signer, digest, signature) => curve.verify(digest, signature, directory.get(signer)!),
  };
}
