/** Who is online, by their signed hellos. */
import { bytesToHex, randomBytes } from '@noble/hashes/utils.js';
import type { Card } from '../../net/identity.ts';
import type { MessageOf } from '../formats/wire.ts';

export type Hello = MessageOf<'hello'>;

/** A newcomer listens to strangers, so the number of peers has a bound. */
const MAX_PEERS = 128;

export class Presence {
  /** Names this process to its peers. */
  instance = newInstance();
  readonly #peers = new Map<string, { card: Card; hello: Hello; heardAt: number }>();
  readonly #patience: () => number;
  #clock = 0;

  /** `patience` is how long a hello counts, in milliseconds. */
  constructor(patience: () => number) {
    this.#patience = patience;
  }

  nextClock(): number {
    return (this.#clock = Math.max(this.#clock + 1, Date.now()));
  }

  /** The peer's last hello, if it is online. */
  of(id: string): Hello | undefined {
    const peer = this.#peers.get(id);
    return peer?.hello.serving && this.#isRecent(peer.heardAt) ? peer.hello : undefined;
  }

  /** The cards of those who are online. */
  cards(): Card[] {
    return [...this.#peers.values()].map(({ card }) => card).filter(({ id }) => this.of(id));
  }

  /** Takes note of a hello. `left` is a process that was online and is gone, and with it its sessions. */
  hear(card: Card, hello: Hello): 'replayed' | 'arrived' | 'left' | 'restarted' | 'unchanged' {
    const last = this.#peers.get(card.id);
    // An older clock is believed only once the peer has gone quiet, in case its machine's time was set back.
    if (last && hello.clock <= last.hello.clock && this.#isRecent(last.heardAt)) return 'replayed';
    const before = this.of(card.id);
    // Another process of that member is checking in, as `restore` does.
    if (!hello.serving && before?.instance !== hello.instance) return 'unchanged';

    this.#peers.delete(card.id);
    this.#peers.set(card.id, { card, hello, heardAt: Date.now() });
    if (this.#peers.size > MAX_PEERS) this.#peers.delete(this.#peers.keys().next().value!);
    if (!hello.serving) return 'left';
    if (!before) return 'arrived';
    return before.instance === hello.instance ? 'unchanged' : 'restarted';
  }

  #isRecent(time: number): boolean {
    return Date.now() - time < this.#patience();
  }
}

export function newInstance(): string {
  return bytesToHex(randomBytes(16));
}
