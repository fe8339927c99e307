/** Key generation with no dealer: each member deals a random polynomial, and the key is their sum. */
import { randomBytes } from '@noble/hashes/utils.js';
import { hash } from '../crypto/hash.ts';
import { randomScalar } from '../crypto/scalar.ts';
import { commit, drawView } from './commitments.ts';
import {
  dealingField,
  type DealingRun,
  faultOfDealer,
  Polynomial,
  settleComplaints,
  subshareField,
  sumDealings,
} from './dealing.ts';
import { bytes, defineMessage } from './message.ts';
import { Peers, withOwn } from './round.ts';
import {
  checkSession,
  checkThreshold,
  type Fault,
  type Identities,
  type KeyShare,
  type Protocol,
  type Session,
  type View,
} from './session.ts';

export interface GeneratedKey {
  key: KeyShare;
  view: View;
  /** They hold no share and never saw the view. The others keep their numbers. */
  excluded: Fault[];
  /** Equal for all honest members that finish. */
  transcript: Uint8Array;
}

/**
 * Goes on without members that fail, while `threshold` remain; the caller decides whether to accept that roster.
 * One member may finish while another aborts, so use the key only once every member has said that it stored its share.
 */
export function* dkg(
  session: Session,
  { threshold, identities }: { threshold: number; identities: Identities },
): Protocol<GeneratedKey> {
  const { members } = session;
  checkSession(session);
  checkThreshold(threshold, members.length);
  const context = hash('dao2/dkg/context/v1', session.id, Uint8Array.from(members), threshold);
  return yield* generate(new Peers(session), context, threshold, identities);
}

/** One attempt, among the members that remain. */
function* generate(
  peers: Peers,
  context: Uint8Array,
  threshold: number,
  identities: Identities,
): Protocol<GeneratedKey> {
  const { me } = peers;
  const polynomial = new Polynomial(randomScalar(), threshold);
  const seed = randomBytes(32);

  // 1. Commit to the polynomial and the seed.
  const commitments = yield* commit(peers, context, polynomial.points, seed);
  peers.requireAtLeast(threshold);
  const { sid } = commitments;
  const dealtTo = peers.remaining;
  const receivers = new Map(dealtTo.map((member) => [member, member]));
  const run: DealingRun = { ...commitments, me, identities, receivers };

  // 2. Open the points, prove the constant term, and give each member its subshare.
  const dealing = polynomial.dealing(run);
  const dealt = yield* peers.exchange({
    name: 'deal',
    echo: sid,
    message: defineMessage({ dealing: dealingField(threshold), subshare: subshareField }),
    send: (to) => ({ dealing, subshare: polynomial.subshare(run, to) }),
  });
  for (const [dealer, message] of dealt) {
    const fault = faultOfDealer(run, dealer, message);
    if (!fault) continue;
    peers.drop(dealer, fault);
    dealt.delete(dealer);
  }
  peers.requireAtLeast(threshold);
  dealt.set(me, { dealing, subshare: polynomial.subshare(run, me) });

  // 3. Complain. The sid fixes every dealer's points, so the echo need only add whose were accepted.
  yield* settleComplaints(
    run,
    peers,
    dealt,
    hash('dao2/dkg/dealers/v1', sid, Uint8Array.from(peers.remaining)),
  );
  peers.requireAtLeast(threshold);
  const roster = peers.remaining;
  const transcript = hash('dao2/dkg/transcript/v1', sid, Uint8Array.from(roster));

  // Whoever has been excluded since step 1 holds every subshare, and so a share. The rest start afresh.
  if (roster.length < dealtTo.length) return yield* generate(peers, transcript, threshold, identities);

  // 4. Confirm the transcript and open the view seeds, to the final roster only. Whoever fails now has seen the
  // seeds, so it cannot be excluded any more.
  const openings = yield* peers.exchange({
    name: 'confirm',
    echo: transcript,
    message: defineMessage({ seed: bytes(32) }),
    send: { seed },
  });
  peers.requireAtLeast(roster.length);

  return {
    key: sumDealings(
      roster.map((dealer) => dealt.get(dealer)!),
      me,
      roster,
    ),
    view: drawView(peers, commitments, transcript, withOwn(openings, me, { seed })),
    excluded: peers.faults,
    transcript,
  };
}
