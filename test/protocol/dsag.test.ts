import { equalBytes } from '@noble/curves/utils.js';
import { expect } from 'chai';
import fc from 'fast-check';
import { curve, ORDER, type Point } from '../../sdk/crypto/curve.ts';
import {
  agreeSharedPoints,
  type AnnouncedOutput,
  MAX_BATCH,
  openOutputs,
  type SenderTask,
} from '../../sdk/protocol/dsag.ts';
import type { KeyShare } from '../../sdk/protocol/session.ts';
import { stealthDestination } from '../../sdk/protocol/stealth.ts';
import { type Intercept, runAll, runEach } from '../../sdk/testing/driver.ts';
import {
  abortOf,
  edit,
  expectError,
  filled,
  generateKeys,
  range,
  resultOf,
  secretOf,
  seeded,
  sessionOf,
  silence,
  start,
  switchingShare,
} from './support/runs.ts';
import { expectEqualEverywhere } from './support/scenarios.ts';

type Keys = Map<number, KeyShare>;

const keys = seeded('dsag', () => generateKeys(3, 4));
const P = curve.mulBase(11n);
const task = { tweak: 0n, points: [P], labels: 1 };

const send = (from: Keys, members: number[], change: (me: number) => Partial<SenderTask> = () => ({})) =>
  start(members, (session) =>
    agreeSharedPoints(session, { key: from.get(session.me)!, ...task, ...change(session.me) }),
  );

const open = (by: Keys, members: number[], outputs: AnnouncedOutput[]) =>
  start(members, (session) => openOutputs(session, { key: by.get(session.me)!, outputs }));

function announced(
  childOffset: bigint,
  payerKey: Point,
  label: Uint8Array,
  destination: Point,
): AnnouncedOutput {
  return { childOffset, payerKey, label, matches: (derived) => equalBytes(derived, destination) };
}

/** A payment to `keys` by a payer with a whole key. */
function paidBy(payer: bigint, label = filled(3)): AnnouncedOutput {
  const childKey = curve.addBase(keys.get(1)!.publicKey, 9n);
  const { publicKey } = stealthDestination(childKey, curve.mulSecret(childKey, payer), label);
  return announced(9n, curve.mulBase(payer), label, publicKey);
}

/** Notes the size of each message from member 1 to member 2, by round. */
function measure(sizes: Record<string, number>, intercept: Intercept = ({ bytes }) => bytes): Intercept {
  return (delivery) => {
    if (delivery.from === 1 && delivery.to === 2) sizes[delivery.round.name] = delivery.bytes.length;
    return intercept(delivery);
  };
}

describe('stealth-address generation', () => {
  it('lets any quorum of the receiver open what any quorum of the payer sent', () => {
    const dao = fc.integer({ min: 1, max: 5 }).chain((n) =>
      fc.subarray(range(n), { minLength: 1 }).chain((quorum) =>
        fc.record({
          n: fc.constant(n),
          quorum: fc.constant(quorum),
          t: fc.integer({ min: 1, max: quorum.length }),
        }),
      ),
    );
    const offset = fc.oneof(fc.constantFrom(0n, ORDER - 1n), fc.bigInt(0n, ORDER - 1n));
    fc.assert(
      fc.property(dao, dao, offset, offset, fc.boolean(), (payer, payee, tweak, childOffset, commitOpen) => {
        const [payerKeys, payeeKeys] = [payer, payee].map(({ t, n }, side) =>
          seeded(`${side}`, () => generateKeys(t, n)),
        );
        const root = payeeKeys.get(1)!.publicKey;
        const childKey = curve.addBase(root, childOffset);
        const sent = runAll(send(payerKeys, payer.quorum, () => ({ tweak, points: [childKey], commitOpen })));
        expectEqualEverywhere(sent, (result) => result);
        const [{ shared, labels }] = sent.values();
        const { publicKey } = stealthDestination(childKey, shared[0], labels[0]);

        const payerKey = curve.addBase(payerKeys.get(1)!.publicKey, tweak);
        const received = runAll(
          open(payeeKeys, payee.quorum, [announced(childOffset, payerKey, labels[0], publicKey)]),
        );
        for (const { opened, faults } of received.values()) {
          expect(opened[0]!.publicKey)
            .to.deep.equal(publicKey)
            .and.deep.equal(curve.addBase(root, opened[0]!.tweak));
          expect(faults).to.be.empty;
        }
      }),
      { seed: 5, numRuns: 12 },
    );
  });

  it('takes a batch, with one term for a point that repeats and fresh labels each time', () => {
    const points = [P, curve.mulBase(12n), P];
    const sizes: Record<string, number> = {};
    const runs = [1, 2].map(() =>
      runAll(
        send(keys, range(3), () => ({ points, labels: 3 })),
        measure(sizes),
      ).get(1)!,
    );
    expect(runs[0].shared).to.deep.equal(
      points.map((point) => curve.mulSecret(point, secretOf(keys.values()))),
    );
    expect(new Set(runs.flatMap(({ labels }) => labels.map(String))).size).to.equal(6);
    expect(sizes.terms).to.equal(1 + 2 * 33 + 64 + 32);
  });

  it("opens only the outputs that are this DAO's", () => {
    const outputs = [
      paidBy(21n),
      { ...paidBy(21n), label: filled(4) },
      { ...paidBy(22n), childOffset: 8n },
      paidBy(22n),
    ];
    const { opened } = runAll(open(keys, [2, 3, 4], outputs)).get(2)!;
    expect(opened.map(Boolean)).to.deep.equal([true, false, false, true]);
    expect(
      runAll(open(generateKeys(2, 2), [1, 2], outputs))
        .get(1)!
        .opened.some(Boolean),
    ).to.be.false;
  });

  it("sends less per member than the paper's 359 bytes, and skips the confirmation between two", () => {
    const [sender, receiver, pair] = [{}, {}, {}];
    runAll(send(keys, range(3)), measure(sender));
    runAll(open(keys, range(3), [paidBy(21n)]), measure(receiver));
    runAll(send(generateKeys(2, 2), range(2)), measure(pair));
    expect(sender).to.deep.equal({ commit: 45, terms: 130, confirm: 33 });
    expect(receiver).to.deep.equal({ terms: 110, shares: 34 });
    expect(pair).to.deep.equal({ commit: 45, terms: 130 });
  });

  it('is refused to t − 1 members, who find nothing even if they lower the threshold', () => {
    expectError(() => runAll(open(keys, [1, 2], [paidBy(21n)])), 'NO_QUORUM');
    expectError(() => runAll(send(keys, [1, 2])), 'NO_QUORUM');
    const lowered = new Map([...keys].map(([member, key]) => [member, { ...key, threshold: 2 }]));
    const { shared } = runAll(send(lowered, [1, 2], () => ({ tweak: 9n, points: [curve.mulBase(21n)] }))).get(
      1,
    )!;
    const guess = stealthDestination(curve.addBase(keys.get(1)!.publicKey, 9n), shared[0], filled(3));
    expect(paidBy(21n).matches(guess.publicKey)).to.be.false;
    expect(abortOf(runEach(open(lowered, [1, 2], [paidBy(21n)])), 1).message).to.include('do not add up');
  });

  it('drops a member whose committed term is wrong, by its proof', () => {
    const cheat = switchingShare(keys.get(4)!);
    const outcomes = runEach(send(new Map(keys).set(4, cheat), range(4)));
    expect(resultOf(outcomes, 1).faults).to.deep.equal([
      { member: 4, reason: 'sent a Diffie-Hellman term with a wrong proof' },
    ]);
    expect(resultOf(outcomes, 1).shared).to.deep.equal([curve.mulSecret(P, secretOf(keys.values()))]);
  });

  it('drops a member that picks its seed after the commitment', () => {
    const outcomes = runEach(
      send(keys, range(4)),
      edit<{ seed: Uint8Array }>('terms', 4, ({ seed }) => void seed.fill(1)),
    );
    expect(resultOf(outcomes, 1).faults[0].reason).to.include('committed');
  });

  it('never lets honest members finish with different labels', () => {
    const outcomes = runEach(send(keys, range(4)), (delivery) =>
      delivery.to === 1 ? silence('terms', 4)(delivery) : delivery.bytes,
    );
    for (const member of range(3)) expect(abortOf(outcomes, member).culprits).to.be.empty;
  });

  it('leaves out, without blame, a member that was given another task or is in another epoch', () => {
    const publicShares = keys.get(4)!.publicShares.with(0, { member: 1, point: P });
    const others = [
      { tweak: 1n },
      { points: [P, curve.mulBase(2n)] },
      { labels: 2 },
      { key: { ...keys.get(4)!, publicShares } },
    ];
    const dropped = [{ member: 4, reason: 'was given a different task', silent: true }];
    for (const other of others) {
      const outcomes = runEach(send(keys, range(4), (me) => (me === 4 ? other : {})));
      expect(resultOf(outcomes, 1).faults).to.deep.equal(dropped);
      expect(abortOf(outcomes, 4).culprits).to.be.empty;
    }
    const mixed = open(keys, range(4), [paidBy(21n)]).set(4, open(keys, range(4), [paidBy(22n)]).get(4)!);
    expect(resultOf(runEach(mixed), 1).faults).to.deep.equal(dropped);
  });

  for (const [side, rounds, begin] of [
    ['sender', ['commit', 'terms', 'confirm'], () => send(keys, range(3))],
    ['receiver', ['terms', 'shares'], () => open(keys, range(3), [paidBy(21n)])],
  ] as const) {
    for (const round of rounds) {
      it(`stops the ${side} at once if no quorum is left after round "${round}"`, () => {
        const sizes = {};
        const outcomes = runEach<unknown>(begin(), measure(sizes, silence(round, 3)));
        expect(abortOf(outcomes, 1)).to.deep.include({ silent: [3], culprits: [] });
        expect(abortOf(outcomes, 1).message).to.include('Too few');
        expect(Object.keys(sizes).at(-1)).to.equal(round);
      });
    }
  }

  it('refuses bad input before it sends a term', () => {
    const key = keys.get(1)!;
    const sending =
      (change: Partial<SenderTask>, members = range(3)) =>
      () =>
        agreeSharedPoints(sessionOf(1, members), { key, ...task, ...change }).next();
    const opening = (change: Partial<AnnouncedOutput>) => () =>
      openOutputs(sessionOf(1, range(3)), { key, outputs: [{ ...paidBy(21n), ...change }] }).next();
    for (const attempt of [
      sending({ points: [filled(0, 33)] }),
      sending({ points: Array(MAX_BATCH + 1).fill(P) }),
      sending({ tweak: ORDER }),
      ...[-1, 0.5, MAX_BATCH + 1].map((labels) => sending({ labels })),
      sending({ key: keys.get(2) }),
      sending({}, [1, 2, 5]),
      sending({}, [1, 2, 2]),
      opening({ payerKey: P.with(0, 4) }),
      opening({ childOffset: -1n }),
      opening({ label: filled(1, 31) }),
    ]) {
      expectError(attempt, 'INVALID_ARGUMENT');
    }
    expectError(sending({ key: { ...key, share: 5n } }), 'STORE_DAMAGED');
  });
});
