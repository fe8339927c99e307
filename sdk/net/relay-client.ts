/** The client of `dao2 relay`. It runs in browsers too. */
import { Dao2Error, hasCode } from '../errors.ts';
import { printable } from '../text.ts';
import type { Identity } from './identity.ts';
import { type Link, type LinkEvents, LinkTransport, type Mail } from './link.ts';
import { answerChallenge, type Channel } from './relay-channel.ts';
import {
  type ClientHeader,
  CLOSE_REFUSED,
  decodeFrame,
  encodeFrame,
  type Frame,
  relayHeader,
  type RelayHeader,
} from './relay-frames.ts';
import { closedError, type Transport } from './transport.ts';

/** A browser's WebSocket, or the `ws` package's, which can also drop a connection without a handshake. */
export type Socket = WebSocket & { terminate?: () => void };

export interface RelayOptions {
  /** Node 20 has no WebSocket of its own. */
  openSocket?: (url: string) => Socket;
  /** The unit in which silence is counted. */
  tickMs?: number;
}

// Silence is counted in ticks and not read from a clock, so that a busy process does not blame the relay.
const PING_TICKS = 15;
const ANSWER_TICKS = 8;
/** A large message earns more patience, as if the line carried only this much in a tick. */
const SLOW_BYTES_PER_TICK = 50_000;
const MAX_EXTRA_TICKS = 20;
const CLOSE_MS = 2000;

export function connectRelay(url: string, identity: Identity, options: RelayOptions = {}): Transport {
  if (!options.openSocket && !('WebSocket' in globalThis)) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      "This platform has no WebSocket. On Node 20, use initMember or openMember from 'dao2/node'.",
    );
  }
  const address = relayAddress(url);
  return new LinkTransport(async (events, signal) => {
    const link = new RelayLink(address, identity, events, options);
    await link.ready(signal);
    return link;
  });
}

function relayAddress(url: string): URL {
  const text = url.trim().replace(/^http/i, 'ws').replace(/#.*/, '');
  if (/^wss?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  throw new Dao2Error('INVALID_ARGUMENT', 'The relay URL is not valid. Give one like ws://127.0.0.1:7420.');
}

interface Waiter {
  resolve: (reply: Frame<RelayHeader>) => void;
  reject: (error: Dao2Error) => void;
}

/** The id under which the login waits for its welcome. */
const LOGIN = 0;

class RelayLink implements Link {
  /** The only part of the URL that errors show: the rest may hold credentials. */
  readonly #host: string;
  readonly #identity: Identity;
  readonly #events: LinkEvents;
  readonly #socket: Socket;
  readonly #timer: ReturnType<typeof setInterval>;
  readonly #waiters = new Map<number, Waiter>();
  #channel: Channel | undefined;
  #problem: Dao2Error | undefined;
  #nextId = LOGIN + 1;
  #silentTicks = 0;
  /** What may be on its way, in either direction, since the relay was last heard. */
  #bytesInFlight = 0;

  constructor(address: URL, identity: Identity, events: LinkEvents, options: RelayOptions) {
    this.#host = address.host;
    this.#identity = identity;
    this.#events = events;
    try {
      this.#socket = options.openSocket?.(address.href) ?? new WebSocket(address.href);
    } catch {
      throw this.#unavailable('needs a WebSocket, which this platform does not give for that URL');
    }
    this.#socket.binaryType = 'arraybuffer';
    this.#socket.addEventListener('message', ({ data }) => this.#receive(data));
    this.#socket.addEventListener('error', (event) => this.#fail(this.#unavailable(describeFailure(event))));
    this.#socket.addEventListener('close', ({ code, reason }) => {
      this.#fail(code === CLOSE_REFUSED ? this.#refused(reason) : this.#unavailable('closed the connection'));
    });
    this.#timer = setInterval(() => this.#tick(), options.tickMs ?? 1000);
  }

  async ready(signal: AbortSignal): Promise<void> {
    const abandon = (): void => this.#fail(closedError());
    signal.addEventListener('abort', abandon);
    await this.#await(LOGIN).finally(() => signal.removeEventListener('abort', abandon));
  }

  async post(to: string, bytes: Uint8Array): Promise<void> {
    await this.#request({ type: 'post', id: this.#nextId++, to }, bytes);
  }

  send(to: string, bytes: Uint8Array): void {
    this.#write({ type: 'send', to }, bytes);
  }

  async fetch(): Promise<Mail[]> {
    this.#bytesInFlight += 10 * SLOW_BYTES_PER_TICK;
    const { header, body } = await this.#request({ type: 'fetch', id: this.#nextId++ });
    let offset = 0;
    const mail = header.type === 'done' ? (header.mail ?? []) : [];
    return mail.map(({ sequence, length }) => ({ sequence, bytes: body.slice(offset, (offset += length)) }));
  }

  async clear(sequences: number[]): Promise<void> {
    await this.#request({ type: 'clear', id: this.#nextId++, through: Math.max(...sequences) });
  }

  async subscribe(): Promise<void> {
    await this.#request({ type: 'listen', id: this.#nextId++ });
  }

  async close(): Promise<void> {
    if (this.#problem) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, CLOSE_MS);
      this.#socket.addEventListener('close', () => resolve(clearTimeout(timer)));
      this.#socket.close();
    });
    this.#fail(closedError());
  }

  #request(
    header: Extract<ClientHeader, { id: number }>,
    ...body: Uint8Array[]
  ): Promise<Frame<RelayHeader>> {
    const reply = this.#await(header.id);
    this.#write(header, ...body);
    return reply;
  }

  #await(id: number): Promise<Frame<RelayHeader>> {
    if (this.#problem) return Promise.reject(this.#problem);
    if (this.#waiters.size === 0) this.#silentTicks = 0;
    return new Promise((resolve, reject) => this.#waiters.set(id, { resolve, reject }));
  }

  #write(header: ClientHeader, ...body: Uint8Array[]): void {
    if (this.#problem || !this.#channel) return;
    const frame = this.#channel.seal(encodeFrame(header, ...body));
    this.#bytesInFlight += frame.length;
    this.#socket.send(frame as Uint8Array<ArrayBuffer>);
  }

  #receive(data: unknown): void {
    if (this.#problem) return;
    this.#silentTicks = 0;
    try {
      const bytes = data instanceof ArrayBuffer ? new Uint8Array(data) : new Uint8Array();
      if (this.#channel) return this.#dispatch(decodeFrame(relayHeader, this.#channel.open(bytes)));
      const { login, channel } = answerChallenge(this.#identity, bytes);
      this.#channel = channel;
      this.#socket.send(login as Uint8Array<ArrayBuffer>);
    } catch (error) {
      this.#fail(
        hasCode(error, 'UNSUPPORTED_VERSION') ? error : this.#unavailable('does not answer as a dao2 relay'),
      );
    }
  }

  #dispatch(frame: Frame<RelayHeader>): void {
    const { header, body } = frame;
    if (header.type === 'live') return this.#events.live(body);
    if (header.type === 'mail') return this.#events.mail();
    const id = 'id' in header ? header.id : LOGIN;
    const waiter = this.#waiters.get(id);
    this.#waiters.delete(id);
    if (this.#waiters.size === 0) this.#bytesInFlight = 0;
    if (header.type === 'refused') waiter?.reject(this.#refused(header.reason));
    else if (header.type === 'failed')
      waiter?.reject(this.#unavailable(`failed: ${printable(header.reason)}`));
    else waiter?.resolve(frame);
  }

  #tick(): void {
    this.#silentTicks++;
    const patience = ANSWER_TICKS + Math.min(this.#bytesInFlight / SLOW_BYTES_PER_TICK, MAX_EXTRA_TICKS);
    if (this.#waiters.size > 0) {
      if (this.#silentTicks >= patience) this.#fail(this.#unavailable('does not answer'));
    } else if (this.#silentTicks >= PING_TICKS) {
      // An unanswered ping ends the connection, which is reported there.
      this.#request({ type: 'ping', id: this.#nextId++ }).catch(() => undefined);
    }
  }

  #fail(problem: Dao2Error): void {
    if (this.#problem) return;
    this.#problem = problem;
    clearInterval(this.#timer);
    if (this.#socket.terminate) this.#socket.terminate();
    else this.#socket.close();
    this.#events.lost(problem);
    for (const waiter of this.#waiters.values()) waiter.reject(problem);
    this.#waiters.clear();
  }

  #unavailable(problem: string): Dao2Error {
    return new Dao2Error(
      'RELAY_UNAVAILABLE',
      `The relay at ${this.#host} ${problem}. Check that it is running and that the URL is right, then try again.`,
    );
  }

  #refused(reason: string): Dao2Error {
    return new Dao2Error('RELAY_REFUSED', `The relay at ${this.#host} refused: ${printable(reason)}`);
  }
}

/** Browsers hide the cause. Node gives a code such as ECONNREFUSED, or the status of a proxy's answer. */
function describeFailure(event: Event): string {
  const { error } = event as { error?: { code?: string; message?: string } };
  const cause = error?.code ?? /response: \d+/.exec(error?.message ?? '')?.[0].replace('response:', 'HTTP');
  return cause ? `cannot be reached (${cause})` : 'cannot be reached';
}
