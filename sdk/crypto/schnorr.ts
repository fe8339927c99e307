/** Schnorr's proof that the prover knows the secret of a point: the DLEQ proof with G as its only base. */
import { type Proof, proveDleq, type Statement, verifyDleq } from './dleq.ts';

export type Knowledge = Pick<Statement, 'context' | 'prover' | 'publicKey'>;

export function proveKnowledge(statement: Knowledge, secret: bigint): Proof {
  return proveDleq({ ...statement, bases: [], terms: [] }, secret);
}

export function verifyKnowledge(statement: Knowledge, proof: Proof): boolean {
  return verifyDleq({ ...statement, bases: [], terms: [] }, proof);
}
