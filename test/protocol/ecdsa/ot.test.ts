/** The three layers under signing: base OT, OT extension and multiplication. */
import { equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import { expect } from 'chai';
import { bitAt, fold, rowsOf, selectRows, xor } from '../../../sdk/crypto/bits.ts';
import { curve, ORDER } from '../../../sdk/crypto/curve.ts';
import { negatePoints, toUncompressed } from '../../../sdk/crypto/points.ts';
import { mod, randomScalar, scalarToBytes } from '../../../sdk/crypto/scalar.ts';
import { BASE_OTS, chooseAsAlice, finishAsBob, masks } from '../../../sdk/protocol/ecdsa/base-ot.ts';
import {
  challenge,
  extendAsAlice,
  extendAsBob,
  OTS,
  scalars,
} from '../../../sdk/protocol/ecdsa/extension.ts';
import {
  answerMultiplication,
  type Pair,
  replyFields,
  requestMultiplication,
} from '../../../sdk/protocol/ecdsa/multiply.ts';
import { defineMessage } from '../../../sdk/protocol/message.ts';
import { flip, pairingsOf } from './support.ts';

const distinct = (rows: Uint8Array[]) => new Set(rows.map(String)).size;
const alice = () => pairingsOf(1).get(2)!.asAlice;
const bob = () => pairingsOf(2).get(1)!.asBob;
const sid = randomBytes(32);

describe('base OT', () => {
  const id = randomBytes(32);
  const y = randomScalar();
  let chosen: ReturnType<typeof chooseAsAlice>;
  before(() => (chosen = chooseAsAlice(id, curve.mulBase(y))));

  it('gives Alice the key that Δ picks, and Bob 256 different ones', () => {
    const { zero, one } = finishAsBob(id, y, chosen.choices)!;
    expect(chosen.keys.chosen).to.deep.equal(selectRows(chosen.keys.delta, zero, one, 32));
    expect(distinct([...rowsOf(zero, 32), ...rowsOf(one, 32)])).to.equal(2 * BASE_OTS);
  });

  it('shares no key under another id', () => {
    const { zero, one } = finishAsBob(randomBytes(32), y, chosen.choices)!;
    expect(distinct([zero, one, chosen.keys.chosen].flatMap((keys) => rowsOf(keys, 32)))).to.equal(
      3 * BASE_OTS,
    );
  });

  it('keeps its keys apart when Alice sends one point throughout', () => {
    const same = chosen.choices.zero.map(() => chosen.choices.zero[0]);
    const { zero, one } = finishAsBob(id, y, { zero: same, one: same })!;
    expect(distinct([...rowsOf(zero, 32), ...rowsOf(one, 32)])).to.equal(2 * BASE_OTS);
  });

  it('refuses a point that cancels its mask, on either side', () => {
    const { zero, one } = chosen.choices;
    const cancelling = (bits: number, others: Uint8Array[]) =>
      toUncompressed(negatePoints(masks(id, new Uint8Array(16).fill(bits), others)))![77];
    expect(finishAsBob(id, y, { zero: zero.with(77, cancelling(0, one)), one })).to.be.undefined;
    expect(finishAsBob(id, y, { zero, one: one.with(77, cancelling(0xff, zero)) })).to.be.undefined;
  });
});

describe('OT extension', () => {
  it('gives Bob the pads that β picks, all different', () => {
    const { message, beta, gamma, transcript } = extendAsBob(sid, bob());
    const { alpha0, alpha1, ...rest } = extendAsAlice(sid, alice(), message)!;
    expect(rest.transcript).to.deep.equal(transcript);
    expect(gamma).to.deep.equal(alpha0.map((pads, h) => scalars.select(beta, pads, alpha1[h])));
    expect(distinct([...alpha0, ...alpha1].flatMap((pads) => rowsOf(scalars.encode(pads), 32)))).to.equal(
      6 * 512,
    );
  });

  it('gives fresh choices and pads even under a repeated sid', () => {
    const [first, second] = [extendAsBob(sid, bob()), extendAsBob(sid, bob())];
    expect(first.beta).not.to.deep.equal(second.beta);
    expect(distinct([first, second].flatMap(({ gamma }) => rowsOf(scalars.encode(gamma[0]), 32)))).to.equal(
      2 * OTS,
    );
  });

  it('stretches the keys differently under each sid', () => {
    const [first, second] = [sid, randomBytes(32)].map((id) => extendAsBob(id, bob()).message.rows);
    // With one PRG output for both, every row of this would be the same β ⊕ β′.
    expect(distinct(rowsOf(xor(first, second), 80))).to.equal(BASE_OTS);
  });

  it('hides β in x behind a fifth word', () => {
    const { message, beta } = extendAsBob(sid, bob());
    const unpadded = fold(Uint8Array.of(...beta, ...new Uint8Array(16)), challenge(sid, message.rows));
    expect(message.foldedChoices).not.to.deep.equal(unpadded);
  });

  it('refuses a change to any row, to x or to any T', () => {
    const { message } = extendAsBob(sid, bob());
    const refuses = (change: object) => extendAsAlice(sid, alice(), { ...message, ...change }) === undefined;
    for (let n = 0; n < BASE_OTS; n++) {
      expect(refuses({ rows: flip(message.rows, 645 * n) }), `U ${n}`).to.be.true;
      expect(refuses({ foldedChoices: flip(message.foldedChoices, n) }), `x ${n}`).to.be.true;
      expect(refuses({ foldedRows: flip(message.foldedRows, 129 * n) }), `T ${n}`).to.be.true;
    }
  });

  it('refuses a message made for another sid or another pair', () => {
    const { message } = extendAsBob(sid, bob());
    expect(extendAsAlice(randomBytes(32), alice(), message)).to.be.undefined;
    expect(extendAsAlice(sid, pairingsOf(1).get(3)!.asAlice, message)).to.be.undefined;
  });

  it('lets a cheating Bob through just when he guesses a bit of Δ, which is why a failure burns', () => {
    for (let n = 0; n < 32; n++) {
      // A wrong Kₙ¹ gives row n other choices than the rest, and T and x that are right if Δₙ = 0.
      const { message } = extendAsBob(sid, { ...bob(), one: flip(bob().one, 256 * n) });
      expect(extendAsAlice(sid, alice(), message) === undefined).to.equal(bitAt(alice().delta, n) === 1);
    }
  });
});

describe('multiplication', () => {
  function multiply(inputs: Pair = [randomScalar(), randomScalar()]) {
    const requested = requestMultiplication(sid, bob());
    return { ...requested, ...answerMultiplication(sid, alice(), requested.request, inputs)! };
  }

  it('gives additive shares of aχ', () => {
    for (const a of [
      [0n, 1n],
      [ORDER - 1n, randomScalar()],
    ] as Pair[]) {
      const { chi, reply, shares, finish } = multiply(a);
      expect(finish(reply)!.map((d, h) => mod(d + shares[h]))).to.deep.equal(
        a.map((input) => mod(input * chi)),
      );
    }
  });

  it('draws a fresh χ, and masks η even for inputs of zero', () => {
    const [first, second] = [multiply([0n, 0n]), multiply([0n, 0n])];
    expect(first.chi).not.to.equal(second.chi);
    expect(new Set([0n, first.reply.eta, second.reply.eta]).size).to.equal(3);
  });

  it('refuses a change to η, to μ or to any part of Ã, whatever the bit of β there', () => {
    const { reply, finish } = multiply();
    expect(finish({ ...reply, eta: mod(reply.eta + 1n) })).to.be.undefined;
    expect(finish({ ...reply, mu: flip(reply.mu, 255) })).to.be.undefined;
    for (let j = 0; j < OTS; j += 17) {
      const corrections = reply.corrections.map((vector, h) =>
        h === j % 3 ? flip(vector, 256 * j + 248) : vector,
      );
      expect(finish({ ...reply, corrections }), `Ã ${j}`).to.be.undefined;
    }
    expect(finish(reply)).not.to.be.undefined;
  });

  it('refuses the reply to another request', () => {
    expect(multiply().finish(multiply().reply)).to.be.undefined;
  });

  it('reads a scalar of Ã up to q − 1 and no further', () => {
    const message = defineMessage(replyFields);
    const { reply } = multiply();
    const decodeWith = (last: Uint8Array) => {
      reply.corrections[2].set(last, 32 * (OTS - 1));
      return message.decode(message.encode(reply));
    };
    const highest = scalarToBytes(ORDER - 1n);
    expect(equalBytes(decodeWith(highest).corrections[2].subarray(-32), highest)).to.be.true;
    for (const tooHigh of [highest.with(31, highest[31] + 1), highest.with(15, 0xff).with(31, 0)]) {
      expect(() => decodeWith(tooHigh))
        .to.throw()
        .with.property('code', 'INVALID_ENCODING');
    }
  });
});
