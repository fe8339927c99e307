/** `run`: stays online, follows the chain, confirms outputs, and signs and submits what this member approved. */
import { Chain } from '../../chain/chain.ts';
import { Dao2Error, hasCode, messageOf } from '../../errors.ts';
import { printable } from '../../text.ts';
import { sleep } from '../../time.ts';
import type { Follower } from '../books/follower.ts';
import { Bell } from '../group/bell.ts';
import { Link } from '../group/link.ts';
import type { Node } from '../group/node.ts';
import { planReshareAsMember } from '../group/resharing.ts';
import type { Plan } from '../group/session.ts';
import type { Invitation } from '../group/sessions.ts';
import { shortId } from '../proposals/status.ts';
import { Agenda } from './agenda.ts';
import { Confirmer } from './confirming.ts';
import { Pairings } from './pairings.ts';
import { Scheduler, type Job } from './scheduler.ts';
import { planSigning } from './signing.ts';

/** Holds the member's lock while `work` runs, since two processes must not share its pairwise setups. */
export async function exclusively({ wallet }: Node, work: () => Promise<void>): Promise<void> {
  const release = wallet.store.lock('online');
  if (!release) {
    throw new Dao2Error(
      'WRONG_STATE',
      'Another `run`, `create` or `join` is already up for this member. Use that one, or stop it first.',
    );
  }
  try {
    await work();
  } finally {
    release();
  }
}

export class Daemon {
  /** While it is online. */
  link: Link | undefined;
  readonly #node: Node;
  readonly #follower: Follower;
  readonly #pairings: Pairings;
  readonly #confirmer: Confirmer;
  readonly #chainBell = new Bell();
  #development: boolean | undefined;
  #last = { news: '', at: 0 };
  #ready = false;

  constructor(node: Node, follower: Follower) {
    this.#node = node;
    this.#follower = follower;
    this.#pairings = new Pairings(node.wallet);
    this.#confirmer = new Confirmer(node.wallet);
  }

  /** Returns when `signal` aborts. It throws only what waiting cannot mend. */
  async run(signal?: AbortSignal): Promise<void> {
    const { wallet } = this.#node;
    const stop = new AbortController();
    const both = signal ? AbortSignal.any([signal, stop.signal]) : stop.signal;
    await Chain.connect({ urls: wallet.settings.rpc, chainId: wallet.epoch.chainId }).catch(
      (error: unknown) => {
        if (!hasCode(error, 'RPC_UNAVAILABLE')) throw error;
      },
    );
    const serve = async (): Promise<void> => {
      while (!both.aborted) await this.#serve(both);
    };
    const results = await Promise.allSettled(
      [this.#follow(both), serve()].map((loop) => loop.finally(() => stop.abort())),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const { wallet, timing } = this.#node;
    for (let failures = 0, thorough = true; !signal.aborted;) {
      try {
        this.#development ??= await wallet.chain.isDevelopment();
        for await (const progress of this.#follower.pass(thorough, signal))
          if (progress.caughtUp) thorough = false;
        wallet.trouble('chain');
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        if (hasCode(error, 'FINALITY_VIOLATED')) throw error;
        wallet.trouble('chain', `Scanning is held up. ${messageOf(error)}`);
        await sleep(Math.min(timing.retry * 2 ** failures++, timing.longestRetry), signal);
      }
      await this.#chainBell.wait(this.#pause(), signal);
    }
  }

  /** A development chain mines on demand, so it is watched closely for as long as something is going on. */
  #pause(): number {
    const { wallet, timing } = this.#node;
    const news = `${this.#follower.progress?.latest} ${wallet.journal.position.length}`;
    if (news !== this.#last.news) this.#last = { news, at: Date.now() };
    const lively = Date.now() - this.#last.at < 3 * timing.heartbeat;
    return this.#development && lively ? timing.developmentPoll : timing.poll;
  }

  /** Serves through one relay, until the settings name another. */
  async #serve(signal: AbortSignal): Promise<void> {
    const { wallet, timing } = this.#node;
    const { relay } = wallet.settings;
    const paysGas = (): boolean => wallet.gasPayer !== undefined || this.#development === true;
    const link = (this.link = this.#goOnline(paysGas));
    const agenda = new Agenda({
      wallet,
      link,
      timing,
      pairings: this.#pairings,
      confirmer: this.#confirmer,
      paysGas,
    });
    const scheduler = new Scheduler(timing, (job, error) => this.#finished(job, error, link));
    const peers = (): string =>
      JSON.stringify(
        link.presence
          .cards()
          .map(({ id }) => link.presence.of(id))
          .map((hello) => [hello?.instance, hello?.epochHash, hello?.pairing, hello?.paired]),
      );
    const self = (): string =>
      JSON.stringify([
        wallet.membership.epochHash,
        paysGas(),
        wallet.seats.map(({ id }) => this.#pairings.describe(id)),
      ]);

    try {
      for (
        let due = true, lastSelf = self(), lastPeers = '';
        !signal.aborted;
        due = await link.bell.wait(scheduler.isIdle ? 4 * timing.tick : timing.tick, signal)
      ) {
        if (!wallet.store.refresh() && !due) {
          scheduler.tick((topic) => link.sessions.isBusyWith(topic));
          continue;
        }
        wallet.requireActive();
        if (wallet.settings.relay !== relay) return;
        const [nowSelf, nowPeers] = [self(), peers()];
        if (nowSelf !== lastSelf) link.greetAll();
        if (nowSelf !== lastSelf || nowPeers !== lastPeers) scheduler.retryNow();
        [lastSelf, lastPeers] = [nowSelf, nowPeers];
        scheduler.list(agenda.jobs());
        scheduler.tick((topic) => link.sessions.isBusyWith(topic));
      }
    } finally {
      this.link = undefined;
      await Promise.all([link.close(), scheduler.settled()]);
    }
  }

  #goOnline(paysGas: () => boolean): Link {
    const { wallet, mail } = this.#node;
    const pairings = this.#pairings;
    return new Link(this.#node, {
      dao: wallet.dao,
      plan: (invitation) => this.#plan(invitation),
      catchUp: () => {
        this.#chainBell.ring();
        return mail.collect();
      },
      failed: (error) => {
        if (!hasCode(error, 'ABORTED')) wallet.warn(messageOf(error));
      },
      describe: ({ id }) => ({
        pairing: pairings.describe(id),
        paired: wallet.seats.filter((seat) => pairings.get(seat.id)).map(({ number }) => number),
        paysGas: paysGas(),
      }),
      connected: () => {
        if (!this.#ready) wallet.emit({ type: 'ready' });
        this.#ready = true;
      },
    });
  }

  #plan(invitation: Invitation): Plan {
    const { wallet } = this.#node;
    const { task, members, epochHash } = invitation;
    wallet.requireActive();
    this.#pairings.saveBurns();
    if (epochHash !== wallet.membership.epochHash)
      throw new Dao2Error('WRONG_STATE', 'This member is in another epoch.');
    if (task.kind === 'reshare') return planReshareAsMember(wallet, invitation, task);

    const parties = wallet.seats.filter(({ id }) => members.includes(id));
    if (parties.length !== members.length || task.kind === 'create') {
      throw new Dao2Error('INVALID_ARGUMENT', 'The session is not one among the members of this DAO.');
    }
    if (task.kind === 'pair') return this.#pairings.plan(parties);
    if (task.kind === 'confirm') return this.#confirmer.plan(parties, task.openings);
    return planSigning(wallet, this.#pairings, parties, task.proposal, task.fee);
  }

  #finished({ topic, phase }: Job, error: unknown, link: Link): void {
    const { wallet } = this.#node;
    const { problems } = wallet.state;
    link.bell.ring();
    if (hasCode(error, 'ABORTED')) return;
    const problem = error === undefined ? undefined : printable(messageOf(error));
    if (!wallet.journal.proposal(topic)) return wallet.trouble(topic, problem);
    if (phase === 'submit') this.#chainBell.ring();
    if (problem === problems.get(topic)) return;
    if (problem !== undefined) wallet.warn(`Proposal ${shortId(topic)}: ${problem}`);
    try {
      if (problem === undefined) problems.delete(topic);
      else problems.put(topic, problem);
    } catch (failure) {
      wallet.warn(messageOf(failure));
    }
  }
}
