/** Threshold Diffie-Hellman: a quorum finds xP for a batch of points P, and proves each member's terms xᵢP. */
import { bytesToHex } from '@noble/hashes/utils.js';
import type { Point } from '../crypto/curve.ts';
import { type Proof, proveDleq, type Statement, verifyDleq } from '../crypto/dleq.ts';
import { type Field, list, point, proof } from './message.ts';
import type { KeyShare } from './session.ts';
import { aggregate, term } from './stealth.ts';

export interface Contribution {
  terms: Point[];
  proof: Proof;
}

export function publicShareOf(key: KeyShare, member: number): Point {
  return key.publicShares.find((share) => share.member === member)!.point;
}

/** The verified terms of one run. A point that repeats, such as one payer's key, costs one term. */
export class Terms {
  /** The layout of a contribution. */
  readonly fields: { terms: Field<Point[]>; proof: Field<Proof> };
  readonly #context: Uint8Array;
  readonly #key: KeyShare;
  readonly #points: readonly Point[];
  readonly #bases: Point[];
  readonly #verified = new Map<number, Point[]>();

  constructor(context: Uint8Array, key: KeyShare, points: readonly Point[]) {
    this.#context = context;
    this.#key = key;
    this.#points = points;
    this.#bases = [...new Map(points.map((base) => [bytesToHex(base), base])).values()];
    this.fields = { terms: list(point, this.#bases.length), proof };
  }

  /** Makes, counts and proves this member's own terms. */
  contribute(): Contribution {
    const { member, share } = this.#key;
    const terms = this.#bases.map((base) => term(share, base));
    this.#verified.set(member, terms);
    return { terms, proof: proveDleq(this.#statement(member, terms), share) };
  }

  /** Counts a peer's terms if their proof holds, and says whether it did. */
  accept(member: number, contribution: Contribution): boolean {
    if (!verifyDleq(this.#statement(member, contribution.terms), contribution.proof)) return false;
    this.#verified.set(member, contribution.terms);
    return true;
  }

  /** xP for each point. A quorum's terms must have been counted. */
  sharedPoints(): Point[] {
    const shared = new Map(
      this.#bases.map((base, index) => {
        const terms = new Map([...this.#verified].map(([member, all]) => [member, all[index]!]));
        return [bytesToHex(base), aggregate(terms, this.#key.threshold)];
      }),
    );
    return this.#points.map((base) => shared.get(bytesToHex(base))!);
  }

  #statement(prover: number, terms: Point[]): Statement {
    return {
      context: this.#context,
      prover,
      publicKey: publicShareOf(this.#key, prover),
      bases: this.#bases,
      terms,
    };
  }
}
