/** A connection to NATS: mail on JetStream, live messages on core subjects (Node only). */
import { randomUUID } from 'node:crypto';
import {
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamManager,
  jetstreamManager,
  type StreamInfo,
} from '@nats-io/jetstream';
import { connect, errors, type NatsConnection } from '@nats-io/transport-node';
import { Dao2Error, messageOf } from '../../errors.ts';
import { printable } from '../../text.ts';
import { sleep } from '../../time.ts';
import type { Link, LinkEvents, Mail } from '../link.ts';
import { credentials } from './credentials.ts';
import { inboxPrefix, liveSubject, mailSubject, streamConfig, streamName, wakeSubject } from './mailbox.ts';
import type { NatsAddress } from './url.ts';

const REQUEST_MS = 3000;
/** Long enough for a cluster to elect a leader after losing a node. */
const PATIENCE_MS = 15_000;
/** The notice of new mail is not stored, so a listener also looks now and then. */
const POLL_MS = 20_000;
const BATCH = 16;
const REPLICAS = 3;

// JetStream's error codes.
const NAME_IN_USE = 10058;
const ALREADY_DELETED = [10043, 10057];
const NO_PLACEMENT = [10005, 10023];
const NO_ROOM = [10028, 10047, 10077];

export async function dialNats(address: NatsAddress, mailbox: string, events: LinkEvents): Promise<Link> {
  const options = credentials(address);
  try {
    const connection = await connect({
      ...options,
      servers: address.servers,
      inboxPrefix: inboxPrefix(mailbox),
      timeout: REQUEST_MS,
      pingInterval: 10_000,
      // The transport reconnects, the same way for every kind of relay, and only to the servers that it was given.
      reconnect: false,
      ignoreClusterUpdates: true,
      resolve: false,
      noAsyncTraces: true,
    });
    void connection.closed().then((error) => events.lost(explain(error ?? 'the connection closed', address)));
    const manager = await jetstreamManager(connection, { checkAPI: false, timeout: REQUEST_MS });
    return new NatsLink(connection, manager, address, mailbox, events);
  } catch (error) {
    throw explain(error, address);
  }
}

class NatsLink implements Link {
  readonly #connection: NatsConnection;
  readonly #manager: JetStreamManager;
  readonly #address: NatsAddress;
  readonly #mailbox: string;
  readonly #events: LinkEvents;
  /** Streams being created, so that a burst of posts asks once. */
  readonly #creating = new Map<string, Promise<void>>();
  #poller: NodeJS.Timeout | undefined;

  constructor(
    connection: NatsConnection,
    manager: JetStreamManager,
    address: NatsAddress,
    mailbox: string,
    events: LinkEvents,
  ) {
    this.#connection = connection;
    this.#manager = manager;
    this.#address = address;
    this.#mailbox = mailbox;
    this.#events = events;
    void connection.closed().then(() => clearInterval(this.#poller));
  }

  async post(to: string, bytes: Uint8Array): Promise<void> {
    // The id lets the server drop the copy that a retry would leave.
    const options = { msgID: randomUUID(), timeout: REQUEST_MS, retries: 1 };
    const publish = (): Promise<unknown> =>
      this.#manager.jetstream().publish(mailSubject(to, this.#mailbox), bytes, options);
    await this.#patiently(async () => {
      try {
        await publish();
      } catch (error) {
        // Nobody answers for a mailbox that has never had mail.
        if (!isUnanswered(error)) throw error;
        const creating = this.#creating.get(to) ?? this.#create(to).finally(() => this.#creating.delete(to));
        this.#creating.set(to, creating);
        await creating;
        await publish();
      }
    });
  }

  send(to: string, bytes: Uint8Array): void {
    this.#connection.publish(liveSubject(to), bytes);
  }

  fetch(): Promise<Mail[]> {
    return this.#patiently(async () => {
      const state = (await this.#ownStream())?.state;
      if (!state?.messages) return [];
      // Another process of this member may be clearing the same messages, and leave gaps.
      for (let first = state.first_seq; first <= state.last_seq; first += BATCH) {
        const found = await Promise.all(
          Array.from({ length: Math.min(BATCH, state.last_seq - first + 1) }, (_, index) =>
            this.#manager.streams.getMessage(streamName(this.#mailbox), { seq: first + index }),
          ),
        );
        const mail = found.flatMap((stored) =>
          stored ? { sequence: stored.seq, bytes: new Uint8Array(stored.data) } : [],
        );
        if (mail.length > 0) return mail;
      }
      return [];
    });
  }

  async clear(sequences: number[]): Promise<void> {
    const clearOne = (sequence: number): Promise<unknown> =>
      this.#manager.streams
        .deleteMessage(streamName(this.#mailbox), sequence, false)
        .catch(unless(ALREADY_DELETED));
    await this.#patiently(() => Promise.all(sequences.map(clearOne)));
  }

  async subscribe(): Promise<void> {
    await this.#patiently(async () => {
      if (!this.#poller) {
        this.#on(liveSubject(this.#mailbox), (data) => this.#events.live(new Uint8Array(data)));
        this.#on(wakeSubject(this.#mailbox), () => this.#events.mail());
        this.#poller = setInterval(() => void this.#look(), POLL_MS);
      }
      // A flush that the connection's end interrupts is never answered.
      await Promise.race([this.#connection.flush(), this.#connection.closed()]);
    });
    void this.#look();
  }

  async close(): Promise<void> {
    const flushed = new AbortController();
    await Promise.race([this.#connection.flush().catch(() => undefined), sleep(REQUEST_MS, flushed.signal)]);
    flushed.abort();
    await this.#connection.close();
  }

  #on(subject: string, receive: (data: Uint8Array) => void): void {
    this.#connection.subscribe(subject, {
      callback: (error, message) => {
        if (!error) return receive(message.data);
        this.#events.lost(explain(error, this.#address));
        void this.#connection.close();
      },
    });
  }

  /** Reports waiting mail, and gives a stream that was made while a node was down its full replicas. */
  async #look(): Promise<void> {
    try {
      const stream = await this.#patiently(() => this.#ownStream());
      if (stream?.state.messages) this.#events.mail();
      if (stream && this.#connection.info?.cluster && stream.config.num_replicas < REPLICAS) {
        await this.#manager.streams.update(stream.config.name, { num_replicas: REPLICAS });
      }
    } catch {
      // The next look tries again. A lasting fault shows in post and collect.
    }
  }

  #ownStream(): Promise<StreamInfo | undefined> {
    return this.#manager.streams
      .info(streamName(this.#mailbox))
      .catch(unless([JetStreamApiCodes.StreamNotFound]));
  }

  /** Makes a mailbox with as many replicas as the cluster can place, but never fewer than two in a cluster. */
  async #create(mailbox: string): Promise<void> {
    const add = (replicas: number): Promise<unknown> =>
      this.#manager.streams.add(streamConfig(mailbox, replicas)).catch(unless([NAME_IN_USE]));
    try {
      await add(this.#connection.info?.cluster ? REPLICAS : 1);
    } catch (error) {
      if (!this.#connection.info?.cluster || !hasApiCode(error, NO_PLACEMENT)) throw error;
      await add(2);
    }
  }

  /** Repeats `work` through an election or a slow moment. */
  async #patiently<T>(work: () => Promise<T>): Promise<T> {
    const deadline = Date.now() + PATIENCE_MS;
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (isRefusal(error) || this.#connection.isClosed() || Date.now() > deadline)
          throw explain(error, this.#address);
        await sleep(250);
      }
    }
  }
}

function isUnanswered(error: unknown): boolean {
  return error instanceof errors.NoRespondersError || (error instanceof Error && isUnanswered(error.cause));
}

function hasApiCode(error: unknown, codes: readonly number[]): boolean {
  return error instanceof JetStreamApiError && codes.includes(error.code);
}

/** A rejection handler that takes JetStream's `codes` for an answer. */
function unless(codes: readonly number[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasApiCode(error, codes)) throw error;
  };
}

/** Whether asking again would get the same answer. */
function isRefusal(error: unknown): boolean {
  if (error instanceof errors.RequestError) return isRefusal(error.cause);
  if (error instanceof JetStreamApiError) {
    return (
      hasApiCode(error, [...NO_ROOM, JetStreamApiCodes.JetStreamNotEnabledForAccount]) ||
      (error.status === 400 && !hasApiCode(error, NO_PLACEMENT))
    );
  }
  return [errors.AuthorizationError, errors.PermissionViolationError, errors.InvalidArgumentError].some(
    (kind) => error instanceof kind,
  );
}

function explain(error: unknown, { servers }: NatsAddress): Dao2Error {
  const [where, cause] = [`NATS at ${servers.join(', ')}`, printable(messageOf(error)).slice(0, 300)];
  return isRefusal(error)
    ? new Dao2Error(
        'RELAY_REFUSED',
        `${where} refused (${cause}). Check this member's credentials and the server's limits.`,
      )
    : new Dao2Error(
        'RELAY_UNAVAILABLE',
        `${where} is unavailable (${cause}). Check the URL and TLS settings, and that most servers are running with JetStream.`,
      );
}
