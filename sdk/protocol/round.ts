/** How a protocol does one round: encode, send, compare echoes, decode, and note who failed. */
import { equalBytes } from '@noble/curves/utils.js';
import { hasCode } from '../errors.ts';
import { bytes, defineMessage, type Message, WIRE_VERSION } from './message.ts';
import { type Fault, type Protocol, ProtocolAbort, type Session } from './session.ts';

const ECHO_SIZE = 32;

export interface Step<T> {
  name: string;
  /** A function where the layout depends on the roles of the two members. */
  message: Message<T> | ((from: number, to: number) => Message<T>);
  /** A value is broadcast. A function gives each peer its own. */
  send: T | ((to: number) => T);
  /**
   * A hash of what all members must agree on so far: parameters and earlier broadcasts. It goes in front of the
   * message and is compared before the rest is read, since members who disagree would fail each other's checks.
   */
  echo?: Uint8Array;
  releasesSignature?: true;
}

/** One run's dealings with its peers. A peer that fails is dropped: it is sent nothing more. */
export class Peers {
  readonly faults: Fault[] = [];
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The members still taking part, this one included, in ascending order. */
  get remaining(): number[] {
    return this.#session.members.filter((member) => !this.faults.some((fault) => fault.member === member));
  }

  drop(member: number, reason: string): void {
    if (this.remaining.includes(member)) this.faults.push({ member, reason });
  }

  /** An abort that names every fault seen so far. */
  abort(cause: string): ProtocolAbort {
    return new ProtocolAbort(cause, { faults: this.faults });
  }

  requireAtLeast(count: number): void {
    if (this.remaining.length < count) throw this.abort('Too few members are left to go on.');
  }

  /**
   * Does one round, and returns the well-formed messages by sender, in ascending order, without this member's own.
   * Drops the other senders. Aborts if an echo differs, blaming nobody for that.
   */
  *exchange<T extends object>(step: Step<T>): Protocol<Map<number, T>> {
    const { name, message, send, echo, releasesSignature } = step;
    const { me } = this.#session;
    const peers = this.remaining.filter((member) => member !== me);
    const layout = (from: number, to: number): Message<T> => {
      const plain = typeof message === 'function' ? message(from, to) : message;
      return echo ? withEcho(plain, echo) : plain;
    };
    const received = new Map<number, T>();
    if (peers.length === 0) return received;

    const inbox = yield {
      name,
      messages: new Map(
        peers.map((to) => [to, layout(me, to).encode(typeof send === 'function' ? send(to) : send)]),
      ),
      definition: (to) => layout(me, to),
      ...(releasesSignature && { releasesSignature }),
    };

    const disputed: number[] = [];
    for (const member of peers) {
      const encoded = inbox.get(member);
      if (!encoded) {
        this.faults.push({ member, reason: `sent nothing in round "${name}"`, silent: true });
      } else if (echo && echoesOther(encoded, echo)) {
        disputed.push(member);
      } else {
        try {
          received.set(member, layout(member, me).decode(encoded));
        } catch (error) {
          this.faults.push(faultOf(error, member, name));
        }
      }
    }
    if (disputed.length > 0) {
      throw new ProtocolAbort(
        `In round "${name}" the echo of member ${disputed.join(', ')} differs from ours: ` +
          'members have different inputs, or one has told its peers different things.',
        { faults: this.faults, disputed },
      );
    }
    return received;
  }
}

/** One round of a protocol that needs all its members: like `Peers.exchange`, but any fault aborts. */
export function* exchange<T extends object>(session: Session, step: Step<T>): Protocol<Map<number, T>> {
  const peers = new Peers(session);
  const received = yield* peers.exchange(step);
  peers.requireAtLeast(session.members.length);
  return received;
}

/** Adds this member's own value to a round's result, in ascending order of members. */
export function withOwn<T>(received: ReadonlyMap<number, T>, me: number, own: T): Map<number, T> {
  return new Map([...received, [me, own] as const].sort(([a], [b]) => a - b));
}

function withEcho<T>(message: Message<T>, echo: Uint8Array): Message<T> {
  const framed = defineMessage({
    echo: bytes(ECHO_SIZE),
    ...message.fields,
  }) as Message<unknown> as Message<T>;
  return { ...framed, encode: (value) => framed.encode({ echo, ...value }) };
}

function echoesOther(encoded: Uint8Array, echo: Uint8Array): boolean {
  const theirs = encoded.subarray(1, 1 + ECHO_SIZE);
  return encoded[0] === WIRE_VERSION && theirs.length === ECHO_SIZE && !equalBytes(theirs, echo);
}

function faultOf(error: unknown, member: number, round: string): Fault {
  if (hasCode(error, 'UNSUPPORTED_VERSION')) {
    return { member, reason: 'speaks a newer protocol version, so upgrade dao2', silent: true };
  }
  if (!hasCode(error, 'INVALID_ENCODING')) throw error;
  return { member, reason: `sent a malformed message in round "${round}"` };
}
