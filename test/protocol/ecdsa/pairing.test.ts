import { expect } from 'chai';
import { negatePoints, toUncompressed } from '../../../sdk/crypto/points.ts';
import { hash } from '../../../sdk/crypto/hash.ts';
import { decodeJson, encodeJson } from '../../../sdk/json.ts';
import { type Choices, masks } from '../../../sdk/protocol/ecdsa/base-ot.ts';
import { type Pairing, pairUp } from '../../../sdk/protocol/ecdsa/pairing.ts';
import { runAll, runEach } from '../../../sdk/testing/driver.ts';
import { abortOf, deal, flip, inSession, pairingsOf, range, signers, tamper } from './support.ts';

describe('pairing', () => {
  it('gives each pair one id and one zero seed, and each direction its own Δ', () => {
    const sides = range(4).flatMap((me) =>
      [...pairingsOf(me)].map(([peer, ours]) => ({ ours, theirs: pairingsOf(peer).get(me)! })),
    );
    for (const { ours, theirs } of sides)
      expect([ours.id, ours.zeroSeed]).to.deep.equal([theirs.id, theirs.zeroSeed]);
    expect(new Set(sides.flatMap(({ ours }) => [String(ours.id), String(ours.zeroSeed)])).size).to.equal(
      2 * 6,
    );
    expect(new Set(sides.map(({ ours }) => String(ours.asAlice.delta))).size).to.equal(12);
  });

  it('is made again by two members alone, is fresh, and survives being stored', () => {
    const again = runAll(inSession([1, 3], pairUp));
    expect(again.get(1)!.get(3)!.id).not.to.deep.equal(pairingsOf(1).get(3)!.id);
    const stored = (member: number) => decodeJson(encodeJson([...again.get(member)!])) as [number, Pairing][];
    const pairings = (member: number) =>
      member === 2 ? pairingsOf(2) : new Map([...pairingsOf(member), ...stored(member)]);
    expect(
      runAll(signers(deal(3, 3), [1, 2, 3], (member) => ({ pairings: pairings(member) }))).size,
    ).to.equal(3);
  });

  it('has nothing to do for a member alone', () => {
    expect(runAll(inSession([1], pairUp)).get(1)).to.deep.equal(new Map());
  });

  it('gives neither side a pairing when they saw different messages', () => {
    const outcomes = runEach(
      inSession([1, 2], pairUp),
      tamper<{ seed: Uint8Array }>('pair/answer', [2], (answer) => (answer.seed = flip(answer.seed, 0))),
    );
    expect(abortOf(outcomes, 1).named).to.deep.equal({ disputed: [2] });
    expect(abortOf(outcomes, 2).named).to.deep.equal({ disputed: [1] });
  });

  it('blames nobody for different session ids', () => {
    const outcomes = runEach(
      inSession([1, 2], (session) => pairUp({ ...session, id: new Uint8Array(32).fill(session.me) })),
    );
    expect(abortOf(outcomes, 1).named).to.deep.equal({ disputed: [2] });
  });

  it('names a member that forces the point at infinity', () => {
    let id: Uint8Array;
    const watch = tamper<{ key: Uint8Array }>(
      'pair/offer',
      [1],
      ({ key }) => (id = hash('dao2/base-ot/id/v1', new Uint8Array(32), 2, 1, key)),
    );
    const cheat = tamper<Choices>('pair/answer', [2], (choices) => {
      choices.zero[0] = toUncompressed(negatePoints(masks(id, new Uint8Array(16), choices.one)))![0];
    });
    const outcomes = runEach(inSession([1, 2], pairUp), (delivery) => watch(delivery) && cheat(delivery));
    expect(abortOf(outcomes, 1).named).to.deep.equal({ culprits: [2] });
    expect(abortOf(outcomes, 1).message).to.include('infinity');
  });
});
