/** Store-and-forward mail. It is all that a command needs, so commands work whether or not `run` is up. */
import { hasCode } from '../../errors.ts';
import type { Card } from '../../net/identity.ts';
import { cardOf } from '../formats/epoch.ts';
import { standingOf } from '../proposals/status.ts';
import { seatsOf, type Seat, type Wallet } from '../wallet.ts';
import type { Channel, Received } from './channel.ts';
import { receiveAttestation, receiveCertificate, stagedKeys } from './epochs.ts';
import { batchFrom, groundsOf, receiveRecords } from './replication.ts';

/** Everyone this member has business with: its DAO, and those about to be in it. */
export function acquaintances(wallet: Wallet): Map<string, Card> {
  const cards: Card[] = stagedKeys(wallet).flatMap(([, { epoch }]) => seatsOf(epoch));
  if (wallet.isActive) {
    cards.push(...wallet.seats);
    for (const proposal of wallet.journal.about('proposal', 'reshare')) {
      if (proposal.intent.kind !== 'reshare' || standingOf(wallet, proposal) !== 'approved') continue;
      cards.push(...proposal.intent.cards.map(cardOf));
    }
  }
  return new Map(cards.filter(({ id }) => id !== wallet.me).map((card) => [card.id, card]));
}

/** The sender's seat, if the frame is from a current member and about this DAO. */
export function seatOf(wallet: Wallet, { from, dao }: Received): Seat | undefined {
  return wallet.isActive && dao === wallet.dao ? wallet.seats.find(({ id }) => id === from) : undefined;
}

export class Mail {
  /** Others whose word on a share is worth keeping: the fellow founders, while a DAO is being created. */
  expected: ReadonlySet<string> = new Set();
  readonly #wallet: Wallet;
  readonly #channel: Channel;
  readonly #collecting = serial(() => this.#collect());
  readonly #delivering = serial(() => this.#deliver());

  constructor(wallet: Wallet, channel: Channel) {
    this.#wallet = wallet;
    this.#channel = channel;
  }

  /** Reads the mailbox. A message is cleared only once what it brought is in the store. */
  collect(): Promise<void> {
    return this.#collecting();
  }

  /** Posts whatever the other members have not been sent yet. */
  deliver(): Promise<void> {
    return this.#delivering();
  }

  /** Takes in the kinds of message that mean the same by mail and live. Each is harmless when it comes twice. */
  accept(received: Received): boolean {
    const wallet = this.#wallet;
    const { from, message } = received;
    if (message.kind === 'records')
      return seatOf(wallet, received) !== undefined && receiveRecords(wallet, from, message);
    if (message.kind === 'certificate') receiveCertificate(wallet, message.certificate);
    if (message.kind === 'stored' && (this.expected.has(from) || acquaintances(wallet).has(from))) {
      receiveAttestation(wallet, from, message);
    }
    return false;
  }

  #collect(): Promise<void> {
    return this.#channel.transport.collect(async (sealed) => {
      const received = await this.#channel.read(sealed);
      this.#wallet.store.refresh();
      if (received) this.accept(received);
    });
  }

  async #deliver(): Promise<void> {
    const wallet = this.#wallet;
    const peers = new Set([
      ...wallet.state.outbox.rows().map(({ card }) => card),
      ...(wallet.isActive ? wallet.seats.map(({ text }) => text) : []),
    ]);
    const results = await Promise.allSettled(
      [...peers]
        .map(cardOf)
        .filter(({ id }) => id !== wallet.me)
        .map((card) => this.#deliverTo(card)),
    );
    // One full mailbox must not hold up the others, so failures are raised last.
    const failures = results.flatMap((result) =>
      result.status === 'rejected' ? [result.reason as Error] : [],
    );
    const failure = failures.find((error) => !hasCode(error, 'RELAY_REFUSED')) ?? failures[0];
    if (failure) throw failure;
  }

  async #deliverTo(peer: Card): Promise<void> {
    const wallet = this.#wallet;
    const { outbox, posted } = wallet.state;
    for (const [key, { card, dao, message }] of [...outbox.all()]) {
      if (card !== peer.text) continue;
      await this.#channel.post(peer, dao, message);
      outbox.delete(key);
    }
    while (wallet.isActive && wallet.seats.some(({ id }) => id === peer.id)) {
      const from = posted.get(peer.id) ?? 0;
      const { records, next } = batchFrom(wallet, from, ({ content }) => content.author === wallet.me);
      for (const batch of [...groundsOf(wallet, records, peer.id), records]) {
        if (batch.length > 0) await this.#channel.post(peer, wallet.dao, { kind: 'records', records: batch });
      }
      // Passing over the others' records is cheap, and not worth a write each time.
      if (records.length > 0 || next - from > 256) posted.put(peer.id, next);
      if (records.length === 0) return;
    }
  }
}

/** Runs `work` one at a time. Calls that come while it runs share the next run. */
function serial(work: () => Promise<void>): () => Promise<void> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    next ??= running.then(() => {
      next = undefined;
      return work();
    });
    running = next.catch(() => undefined);
    return next;
  };
}
