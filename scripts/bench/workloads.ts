/** What is measured: the product's own protocols, with every member in this process and every check on. */
import { equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import type { Point } from '../../sdk/crypto/curve.ts';
import { deriveChild } from '../../sdk/protocol/dkd.ts';
import { dkg } from '../../sdk/protocol/dkg.ts';
import { agreeSharedPoints, openOutputs } from '../../sdk/protocol/dsag.ts';
import { type Pairing, pairUp } from '../../sdk/protocol/ecdsa/pairing.ts';
import { sign } from '../../sdk/protocol/ecdsa/sign.ts';
import type { KeyShare, Protocol, Session } from '../../sdk/protocol/session.ts';
import { stealthDestination } from '../../sdk/protocol/stealth.ts';
import { type Delivery, type Intercept, runAll } from '../../sdk/testing/driver.ts';
import { createIdentities } from '../../sdk/testing/identities.ts';

export interface Keys {
  members: number[];
  threshold: number;
  publicKey: Point;
  chainCode: Uint8Array;
  shares: Map<number, KeyShare>;
}

export interface Dao extends Keys {
  pairings: Map<number, Map<number, Pairing>>;
}

export function firstMembers(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index + 1);
}

export function generateKeys(threshold: number, size: number, tap?: Intercept): Keys {
  const members = firstMembers(size);
  const directory = new Map<number, Point>();
  const results = run(
    members,
    (session) => dkg(session, { threshold, identities: createIdentities(session.me, directory) }),
    tap,
  );
  const { key, view } = results.get(1)!;
  const shares = new Map([...results].map(([member, result]) => [member, result.key]));
  return { members, threshold, publicKey: key.publicKey, chainCode: view.chainCode, shares };
}

export function pair(size: number, tap?: Intercept): Dao['pairings'] {
  return run(firstMembers(size), pairUp, tap);
}

/** The first t members sign a random digest. Each verifies the signature, and throws if it is wrong. */
export function signOnce(dao: Dao, tweak: bigint, tap?: Intercept): void {
  const digest = randomBytes(32);
  const start = (session: Session): Protocol<unknown> =>
    sign(session, {
      key: dao.shares.get(session.me)!,
      epoch: 0,
      pairings: dao.pairings.get(session.me)!,
      digest,
      tweak,
    });
  run(firstMembers(dao.threshold), start, tap);
}

export interface Announced {
  childOffset: bigint;
  payerKey: Point;
  label: Uint8Array;
  destination: Point;
}

/** DKD by the payee's members, then the payer's side of DSAG with proofs and the commit-open round. */
export function send(payer: Keys, payee: Keys, members: number[], tap?: Intercept): Announced {
  const tag = randomBytes(16);
  const child = members.map(() => deriveChild(payee, tag))[0]!;
  const task = { tweak: 0n, points: [child.publicKey], labels: 1 };
  const agreed = run(
    members,
    (session) => agreeSharedPoints(session, { ...task, key: payer.shares.get(session.me)! }),
    tap,
  );
  return [...agreed.values()].map(({ shared, labels }) => ({
    childOffset: child.offset,
    payerKey: payer.publicKey,
    label: labels[0]!,
    destination: stealthDestination(child.publicKey, shared[0]!, labels[0]!).publicKey,
  }))[0]!;
}

/** The payee's side of DSAG, with proofs. Returns the tweak that signs for the output. */
export function receive(payee: Keys, members: number[], announced: Announced, tap?: Intercept): bigint {
  const outputs = [{ ...announced, matches: (key: Point) => equalBytes(key, announced.destination) }];
  const results = run(
    members,
    (session) => openOutputs(session, { key: payee.shares.get(session.me)!, outputs }),
    tap,
  );
  const output = results.get(1)!.opened[0];
  if (!output) throw new Error('The payee did not find its output.');
  return output.tweak;
}

/** A whole stealth transfer. `members` take part in DSAG, and t of them sign. */
export function transfer(payer: Dao, payee: Dao, members: number[], tap?: Intercept): void {
  const announced = send(payer, payee, members, tap);
  signOnce(payer, 0n, tap);
  signOnce(payee, receive(payee, members, announced, tap), tap);
}

/** Every message that `work` sends. */
export function record(work: (tap: Intercept) => unknown): Delivery[] {
  const deliveries: Delivery[] = [];
  work((delivery) => {
    deliveries.push(delivery);
    return delivery.bytes;
  });
  return deliveries;
}

export function totalBytes(deliveries: readonly Delivery[]): number {
  return deliveries.reduce((total, { bytes }) => total + bytes.length, 0);
}

function run<T>(
  members: number[],
  start: (session: Session) => Protocol<T>,
  tap?: Intercept,
): Map<number, T> {
  const id = randomBytes(32);
  return runAll(new Map(members.map((me) => [me, start({ id, me, members })])), tap);
}
