import { expect } from 'chai';
import fc from 'fast-check';
import { curve } from '../../sdk/crypto/curve.ts';
import { hash } from '../../sdk/crypto/hash.ts';
import { invert } from '../../sdk/crypto/scalar.ts';
import { lagrange } from '../../sdk/crypto/shamir.ts';
import { commit } from '../../sdk/protocol/commitments.ts';
import { dealingField, type Subshare, subshareField } from '../../sdk/protocol/dealing.ts';
import { agreeSharedPoints } from '../../sdk/protocol/dsag.ts';
import { bytes, defineMessage } from '../../sdk/protocol/message.ts';
import { planReshare } from '../../sdk/protocol/reshare-plan.ts';
import { MAX_HANDOVER, reshare, type Reshared, type ReshareTask } from '../../sdk/protocol/reshare.ts';
import { Peers } from '../../sdk/protocol/round.ts';
import type { Protocol, Session } from '../../sdk/protocol/session.ts';
import { type Intercept, runAll, runEach } from '../../sdk/testing/driver.ts';
import {
  abortOf,
  edit,
  expectError,
  filled,
  generateKeys,
  HANDOVER,
  inTurn,
  range,
  reshareTasks,
  secretOf,
  seeded,
  sessionOf,
  silence,
  start,
  switchingShare,
} from './support/runs.ts';
import {
  dealWrongly,
  expectEqualEverywhere,
  expectOneSharing,
  reshareTask,
  signedSubshare,
} from './support/scenarios.ts';

/** Party 1 deals and leaves, 2 deals and stays, 3 and 4 are new. */
const begin = (change: (party: number) => Partial<ReshareTask> = () => ({})) =>
  start(range(4), (session) => reshare(session, { ...reshareTask(session.me), ...change(session.me) }));

function expectNamed(
  party: number,
  reason: RegExp,
  outcomes: ReturnType<typeof runEach>,
  by = range(4),
): void {
  for (const honest of by.filter((other) => other !== party)) {
    expect(abortOf(outcomes, honest).culprits).to.deep.equal([party]);
    expect(abortOf(outcomes, honest).message).to.match(reason);
  }
}

describe('resharing', () => {
  it('keeps the key through any change of members and threshold', () => {
    const quorum = fc.shuffledSubarray(range(4), { minLength: 1 });
    fc.assert(
      fc.property(
        quorum,
        quorum,
        fc.nat(4),
        fc.nat(3),
        fc.nat(3),
        (dealers, receivers, leavers, less, lessNew) => {
          const keys = seeded('old', () => generateKeys(Math.max(1, dealers.length - less), 4));
          const threshold = Math.max(1, receivers.length - lessNew);
          const first = Math.min(leavers, dealers.length) + 1;
          const taskOf = reshareTasks(
            keys,
            Object.fromEntries(dealers.map((member, index) => [index + 1, member])),
            Object.fromEntries(receivers.map((member, index) => [index + first, member])),
            threshold,
          );
          const parties = range(Math.max(dealers.length, first + receivers.length - 1));
          const results = runAll(start(parties, (session) => reshare(session, taskOf(session.me))));
          expectEqualEverywhere(results, ({ transcript }) => transcript);
          const group = new Map([...results].filter(([, { key }]) => key));
          const shares = [...group.values()].map(({ key }) => key!);
          expect(shares.map(({ member }) => member)).to.have.members(receivers);
          expectOneSharing(shares, keys.get(1)!.publicKey);
          expect(curve.mulBase(secretOf(shares.slice(0, threshold - 1)))).not.to.deep.equal(
            shares[0].publicKey,
          );
          expectEqualEverywhere(group, ({ freshView }) => freshView);
          for (const { handover } of group.values()) expect(handover).to.deep.equal(HANDOVER);
        },
      ),
      { seed: 6, numRuns: 14, examples: [[[1], [1], 0, 0, 0]] },
    );
  });

  it('gives shares that cannot be mixed with the old ones', () => {
    const old = generateKeys(2, 2);
    const taskOf = reshareTasks(old, { 1: 1, 2: 2 }, { 1: 1, 2: 2 }, 2);
    const fresh = runAll(start(range(2), (session) => reshare(session, taskOf(session.me))));
    const mixed = [old.get(1)!, fresh.get(2)!.key!];
    expect(curve.mulBase(secretOf(mixed))).not.to.deep.equal(mixed[0].publicKey);
    const task = { tweak: 0n, points: [curve.mulBase(2n)], labels: 1 };
    const outcomes = runEach(
      start(range(2), (session) => agreeSharedPoints(session, { key: mixed[session.me - 1], ...task })),
    );
    for (const member of range(2)) expect(abortOf(outcomes, member).culprits).to.be.empty;
  });

  it('sends a dealer that leaves no subshare and no seed', () => {
    const seen = new Set<string>();
    const results = runAll(begin(), ({ from, to, round, bytes }) => {
      const fields = Object.entries(round.definition(to).decode(bytes) as object);
      for (const [name, value] of fields) if (to === 1 && from !== 1 && value) seen.add(name);
      return bytes;
    });
    expect([...seen]).to.have.members([
      'echo',
      'nonce',
      'toPoints',
      'toSeed',
      'dealing',
      'attested',
      'complaints',
    ]);
    expect(results.get(1)).to.have.all.keys('transcript');
    expect(results.get(2)!.freshView).not.to.deep.equal(runAll(begin()).get(2)!.freshView);
  });

  it('sends the handover once to each party that lacks it', () => {
    const carried: string[] = [];
    runAll(begin(), ({ from, to, round, bytes }) => {
      if ((round.definition(to).decode(bytes) as { handover?: unknown }).handover)
        carried.push(`${from} to ${to}`);
      return bytes;
    });
    expect(carried).to.deep.equal(['1 to 3', '1 to 4']);
  });

  it('carries the largest handover, or none', () => {
    for (const handover of [filled(6, MAX_HANDOVER), undefined]) {
      const carried = runAll(begin(() => ({ handover }))).get(4)!.handover!;
      expect(Buffer.from(carried).equals(handover ?? new Uint8Array())).to.be.true;
    }
  });

  it('tells every party who dealt a wrong subshare', () => {
    expectNamed(2, /dealt member 4 a wrong subshare/, runEach(begin(), dealWrongly(2, 4)));
  });

  it('names a party that complains of a subshare although it receives none', () => {
    let wrong: Subshare;
    const complain: Intercept = inTurn(
      // Two dishonest dealers: 2 signs a value for 1, which 1 then shows.
      edit<{ echo: Uint8Array }>('deal', 2, ({ echo }) => void (wrong = signedSubshare(echo, 2, 1, 5n))),
      edit<{ complaints: unknown[] }>(
        'complain',
        1,
        ({ complaints }) => void complaints.push({ dealer: 2, subshare: wrong }),
      ),
    );
    expectNamed(1, /false complaint/, runEach(begin(), complain), [3, 4]);
  });

  it('names a dealer that deals another secret, with a valid proof and valid subshares', () => {
    const cheat = switchingShare(reshareTask(2).key!);
    expectNamed(2, /other than its share/, runEach(begin((party) => (party === 2 ? { key: cheat } : {}))));
  });

  it('names a carrier that swaps the handover', () => {
    const swap = edit<{ handover?: Uint8Array }>('deal', 1, ({ handover }) => void handover?.fill(9));
    expectNamed(1, /handover/, runEach(begin(), swap), [3, 4]);
  });

  it('takes no handover that one dealer alone attests', () => {
    const outcomes = runEach(begin((party) => (party === 1 ? { handover: filled(9) } : {})));
    for (const party of range(4)) expect(abortOf(outcomes, party).message).to.include('do not agree');
  });

  it('lets no stranger pass off a group of its own for a root key', () => {
    // Mallory knows the secret of the first "old share", and solves for a second that adds up to the root key.
    const { publicKey } = reshareTask(3);
    const known = curve.mulBase(5n);
    const solved = curve.mulPublic(
      curve.addBase(publicKey, -lagrange(1, [1, 2]) * 5n),
      invert(lagrange(2, [1, 2])),
    );
    const publicShares = [
      { member: 1, point: known },
      { member: 2, point: solved },
    ];
    const mallory = { member: 1, threshold: 2, publicKey, share: 5n, publicShares };
    const taskOf = reshareTasks(new Map([[1, mallory]]), { 1: 1, 2: 2 }, { 1: 1, 3: 2 }, 2);
    const outcomes = runEach(
      start(range(3), (session) =>
        (session.me === 2 ? dealWithoutSecret : reshare)(session, taskOf(session.me)),
      ),
    );
    expectNamed(2, /did not prove/, outcomes, [3]);
  });

  for (const round of ['commit', 'deal', 'complain', 'confirm']) {
    it(`stops at once, with no new share, if a party falls silent in round "${round}"`, () => {
      const sent: string[] = [];
      const outcomes = runEach(begin(), (delivery) => {
        if (delivery.from !== 4) sent.push(delivery.round.name);
        return silence(round, 4)(delivery);
      });
      for (const party of range(3))
        expect(abortOf(outcomes, party)).to.deep.include({ silent: [4], culprits: [] });
      expect(sent.at(-1)).to.equal(round);
    });
  }

  it('deals nothing, and blames nobody, if parties were given different parameters', () => {
    const { receivers } = reshareTask(4);
    for (const change of [
      { threshold: 3 },
      { oldThreshold: 1 },
      { receivers: receivers.with(2, { party: 4, member: 9 }) },
    ]) {
      const outcomes = runEach(
        begin((party) => (party === 4 ? change : {})),
        ({ round, bytes }) => {
          expect(round.name).to.equal('commit');
          return bytes;
        },
      );
      for (const party of range(4)) expect(abortOf(outcomes, party).faults).to.be.empty;
    }
  });

  it('refuses bad parameters before it sends anything', () => {
    const { dealers, receivers, oldPublicShares } = reshareTask(2);
    const attempt =
      (change: Partial<ReshareTask>, parties = range(4)) =>
      () =>
        reshare(sessionOf(2, parties), { ...reshareTask(2), ...change }).next();
    const refusals: [() => unknown, RegExp][] = [
      [attempt({ publicKey: curve.mulBase(1n) }), /do not add up/],
      [attempt({ publicKey: filled(0, 33) }), /as points/],
      [attempt({ oldPublicShares: oldPublicShares.slice(0, 3) }), /as points/],
      [attempt({ oldPublicShares: [...oldPublicShares, oldPublicShares[0]] }), /given once/],
      [attempt({ threshold: 4 }), /threshold/],
      [attempt({ oldThreshold: 0 }), /threshold/],
      [attempt({ receivers: receivers.with(1, { party: 3, member: 0 }) }), /distinct member numbers/],
      [attempt({ receivers: receivers.with(1, { party: 3, member: 1 }) }), /distinct member numbers/],
      [attempt({ dealers: dealers.with(0, { party: 2, member: 3 }) }), /distinct parties/],
      [attempt({}, range(3)), /exactly the dealers/],
      [attempt({}, [1, 2, 3, 5]), /exactly the dealers/],
      [attempt({}, [2, 1, 3, 4]), /ascending/],
      [attempt({ key: undefined }), /needs the share/],
      [attempt({ key: reshareTask(1).key }), /needs the share/],
    ];
    for (const [refused, message] of refusals) expectError(refused, 'INVALID_ARGUMENT', message);
    expectError(attempt({ oldThreshold: 3 }), 'NO_QUORUM');
    expectError(attempt({ handover: filled(0, MAX_HANDOVER + 1) }), 'LIMIT_EXCEEDED');
  });
});

/**
 * A dealer that does not know its share. It bends its polynomial through a value of its choice for the newcomer,
 * party 3, so that everything it sends is right except the proof of knowledge.
 */
function* dealWithoutSecret(session: Session, task: ReshareTask): Protocol<Reshared> {
  const { context, dealers, receivers } = planReshare({ ...session, me: 3 }, task);
  const { constant } = dealers.get(session.me)!;
  const slope = curve.mulPublic(
    curve.addBase(curve.mulPublic(constant, -1n), 99n),
    invert(BigInt(receivers.get(3)!)),
  );
  const points = [constant, slope];
  const peers = new Peers(session);
  const { sid } = yield* commit(peers, context, points, filled(1));
  const send = {
    dealing: { points, proof: { challenge: 1n, response: 1n } },
    attested: hash('dao2/reshare/handover/v1', sid, HANDOVER),
    subshare: signedSubshare(sid, session.me, 3, 99n),
  };
  const message = defineMessage({ dealing: dealingField(2), attested: bytes(32), subshare: subshareField });
  yield* peers.exchange({ name: 'deal', echo: sid, message, send });
  return { transcript: sid };
}
