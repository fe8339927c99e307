/** Each protocol with one dishonest member: how it starts, how each field is defended, and what a right result is. */
import { expect } from 'chai';
import { curve, type Point } from '../../../sdk/crypto/curve.ts';
import { mod, scalarToBytes } from '../../../sdk/crypto/scalar.ts';
import { type Subshare, subshareDigest } from '../../../sdk/protocol/dealing.ts';
import type { GeneratedKey } from '../../../sdk/protocol/dkg.ts';
import {
  agreeSharedPoints,
  type OpenedOutputs,
  openOutputs,
  type SharedPoints,
} from '../../../sdk/protocol/dsag.ts';
import { type Pairing, pairUp } from '../../../sdk/protocol/ecdsa/pairing.ts';
import { sign, type Signature } from '../../../sdk/protocol/ecdsa/sign.ts';
import { reshare, type Reshared } from '../../../sdk/protocol/reshare.ts';
import type { KeyShare } from '../../../sdk/protocol/session.ts';
import { stealthDestination } from '../../../sdk/protocol/stealth.ts';
import { type Intercept, runAll } from '../../../sdk/testing/driver.ts';
import type { Reaction, Scenario } from './dishonest.ts';
import {
  edit,
  filled,
  generateKeys,
  HANDOVER,
  identitiesOf,
  range,
  reshareTasks,
  secretOf,
  seeded,
  start,
  startDkg,
} from './runs.ts';

type Reactions = Record<string, Reaction>;

const keys = seeded('scenarios', () => generateKeys(2, 4));
const { publicKey } = keys.get(1)!;
const secret = secretOf(keys.values());

const COMMIT: Reactions = { echo: 'aborts', nonce: 'aborts', toPoints: 'aborts', toSeed: 'aborts' };
const DEALING: Reactions = {
  'dealing.points': 'names',
  'dealing.proof.challenge': 'names',
  'dealing.proof.response': 'names',
  'subshare.value': 'names',
  'subshare.signature': 'names',
};
const COMPLAIN: Reactions = { echo: 'aborts', complaints: 'names' };
const TERMS: Reactions = { terms: 'names', 'proof.challenge': 'names', 'proof.response': 'names' };

export function expectEqualEverywhere<T>(results: Map<number, T>, part: (result: T) => unknown): void {
  const [first, ...rest] = [...results.values()].map(part);
  for (const other of rest) expect(other).to.deep.equal(first);
}

/** Shares that match their public shares and, if there are enough of them, the root key. */
export function expectOneSharing(shares: KeyShare[], root: Point): void {
  for (const { member, share, publicKey, publicShares } of shares) {
    expect(publicKey).to.deep.equal(root);
    expect(publicShares)
      .to.deep.equal(shares[0].publicShares)
      .and.deep.include({ member, point: curve.mulBase(share) });
  }
  const { threshold } = shares[0];
  if (shares.length >= threshold)
    expect(curve.mulBase(secretOf(shares.slice(-threshold)))).to.deep.equal(root);
}

export function signedSubshare(sid: Uint8Array, dealer: number, receiver: number, value: bigint): Subshare {
  return { value, signature: identitiesOf(dealer).sign(subshareDigest(sid, dealer, receiver, value)) };
}

/** `dealer` signs a subshare for `victim` that is off its polynomial. */
export function dealWrongly(dealer: number, victim: number): Intercept {
  return edit<{ echo: Uint8Array; subshare: Subshare }>('deal', dealer, (message, to) => {
    if (to !== victim) return;
    message.subshare = signedSubshare(message.echo, dealer, victim, mod(message.subshare.value + 1n));
  });
}

export const keyGeneration: Scenario<GeneratedKey> = {
  name: 'key generation',
  cheater: 2,
  start: () => startDkg(2, range(3)),
  reactions: {
    commit: COMMIT,
    deal: { echo: 'aborts', ...DEALING },
    complain: COMPLAIN,
    confirm: { echo: 'aborts', seed: 'names' },
  },
  survives: ['commit', 'deal', 'complain'],
  faultsOf: ({ excluded }) => excluded,
  check(results) {
    expectEqualEverywhere(results, ({ view, transcript }) => ({ view, transcript }));
    const shares = [...results.values()].map(({ key }) => key);
    expectOneSharing(shares, shares[0].publicKey);
  },
};

/** Only its round of complaints differs from `keyGeneration`. */
export const complaining: Scenario<GeneratedKey> = {
  ...keyGeneration,
  name: 'key generation with a complaint',
  accomplice: { member: 4, act: dealWrongly(4, 2) },
  start: () => startDkg(2, range(4)),
  rounds: ['complain'],
  reactions: {
    complain: {
      ...COMPLAIN,
      'complaints.dealer': 'names',
      'complaints.subshare.value': 'names',
      'complaints.subshare.signature': 'names',
    },
  },
  // The accomplice gets the complaint unspoilt, so its transcript may differ and stop the others.
  survives: [],
};

export function sending(commitOpen: boolean): Scenario<SharedPoints> {
  const points = [curve.mulBase(11n), curve.mulBase(12n)];
  return {
    name: `the sender's side of DSAG, ${commitOpen ? 'with' : 'without'} the commit-open round`,
    cheater: 1,
    start: () =>
      start(range(3), (session) =>
        agreeSharedPoints(session, { key: keys.get(session.me)!, tweak: 5n, points, labels: 2, commitOpen }),
      ),
    reactions: {
      ...(commitOpen
        ? { commit: { inputs: 'drops', commitment: 'names' }, terms: { ...TERMS, seed: 'names' } }
        : { terms: { inputs: 'drops', ...TERMS, seed: 'aborts' } }),
      confirm: { echo: 'aborts' },
    },
    survives: ['commit', 'terms', 'confirm'],
    faultsOf: ({ faults }) => faults,
    check(results) {
      expectEqualEverywhere(results, ({ labels }) => labels);
      const expected = points.map((point) => curve.mulPublic(point, secret + 5n));
      for (const { shared } of results.values()) expect(shared).to.deep.equal(expected);
    },
  };
}

const childKey = curve.addBase(publicKey, 9n);
const destinations = [21n, 22n].map((payer) =>
  stealthDestination(childKey, curve.mulPublic(childKey, payer), filled(3)),
);
const outputs = [21n, 22n].map((payer) => ({
  childOffset: 9n,
  payerKey: curve.mulBase(payer),
  label: filled(3),
  matches: () => true,
}));

export const receiving: Scenario<OpenedOutputs> = {
  name: "the receiver's side of DSAG",
  cheater: 1,
  start: () => start(range(3), (session) => openOutputs(session, { key: keys.get(session.me)!, outputs })),
  reactions: { terms: { inputs: 'drops', ...TERMS }, shares: { shares: 'names' } },
  survives: ['terms', 'shares'],
  faultsOf: ({ faults }) => faults,
  check(results) {
    const expected = destinations.map(({ publicKey, offset }) => ({ publicKey, tweak: mod(offset + 9n) }));
    for (const { opened } of results.values()) expect(opened).to.deep.equal(expected);
  },
};

/** Party 1 deals, carries the handover and leaves. Party 2 deals and stays. Parties 3 and 4 are new. */
export const reshareTask = reshareTasks(keys, { 1: 3, 2: 4 }, { 2: 1, 3: 2, 4: 3 }, 2);

export function resharing(cheater: 1 | 2 | 3): Scenario<Reshared> {
  const deals: Reactions = { ...DEALING, attested: 'aborts' };
  return {
    name: `resharing, with a dishonest ${['dealer that leaves', 'dealer that stays', 'newcomer'][cheater - 1]}`,
    cheater,
    start: () => start(range(4), (session) => reshare(session, reshareTask(session.me))),
    reactions: {
      commit: COMMIT,
      deal: { echo: 'aborts', ...(cheater < 3 && deals), ...(cheater === 1 && { handover: 'names' }) },
      complain: COMPLAIN,
      confirm: { echo: 'aborts', ...(cheater > 1 && { seed: 'names' }) },
    },
    check(results) {
      expectEqualEverywhere(results, ({ transcript }) => transcript);
      if (results.has(1)) expect(results.get(1)).to.have.all.keys('transcript');
      const receivers = new Map([...results].filter(([party]) => party > 1));
      expectEqualEverywhere(receivers, ({ freshView }) => freshView);
      for (const { handover } of receivers.values()) expect(handover).to.deep.equal(HANDOVER);
      if (receivers.size > 0)
        expectOneSharing(
          [...receivers.values()].map(({ key }) => key!),
          publicKey,
        );
    },
  };
}

export function pairing(count: number): Scenario<Map<number, Pairing>> {
  return {
    name: `pairing among ${count}`,
    cheater: 1,
    start: () => start(range(count), pairUp),
    reactions: {
      'pair/offer': { echo: 'aborts', key: 'aborts' },
      'pair/answer': { zero: 'aborts', one: 'aborts', seed: 'aborts' },
      'pair/confirm': { pairing: 'aborts' },
    },
    check(results) {
      for (const [member, pairings] of results) {
        expect([...pairings.keys()]).to.deep.equal(range(count).filter((peer) => peer !== member));
        for (const [peer, { id, zeroSeed }] of pairings) {
          if (results.has(peer)) expect(results.get(peer)!.get(member)).to.deep.include({ id, zeroSeed });
        }
      }
    },
  };
}

export function signing(count: number): Scenario<Signature> {
  const [digest, tweak] = [filled(4), 77n];
  let setup: { shares: Map<number, KeyShare>; pairings: Map<number, Map<number, Pairing>> } | undefined;
  return {
    name: `signing among ${count}`,
    cheater: 1,
    start() {
      const { shares, pairings } = (setup ??= seeded('signing', () => ({
        shares: generateKeys(count, count),
        pairings: runAll(start(range(count), pairUp)),
      })));
      return start(range(count), (session) =>
        sign(session, {
          key: shares.get(session.me)!,
          epoch: 0,
          pairings: pairings.get(session.me)!,
          digest,
          tweak,
        }),
      );
    },
    reactions: {
      'sign/commit': { pairing: 'aborts', nonce: 'aborts', commitment: 'aborts' },
      'sign/request': { echo: 'aborts', rows: 'burns', foldedChoices: 'burns', foldedRows: 'burns' },
      'sign/reply': {
        corrections: 'burns',
        eta: 'burns',
        mu: 'burns',
        noncePoint: 'names',
        salt: 'names',
        keyPoint: 'burns',
        gammaU: 'burns',
        gammaV: 'burns',
        psi: 'aborts',
      },
      'sign/share': { noncePoint: 'names', u: 'aborts', w: 'aborts' },
    },
    check(results) {
      const key = curve.addBase(setup!.shares.get(1)!.publicKey, tweak);
      for (const { r, s } of results.values()) {
        expect(curve.verify(digest, Uint8Array.of(...scalarToBytes(r), ...scalarToBytes(s)), key)).to.be.true;
      }
    },
  };
}
