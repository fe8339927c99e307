import { expect } from 'chai';
import fc from 'fast-check';
import { curve } from '../../sdk/crypto/curve.ts';
import { type Dealing, dealingField, type Subshare, subshareField } from '../../sdk/protocol/dealing.ts';
import { dkg, type GeneratedKey } from '../../sdk/protocol/dkg.ts';
import { bytes, defineMessage } from '../../sdk/protocol/message.ts';
import { type Intercept, runAll, runEach } from '../../sdk/testing/driver.ts';
import {
  abortOf,
  edit,
  expectError,
  identitiesOf,
  inTurn,
  range,
  resultOf,
  secretOf,
  seeded,
  sessionOf,
  silence,
  start,
  startDkg,
} from './support/runs.ts';
import { dealWrongly, expectEqualEverywhere, expectOneSharing } from './support/scenarios.ts';

type Deal = { echo: Uint8Array; dealing: Dealing; subshare: Subshare };
type Complaints = { complaints: { dealer: number; subshare: Subshare }[] };

/** Runs 2-of-4, and requires the other three to finish without `member`, for the given reason. */
function expectExcluded(member: number, reason: RegExp, intercept: Intercept): void {
  const seedsSentTo: number[] = [];
  const outcomes = runEach(startDkg(2, range(4)), (delivery) => {
    if (delivery.round.name === 'confirm' && delivery.from !== member) seedsSentTo.push(delivery.to);
    return intercept(delivery);
  });
  const roster = range(4).filter((other) => other !== member);
  const results = roster.map((other) => resultOf(outcomes, other));
  for (const { excluded, key } of results) {
    expect(excluded.map((fault) => fault.member)).to.deep.equal([member]);
    expect(excluded[0].reason).to.match(reason);
    expect(key.publicShares.map((share) => share.member)).to.deep.equal(roster);
  }
  expectOneSharing(
    results.map(({ key }) => key),
    results[0].key.publicKey,
  );
  expect(seedsSentTo, 'who is sent a view seed').to.not.include(member).and.not.be.empty;
}

/** Member 2 complains of `dealer`, showing the subshare that member 1 really gave to `receiver`. */
function complainFalsely(dealer: number, receiver: number): Intercept {
  let genuine: Subshare;
  return inTurn(
    edit<Deal>('deal', 1, ({ subshare }, to) => void (to === receiver && (genuine = subshare))),
    edit<Complaints>('complain', 2, ({ complaints }) => void complaints.push({ dealer, subshare: genuine })),
  );
}

describe('key generation', () => {
  it('gives one key, which any t shares hold and no t − 1 do, and one view', () => {
    const sizes = fc
      .integer({ min: 1, max: 7 })
      .chain((n) => fc.tuple(fc.constant(n), fc.shuffledSubarray(range(n), { minLength: 1 })));
    fc.assert(
      fc.property(sizes, ([count, quorum]) => {
        const results = seeded(quorum.join(), () => runAll(startDkg(quorum.length, range(count))));
        const shares = quorum.map((member) => results.get(member)!.key);
        expectOneSharing(shares, shares[0].publicKey);
        expect(shares[0].threshold).to.equal(quorum.length);
        expect(curve.mulBase(secretOf(shares.slice(1)))).not.to.deep.equal(shares[0].publicKey);
        expectEqualEverywhere(results, ({ key, ...rest }) => ({ ...rest, publicShares: key.publicShares }));
        expect(results.get(1)!.excluded).to.be.empty;
      }),
      { seed: 4, numRuns: 8, examples: [[[1, [1]]], [[3, [2]]], [[3, [3, 1, 2]]]] },
    );
  });

  it('is fresh even if the session id repeats', () => {
    const parts = ({ key, view, transcript }: GeneratedKey) => [
      key.publicKey,
      view.secret,
      view.chainCode,
      transcript,
    ];
    const all = [1, 2].flatMap(() => parts(runAll(startDkg(2, range(2))).get(1)!));
    expect(new Set(all.map(String)).size).to.equal(8);
  });

  it('excludes a dealer on a signed complaint', () =>
    expectExcluded(2, /dealt member 3 a wrong/, dealWrongly(2, 3)));
  it('excludes the accuser of a right subshare', () =>
    expectExcluded(2, /false complaint/, complainFalsely(1, 2)));
  it("excludes an accuser that shows another's subshare", () =>
    expectExcluded(2, /false complaint/, complainFalsely(1, 3)));
  it('excludes the accuser of a stranger', () => expectExcluded(2, /false complaint/, complainFalsely(9, 2)));

  it('excludes an accuser that shows a subshare from another run', () => {
    let old: Subshare;
    runAll(
      startDkg(2, range(4)),
      edit<Deal>('deal', 1, ({ subshare }, to) => void (to === 2 && (old = subshare))),
    );
    expectExcluded(
      2,
      /false complaint/,
      edit<Complaints>('complain', 2, ({ complaints }) => void complaints.push({ dealer: 1, subshare: old })),
    );
  });

  it('excludes the accuser of a dealer that is already out', () => {
    let signed: Subshare;
    const outcomes = runEach(
      startDkg(2, range(4)),
      inTurn(
        edit<Deal>('deal', 1, ({ subshare }, to) => void (to === 2 && (signed = subshare))),
        silence('deal', 1),
        edit<Complaints>(
          'complain',
          2,
          ({ complaints }) => void complaints.push({ dealer: 1, subshare: signed }),
        ),
      ),
    );
    expect(resultOf(outcomes, 3).excluded.map(({ member }) => member)).to.deep.equal([1, 2]);
  });

  it('excludes a dealer that changes its points after the commitment', () => {
    expectExcluded(
      2,
      /committed/,
      edit<Deal>('deal', 2, ({ dealing }) => void (dealing.points[1] = curve.mulBase(3n))),
    );
  });

  it('excludes a dealer without a proof of knowledge', () => {
    expectExcluded(
      2,
      /prove/,
      edit<Deal>('deal', 2, ({ dealing }) => void (dealing.proof.response = 1n)),
    );
  });

  it('excludes a dealer that does not sign', () => {
    expectExcluded(
      2,
      /sign/,
      edit<Deal>('deal', 2, ({ subshare }) => void subshare.signature.fill(0)),
    );
  });

  it('excludes a dealer whose polynomial is longer, shorter or empty', () => {
    for (const length of [3, 1, 0]) {
      const resized = defineMessage({
        echo: bytes(32),
        dealing: dealingField(length),
        subshare: subshareField,
      });
      expectExcluded(2, /malformed/, ({ from, to, round, bytes }) => {
        if (from !== 2 || round.name !== 'deal') return bytes;
        const deal = round.definition(to).decode(bytes) as Deal;
        deal.dealing.points = [...deal.dealing.points, curve.mulBase(3n)].slice(0, length);
        return resized.encode(deal);
      });
    }
  });

  for (const round of ['commit', 'deal', 'complain']) {
    it(`goes on without a member that falls silent in round "${round}"`, () => {
      expectExcluded(1, /sent nothing/, silence(round, 1));
    });

    it(`stops at once if fewer than t are left after round "${round}"`, () => {
      const sent: string[] = [];
      const outcomes = runEach(startDkg(3, range(3)), (delivery) => {
        if (delivery.from === 1) sent.push(delivery.round.name);
        return silence(round, 3)(delivery);
      });
      expect(abortOf(outcomes, 1)).to.deep.include({ silent: [3], culprits: [] });
      expect(sent.at(-1)).to.equal(round);
    });
  }

  it('leaves an excluded member with subshares that are no share of the key', () => {
    let kept = 0n;
    const outcomes = runEach(
      startDkg(2, range(3)),
      inTurn(
        edit<Deal>('deal', 1, ({ subshare }, to) => void (to === 3 && (kept += subshare.value))),
        edit<Deal>('deal', 2, ({ subshare }, to) => void (to === 3 && (kept += subshare.value))),
        silence('deal', 3),
      ),
    );
    const { key } = resultOf(outcomes, 1);
    expect(kept).to.not.equal(0n);
    expect(curve.mulBase(secretOf([key, resultOf(outcomes, 2).key]))).to.deep.equal(key.publicKey);
    expect(curve.mulBase(secretOf([key, { ...key, member: 3, share: kept }]))).to.not.deep.equal(
      key.publicKey,
    );
  });

  it('aborts if a member fails once it has seen the view seeds', () => {
    expect(abortOf(runEach(startDkg(2, range(3)), silence('confirm', 3)), 1).silent).to.deep.equal([3]);
  });

  it('blames nobody if members were given different thresholds', () => {
    const outcomes = runEach(
      start(range(3), (session) =>
        dkg(session, { threshold: session.me === 3 ? 3 : 2, identities: identitiesOf(session.me) }),
      ),
    );
    for (const member of range(3)) expect(abortOf(outcomes, member).faults).to.be.empty;
  });

  it('refuses a bad threshold or roster before it sends anything', () => {
    const begin = (threshold: number, members: number[]) => () =>
      dkg(sessionOf(1, members), { threshold, identities: identitiesOf(1) }).next();
    for (const threshold of [0, 3, 1.5, NaN])
      expectError(begin(threshold, [1, 2]), 'INVALID_ARGUMENT', /threshold/);
    for (const members of [[0, 1], [1, 1], range(33)])
      expectError(begin(1, members), 'INVALID_ARGUMENT', /session/);
  });
});
