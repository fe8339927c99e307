/** Schnorr proofs as records and messages carry them: challenge ‖ response, 64 bytes. */
import { concatBytes } from '@noble/hashes/utils.js';
import { scalarFromBytes, scalarToBytes } from '../../crypto/scalar.ts';
import { proveKnowledge, verifyKnowledge, type Knowledge } from '../../crypto/schnorr.ts';

export function prove(statement: Knowledge, secret: bigint): Uint8Array {
  const { challenge, response } = proveKnowledge(statement, secret);
  return concatBytes(scalarToBytes(challenge), scalarToBytes(response));
}

export function isProof(statement: Knowledge, proof: Uint8Array): boolean {
  try {
    const [challenge, response] = [
      scalarFromBytes(proof.subarray(0, 32)),
      scalarFromBytes(proof.subarray(32)),
    ];
    return verifyKnowledge(statement, { challenge, response });
  } catch {
    return false; // A scalar is out of range.
  }
}
