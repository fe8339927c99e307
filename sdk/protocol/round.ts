/** How a protocol does one round: encode, send, compare echoes, decode, and note who failed. */
import { equalBytes } from '@noble/curves/utils.js';
import { concatBytes, randomBytes } from '@noble/hashes/utils.js';
import { hash } from '../crypto/hash.ts';
import { hasCode } from '../errors.ts';
import { bytes, defineMessage, type Message, WIRE_VERSION } from './message.ts';
import { type Fault, type Protocol, ProtocolAbort, type Session } from './session.ts';

/**
 * A step has at most one of `echo` and `inputs`. Either goes in front of the message and is compared before the
 * rest is read, because honest members who disagree would fail each other's checks.
 */
export interface Step<T> {
  name: string;
  /** A function where the layout depends on the roles of the two members. */
  message: Message<T> | ((from: number, to: number) => Message<T>);
  /** A value is broadcast. A function gives each peer its own. */
  send: T | ((to: number) => T);
  /** A hash of the parameters and earlier broadcasts. If a peer has another, the run aborts and blames nobody. */
  echo?: Uint8Array;
  /** A hash of the task. A peer that has another is dropped without blame, and the rest may go on. */
  inputs?: Uint8Array;
  releasesSignature?: true;
}

/** One run's dealings with its peers. A peer that fails is dropped: it is sent nothing more. */
export class Peers {
  readonly faults: Fault[] = [];
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  get me(): number {
    return this.#session.me;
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
   * Drops the other senders.
   */
  *exchange<T extends object>(step: Step<T>): Protocol<Map<number, T>> {
    const { name, message, send, echo, inputs, releasesSignature } = step;
    const { me } = this.#session;
    const peers = this.remaining.filter((member) => member !== me);
    const received = new Map<number, T>();
    if (peers.length === 0) return received;

    const header = echo ? echoHeader(echo) : inputs && inputsHeader(inputs);
    const layout = (from: number, to: number): Message<T> => {
      const body = typeof message === 'function' ? message(from, to) : message;
      return header ? withHeader(header, body) : body;
    };
    const encodeFor = (to: number): Uint8Array =>
      layout(me, to).encode(typeof send === 'function' ? send(to) : send);
    const inbox = yield {
      name,
      messages: new Map(peers.map((to) => [to, encodeFor(to)])),
      definition: (to) => layout(me, to),
      ...(releasesSignature && { releasesSignature }),
    };

    const disputed: number[] = [];
    for (const member of peers) {
      const encoded = inbox.get(member);
      if (!encoded) {
        this.faults.push({ member, reason: `sent nothing in round "${name}"`, silent: true });
      } else if (header && contradicts(encoded, header)) {
        if (echo) disputed.push(member);
        else this.faults.push({ member, reason: 'was given a different task', silent: true });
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

interface Header {
  name: 'echo' | 'inputs';
  value: Uint8Array;
  agrees(theirs: Uint8Array): boolean;
}

function echoHeader(echo: Uint8Array): Header {
  return { name: 'echo', value: echo, agrees: (theirs) => equalBytes(theirs, echo) };
}

/**
 * 4 bytes of salt and 8 of hash. It only keeps honest members from blaming each other, and it can be short
 * because whoever hands out the tasks does so before the salt is drawn.
 */
function inputsHeader(inputs: Uint8Array): Header {
  const salted = (salt: Uint8Array): Uint8Array =>
    concatBytes(salt, hash('dao2/inputs/v1', salt, inputs).subarray(0, 8));
  return {
    name: 'inputs',
    value: salted(randomBytes(4)),
    agrees: (theirs) => equalBytes(theirs, salted(theirs.subarray(0, 4))),
  };
}

function withHeader<T>({ name, value }: Header, body: Message<T>): Message<T> {
  const framed = defineMessage({
    [name]: bytes(value.length),
    ...body.fields,
  }) as Message<unknown> as Message<T>;
  return { ...framed, encode: (values) => framed.encode({ [name]: value, ...values }) };
}

/** False for a message with no readable header, which the decoder then refuses. */
function contradicts(encoded: Uint8Array, header: Header): boolean {
  const theirs = encoded.subarray(1, 1 + header.value.length);
  return encoded[0] === WIRE_VERSION && theirs.length === header.value.length && !header.agrees(theirs);
}

function faultOf(error: unknown, member: number, round: string): Fault {
  if (hasCode(error, 'UNSUPPORTED_VERSION')) {
    return { member, reason: 'speaks a newer protocol version, so upgrade dao2', silent: true };
  }
  if (!hasCode(error, 'INVALID_ENCODING')) throw error;
  return { member, reason: `sent a malformed message in round "${round}"` };
}
