/**
 * Distributed stealth-address generation, both sides. A member that fails a check or stays silent is dropped and
 * named, and the rest go on while they are a quorum.
 *
 * A term xᵢP helps anyone who holds a quorum's terms to find xP. Callers must pass only points that they have
 * reason to answer for: those of an approved proposal, or of an announcement they have read themselves.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import { hash, type Hashable } from '../crypto/hash.ts';
import { isScalar, mod } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import { bytes, defineMessage, list, point } from './message.ts';
import { Peers, withOwn } from './round.ts';
import {
  checkQuorum,
  type Fault,
  type KeyShare,
  type Protocol,
  requireArgument,
  type Session,
} from './session.ts';
import {
  aggregate,
  isOneTimePublicShare,
  oneTimePublicShare,
  stealthDestination,
  tweakShared,
} from './stealth.ts';
import { type Contribution, publicShareOf, Terms } from './terms.ts';

/** The most points, labels or outputs in one run. */
export const MAX_BATCH = 10_000;

const WRONG_TERM = 'sent a Diffie-Hellman term with a wrong proof';

export interface SenderTask {
  key: KeyShare;
  /** From the root key to the key that pays. */
  tweak: bigint;
  points: readonly Point[];
  /** How many labels to draw. */
  labels: number;
  /** Keeps the last member to speak from choosing among labels, for one more round. On by default. */
  commitOpen?: boolean;
}

export interface SharedPoints {
  /** (a + tweak)·P for each point. */
  shared: Point[];
  labels: Uint8Array[];
  faults: Fault[];
}

interface Opening extends Contribution {
  seed: Uint8Array;
}

/** Step 1.2, once for a whole batch of payments. Honest members that finish hold the same points and labels. */
export function* agreeSharedPoints(session: Session, task: SenderTask): Protocol<SharedPoints> {
  const { key, tweak, points, labels, commitOpen = true } = task;
  checkTask(session, key, points, [tweak]);
  requireArgument(
    Number.isInteger(labels) && labels >= 0 && labels <= MAX_BATCH,
    `A run draws 0 to ${MAX_BATCH} labels. Split the batch.`,
  );
  const context = contextOf('dao2/dsag/send/v1', session, key, [
    tweak,
    labels,
    Number(commitOpen),
    ...points,
  ]);
  const peers = new Peers(session);
  const terms = new Terms(context, key, points);
  const mine: Opening = { ...terms.contribute(), seed: randomBytes(32) };
  const commitmentOf = (member: number, opening: Opening): Uint8Array =>
    hash('dao2/dsag/commit/v1', context, member, opening.seed, ...opening.terms);

  // 1. Commit to the terms and to a seed for the labels.
  const commitments = commitOpen
    ? yield* peers.exchange({
        name: 'commit',
        inputs: context,
        message: defineMessage({ commitment: bytes(32) }),
        send: { commitment: commitmentOf(session.me, mine) },
      })
    : undefined;
  peers.requireAtLeast(key.threshold);

  // 2. Open. Only proved terms count, and only the seeds that came with them.
  const openings = yield* peers.exchange({
    name: 'terms',
    inputs: commitOpen ? undefined : context,
    message: defineMessage({ ...terms.fields, seed: bytes(32) }),
    send: mine,
  });
  for (const [member, opening] of openings) {
    if (commitments && !equalBytes(commitmentOf(member, opening), commitments.get(member)!.commitment)) {
      peers.drop(member, 'opened something other than what it committed to');
    } else if (!terms.accept(member, opening)) {
      peers.drop(member, WRONG_TERM);
    }
  }
  peers.requireAtLeast(key.threshold);
  const seeds = withOwn(openings, session.me, mine);
  const seed = hash(
    'dao2/dsag/seed/v1',
    context,
    ...peers.remaining.flatMap((member) => [member, seeds.get(member)!.seed]),
  );

  // 3. Confirm the seed. Of two members, neither has a third to whom it could have said something else.
  if (session.members.length > 2) {
    const echo = hash('dao2/dsag/confirm/v1', seed);
    yield* peers.exchange({ name: 'confirm', echo, message: defineMessage({}), send: {} });
    peers.requireAtLeast(key.threshold);
  }

  return {
    shared: terms.sharedPoints().map((shared, index) => tweakShared(shared, points[index]!, tweak)),
    labels: Array.from({ length: labels }, (_, index) => hash('dao2/dsag/label/v1', seed, index)),
    faults: peers.faults,
  };
}

export interface AnnouncedOutput {
  /** Δ: the child key is the root key plus ΔG. */
  childOffset: bigint;
  payerKey: Point;
  label: Uint8Array;
  /** Whether a derived one-time key is the announced one. The chain shows only its address. */
  matches(destination: Point): boolean;
}

export interface OpenedOutputs {
  /** For each output that is ours, its one-time key and the tweak Δ + ρ that signs for it. Never store the tweak. */
  opened: ({ publicKey: Point; tweak: bigint } | undefined)[];
  faults: Fault[];
}

/** Steps 2.1 and 2.2, once for a batch. Every quorum gives the same result, so no echo is needed. */
export function* openOutputs(
  session: Session,
  { key, outputs }: { key: KeyShare; outputs: readonly AnnouncedOutput[] },
): Protocol<OpenedOutputs> {
  const payerKeys = outputs.map((output) => output.payerKey);
  checkTask(
    session,
    key,
    payerKeys,
    outputs.map((output) => output.childOffset),
  );
  requireArgument(
    outputs.every(({ label }) => label.length === 32),
    'A label is 32 bytes. Check the announcement.',
  );
  const described = outputs.flatMap(({ childOffset, payerKey, label }) => [childOffset, payerKey, label]);
  const context = contextOf('dao2/dsag/open/v1', session, key, described);
  const peers = new Peers(session);
  const terms = new Terms(context, key, payerKeys);

  // Step 2.1. Find Ω = (b + Δ)A from proved terms, and from it ρ and D.
  const contributions = yield* peers.exchange({
    name: 'terms',
    inputs: context,
    message: defineMessage(terms.fields),
    send: terms.contribute(),
  });
  for (const [member, contribution] of contributions) {
    if (!terms.accept(member, contribution)) peers.drop(member, WRONG_TERM);
  }
  peers.requireAtLeast(key.threshold);
  const derived = terms.sharedPoints().map((shared, index) => {
    const { childOffset, payerKey, label } = outputs[index]!;
    const childKey = curve.addBase(key.publicKey, childOffset);
    const { publicKey, offset } = stealthDestination(
      childKey,
      tweakShared(shared, payerKey, childOffset),
      label,
    );
    return { publicKey, tweak: mod(childOffset + offset) };
  });

  // Step 2.2. Publish each Dⱼ, check each peer's, then check that a quorum's add up to D.
  const mine = { shares: derived.map(({ tweak }) => oneTimePublicShare(key.share, tweak)) };
  const published = yield* peers.exchange({
    name: 'shares',
    message: defineMessage({ shares: list(point, outputs.length) }),
    send: mine,
  });
  const shifts = derived.map(({ tweak }) => curve.mulBase(tweak));
  for (const [member, { shares }] of published) {
    const publicShare = publicShareOf(key, member);
    if (!shares.every((share, index) => isOneTimePublicShare(share, publicShare, shifts[index]!))) {
      peers.drop(member, 'sent a wrong one-time public share');
    }
  }
  peers.requireAtLeast(key.threshold);
  const all = withOwn(published, session.me, mine);
  for (const [index, { publicKey }] of derived.entries()) {
    const shares = new Map(peers.remaining.map((member) => [member, all.get(member)!.shares[index]!]));
    if (!equalBytes(aggregate(shares, key.threshold), publicKey)) {
      throw peers.abort(
        'The one-time shares do not add up to the one-time key, so a stored public share is wrong.',
      );
    }
  }

  return {
    opened: derived.map((output, index) => (outputs[index]!.matches(output.publicKey) ? output : undefined)),
    faults: peers.faults,
  };
}

function contextOf(label: string, { id, members }: Session, key: KeyShare, task: Hashable[]): Uint8Array {
  // Members of different epochs share a root key. Their public shares tell them apart.
  const sharing = hash('dao2/dsag/sharing/v1', ...members.map((member) => publicShareOf(key, member)));
  return hash(label, id, Uint8Array.from(members), key.publicKey, sharing, ...task);
}

function checkTask(session: Session, key: KeyShare, points: readonly Point[], offsets: bigint[]): void {
  checkQuorum(session, key);
  requireArgument(points.length <= MAX_BATCH, `A run takes at most ${MAX_BATCH} points. Split the batch.`);
  requireArgument(
    points.every((candidate) => curve.isPoint(candidate)),
    'A key is not a compressed secp256k1 point. Check the invoice or the announcement.',
  );
  requireArgument(offsets.every(isScalar), 'An offset is out of range. Reduce it modulo the group order.');
  // Nobody checks a member's own term, and a wrong one would give it a destination that no one can spend from.
  if (!equalBytes(curve.mulBase(key.share), publicShareOf(key, key.member))) {
    throw new Dao2Error(
      'STORE_DAMAGED',
      'This share does not match its public share. Restore it from a backup.',
    );
  }
}
