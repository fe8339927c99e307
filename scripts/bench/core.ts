/**
 * The paper's core, counted as the paper counts it: all n members take part, what each does with its own share is
 * done n times, each interpolation is done once over all n, and there are no proofs, messages or threshold signing.
 * The functions are those that the protocols call.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../../sdk/crypto/curve.ts';
import { mod, randomScalar } from '../../sdk/crypto/scalar.ts';
import { deriveChild } from '../../sdk/protocol/dkd.ts';
import type { KeyShare } from '../../sdk/protocol/session.ts';
import {
  aggregate,
  isOneTimePublicShare,
  oneTimePublicShare,
  stealthDestination,
  term,
  tweakShared,
} from '../../sdk/protocol/stealth.ts';
import { publicShareOf } from '../../sdk/protocol/terms.ts';
import type { Keys } from './workloads.ts';

export type Module = 'dkd' | 'sender' | 'receiver' | 'ecdsa';

/** The paper's four modules, and its two phases. */
export function coreTasks(
  payer: Keys,
  payee: Keys,
): Record<Module | 'phase1' | 'phase2' | 'total', () => unknown> {
  const [tag, label] = [randomBytes(16), randomBytes(32)];
  const child = deriveChild(payee, tag);
  const dkd = (): unknown => payee.members.map(() => deriveChild(payee, tag));

  const sender = (): Point => {
    const terms = fromEach(payer, ({ share }) => term(share, child.publicKey));
    return stealthDestination(child.publicKey, aggregate(terms, terms.size), label).publicKey;
  };
  const announced = sender();

  const receiver = (): void => {
    const terms = fromEach(payee, ({ share }) => term(share, payer.publicKey));
    const shared = tweakShared(aggregate(terms, terms.size), payer.publicKey, child.offset);
    const { publicKey, offset } = stealthDestination(child.publicKey, shared, label);
    const tweak = mod(child.offset + offset);
    const shift = curve.mulBase(tweak);
    const shares = fromEach(payee, (key) => {
      const share = oneTimePublicShare(key.share, tweak);
      check(isOneTimePublicShare(share, publicShareOf(key, key.member), shift));
      return share;
    });
    check(equalBytes(publicKey, announced) && equalBytes(aggregate(shares, shares.size), announced));
  };

  const ecdsa = ecdsaCheck();
  const phase1 = (): unknown => [dkd(), sender(), ecdsa()];
  const phase2 = (): unknown => [receiver(), ecdsa()];
  return { dkd, sender, receiver, ecdsa, phase1, phase2, total: () => [phase1(), phase2()] };
}

/** A stealth payment between two single keys: the payer makes the address, and the payee finds it. */
export function singleUserTask(): () => void {
  const secret = randomScalar();
  const payee = curve.mulBase(secret);
  const label = randomBytes(32);
  return () => {
    const ephemeral = randomScalar();
    const made = stealthDestination(payee, term(ephemeral, payee), label);
    const found = stealthDestination(payee, term(secret, curve.mulBase(ephemeral)), label);
    check(equalBytes(made.publicKey, found.publicKey));
  };
}

/** The paper signs and verifies with the rebuilt key. A throwaway key costs the same, and no share is combined. */
function ecdsaCheck(): () => void {
  const secret = randomScalar();
  const publicKey = curve.mulBase(secret);
  const digest = randomBytes(32);
  return () => check(curve.verify(digest, curve.sign(digest, secret), publicKey));
}

function fromEach({ shares }: Keys, work: (key: KeyShare) => Point): Map<number, Point> {
  return new Map([...shares].map(([member, key]) => [member, work(key)]));
}

function check(holds: boolean): void {
  if (!holds) throw new Error('The benchmark computed a wrong result.');
}
