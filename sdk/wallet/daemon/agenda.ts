/**
 * What a member should start, given its records and who is online. Members line up for each job, and each gives
 * those ahead of it time to do it. Two doing the same job at once waste some work and nothing else.
 */
import { Dao2Error } from '../../errors.ts';
import { backlogsOf } from '../books/backlogs.ts';
import type { Fee, Reshare, Spend } from '../formats/intent.ts';
import { cardOf } from '../formats/epoch.ts';
import { hasSlot, slotOf } from '../formats/steps.ts';
import type { Task } from '../formats/wire.ts';
import type { Link } from '../group/link.ts';
import type { Hello } from '../group/presence.ts';
import { needsNewView } from '../group/resharing.ts';
import type { Timing } from '../group/timing.ts';
import { isOpen, isSigned, standingOf, statusOf, tally } from '../proposals/status.ts';
import type { Proposal } from '../state/journal.ts';
import type { Seat, Wallet } from '../wallet.ts';
import type { Confirmer } from './confirming.ts';
import type { Pairings } from './pairings.ts';
import { Quorums } from './quorums.ts';
import type { Job } from './scheduler.ts';
import { isReplaced } from './signing.ts';
import { sponsorOffers, submitRescue, submitThroughSponsor, submitWithOwnGas } from './submitting.ts';

export interface Parts {
  wallet: Wallet;
  link: Link;
  timing: Timing;
  pairings: Pairings;
  confirmer: Confirmer;
  paysGas(): boolean;
}

export class Agenda {
  readonly #parts: Parts;
  readonly #quorums = new Quorums();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  jobs(): Job[] {
    const proposals = backlogsOf(this.#parts.wallet).proposals();
    return [
      ...proposals.flatMap((proposal) => this.#proposalJob(proposal) ?? []),
      ...this.#confirmJobs(),
      ...this.#pairJobs(),
    ];
  }

  #pairJobs(): Job[] {
    const { wallet, pairings, timing } = this.#parts;
    if (wallet.epoch.threshold === 1) return [];
    // Of each pair, the member with the lower id asks.
    return this.#online()
      .filter(({ id }) => id > wallet.me)
      .flatMap((peer) => {
        const [mine, theirs] = [pairings.describe(peer.id), this.#hello(peer)?.pairing];
        if (mine === 'burnt' || theirs === 'burnt' || (mine !== 'none' && mine === theirs)) return [];
        const run = (): Promise<void> => this.#start({ kind: 'pair' }, [peer]);
        // The pause is for the peer's next hello, until which its last one still looks like a mismatch.
        return [{ topic: `pair ${peer.id}`, phase: '', delay: 0, pause: timing.round, run }];
      });
  }

  #confirmJobs(): Job[] {
    const { wallet, confirmer, timing } = this.#parts;
    const { threshold } = wallet.epoch;
    if (this.#online().length + 1 < threshold || !confirmer.hasWork()) return [];
    const run: Job['run'] = async ({ failures }) => {
      const openings = confirmer.next(failures > 1);
      // One more than a quorum, so that a member who fails can be dropped. Alone, a member needs no check on itself.
      const peers = this.#quorums.choose(this.#online(), threshold === 1 ? 0 : threshold, failures);
      if (openings.length > 0) await this.#start({ kind: 'confirm', openings }, peers);
    };
    const delay = threshold === 1 ? 0 : this.#place(wallet.seats.map(({ id }) => id)) * timing.grace;
    return [{ topic: 'confirm', phase: '', delay, pause: 0, run }];
  }

  #proposalJob(proposal: Proposal): Job | undefined {
    const { wallet, timing } = this.#parts;
    const { id, intent, author, expiry } = proposal;
    const decided =
      hasSlot(intent) && (wallet.state.executions.get(slotOf(intent)) ?? wallet.state.lapsed.get(id));
    if (decided || intent.kind === 'claim' || !isOpen(statusOf(wallet, proposal))) return undefined;
    const { approvers, threshold } = tally(wallet, proposal);
    if (!approvers.includes(wallet.me) || isReplaced(wallet, proposal)) return undefined;
    // The proposer goes first: it is its gas payer and its sponsors that were approved.
    const line = approvers.toSorted((a, b) => Number(b === author) - Number(a === author));

    if (isSigned(wallet, proposal))
      return intent.kind === 'spend' && wallet.clock() > expiry ? undefined : this.#submitJob(proposal, line);
    if (standingOf(wallet, proposal) !== 'approved' || this.#online(approvers).length + 1 < threshold)
      return undefined;
    const job = { topic: id, phase: 'sign', delay: this.#place(line) * timing.grace };
    if (intent.kind === 'reshare')
      return {
        ...job,
        pause: timing.round,
        run: ({ failures }) => this.#reshare(proposal, intent, failures),
      };
    return {
      ...job,
      pause: timing.retry,
      run: async ({ failures }) =>
        this.#sign(proposal, intent.kind === 'spend' ? await this.#firstFee(intent) : undefined, failures),
    };
  }

  #submitJob(proposal: Proposal, line: string[]): Job {
    const { wallet, link, timing } = this.#parts;
    const { id, intent } = proposal;
    const sponsored = intent.kind === 'spend' && intent.fee?.sponsored === true;
    const pays = (member: string): boolean =>
      member === wallet.me ? this.#parts.paysGas() : link.presence.of(member)?.paysGas === true;
    const order =
      intent.kind === 'spend' && !sponsored
        ? line.toSorted((a, b) => Number(pays(b)) - Number(pays(a)))
        : line;
    const sent = wallet.journal.about('sent', id).length > 0;
    const turn = this.#place(order) * timing.grace;
    // A member follows its own transaction closely, and steps in for another's only after a long while.
    const delay = wallet.state.submissions.get(id) ? 0 : sent ? timing.takeover + turn : turn;
    const run: Job['run'] = async ({ turn, failures }) => {
      if (intent.kind === 'rescue') return submitRescue(wallet, proposal, intent);
      if (intent.kind !== 'spend') return;
      if (!sponsored) return submitWithOwnGas(wallet, proposal, intent);
      return submitThroughSponsor(wallet, proposal, intent, turn + Number(sent), (fee) =>
        this.#sign(proposal, fee, failures),
      );
    };
    const phase = sent && !wallet.state.submissions.get(id) ? 'watch' : 'submit';
    return {
      topic: id,
      phase,
      delay,
      pause: intent.kind === 'spend' && !sponsored ? timing.poll : timing.takeover,
      run,
    };
  }

  async #firstFee(spend: Spend): Promise<Fee | undefined> {
    const { fee } = spend;
    if (!fee) return undefined;
    if (!fee.sponsored) return { to: fee.payees[0]!, amount: fee.cap };
    for await (const offer of sponsorOffers(this.#parts.wallet, spend, 0, [])) return offer.fee;
    return undefined;
  }

  #sign(proposal: Proposal, fee: Fee | undefined, failures: number): Promise<void> {
    const { wallet, pairings } = this.#parts;
    const { approvers, threshold } = tally(wallet, proposal);
    const paired = this.#online(approvers).filter(
      (peer) => pairings.get(peer.id) && pairings.describe(peer.id) === this.#hello(peer)?.pairing,
    );
    const lists = (a: Seat, b: Seat): boolean => this.#hello(a)?.paired.includes(b.number) === true;
    const peers = this.#quorums.choose(paired, threshold - 1, failures, (a, b) => lists(a, b) && lists(b, a));
    if (peers.length < threshold - 1) {
      throw new Dao2Error(
        'NO_QUORUM',
        `Waiting for ${threshold} approvers who are online and paired with each other. See \`status\`.`,
      );
    }
    return this.#start({ kind: 'sign', proposal: proposal.id, fee }, peers);
  }

  async #reshare(proposal: Proposal, { cards, threshold }: Reshare, failures: number): Promise<void> {
    const { wallet, link } = this.#parts;
    const receivers = cards.map(cardOf).filter(({ id }) => id !== wallet.me);
    const absent = receivers.filter(({ id }) => !link.presence.of(id));
    if (absent.length > 0) {
      // A newcomer learns of the DAO's members only when they greet it.
      link.greetAll();
      throw new Dao2Error(
        'NO_QUORUM',
        `Resharing needs every new member online. Waiting for ${absent.map(({ name }) => name).join(', ')}.`,
      );
    }
    const { epoch, key } = wallet.keys;
    const others = this.#quorums.choose(
      this.#online(tally(wallet, proposal).approvers),
      epoch.threshold - 1,
      failures,
    );
    const dealers = [key.member, ...others.map(({ number }) => number)];
    const task = {
      kind: 'reshare',
      proposal: proposal.id,
      from: epoch,
      attempt: Date.now(),
      rotate: needsNewView(wallet, cards),
      dealers,
      threshold,
      cards,
    } as const;
    await this.#start(
      task,
      others,
      receivers.map(({ id }) => id),
    );
  }

  #start(task: Task, peers: Seat[], more: string[] = []): Promise<void> {
    const { wallet, link } = this.#parts;
    const members = [wallet.me, ...peers.map(({ id }) => id), ...more];
    return this.#quorums.track(peers, link.sessions.start(wallet.membership.epochHash, task, members));
  }

  /** The other members that are online in this epoch, or those of them in `among`. */
  #online(among?: string[]): Seat[] {
    return this.#parts.wallet.seats.filter(
      (seat) => this.#hello(seat) && (!among || among.includes(seat.id)),
    );
  }

  #hello({ id }: Seat): Hello | undefined {
    const { wallet, link } = this.#parts;
    const hello = link.presence.of(id);
    return hello?.epochHash === wallet.membership.epochHash ? hello : undefined;
  }

  /** How many members who are online stand before this one in `line`. */
  #place(line: string[]): number {
    return this.#online(line.slice(0, line.indexOf(this.#parts.wallet.me))).length;
  }
}
