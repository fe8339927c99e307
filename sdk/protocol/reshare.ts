/** Resharing: a quorum of old members deals the same key to a new group. Refresh and recovery are special cases. */
import { equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import { hash } from '../crypto/hash.ts';
import { mod } from '../crypto/scalar.ts';
import { commit, drawView } from './commitments.ts';
import {
  type Dealing,
  dealingField,
  type DealingRun,
  type Dealt,
  faultOfDealer,
  Polynomial,
  settleComplaints,
  type Subshare,
  subshareField,
  sumDealings,
} from './dealing.ts';
import { blob, bytes, defineMessage, when } from './message.ts';
import { MAX_HANDOVER, planReshare, type ReshareTask } from './reshare-plan.ts';
import { Peers, withOwn } from './round.ts';
import type { KeyShare, Protocol, Session, View } from './session.ts';

export { MAX_HANDOVER, type ReshareTask, type Role } from './reshare-plan.ts';

/** A dealer that is no receiver gets only the transcript. */
export interface Reshared {
  key?: KeyShare;
  handover?: Uint8Array;
  /** Drawn by the receivers alone. The caller adopts it if a member was removed. */
  freshView?: View;
  /** Equal for all honest parties that finish. */
  transcript: Uint8Array;
}

/** Each part is there only between parties whose roles call for it. */
interface Deal {
  dealing: Dealing | undefined;
  attested: Uint8Array | undefined;
  subshare: Subshare | undefined;
  handover: Uint8Array | undefined;
}

/**
 * Needs every party, and aborts on any fault; the old shares are untouched either way. Faults name parties.
 * One party may finish while another aborts, so erase an old share only once every receiver has stored its new one.
 */
export function* reshare(session: Session, task: ReshareTask): Protocol<Reshared> {
  const { me, members: parties } = session;
  const { threshold, identities } = task;
  const { context, dealers, receivers } = planReshare(session, task);
  const peers = new Peers(session);
  const weight = dealers.get(me)?.weight;
  const polynomial =
    weight === undefined ? undefined : new Polynomial(mod(weight * task.key!.share), threshold);
  const seed = randomBytes(32);

  // 1. Commit. Each party's nonce, a newcomer's too, makes the dealers' proofs fresh.
  const commitments = yield* commit(peers, context, polynomial?.points ?? [], seed);
  peers.requireAtLeast(parties.length);
  const { sid } = commitments;
  const run: DealingRun = { ...commitments, me, identities, receivers };

  // 2. Each dealer deals λᵢxᵢ and attests the handover. The first dealer carries it to those who lack it.
  const [carrier] = dealers.keys();
  const digestOf = (handover: Uint8Array): Uint8Array => hash('dao2/reshare/handover/v1', sid, handover);
  const ownHandover = polynomial && (task.handover ?? new Uint8Array());
  const shown = { dealing: polynomial?.dealing(run), attested: ownHandover && digestOf(ownHandover) };
  const dealTo = (to: number): Deal => ({
    ...shown,
    subshare: receivers.has(to) ? polynomial?.subshare(run, to) : undefined,
    handover: ownHandover,
  });
  const theirDeals = yield* peers.exchange({
    name: 'deal',
    echo: sid,
    message: (from, to) =>
      defineMessage({
        dealing: when(dealers.has(from), dealingField(threshold)),
        attested: when(dealers.has(from), bytes(32)),
        subshare: when(dealers.has(from) && receivers.has(to), subshareField),
        handover: when(from === carrier && !dealers.has(to), blob(MAX_HANDOVER)),
      }),
    send: dealTo,
  });
  const deals = withOwn(theirDeals, me, dealTo(me));
  const dealt = new Map<number, Dealt>();
  for (const [dealer, { dealing, attested, subshare, handover }] of deals) {
    if (!dealing) continue;
    dealt.set(dealer, { dealing, subshare });
    // The proof of knowledge is what convinces a newcomer: anyone can invent public shares that add up to a root key.
    const fault = faultOfDealer(run, dealer, { dealing, subshare });
    if (fault) peers.drop(dealer, fault);
    if (!equalBytes(dealing.points[0]!, dealers.get(dealer)!.constant)) {
      peers.drop(dealer, 'dealt something other than its share');
    }
    if (handover && !equalBytes(digestOf(handover), attested!)) {
      peers.drop(dealer, 'sent a handover other than the one it attests');
    }
  }
  peers.requireAtLeast(parties.length);
  const carried = deals.get(carrier!)!;
  if ([...dealt.keys()].some((dealer) => !equalBytes(deals.get(dealer)!.attested!, carried.attested!))) {
    throw peers.abort('The dealers do not agree on what to hand over.');
  }
  const transcript = hash('dao2/reshare/transcript/v1', sid, carried.attested!);

  // 3. Complain, so that every party learns who dealt a wrong subshare.
  yield* settleComplaints(run, peers, dealt, transcript);
  peers.requireAtLeast(parties.length);

  // 4. Confirm. The receivers open their view seeds to each other, and to no dealer that leaves.
  const openings = yield* peers.exchange({
    name: 'confirm',
    echo: transcript,
    message: (from, to) => defineMessage({ seed: when(receivers.has(from) && receivers.has(to), bytes(32)) }),
    send: { seed },
  });
  peers.requireAtLeast(parties.length);

  const member = receivers.get(me);
  if (member === undefined) return { transcript };
  return {
    key: sumDealings(
      [...dealt.values()],
      member,
      [...receivers.values()].sort((a, b) => a - b),
    ),
    handover: ownHandover ?? carried.handover,
    freshView: drawView(peers, commitments, transcript, withOwn(openings, me, { seed })),
    transcript,
  };
}
