/** Runs one protocol with its peers. Nothing of a session is ever written down: after a crash, a fresh one starts. */
import { hexToBytes } from '@noble/hashes/utils.js';
import { Dao2Error } from '../../errors.ts';
import {
  ProtocolAbort,
  type Inbox,
  type Protocol,
  type Round,
  type Session,
} from '../../protocol/session.ts';
import { printable } from '../../text.ts';
import type { Message } from '../formats/wire.ts';
import type { Seat } from '../wallet.ts';
import { Bell } from './bell.ts';
import type { Timing } from './timing.ts';

/** What a member is willing to do about a task. */
export interface Plan {
  /** Everyone in the session, this member included, numbered as the protocol numbers them. */
  parties: Seat[];
  /** What it is about, so that a member does not start the same work beside it. */
  topic: string;
  /** It involves every member and much arithmetic, so rounds may take longer. */
  slow?: boolean;
  protocol(session: Session): Protocol<void>;
}

/** A protocol abort, with members named as people know them. */
export class SessionFailure extends Dao2Error {
  /** The ids of those who were seen to break the protocol. */
  readonly culprits: string[];
  readonly silent: string[];

  constructor(message: string, culprits: string[], silent: string[]) {
    super('PROTOCOL_ABORT', message);
    this.culprits = culprits;
    this.silent = silent;
  }
}

export type Send = (to: Seat, message: Message, body?: Uint8Array) => void;

export class LiveSession {
  readonly id: string;
  readonly plan: Plan;
  readonly #me: Seat;
  readonly #send: Send;
  readonly #timing: Timing;
  readonly #bell = new Bell();
  /** By round, then by party. */
  readonly #received = new Map<number, Map<number, Uint8Array>>();
  /** By party: why it left. */
  readonly #left = new Map<number, string>();
  #round = 0;

  constructor(id: string, plan: Plan, me: string, send: Send, timing: Timing) {
    this.id = id;
    this.plan = plan;
    this.#me = plan.parties.find((party) => party.id === me)!;
    this.#send = send;
    this.#timing = timing;
  }

  /** The first message of a party in a round counts. Repeats and strays are dropped. */
  receive(from: string, round: number, body: Uint8Array): void {
    const party = this.#partyWith(from);
    if (!party || round < this.#round || round > this.#round + 2) return;
    const inbox = this.#inbox(round);
    if (!inbox.has(party.number)) inbox.set(party.number, body);
    this.#bell.ring();
  }

  leave(from: string, reason: string): void {
    const party = this.#partyWith(from);
    if (party && !this.#left.has(party.number)) this.#left.set(party.number, reason);
    this.#bell.ring();
  }

  /** `invite` is sent again to whoever has not answered the first round. */
  async run(signal: AbortSignal, invite?: (to: Seat) => void): Promise<void> {
    const members = this.plan.parties.map(({ number }) => number).sort((a, b) => a - b);
    const protocol = this.plan.protocol({ id: hexToBytes(this.id), me: this.#me.number, members });
    try {
      let resendLast = invite;
      for (let step = protocol.next(new Map()); !step.done; this.#round++) {
        const sendThis = this.#sender(step.value);
        const inbox = await this.#exchange(step.value, sendThis, resendLast, signal);
        resendLast = sendThis;
        step = protocol.next(inbox);
      }
    } catch (error) {
      // Lets the protocol release what it holds.
      protocol.return();
      const failure = error instanceof ProtocolAbort ? this.#explain(error) : error;
      const reason = failure instanceof Dao2Error ? failure.message.slice(0, 400) : 'It failed.';
      for (const party of this.plan.parties)
        if (party !== this.#me) this.#send(party, { kind: 'leave', session: this.id, reason });
      throw failure;
    }
  }

  #sender({ messages }: Round): (to: Seat) => void {
    const round = this.#round;
    return (to) => {
      const body = messages.get(to.number);
      if (body) this.#send(to, { kind: 'round', session: this.id, round }, body);
    };
  }

  async #exchange(
    round: Round,
    send: (to: Seat) => void,
    resendLast: ((to: Seat) => void) | undefined,
    signal: AbortSignal,
  ): Promise<Inbox> {
    const peers = this.plan.parties.filter(({ number }) => round.messages.has(number));
    const inbox = this.#inbox(this.#round);
    const missing = (): Seat[] => peers.filter(({ number }) => !inbox.has(number) && !this.#left.has(number));
    peers.forEach(send);

    const patience = this.plan.slow ? 6 : 1;
    const deadline = Date.now() + patience * this.#timing.round;
    let pause = this.#timing.resend;
    for (let resendAt = Date.now() + pause; missing().length > 0 && Date.now() < deadline;) {
      await this.#bell.wait(Math.min(resendAt, deadline) - Date.now(), signal);
      if (signal.aborted) break;
      if (Date.now() < resendAt) continue;
      // A peer that has not answered may lack this round's message, or still be waiting for the last one.
      for (const peer of missing()) {
        resendLast?.(peer);
        send(peer);
      }
      resendAt = Date.now() + (pause *= 2);
    }
    if (signal.aborted) throw new Dao2Error('ABORTED', 'This member is shutting down.');
    this.#received.delete(this.#round);
    return new Map([...inbox].filter(([number]) => round.messages.has(number)));
  }

  #explain({ message, culprits, silent }: ProtocolAbort): SessionFailure {
    const party = (number: number): Seat | undefined =>
      this.plan.parties.find((party) => party.number === number);
    const ids = (numbers: number[]): string[] => numbers.flatMap((number) => party(number)?.id ?? []);
    const named = message
      .replace(/Try again\.$/, 'It will be tried again.')
      .replace(/\b[Mm]ember (\d+)\b/g, (text, number) => party(Number(number))?.name ?? text);
    const reasons = [...this.#left].map(
      ([number, reason]) => `${party(number)?.name} said: ${printable(JSON.stringify(reason))}`,
    );
    return new SessionFailure([named, ...reasons].join(' '), ids(culprits), ids(silent));
  }

  #inbox(round: number): Map<number, Uint8Array> {
    const inbox = this.#received.get(round) ?? new Map<number, Uint8Array>();
    this.#received.set(round, inbox);
    return inbox;
  }

  #partyWith(id: string): Seat | undefined {
    return this.plan.parties.find((party) => party.id === id && party !== this.#me);
  }
}
