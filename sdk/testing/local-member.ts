/** One member of a local DAO. Its secrets stay in this closure: only public keys and protocol messages come out. */
import type { Point } from '../crypto/curve.ts';
import { dkg } from '../protocol/dkg.ts';
import { type Pairing, pairUp } from '../protocol/ecdsa/pairing.ts';
import { sign, type Signature } from '../protocol/ecdsa/sign.ts';
import type { KeyShare, Protocol, Session } from '../protocol/session.ts';
import { createIdentities } from './identities.ts';

export interface LocalMember {
  generateKey(session: Session, threshold: number): Protocol<Point>;
  isPairedWith(peer: number): boolean;
  pair(session: Session): Protocol<void>;
  /** Only after `generateKey`. */
  sign(session: Session, digest: Uint8Array, tweak: bigint): Protocol<Signature>;
}

export function createLocalMember(me: number, directory: Map<number, Point>): LocalMember {
  const identities = createIdentities(me, directory);
  const pairings = new Map<number, Pairing>();
  let key: KeyShare;
  return {
    *generateKey(session, threshold) {
      ({ key } = yield* dkg(session, { threshold, identities }));
      return key.publicKey.slice();
    },
    isPairedWith: (peer) => pairings.has(peer),
    *pair(session) {
      for (const [peer, pairing] of yield* pairUp(session)) pairings.set(peer, pairing);
    },
    sign: (session, digest, tweak) => sign(session, { key, epoch: 0, pairings, digest, tweak }),
  };
}
