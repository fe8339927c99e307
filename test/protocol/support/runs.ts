/** Starting runs, making them repeatable, and reading how they ended. */
import { createCipheriv, createHash } from 'node:crypto';
import { expect } from 'chai';
import type { Point } from '../../../sdk/crypto/curve.ts';
import { mod } from '../../../sdk/crypto/scalar.ts';
import { lagrange } from '../../../sdk/crypto/shamir.ts';
import { Dao2Error, type ErrorCode } from '../../../sdk/errors.ts';
import { dkg, type GeneratedKey } from '../../../sdk/protocol/dkg.ts';
import type { ReshareTask } from '../../../sdk/protocol/reshare.ts';
import {
  type Identities,
  type KeyShare,
  type Protocol,
  ProtocolAbort,
  type Session,
} from '../../../sdk/protocol/session.ts';
import { type Intercept, type Outcome, runAll } from '../../../sdk/testing/driver.ts';
import { createIdentities } from '../../../sdk/testing/identities.ts';

export const range = (count: number): number[] => Array.from({ length: count }, (_, index) => index + 1);

export const filled = (value: number, size = 32): Uint8Array => new Uint8Array(size).fill(value);

/** Runs `work` with the platform's generator replaced by a repeatable stream. */
export function seeded<T>(seed: string, work: () => T): T {
  const stream = createCipheriv('aes-256-ctr', createHash('sha256').update(seed).digest(), filled(0, 16));
  // noble blinds each multiplication with 16 bytes. They come from outside the stream, so both back ends see one run.
  const sixteen = stream.update(filled(0, 16));
  const previous = crypto.getRandomValues;
  crypto.getRandomValues = ((target: Uint8Array) => {
    target.set(target.length === 16 ? sixteen : stream.update(new Uint8Array(target.length)));
    return target;
  }) as typeof previous;
  try {
    return work();
  } finally {
    crypto.getRandomValues = previous;
  }
}

const directory = new Map<number, Point>();
const identities = seeded('identities', () => range(64).map((member) => createIdentities(member, directory)));

/** noble's signing draws randomness too, so it gets a stream of its own. */
export function identitiesOf(member: number): Identities {
  const { sign, verify } = identities[member - 1];
  return { sign: (digest) => seeded('sign', () => sign(digest)), verify };
}

/** Every run has the same session id, as a dishonest coordinator might arrange. */
export function sessionOf(me: number, members: number[]): Session {
  return { id: filled(7), me, members };
}

export function start<T>(
  members: number[],
  protocol: (session: Session) => Protocol<T>,
): Map<number, Protocol<T>> {
  return new Map(members.map((me) => [me, protocol(sessionOf(me, members))]));
}

export function startDkg(threshold: number, members: number[]): Map<number, Protocol<GeneratedKey>> {
  return start(members, (session) => dkg(session, { threshold, identities: identitiesOf(session.me) }));
}

export function generateKeys(threshold: number, count: number): Map<number, KeyShare> {
  const results = runAll(startDkg(threshold, range(count)));
  return new Map([...results].map(([member, { key }]) => [member, key]));
}

/** What the product never does. It lets a test compare a protocol's result with plain arithmetic. */
export function secretOf(keys: Iterable<KeyShare>): bigint {
  const shares = [...keys];
  const quorum = shares.map(({ member }) => member);
  return mod(shares.reduce((total, { member, share }) => total + lagrange(member, quorum) * share, 0n));
}

/** Shows the right share to its holder's own input check, and then has it run the protocol with another. */
export function switchingShare(key: KeyShare): KeyShare {
  let reads = 0;
  return {
    ...key,
    get share() {
      return reads++ === 0 ? key.share : 5n;
    },
  };
}

export const HANDOVER = Uint8Array.of(1, 2, 3, 4, 5);

/** Each party's task. `dealers` and `receivers` map a party to its old or new member number. */
export function reshareTasks(
  keys: Map<number, KeyShare>,
  dealers: Record<number, number>,
  receivers: Record<number, number>,
  threshold: number,
): (party: number) => ReshareTask {
  const [old] = keys.values();
  const roles = (numbers: Record<number, number>) =>
    Object.entries(numbers).map(([party, member]) => ({ party: Number(party), member }));
  return (party) => ({
    publicKey: old.publicKey,
    oldThreshold: old.threshold,
    oldPublicShares: old.publicShares,
    dealers: roles(dealers),
    receivers: roles(receivers),
    threshold,
    identities: identitiesOf(party),
    ...(party in dealers && { key: keys.get(dealers[party]), handover: HANDOVER }),
  });
}

export function resultOf<T>(outcomes: Map<number, Outcome<T>>, member: number): T {
  const outcome = outcomes.get(member)!;
  if (!outcome.ok) throw outcome.error;
  return outcome.value;
}

export function abortOf(outcomes: Map<number, Outcome<unknown>>, member: number): ProtocolAbort {
  const outcome = outcomes.get(member)!;
  if (outcome.ok) expect.fail(`member ${member} finished`);
  if (!(outcome.error instanceof ProtocolAbort)) throw outcome.error;
  return outcome.error;
}

export function expectError(action: () => unknown, code: ErrorCode, message = /./): void {
  expect(action).to.throw(Dao2Error, message).with.property('code', code);
}

/** Edits the decoded messages that `from` sends in one round. */
export function edit<T>(round: string, from: number, change: (message: T, to: number) => void): Intercept {
  return (delivery) => {
    if (delivery.round.name !== round || delivery.from !== from) return delivery.bytes;
    const definition = delivery.round.definition(delivery.to);
    const message = definition.decode(delivery.bytes);
    change(message as T, delivery.to);
    return definition.encode(message);
  };
}

/** Loses what `members` send in one round. */
export function silence(round: string, ...members: number[]): Intercept {
  return ({ from, bytes, round: { name } }) => (name === round && members.includes(from) ? undefined : bytes);
}

export function inTurn(...intercepts: Intercept[]): Intercept {
  return (delivery) =>
    intercepts.reduce<Uint8Array | undefined>(
      (bytes, intercept) => bytes && intercept({ ...delivery, bytes }),
      delivery.bytes,
    );
}
