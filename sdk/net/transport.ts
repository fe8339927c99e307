import { Dao2Error } from '../errors.ts';
import type { Identity } from './identity.ts';

/** The most that one envelope holds. */
export const MAX_PAYLOAD = 960_000;
/** The most that a transport carries at once: a full envelope, and less than NATS takes by default. */
export const MAX_MESSAGE = 1_000_000;

export interface Listener {
  live(bytes: Uint8Array): void;
  /** Something waits in the mailbox: collect it. */
  mail(): void;
  /** True on each connection, once live messages can arrive. `problem` says why one was lost or failed. */
  connection(up: boolean, problem?: Dao2Error): void;
}

/** Moves opaque bytes between mailboxes. A mailbox is named by its owner's `Card.id`. */
export interface Transport {
  /** Mail. Resolves once the relay holds it durably; throws RELAY_UNAVAILABLE or RELAY_REFUSED. */
  post(to: string, bytes: Uint8Array): Promise<void>;
  /** A live message: best effort, never stored, to whoever listens on that mailbox now. */
  send(to: string, bytes: Uint8Array): void;
  /**
   * Drains my mailbox, oldest first. A message is cleared only after `handle` resolves for it, and a rejection ends
   * the call. Delivery is at least once: two processes that collect together may both get a message.
   */
  collect(handle: (bytes: Uint8Array) => Promise<void>): Promise<void>;
  /** Stays connected, reconnecting by itself, until the returned function is called. */
  listen(listener: Listener): () => void;
  close(): Promise<void>;
}

/** Does no I/O: a transport connects when it is first used. */
export type Connect = (url: string, identity: Identity) => Transport;

export const MAILBOX = /^0[23][0-9a-f]{64}$/;

/** What every transport checks before it sends. */
export function checkMessage(to: string, bytes: Uint8Array): void {
  if (!MAILBOX.test(to))
    throw new Dao2Error('INVALID_ARGUMENT', "Not a mailbox. Use the id of a member's card.");
  if (bytes.length > MAX_MESSAGE) {
    throw new Dao2Error('LIMIT_EXCEEDED', `A message holds at most ${MAX_MESSAGE} bytes. Send it in parts.`);
  }
}

export function closedError(): Dao2Error {
  return new Dao2Error('RELAY_UNAVAILABLE', 'The connection to the relay was closed. Connect again.');
}
