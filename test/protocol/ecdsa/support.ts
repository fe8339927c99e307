/** Keys and runs for the signing tests. Keys are dealt here, so that these tests depend on no other protocol. */
import { randomBytes } from '@noble/hashes/utils.js';
import { curve } from '../../../sdk/crypto/curve.ts';
import { randomScalar } from '../../../sdk/crypto/scalar.ts';
import { evaluate, randomPolynomial } from '../../../sdk/crypto/shamir.ts';
import { type Pairing, pairUp } from '../../../sdk/protocol/ecdsa/pairing.ts';
import { sign, type Signature, type SignInput } from '../../../sdk/protocol/ecdsa/sign.ts';
import { type KeyShare, type Protocol, ProtocolAbort, type Session } from '../../../sdk/protocol/session.ts';
import { type Intercept, type Outcome, runAll } from '../../../sdk/testing/driver.ts';

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i + 1);

export function inSession<T>(members: number[], start: (session: Session) => Protocol<T>) {
  // The same id every time, as a dishonest coordinator might choose.
  return new Map(members.map((me) => [me, start({ id: new Uint8Array(32), me, members })]));
}

export function deal(threshold: number, members: number): Map<number, KeyShare> {
  const polynomial = randomPolynomial(randomScalar(), threshold);
  const publicKey = curve.mulBase(polynomial[0]);
  const publicShares = range(members).map((member) => ({
    member,
    point: curve.mulBase(evaluate(polynomial, member)),
  }));
  return new Map(
    range(members).map((member) => [
      member,
      { member, threshold, publicKey, share: evaluate(polynomial, member), publicShares },
    ]),
  );
}

let paired: Map<number, Map<number, Pairing>> | undefined;

/** Members 1 to 4, paired once for all tests: a pairing serves any key. */
export function pairingsOf(member: number): Map<number, Pairing> {
  paired ??= runAll(inSession(range(4), pairUp));
  return paired.get(member)!;
}

export function signers(
  keys: Map<number, KeyShare>,
  members: number[],
  change: (member: number) => Partial<SignInput> = () => ({}),
): Map<number, Protocol<Signature>> {
  const digest = randomBytes(32);
  return inSession(members, (session) => {
    const { me } = session;
    return sign(session, {
      key: keys.get(me)!,
      epoch: 0,
      pairings: pairingsOf(me),
      digest,
      tweak: 0n,
      ...change(me),
    });
  });
}

/** Edits the decoded messages that the members in `from` send in one round. */
export function tamper<T>(name: string, from: number[], edit: (message: T, to: number) => void): Intercept {
  return (delivery) => {
    if (delivery.round.name !== name || !from.includes(delivery.from)) return delivery.bytes;
    const definition = delivery.round.definition(delivery.to);
    const message = definition.decode(delivery.bytes);
    edit(message as T, delivery.to);
    return definition.encode(message);
  };
}

export function flip(bytes: Uint8Array, bit: number): Uint8Array {
  return bytes.with(bit >> 3, bytes[bit >> 3] ^ (1 << (bit & 7)));
}

/** How `member` aborted. Lists that are empty are left out. */
export function abortOf(outcomes: Map<number, Outcome<unknown>>, member: number) {
  const outcome = outcomes.get(member)!;
  if (outcome.ok) throw new Error(`Member ${member} did not abort.`);
  if (!(outcome.error instanceof ProtocolAbort)) throw outcome.error;
  const { message, culprits, burn, disputed, silent } = outcome.error;
  const named = Object.entries({ culprits, burn, disputed, silent }).filter(
    ([, members]) => members.length > 0,
  );
  return { message, named: Object.fromEntries(named) };
}
