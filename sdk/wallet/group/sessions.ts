/** Starting sessions and answering invitations. Any member may coordinate, and a coordinator is trusted for nothing. */
import { bytesToHex, randomBytes } from '@noble/hashes/utils.js';
import { hash } from '../../crypto/hash.ts';
import { Dao2Error, hasCode, messageOf } from '../../errors.ts';
import type { Card } from '../../net/identity.ts';
import { sleep } from '../../time.ts';
import { encodeTask, type Message, type MessageOf, type Task } from '../formats/wire.ts';
import type { Seat, Wallet } from '../wallet.ts';
import type { Received } from './channel.ts';
import { newInstance, type Presence } from './presence.ts';
import { LiveSession, SessionFailure, type Plan } from './session.ts';
import type { Timing } from './timing.ts';

export interface Invitation {
  coordinator: string;
  /** Ascending ids, the coordinator's and this member's among them. */
  members: string[];
  epochHash: string;
  task: Task;
}

export interface Host {
  /** Checks an invitation against this member's own state, and throws the reason to decline it. */
  plan(invitation: Invitation): Plan;
  /** Fetches what this member may be lacking to accept one. */
  catchUp(): Promise<unknown>;
  /** Told when a session that another member started fails. */
  failed?(error: unknown): void;
}

interface Surroundings {
  dao: string;
  wallet: Wallet;
  presence: Presence;
  timing: Timing;
  signal: AbortSignal;
  send: (to: Card, message: Message, body?: Uint8Array) => void;
}

const MAX_SESSIONS_PER_COORDINATOR = 16;
/** Messages may overtake the invitation that they follow. This many are kept. */
const MAX_EARLY = 128;
/** After this many sessions the process takes a new name, so that it can forget the old ones. */
const MAX_REMEMBERED = 10_000;

export class Sessions {
  readonly #around: Surroundings;
  readonly #host: Host;
  readonly #live = new Map<string, LiveSession>();
  readonly #seen = new Set<string>();
  readonly #joined = new Map<Promise<void>, string>();
  #early: Received[] = [];

  constructor(around: Surroundings, host: Host) {
    this.#around = around;
    this.#host = host;
  }

  isBusyWith(topic: string): boolean {
    return [...this.#live.values()].some(({ plan }) => plan.topic === topic);
  }

  /** Runs `task` with these members, of whom this one is one. */
  async start(epochHash: string, task: Task, ids: string[]): Promise<void> {
    const { wallet, presence, send } = this.#around;
    const invitation = { coordinator: wallet.me, members: [...new Set(ids)].sort(), epochHash, task };
    const plan = this.#host.plan(invitation);
    const instances = invitation.members.map((id) =>
      id === wallet.me ? presence.instance : presence.of(id)?.instance,
    );
    if (!instances.every((instance) => instance !== undefined)) {
      throw new Dao2Error('NO_QUORUM', 'A member has just gone offline. It will be tried again.');
    }
    const message = {
      kind: 'invite',
      instances,
      nonce: randomBytes(16),
      epochHash,
      members: invitation.members,
      task,
    } as const;
    const invite = (to: Seat): void => send(to, message);
    plan.parties.filter(({ id }) => id !== wallet.me).forEach(invite);
    await this.#run(this.#idOf(wallet.me, message), plan, invite);
  }

  receive(sender: Card | undefined, received: Received): void {
    const { from, message, body } = received;
    if (message.kind === 'invite' && sender) return this.#invited(sender, message);
    if (message.kind !== 'round' && message.kind !== 'leave') return;
    const session = this.#live.get(message.session);
    if (!session) this.#early = [...this.#early.slice(1 - MAX_EARLY), received];
    else if (message.kind === 'round') session.receive(from, message.round, body);
    else session.leave(from, message.reason);
  }

  /** A peer's process has ended. */
  drop(id: string): void {
    for (const session of this.#live.values()) session.leave(id, 'It went offline.');
  }

  async settled(): Promise<void> {
    await Promise.all(this.#joined.keys());
  }

  #invited(sender: Card, invite: MessageOf<'invite'>): void {
    const { instances, epochHash, members, task } = invite;
    const { wallet, presence, send } = this.#around;
    const wellFormed =
      members.every((id, index) => id > (members[index - 1] ?? '')) &&
      [sender.id, wallet.me].every((id) => members.includes(id));
    const invitation = { coordinator: sender.id, members, epochHash, task };
    const id = this.#idOf(sender.id, invite);
    const open = [...this.#joined.values()].filter((coordinator) => coordinator === sender.id).length;
    if (
      !wellFormed ||
      instances[members.indexOf(wallet.me)] !== presence.instance ||
      this.#seen.has(id) ||
      open >= MAX_SESSIONS_PER_COORDINATOR
    )
      return;
    this.#seen.add(id);
    if (this.#seen.size > MAX_REMEMBERED) {
      presence.instance = newInstance();
      this.#seen.clear();
    }

    const joining = this.#consider(invitation)
      .then(
        (plan) => this.#run(id, plan),
        (error: unknown) => {
          const reason = error instanceof Dao2Error ? error.message.slice(0, 400) : 'It failed.';
          send(sender, { kind: 'leave', session: id, reason });
          wallet.trouble(
            `declined ${sender.id}`,
            `Declined to ${task.kind} with ${sender.name}: ${messageOf(error)}`,
          );
        },
      )
      .catch((error: unknown) => this.#host.failed?.(error))
      .finally(() => this.#joined.delete(joining));
    this.#joined.set(joining, sender.id);
  }

  /** The coordinator may have heard of a vote or a block first, so a member that lacks one waits a little. */
  async #consider(invitation: Invitation): Promise<Plan> {
    const { wallet, timing, signal } = this.#around;
    for (const deadline = Date.now() + timing.catchUp; ;) {
      try {
        wallet.store.refresh();
        const plan = this.#host.plan(invitation);
        wallet.trouble(`declined ${invitation.coordinator}`);
        return plan;
      } catch (error) {
        if (!hasCode(error, 'NOT_FOUND', 'WRONG_STATE') || Date.now() > deadline || signal.aborted)
          throw error;
      }
      this.#host.catchUp().catch(() => undefined);
      await sleep(timing.tick, signal);
    }
  }

  async #run(id: string, plan: Plan, invite?: (to: Seat) => void): Promise<void> {
    const { wallet, send, timing, signal } = this.#around;
    const session = new LiveSession(id, plan, wallet.me, send, timing);
    this.#live.set(id, session);
    const isFor = ({ message }: Received): boolean => 'session' in message && message.session === id;
    for (const received of this.#early.filter(isFor)) this.receive(undefined, received);
    this.#early = this.#early.filter((received) => !isFor(received));
    try {
      await session.run(signal, invite);
    } catch (error) {
      if (error instanceof SessionFailure && error.culprits.length > 0)
        wallet.alert(error.message, error.culprits);
      throw error;
    } finally {
      this.#live.delete(id);
    }
  }

  /**
   * Members who were told different things end up in different sessions, where nobody can be blamed. No process takes
   * one id twice, so nobody can be blamed for a replay of what it said in another session either.
   */
  #idOf(coordinator: string, { instances, nonce, epochHash, members, task }: MessageOf<'invite'>): string {
    const fields = [
      this.#around.dao,
      epochHash,
      coordinator,
      nonce,
      members.join(),
      instances.join(),
      encodeTask(task),
    ];
    return bytesToHex(hash('dao2/session/v1', ...fields));
  }
}
