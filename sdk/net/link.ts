/** What every networked transport shares: connecting on demand, reconnecting, and the order of collection. */
import { Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';
import { checkMessage, closedError, type Listener, type Transport } from './transport.ts';

export interface Mail {
  /** Grows with each message of a mailbox. */
  sequence: number;
  bytes: Uint8Array;
}

/** One connection to a relay. Once lost it stays lost. */
export interface Link {
  post(to: string, bytes: Uint8Array): Promise<void>;
  send(to: string, bytes: Uint8Array): void;
  /** Some of the oldest mail; none only if the mailbox is empty. */
  fetch(): Promise<Mail[]>;
  /** Clears the first messages of the last fetch. */
  clear(sequences: number[]): Promise<void>;
  /** Starts the `live` and `mail` events. Calling it again only repeats `mail`, if any waits. */
  subscribe(): Promise<void>;
  /** Ends the connection, after what was sent has left. */
  close(): Promise<void>;
}

export interface LinkEvents {
  live(bytes: Uint8Array): void;
  mail(): void;
  lost(problem: Dao2Error): void;
}

/** Connects, or fails within seconds. `signal` abandons the attempt. */
export type Dial = (events: LinkEvents, signal: AbortSignal) => Promise<Link>;

interface Connection {
  link: Promise<Link>;
  /** Aborted, with the cause as its reason, once the connection has failed or is no longer wanted. */
  over: AbortController;
}

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 3000;
const IDLE_MS = 2000;

export class LinkTransport implements Transport {
  readonly #dial: Dial;
  /** Each listener, and what it was last told of the connection. */
  readonly #listeners = new Map<Listener, boolean | undefined>();
  readonly #closed = new AbortController();
  #connection: Connection | undefined;
  #listening: AbortController | undefined;
  #collecting: Promise<unknown> = Promise.resolve();
  #lastSend: Promise<unknown> = Promise.resolve();
  #busy = 0;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(dial: Dial) {
    this.#dial = dial;
  }

  async post(to: string, bytes: Uint8Array): Promise<void> {
    checkMessage(to, bytes);
    const copy = new Uint8Array(bytes);
    let connection: AbortSignal | undefined;
    const started = Date.now();
    try {
      await this.#use((link, over) => {
        connection = over;
        return link.post(to, copy);
      });
    } catch (error) {
      // A connection that has just died says little about the relay, so a new one gets a chance.
      if (!connection?.aborted || Date.now() - started > LAST_RETRY_MS) throw error;
      await this.#use((link) => link.post(to, copy));
    }
  }

  send(to: string, bytes: Uint8Array): void {
    checkMessage(to, bytes);
    const copy = new Uint8Array(bytes);
    this.#lastSend = this.#use((link) => link.send(to, copy)).catch(() => undefined);
  }

  collect(handle: (bytes: Uint8Array) => Promise<void>): Promise<void> {
    // One at a time, or each would be handed the same messages.
    const collected = this.#collecting.then(() =>
      this.#use((link) => drain(link, handle, this.#closed.signal)),
    );
    this.#collecting = collected.catch(() => undefined);
    return collected;
  }

  listen(listener: Listener): () => void {
    if (this.#closed.signal.aborted) return () => undefined;
    this.#listeners.set(listener, undefined);
    // Start over on the same connection, so that the newcomer too hears how things stand.
    this.#listening?.abort();
    this.#listening = new AbortController();
    void this.#stayConnected(this.#listening.signal);
    return () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size === 0) this.#listening?.abort();
    };
  }

  async close(): Promise<void> {
    this.#closed.abort();
    this.#listeners.clear();
    this.#listening?.abort();
    await this.#lastSend;
    await this.#disconnect();
  }

  async #stayConnected(stop: AbortSignal): Promise<void> {
    let delay = FIRST_RETRY_MS;
    while (!stop.aborted) {
      const started = Date.now();
      try {
        await this.#use(async (link, over) => {
          await link.subscribe();
          if (!stop.aborted && !over.aborted) this.#report(true);
          await untilAborted(stop, over);
          over.throwIfAborted();
        });
      } catch (error) {
        if (!stop.aborted) this.#report(false, error instanceof Dao2Error ? error : undefined);
      }
      delay = Date.now() - started > LAST_RETRY_MS ? FIRST_RETRY_MS : Math.min(2 * delay, LAST_RETRY_MS);
      // Jitter keeps the members of a restarted relay from all returning at once.
      await sleep(delay * (0.5 + Math.random() / 2), stop);
    }
  }

  #report(up: boolean, problem?: Dao2Error): void {
    for (const [listener, told] of this.#listeners) {
      if (told === up) continue;
      this.#listeners.set(listener, up);
      this.#tell([listener], () => listener.connection(up, problem));
    }
  }

  /** A listener runs outside the socket's handlers, so that its failure cannot break the connection. */
  #tell(listeners: Iterable<Listener>, call: (listener: Listener) => void): void {
    for (const listener of listeners) {
      queueMicrotask(() => {
        if (this.#listeners.has(listener)) call(listener);
      });
    }
  }

  /** Runs `work` on the connection, which ends soon after the last work does. */
  async #use(work: (link: Link, over: AbortSignal) => void | Promise<void>): Promise<void> {
    if (this.#closed.signal.aborted) throw closedError();
    this.#busy++;
    clearTimeout(this.#idleTimer);
    try {
      const { link, over } = (this.#connection ??= this.#connect());
      await work(await link, over.signal);
    } finally {
      if (--this.#busy === 0 && this.#connection) {
        this.#idleTimer = setTimeout(() => void this.#disconnect(), IDLE_MS);
      }
    }
  }

  #connect(): Connection {
    const over = new AbortController();
    const lost = (problem: unknown): void => {
      if (this.#connection?.over === over) this.#connection = undefined;
      over.abort(problem);
    };
    const events: LinkEvents = {
      live: (bytes) => this.#tell(this.#listeners.keys(), (listener) => listener.live(bytes.slice())),
      mail: () => this.#tell(this.#listeners.keys(), (listener) => listener.mail()),
      lost,
    };
    const link = this.#dial(events, over.signal);
    link.catch(lost);
    return { link, over };
  }

  async #disconnect(): Promise<void> {
    clearTimeout(this.#idleTimer);
    const connection = this.#connection;
    this.#connection = undefined;
    connection?.over.abort(closedError());
    const link = await connection?.link.catch(() => undefined);
    await link?.close();
  }
}

async function drain(
  link: Link,
  handle: (bytes: Uint8Array) => Promise<void>,
  closed: AbortSignal,
): Promise<void> {
  for (let batch = await link.fetch(); batch.length > 0; batch = await link.fetch()) {
    const handled: number[] = [];
    try {
      for (const { sequence, bytes } of batch) {
        if (closed.aborted) throw closedError();
        await handle(bytes);
        handled.push(sequence);
      }
    } catch (error) {
      // If this fails too, those messages come again. The first failure is the one to report.
      if (handled.length > 0) await link.clear(handled).catch(() => undefined);
      throw error;
    }
    await link.clear(handled);
  }
}

function untilAborted(...signals: AbortSignal[]): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      for (const signal of signals) signal.removeEventListener('abort', wake);
      resolve();
    };
    for (const signal of signals) signal.addEventListener('abort', wake);
    if (signals.some((signal) => signal.aborted)) wake();
  });
}
