/** A member's time online: it greets its peers, keeps mail and records flowing, and routes sessions' messages. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { messageOf } from '../../errors.ts';
import type { Card } from '../../net/identity.ts';
import { sleep } from '../../time.ts';
import { attest } from '../formats/certificate.ts';
import { cardOf } from '../formats/epoch.ts';
import type { Message } from '../formats/wire.ts';
import { seatsOf } from '../wallet.ts';
import { Bell } from './bell.ts';
import type { Received } from './channel.ts';
import { stagedKeys } from './epochs.ts';
import { acquaintances, seatOf } from './mail.ts';
import type { Node } from './node.ts';
import { Presence, type Hello } from './presence.ts';
import { answerPull, pullFor } from './replication.ts';
import { Sessions, type Host } from './sessions.ts';

/** Why a member is online: to serve its DAO, to create one, to join one, or only to ask what epoch it is. */
export interface Role extends Host {
  dao: string;
  /** Peers beyond the member's acquaintances. */
  others?: Card[];
  /** A newcomer knows nobody, so it answers whoever names its DAO. */
  answersStrangers?: boolean;
  /** It takes no mail and joins no session. */
  passive?: boolean;
  /** The fields of a hello that only a serving member has. */
  describe?(to: Card): Pick<Hello, 'pairing' | 'paired' | 'paysGas'>;
  /** Told of each hello from a peer, even one about another DAO. */
  heard?(from: Card, hello: Hello, dao: string): void;
  connected?(): void;
}

/** Live messages wait here while earlier ones are opened. Beyond this many they are dropped. */
const MAX_QUEUED = 4096;
/** Of the attempts at an epoch that were never certified, only the newest are brought up again. */
const RESENT_ATTESTATIONS = 4;

export class Link {
  readonly presence: Presence;
  readonly sessions: Sessions;
  /** Rung when the store has changed or a peer has come or gone. */
  readonly bell = new Bell();
  readonly #node: Node;
  readonly #role: Role;
  readonly #stop = new AbortController();
  readonly #mailBell = new Bell();
  readonly #cleanups: (() => void)[] = [];
  readonly #loops: Promise<void>[];
  #reading: Promise<void> = Promise.resolve();
  readonly #recent = new Set<string>();
  readonly #pulls = new Map<string, { from: number; at: number }>();
  #queued = 0;
  #mailWaits = true;

  constructor(node: Node, role: Role) {
    const { wallet, channel, timing } = node;
    this.#node = node;
    this.#role = role;
    this.presence = new Presence(() => 3 * this.#heartbeat());
    const send = (to: Card, message: Message, body?: Uint8Array): void =>
      channel.send(to, role.dao, message, body);
    this.sessions = new Sessions(
      { dao: role.dao, wallet, presence: this.presence, timing, signal: this.#stop.signal, send },
      role,
    );

    const collect = (): void => {
      this.#mailWaits = true;
      this.#mailBell.ring();
    };
    this.#cleanups.push(
      channel.transport.listen({
        live: (sealed) => this.#enqueue(sealed),
        mail: collect,
        connection: (up, problem) => {
          wallet.trouble(
            'relay',
            up ? undefined : `${problem?.message ?? 'The relay cannot be reached.'} Still trying.`,
          );
          if (!up) return;
          this.greetAll(true);
          collect();
          role.connected?.();
        },
      }),
      wallet.store.onChange(() => {
        this.bell.ring();
        this.#mailBell.ring();
      }),
    );
    this.#loops = role.passive ? [this.#beat()] : [this.#beat(), this.#handleMail()];
  }

  greetAll(probe = false): void {
    for (const card of this.#peers().values()) this.#greet(card, probe || !this.presence.of(card.id));
  }

  async close(): Promise<void> {
    this.#stop.abort();
    for (const cleanup of this.#cleanups) cleanup();
    await Promise.all([...this.#loops, this.#reading, this.sessions.settled()]);
    if (!this.#role.passive) for (const card of this.presence.cards()) this.#greet(card, false);
  }

  #peers(): Map<string, Card> {
    const { wallet } = this.#node;
    const { others = [], answersStrangers } = this.#role;
    const cards = [
      ...(answersStrangers ? this.presence.cards() : []),
      ...others,
      ...acquaintances(wallet).values(),
    ];
    return new Map(cards.filter(({ id }) => id !== wallet.me).map((card) => [card.id, card]));
  }

  /** Each member greets every other, so a larger DAO greets less often. */
  #heartbeat(): number {
    const members =
      this.#node.wallet.state.membership.get()?.epoch.members.length ?? this.#role.others?.length ?? 32;
    return this.#node.timing.heartbeat * Math.max(1, members / 5);
  }

  #greet(to: Card, probe: boolean): void {
    const { wallet, channel } = this.#node;
    const membership = wallet.isActive ? wallet.membership : undefined;
    channel.send(to, this.#role.dao, {
      kind: 'hello',
      card: wallet.identity.card.text,
      instance: this.presence.instance,
      clock: this.presence.nextClock(),
      probe,
      serving: !this.#role.passive && !this.#stop.signal.aborted,
      epoch: membership?.epoch.number ?? 0,
      epochHash: membership?.epochHash ?? '',
      journal: wallet.journal.position,
      ...(this.#role.describe?.(to) ?? { pairing: 'none', paired: [], paysGas: false }),
    });
  }

  async #beat(): Promise<void> {
    const { signal } = this.#stop;
    for (;;) {
      await sleep(this.#role.answersStrangers ? this.#node.timing.heartbeat : this.#heartbeat(), signal);
      if (signal.aborted) return;
      this.#guard('greeting', () => this.greetAll());
      this.bell.ring();
    }
  }

  async #handleMail(): Promise<void> {
    const { wallet, mail, timing } = this.#node;
    const { signal } = this.#stop;
    for (let failures = 0; !signal.aborted;) {
      const collecting = this.#mailWaits;
      this.#mailWaits = false;
      const [collected, delivered] = await Promise.allSettled([collecting && mail.collect(), mail.deliver()]);
      if (collected.status === 'rejected') this.#mailWaits = true;
      const failure = [collected, delivered].find((result) => result.status === 'rejected');
      if (!signal.aborted) wallet.trouble('mail', failure && `Mail is held up. ${messageOf(failure.reason)}`);
      failures = failure ? failures + 1 : 0;
      await this.#mailBell.wait(
        Math.min(failure ? timing.retry * 2 ** failures : Infinity, timing.longestRetry),
        signal,
      );
    }
  }

  #enqueue(sealed: Uint8Array): void {
    if (this.#queued >= MAX_QUEUED) return;
    this.#queued++;
    const opening = this.#node.channel.read(sealed);
    this.#reading = this.#reading.then(async () => {
      const received = await opening;
      this.#queued--;
      if (!received || this.#stop.signal.aborted || this.#isRepeat(sealed)) return;
      this.#guard('receiving', () => this.#route(received));
    });
  }

  /** An envelope starts with a fresh key that its sender signed. Older replays get past this, and change nothing. */
  #isRepeat(sealed: Uint8Array): boolean {
    const key = bytesToHex(sealed.subarray(0, 33));
    if (this.#recent.has(key)) return true;
    if (this.#recent.add(key).size > MAX_QUEUED) this.#recent.delete(this.#recent.values().next().value!);
    return false;
  }

  #route(received: Received): void {
    const { wallet, channel, mail } = this.#node;
    const { from, dao, message } = received;
    if (from === wallet.me) return;
    if (message.kind === 'hello') return this.#hear(received, message);
    if (message.kind === 'stored' || message.kind === 'certificate') return void mail.accept(received);
    if (dao !== this.#role.dao || this.#role.passive) return;

    const seat = seatOf(wallet, received);
    if (message.kind === 'pull') return seat && channel.send(seat, dao, answerPull(wallet, message));
    if (message.kind === 'records') return void (mail.accept(received) && this.#pull(received));
    const sender = seat ?? this.#peers().get(from);
    if (sender || this.#role.answersStrangers) this.sessions.receive(sender, received);
  }

  #hear(received: Received, hello: Hello): void {
    const card = cardOf(hello.card);
    if (card.id !== received.from) return;
    const known = this.#peers().has(card.id);
    if (known) this.#role.heard?.(card, hello, received.dao);
    // A founder that has missed the end of the DKG still names the DAO by its settings.
    if (!this.#role.passive) this.#bringUpToDate(card, hello);
    if (received.dao !== this.#role.dao) return;
    if (!known && !this.#role.answersStrangers) return;

    const before = this.presence.of(card.id);
    const news = this.presence.hear(card, hello);
    if (news === 'replayed' || this.#role.passive) return;
    if (news === 'left' || news === 'restarted') this.sessions.drop(card.id);
    if (hello.probe) this.#greet(card, false);
    this.#pull(received);
    const gist = (said?: Hello): string =>
      JSON.stringify([said?.instance, said?.epochHash, said?.pairing, said?.paired, said?.paysGas]);
    if (gist(before) === gist(this.presence.of(card.id))) return;
    this.bell.ring();
    this.#node.wallet.emit({ type: 'change' });
  }

  /** Tells a peer that lags, past members included, of the epoch that it has missed. */
  #bringUpToDate(to: Card, hello: Hello): void {
    const { wallet, channel } = this.#node;
    const send = (message: Message): void => channel.send(to, this.#role.dao, message);
    const includes = (members: readonly { id: string }[] = []): boolean =>
      members.some(({ id }) => id === to.id);
    for (const [epochHash, { epoch, key }] of stagedKeys(wallet).slice(-RESENT_ATTESTATIONS)) {
      if (includes(seatsOf(epoch))) send({ kind: 'stored', epochHash, proof: attest(epoch, key) });
    }
    if (!wallet.isActive || hello.epochHash === wallet.membership.epochHash) return;

    const missed = new Set<number>();
    if (includes(wallet.roster(hello.epoch)?.members)) missed.add(hello.epoch + 1);
    if (includes(wallet.seats)) missed.add(wallet.epoch.number);
    for (const number of missed) {
      const certificate = wallet.state.certificates.get(String(number));
      if (certificate) send({ kind: 'certificate', certificate });
    }
  }

  #pull(received: Received): void {
    const { wallet, channel, timing } = this.#node;
    const seat = seatOf(wallet, received);
    const hello = this.presence.of(received.from);
    // A peer in another epoch may hold records by authors whom this member does not know yet.
    if (!seat || hello?.epochHash !== wallet.membership.epochHash) return;
    const pull = pullFor(wallet, seat.id, hello.journal);
    const last = this.#pulls.get(seat.id);
    if (!pull || (last?.from === pull.from && Date.now() - last.at < timing.resend)) return;
    this.#pulls.set(seat.id, { from: pull.from, at: Date.now() });
    channel.send(seat, received.dao, pull);
  }

  /** One failure, a full disk say, must not end the member's time online. */
  #guard(topic: string, work: () => void): void {
    const { wallet } = this.#node;
    try {
      work();
      wallet.trouble(topic);
    } catch (error) {
      wallet.trouble(topic, messageOf(error));
    }
  }
}
