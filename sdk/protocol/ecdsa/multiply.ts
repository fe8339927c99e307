/**
 * Multiplication by random vector OLE (docs/signing.md, "Multiplication"). Bob draws a random χ, Alice brings a₁
 * and a₂, and they end with additive shares cₕ + dₕ = aₕχ, having learnt nothing else.
 */
import { equalBytes, numberToBytesBE } from '@noble/curves/utils.js';
import { expand } from '../../crypto/bits.ts';
import type { Vector } from '../../crypto/field.ts';
import { hash } from '../../crypto/hash.ts';
import { ORDER, randomScalar } from '../../crypto/scalar.ts';
import { Dao2Error } from '../../errors.ts';
import { bytes, type Field, list, scalar, type Values } from '../message.ts';
import type { AliceKeys, BobKeys } from './base-ot.ts';
import {
  type Extension,
  extendAsAlice,
  extendAsBob,
  OTS,
  scalars,
  triple,
  type Triple,
} from './extension.ts';

export type Pair = [bigint, bigint];

/** Alice's message. */
export const replyFields = {
  /** Ã, as three vectors. */
  corrections: list(packedScalars(OTS), 3),
  eta: scalar,
  mu: bytes(32),
};
export type Reply = Values<typeof replyFields>;

export interface Multiplication {
  request: Extension;
  chi: bigint;
  /** Step 2: (d₁, d₂), or undefined if μ is wrong. Whether it is can depend on bits of β. */
  finish(reply: Reply): Pair | undefined;
}

/** Bob's side. */
export function requestMultiplication(sid: Uint8Array, keys: BobKeys): Multiplication {
  const { message, transcript, beta, gamma } = extendAsBob(sid, keys);
  const zeros = scalars.zeros(OTS);
  const timesBeta = (a: Vector): Vector => scalars.select(beta, zeros, a);
  return {
    request: message,
    chi: scalars.toBigint(scalars.sum(timesBeta(gadget()))),
    finish({ corrections, eta, mu }) {
      const E = triple((h) => scalars.add(gamma[h], timesBeta(scalars.decode(corrections[h]!))));
      const combined = combine(challenge(sid, transcript, corrections), E);
      const expected = hashCheck(sid, scalars.subtract(combined, timesBeta(scalars.of(eta))));
      if (!equalBytes(mu, expected)) return undefined;
      return [scalars.toBigint(weigh(E[0])), scalars.toBigint(weigh(E[1]))];
    },
  };
}

/** Step 1, Alice's side: her reply and (c₁, c₂). Undefined if Bob's request fails the OT check. */
export function answerMultiplication(
  sid: Uint8Array,
  keys: AliceKeys,
  request: Extension,
  inputs: Pair,
): { reply: Reply; shares: Pair } | undefined {
  const extended = extendAsAlice(sid, keys, request);
  if (!extended) return undefined;
  const { transcript, alpha0, alpha1 } = extended;

  // a₃ is random, and hides a₁ and a₂ in η.
  const a: Triple<Vector> = [scalars.of(inputs[0]), scalars.of(inputs[1]), scalars.of(randomScalar())];
  const corrections = triple((h) =>
    scalars.encode(scalars.add(scalars.subtract(alpha0[h], alpha1[h]), a[h])),
  );
  const theta = challenge(sid, transcript, corrections);
  const share = (h: 0 | 1): bigint => scalars.toBigint(scalars.negate(weigh(alpha0[h])));
  return {
    reply: {
      corrections,
      eta: scalars.toBigint(combine(theta, a)),
      mu: hashCheck(sid, combine(theta, alpha0)),
    },
    shares: [share(0), share(1)],
  };
}

/** (θ₁, θ₂) */
function challenge(sid: Uint8Array, transcript: Uint8Array, corrections: Uint8Array[]): [Vector, Vector] {
  const seed = hash('dao2/multiply/corrections/v1', sid, transcript, ...corrections);
  const theta = (h: number): Vector => scalars.decode(hash('dao2/multiply/theta/v1', seed, h));
  return [theta(1), theta(2)];
}

/** x₃ + θ₁x₁ + θ₂x₂ */
function combine(theta: [Vector, Vector], x: Triple<Vector>): Vector {
  return scalars.add(x[2], scalars.multiply(theta[0], x[0]), scalars.multiply(theta[1], x[1]));
}

/** μ */
function hashCheck(sid: Uint8Array, combined: Vector): Uint8Array {
  return hash('dao2/multiply/mu/v1', sid, scalars.encode(combined));
}

/** Σ gⱼxⱼ */
function weigh(x: Vector): Vector {
  return scalars.sum(scalars.multiply(gadget(), x));
}

let publicWeights: Vector | undefined;

/** g, hashed from a constant. */
function gadget(): Vector {
  return (publicWeights ??= scalars.decode(
    expand(hash('dao2/multiply/gadget/v1'), new Uint8Array(16), 16, 32 * OTS),
  ));
}

/** `count` scalars on the wire, range-checked but left as bytes: the kernel reads bytes, and bigints are slow to make. */
function packedScalars(count: number): Field<Uint8Array> {
  const packed = bytes(32 * count);
  const order = numberToBytesBE(ORDER, 32);
  return {
    ...packed,
    read(take) {
      const value = packed.read(take);
      for (let start = 0; start < value.length; start += 32) {
        let i = 0;
        while (i < 31 && value[start + i] === order[i]) i++;
        if (value[start + i]! >= order[i]!) {
          throw new Dao2Error(
            'INVALID_ENCODING',
            'The message holds a scalar that is out of range. Check its sender.',
          );
        }
      }
      return value;
    },
  };
}
