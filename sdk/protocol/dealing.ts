/** Verifiable dealing with signed complaints, as key generation and resharing both use it. */
import { equalBytes } from '@noble/curves/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import type { Proof } from '../crypto/dleq.ts';
import { hash } from '../crypto/hash.ts';
import { mod } from '../crypto/scalar.ts';
import { proveKnowledge, verifyKnowledge } from '../crypto/schnorr.ts';
import { evaluate, evaluatePoints, randomPolynomial } from '../crypto/shamir.ts';
import type { Commitments } from './commitments.ts';
import {
  byte,
  bytes,
  defineMessage,
  type Field,
  list,
  point,
  proof,
  scalar,
  struct,
  upTo,
} from './message.ts';
import { type Peers, withOwn } from './round.ts';
import { type Identities, type KeyShare, MAX_MEMBERS, type Protocol } from './session.ts';

/** What one run's dealings are bound to. Dealers and receivers go by their numbers in the session. */
export interface DealingRun extends Commitments {
  me: number;
  identities: Identities;
  /** Each receiver's member number under the new key, at which polynomials are evaluated. */
  receivers: ReadonlyMap<number, number>;
}

/** The public side of a polynomial: its coefficients' points, and a proof that the dealer knows the first. */
export interface Dealing {
  points: Point[];
  proof: Proof;
}

/** f(j), signed by the dealer so that a wrong one can be shown to the others. */
export interface Subshare {
  value: bigint;
  signature: Uint8Array;
}

/** Exactly `threshold` points: a longer polynomial would silently raise the threshold. */
export function dealingField(threshold: number): Field<Dealing> {
  return struct({ points: list(point, threshold), proof });
}

export const subshareField: Field<Subshare> = struct({ value: scalar, signature: bytes(64) });

const complaintsMessage = defineMessage({
  complaints: upTo(struct({ dealer: byte, subshare: subshareField }), MAX_MEMBERS),
});

export function subshareDigest(sid: Uint8Array, dealer: number, receiver: number, value: bigint): Uint8Array {
  return hash('dao2/dealing/subshare/v1', sid, dealer, receiver, value);
}

/** One dealer's secret polynomial. */
export class Polynomial {
  readonly points: Point[];
  readonly #coefficients: bigint[];

  constructor(constant: bigint, threshold: number) {
    this.#coefficients = randomPolynomial(constant, threshold);
    this.points = this.#coefficients.map((coefficient) => curve.mulBase(coefficient));
  }

  dealing({ sid, me }: DealingRun): Dealing {
    const statement = { context: sid, prover: me, publicKey: this.points[0]! };
    return { points: this.points, proof: proveKnowledge(statement, this.#coefficients[0]!) };
  }

  subshare({ sid, me, identities, receivers }: DealingRun, receiver: number): Subshare {
    const value = evaluate(this.#coefficients, receivers.get(receiver)!);
    return { value, signature: identities.sign(subshareDigest(sid, me, receiver, value)) };
  }
}

/** A dealer's points, and the subshare it gave this member if this member is a receiver. */
export interface Dealt {
  dealing: Dealing;
  subshare: Subshare | undefined;
}

/** What is wrong with a dealer's message, if anything. A signed subshare of the wrong value is left to a complaint. */
export function faultOfDealer(
  run: DealingRun,
  dealer: number,
  { dealing, subshare }: Dealt,
): string | undefined {
  if (!run.opensPoints(dealer, dealing.points)) return 'opened points other than those it committed to';
  if (!verifyKnowledge({ context: run.sid, prover: dealer, publicKey: dealing.points[0]! }, dealing.proof)) {
    return 'did not prove that it knows its secret';
  }
  return subshare && !isSigned(run, dealer, run.me, subshare) ? 'did not sign its subshare' : undefined;
}

/**
 * The round of complaints. Each receiver shows every subshare that is off its dealer's polynomial, and everyone
 * drops either that dealer or the accuser. Only a subshare that is wrong, or that its receiver gives away, is ever shown.
 */
export function* settleComplaints(
  run: DealingRun,
  peers: Peers,
  dealt: ReadonlyMap<number, Dealt>,
  echo: Uint8Array,
): Protocol<void> {
  const isWrong = (dealer: number, receiver: number, { value }: Subshare): boolean =>
    !equalBytes(
      curve.mulBase(value),
      evaluatePoints(dealt.get(dealer)!.dealing.points, run.receivers.get(receiver)!),
    );

  const mine = {
    complaints: [...dealt].flatMap(([dealer, { subshare }]) =>
      subshare && dealer !== run.me && isWrong(dealer, run.me, subshare) ? [{ dealer, subshare }] : [],
    ),
  };
  const received = yield* peers.exchange({ name: 'complain', echo, message: complaintsMessage, send: mine });

  for (const [accuser, { complaints }] of withOwn(received, run.me, mine)) {
    for (const { dealer, subshare } of complaints) {
      const upheld =
        dealt.has(dealer) &&
        run.receivers.has(accuser) &&
        isSigned(run, dealer, accuser, subshare) &&
        isWrong(dealer, accuser, subshare);
      if (upheld) peers.drop(dealer, `dealt member ${accuser} a wrong subshare`);
      else peers.drop(accuser, 'made a false complaint');
    }
  }
}

/** This member's share of the sum of the dealt polynomials, and the public share of each of `members`. */
export function sumDealings(dealt: readonly Dealt[], member: number, members: readonly number[]): KeyShare {
  const points = dealt[0]!.dealing.points.map((_, degree) =>
    curve.sum(dealt.map(({ dealing }) => dealing.points[degree]!)),
  );
  return {
    member,
    threshold: points.length,
    publicKey: points[0]!,
    share: mod(dealt.reduce((total, { subshare }) => total + subshare!.value, 0n)),
    publicShares: members.map((holder) => ({ member: holder, point: evaluatePoints(points, holder) })),
  };
}

function isSigned(
  run: DealingRun,
  dealer: number,
  receiver: number,
  { value, signature }: Subshare,
): boolean {
  return run.identities.verify(dealer, subshareDigest(run.sid, dealer, receiver, value), signature);
}
