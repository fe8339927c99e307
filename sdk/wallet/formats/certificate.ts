/**
 * A member says that it has stored its share by a proof that it knows that share, bound to the epoch's hash.
 * A certificate is every member's proof. Since the shares add up to the root key, only a group that really holds the
 * key can make one. So anyone can forward it, and a member that took no part can safely erase its old share on it.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { hash } from '../../crypto/hash.ts';
import type { Knowledge } from '../../crypto/schnorr.ts';
import { interpolatePoints } from '../../crypto/shamir.ts';
import { areMemberNumbers, type KeyShare } from '../../protocol/session.ts';
import { epochHash, type Epoch } from './epoch.ts';
import { isProof, prove } from './proof.ts';
import type { Certificate } from './wire.ts';

export function attest(epoch: Epoch, key: KeyShare): Uint8Array {
  const member = epoch.members.find(({ number }) => number === key.member)!;
  return prove(statementOf(epochHash(epoch), member), key.share);
}

export function isCertified({ epoch, proofs }: Certificate): boolean {
  const { members, threshold, publicKey } = epoch;
  if (members.length < threshold || !areMemberNumbers(members.map(({ number }) => number))) return false;
  const quorum = new Map(members.slice(0, threshold).map(({ number, publicShare }) => [number, publicShare]));
  if (proofs.length !== members.length || !equalBytes(interpolatePoints(quorum), publicKey)) return false;
  const hash = epochHash(epoch);
  return members.every((member, index) => isProof(statementOf(hash, member), proofs[index]!));
}

function statementOf(epochHash: string, { number, publicShare }: Epoch['members'][number]): Knowledge {
  return { context: hash('dao2/stored/v1', epochHash), prover: number, publicKey: publicShare };
}
