import { checkMessage, closedError, type Connect, type Listener, type Transport } from './transport.ts';

interface Mailbox {
  /** Oldest first. */
  mail: Set<Uint8Array>;
  listeners: Set<Listener>;
}

/** Relays in this process, one for each URL, for tests and demonstrations. Members share nothing but bytes. */
export class MemoryNetwork {
  readonly #mailboxes = new Map<string, Mailbox>();

  readonly connect: Connect = (url, identity) =>
    new MemoryTransport(identity.card.id, (id) => this.#mailbox(`${id} ${url}`));

  #mailbox(address: string): Mailbox {
    const mailbox = this.#mailboxes.get(address) ?? { mail: new Set(), listeners: new Set() };
    this.#mailboxes.set(address, mailbox);
    return mailbox;
  }
}

class MemoryTransport implements Transport {
  readonly #own: Mailbox;
  readonly #mailboxOf: (id: string) => Mailbox;
  readonly #listeners = new Set<Listener>();
  #closed = false;

  constructor(id: string, mailboxOf: (id: string) => Mailbox) {
    this.#own = mailboxOf(id);
    this.#mailboxOf = mailboxOf;
  }

  async post(to: string, bytes: Uint8Array): Promise<void> {
    checkMessage(to, bytes);
    if (this.#closed) throw closedError();
    const mailbox = this.#mailboxOf(to);
    mailbox.mail.add(new Uint8Array(bytes));
    await tell(mailbox, mailbox.listeners, (listener) => listener.mail());
  }

  send(to: string, bytes: Uint8Array): void {
    checkMessage(to, bytes);
    if (this.#closed) return;
    const mailbox = this.#mailboxOf(to);
    const sent = new Uint8Array(bytes);
    void tell(mailbox, mailbox.listeners, (listener) => listener.live(sent.slice()));
  }

  async collect(handle: (bytes: Uint8Array) => Promise<void>): Promise<void> {
    if (this.#closed) throw closedError();
    for (const bytes of this.#own.mail) {
      await handle(bytes.slice());
      if (this.#closed) throw closedError();
      this.#own.mail.delete(bytes);
    }
  }

  listen(listener: Listener): () => void {
    if (!this.#closed) {
      this.#listeners.add(listener);
      this.#own.listeners.add(listener);
      void tell(this.#own, [listener], () => listener.connection(true));
      if (this.#own.mail.size > 0) void tell(this.#own, [listener], () => listener.mail());
    }
    return () => void this.#own.listeners.delete(listener);
  }

  close(): Promise<void> {
    this.#closed = true;
    for (const listener of this.#listeners) this.#own.listeners.delete(listener);
    return Promise.resolve();
  }
}

/** Calls listeners later, as a network would, unless they have left by then. */
function tell(
  mailbox: Mailbox,
  listeners: Iterable<Listener>,
  call: (listener: Listener) => void,
): Promise<void> {
  for (const listener of listeners) {
    queueMicrotask(() => {
      if (mailbox.listeners.has(listener)) call(listener);
    });
  }
  return Promise.resolve();
}
