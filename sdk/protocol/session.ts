/** What all protocols share. A protocol is one member's view, with no I/O and no clock. */
import type { Point } from '../crypto/curve.ts';
import { Dao2Error } from '../errors.ts';
import type { Message } from './message.ts';

export const MAX_MEMBERS = 32;

export interface Session {
  /** Binds the DAO, the epoch and the task. A dishonest coordinator may repeat it, so it is never taken as fresh. */
  id: Uint8Array;
  me: number;
  /** Ascending, and includes `me`. */
  members: readonly number[];
}

/** One step: send these messages, then wait for one from each of the same peers. */
export interface Round {
  name: string;
  /** By recipient. The driver must authenticate and encrypt them: broadcasts hold secrets too. */
  messages: ReadonlyMap<number, Uint8Array>;
  /** The layout of the message to a peer, from which tests generate their cases. */
  definition(to: number): Message<unknown>;
  /** Whoever receives this round may hold a valid signature, whatever happens next. */
  releasesSignature?: true;
}

/** What came from the peers of a round. A silent peer is absent. */
export type Inbox = ReadonlyMap<number, Uint8Array>;

/** Secrets live in the generator's locals, so a run can be neither stored nor rewound. */
export type Protocol<T> = Generator<Round, T, Inbox>;

export interface Fault {
  member: number;
  /** Completes "Member 2 ...". */
  reason: string;
  /** Nothing usable came (no message, a newer version, another task), which proves no dishonesty. */
  silent?: true;
}

/** One member's part of a threshold key. */
export interface KeyShare {
  member: number;
  threshold: number;
  publicKey: Point;
  share: bigint;
  publicShares: { member: number; point: Point }[];
}

/** What all members know and outsiders do not. It recognises payments and cannot spend them. */
export interface View {
  secret: Uint8Array;
  chainCode: Uint8Array;
}

/** The members' long-term identity keys. Signatures are 64 bytes. */
export interface Identities {
  sign(digest: Uint8Array): Uint8Array;
  verify(member: number, digest: Uint8Array, signature: Uint8Array): boolean;
}

export interface AbortDetails {
  faults?: readonly Fault[];
  burn?: readonly number[];
  disputed?: readonly number[];
}

/** A run has failed and has produced nothing. */
export class ProtocolAbort extends Dao2Error {
  override name = 'ProtocolAbort';
  readonly faults: Fault[];
  /** Members that this member saw break the protocol. */
  readonly culprits: number[];
  /** Members that sent nothing usable. They may be offline, or have aborted first. */
  readonly silent: number[];
  /** Members whose echo differs from ours. Either side, or a third member, may be the cause. */
  readonly disputed: number[];
  /** Peers whose pairwise setup must be durably burnt before anyone can see this abort. */
  readonly burn: number[];

  /** `cause` is a sentence. The faults and the next step are added to it. */
  constructor(cause: string, { faults = [], burn = [], disputed = [] }: AbortDetails = {}) {
    const culprits = faults.filter((fault) => !fault.silent).map((fault) => fault.member);
    const named = faults.map(({ member, reason }) => `Member ${member} ${reason}.`);
    const next = culprits.length > 0 ? 'Try again without the members at fault.' : 'Try again.';
    super('PROTOCOL_ABORT', [cause, ...named, next].join(' '));
    this.faults = [...faults];
    this.culprits = culprits;
    this.silent = faults.filter((fault) => fault.silent).map((fault) => fault.member);
    this.disputed = [...disputed];
    this.burn = [...burn];
  }
}

/** Refuses a caller's mistake before any message is sent. */
export function requireArgument(condition: boolean, message: string): asserts condition {
  if (!condition) throw new Dao2Error('INVALID_ARGUMENT', message);
}

/** Whether `numbers` are distinct and from 1 to `limit`. Number 0 would be dealt the secret itself. */
export function areMemberNumbers(numbers: readonly number[], limit = MAX_MEMBERS): boolean {
  const inRange = numbers.every((number) => Number.isInteger(number) && number >= 1 && number <= limit);
  return inRange && new Set(numbers).size === numbers.length;
}

export function checkSession({ me, members }: Session, limit = MAX_MEMBERS): void {
  requireArgument(
    areMemberNumbers(members, limit) &&
      members.every((member, index) => member > (members[index - 1] ?? 0)) &&
      members.includes(me),
    `A session lists distinct numbers from 1 to ${limit} in ascending order, this member's among them. Correct the list.`,
  );
}

export function checkThreshold(threshold: number, members: number): void {
  requireArgument(
    Number.isInteger(threshold) && threshold >= 1 && threshold <= members,
    `The threshold must be a whole number from 1 to the number of members, ${members}. Choose another.`,
  );
}

/** Checks that `key` is this member's and that the session's members are a quorum of its holders. */
export function checkQuorum(session: Session, key: KeyShare): void {
  checkSession(session);
  requireArgument(
    key.member === session.me &&
      session.members.every((member) => key.publicShares.some((share) => share.member === member)),
    "The session's members do not match the key share. Use the share and the roster of one epoch.",
  );
  if (session.members.length < key.threshold) {
    throw new Dao2Error(
      'NO_QUORUM',
      `This key needs ${key.threshold} members and the session has ${session.members.length}. Add members.`,
    );
  }
}
