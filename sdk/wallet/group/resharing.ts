/** Dealing the DAO's key to a new roster, as a member and as a newcomer. */
import { bytesToHex } from '@noble/hashes/utils.js';
import * as v from 'valibot';
import { Chain } from '../../chain/chain.ts';
import { Dao2Error, messageOf } from '../../errors.ts';
import { decodeJson, encodeJson } from '../../json.ts';
import { MAX_HANDOVER, reshare } from '../../protocol/reshare.ts';
import type { Protocol, Session } from '../../protocol/session.ts';
import { parsePublicKey } from '../books/contacts.ts';
import { epochHash, orderRoster, rosterSchema } from '../formats/epoch.ts';
import { bytes } from '../formats/fields.ts';
import type { TaskOf } from '../formats/wire.ts';
import { standingOf, tally, wasApproved } from '../proposals/status.ts';
import { saveSettings, type Connection } from '../settings.ts';
import { seatsOf, type Wallet } from '../wallet.ts';
import { membersOf, stage, stagedKeys } from './epochs.ts';
import { identitiesOf } from './identities.ts';
import { Link } from './link.ts';
import type { Node } from './node.ts';
import type { Plan } from './session.ts';
import type { Invitation } from './sessions.ts';

export interface JoinOptions extends Connection {
  /** The DAO's root key, from someone whom the newcomer trusts. Everything else is checked against it. */
  publicKey: string | Uint8Array;
  signal?: AbortSignal;
}

type Task = TaskOf<'reshare'>;

/** How far ahead of a member's clock the time of an attempt may be. */
const MAX_CLOCK_SKEW_MS = 600_000;

const handoverSchema = v.strictObject({
  version: v.literal(1),
  views: v.pipe(v.array(v.strictObject({ secret: bytes(32), chainCode: bytes(32) })), v.nonEmpty()),
  history: v.array(rosterSchema),
});

/** A member takes part only in the resharing that its own records show a quorum to have approved. */
export function planReshareAsMember(wallet: Wallet, invitation: Invitation, task: Task): Plan {
  const proposal = wallet.journal.proposal(task.proposal);
  if (proposal?.intent.kind !== 'reshare' || standingOf(wallet, proposal) !== 'approved') {
    throw new Dao2Error('NOT_FOUND', 'This member knows of no such approved resharing.');
  }
  const { approvers } = tally(wallet, proposal);
  const dealers = wallet.seats.filter(({ number }) => task.dealers.includes(number));
  if (!dealers.every(({ id }) => approvers.includes(id))) {
    throw new Dao2Error('WRONG_STATE', 'A dealer has not approved the resharing.');
  }
  if (task.threshold !== proposal.intent.threshold || task.cards.join() !== proposal.intent.cards.join()) {
    throw refusal('is not the one that was approved');
  }
  if (!task.rotate && needsNewView(wallet, task.cards)) {
    throw new Dao2Error(
      'WRONG_STATE',
      'The resharing would keep a view secret that someone outside it may know.',
    );
  }
  return planReshare(wallet, invitation, task);
}

/** Whether someone left out of `cards` may know the view secret: a member, or a newcomer whose resharing failed. */
export function needsNewView(wallet: Wallet, cards: string[]): boolean {
  const invited = wallet.journal
    .about('proposal', 'reshare')
    .filter((proposal) => proposal.epoch === wallet.epoch.number && wasApproved(wallet, proposal))
    .flatMap(({ intent }) => (intent.kind === 'reshare' ? intent.cards : []));
  return [...wallet.seats.map(({ text }) => text), ...invited].some((card) => !cards.includes(card));
}

/** Waits until the DAO with this root key has dealt this member a share. */
export async function joinDao(node: Node, options: JoinOptions): Promise<void> {
  const { wallet, timing } = node;
  const { signal } = options;
  const dao = bytesToHex(parsePublicKey(options.publicKey));
  const before = wallet.state.membership.get()?.epoch;
  if (before && bytesToHex(before.publicKey) !== dao) {
    throw new Dao2Error(
      'ALREADY_EXISTS',
      `This member belongs to the DAO "${before.name}". Use a new home for another.`,
    );
  }
  if (wallet.isActive) return;
  const { chainId } = await Chain.connect({ urls: [options.rpc].flat(), chainId: before?.chainId });
  saveSettings(node, options);

  const plan = (invitation: Invitation): Plan => {
    const { task } = invitation;
    if (task.kind !== 'reshare' || wallet.isActive)
      throw new Dao2Error('WRONG_STATE', 'This member is still joining.');
    const { from } = task;
    if (bytesToHex(from.publicKey) !== dao || from.number < (before?.number ?? 0))
      throw refusal('is of another key or an old epoch');
    if (from.chainId !== chainId) {
      throw new Dao2Error(
        'WRONG_CHAIN',
        `The DAO is on chain ${from.chainId}, and this member's node on ${chainId}. Join with another node.`,
      );
    }
    if (seatsOf(from).some(({ id, number }) => id === wallet.me && task.dealers.includes(number)))
      throw refusal('has this member deal');
    return planReshare(wallet, invitation, task);
  };
  const failed = (error: unknown): void => wallet.warn(messageOf(error));
  const link = new Link(node, {
    dao,
    answersStrangers: true,
    plan,
    catchUp: () => Promise.resolve(),
    failed,
  });
  wallet.info(
    "Waiting for the DAO's members to approve a resharing with this member's card, and to be online.",
  );
  try {
    while (!wallet.isActive) {
      if (signal?.aborted)
        throw new Dao2Error('ABORTED', 'Joining was stopped. Run the same `join` again to go on.');
      await link.bell.wait(timing.heartbeat, signal);
    }
  } finally {
    await link.close();
  }
}

function planReshare(wallet: Wallet, invitation: Invitation, task: Task): Plan {
  const { from, threshold, attempt } = task;
  const old = seatsOf(from);
  const dealers = old.filter(({ number }) => task.dealers.includes(number));
  const receivers = orderRoster(task.cards, threshold).map((card, index) => ({ ...card, number: index + 1 }));
  const cards = new Map([...dealers, ...receivers].map((seat) => [seat.id, seat]));
  if (epochHash(from) !== invitation.epochHash) throw refusal('starts from another epoch');
  if ([...cards.keys()].sort().join() !== invitation.members.join())
    throw refusal('has other participants than it needs');
  if (!dealers.some(({ id }) => id === invitation.coordinator)) throw refusal('does not come from a dealer');
  checkAttempt(wallet, task);

  const parties = invitation.members.map((id, index) => ({ ...cards.get(id)!, number: index + 1 }));
  const roleOf = ({ id, number }: { id: string; number: number }): { party: number; member: number } => ({
    party: invitation.members.indexOf(id) + 1,
    member: number,
  });
  const dealing = dealers.some(({ id }) => id === wallet.me)
    ? { key: wallet.keys.key, handover: handoverOf(wallet) }
    : {};

  function* protocol(session: Session): Protocol<void> {
    const { key, handover, freshView, transcript } = yield* reshare(session, {
      publicKey: from.publicKey,
      oldThreshold: from.threshold,
      oldPublicShares: from.members.map(({ number, publicShare }) => ({
        member: number,
        point: publicShare,
      })),
      dealers: dealers.map(roleOf),
      receivers: receivers.map(roleOf),
      threshold,
      identities: identitiesOf(wallet, parties),
      ...dealing,
    });
    if (!key || !handover || !freshView) return;

    const handed = v.safeParse(handoverSchema, decodeJson(handover));
    if (!handed.success) throw refusal('hands over what this version cannot read');
    const { views, history } = handed.output;
    // The chain code changes with the view secret. Either would let a removed member recognise later payments.
    const next = {
      number: from.number + 1,
      threshold,
      members: membersOf(key, receivers),
      proposal: task.proposal,
      attempt,
      transcript,
    };
    wallet.store.transaction(() => {
      checkAttempt(wallet, task);
      stage(wallet, {
        epoch: { ...from, ...next },
        key,
        views: task.rotate ? [...views, freshView] : views,
        history,
      });
    });
  }
  return { parties, topic: task.proposal, slow: true, protocol };
}

/** Of two proposals, the one that was dealt later must be the later attempt, since that is the one that stands. */
function checkAttempt(wallet: Wallet, { attempt, from, proposal }: Task): void {
  if (attempt > Date.now() + MAX_CLOCK_SKEW_MS)
    throw refusal("is dated in the future: check the members' clocks");
  const overtaken = stagedKeys(wallet).some(
    ([, { epoch }]) => epoch.number > from.number && epoch.proposal !== proposal && epoch.attempt >= attempt,
  );
  if (overtaken || (wallet.isActive && wallet.epoch.number > from.number))
    throw refusal('has been overtaken by a later one');
}

/** The same bytes for every dealer. Only the oldest rosters are left out, and only if they do not fit. */
function handoverOf(wallet: Wallet): Uint8Array {
  for (const history = [...wallet.rosters]; ; history.shift()) {
    const handover = encodeJson(v.parse(handoverSchema, { version: 1, views: wallet.keys.views, history }));
    if (handover.length <= MAX_HANDOVER || history.length === 0) return handover;
  }
}

function refusal(fault: string): Dao2Error {
  return new Dao2Error('INVALID_ARGUMENT', `The resharing ${fault}. This member takes no part in it.`);
}
