/** Chaum and Pedersen's proof that several points have one discrete logarithm, made non-interactive. */
import { curve, type Point } from './curve.ts';
import { hashToScalar } from './hash.ts';
import { mod, randomScalar } from './scalar.ts';

export interface Proof {
  challenge: bigint;
  response: bigint;
}

/** The prover knows an x with `publicKey` = xG and each term = x times its base. One proof covers any number of terms. */
export interface Statement {
  /** Binds the session, so that a proof cannot be replayed in another. */
  context: Uint8Array;
  prover: number;
  publicKey: Point;
  bases: readonly Point[];
  terms: readonly Point[];
}

function challengeOf({ context, prover, publicKey, bases, terms }: Statement, nonces: Point[]): bigint {
  return hashToScalar('dao2/dleq/v1', context, prover, publicKey, ...bases, ...terms, ...nonces);
}

export function proveDleq(statement: Statement, secret: bigint): Proof {
  const k = randomScalar();
  const challenge = challengeOf(statement, [
    curve.mulBase(k),
    ...statement.bases.map((base) => curve.mulSecret(base, k)),
  ]);
  return { challenge, response: mod(k - challenge * secret) };
}

export function verifyDleq(statement: Statement, { challenge, response }: Proof): boolean {
  const { publicKey, bases, terms } = statement;
  if (terms.length !== bases.length) return false;
  const nonces = [
    curve.addBase(curve.mulPublic(publicKey, challenge), response),
    ...bases.map((base, index) =>
      curve.sum([curve.mulPublic(base, response), curve.mulPublic(terms[index]!, challenge)]),
    ),
  ];
  return challengeOf(statement, nonces) === challenge;
}
