/** The parameters of a resharing, and what can be checked about them before any message is sent. */
import { equalBytes } from '@noble/curves/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import { hash, type Hashable } from '../crypto/hash.ts';
import { lagrange } from '../crypto/shamir.ts';
import { Dao2Error } from '../errors.ts';
import {
  areMemberNumbers,
  checkSession,
  checkThreshold,
  type Identities,
  type KeyShare,
  MAX_MEMBERS,
  requireArgument,
  type Session,
} from './session.ts';

export const MAX_HANDOVER = 256 * 1024;

/** A party is a number in the session. It has an old member number if it deals, and a new one if it receives. */
export interface Role {
  party: number;
  member: number;
}

export interface ReshareTask {
  /** The root key. A newcomer must know it from outside; everything else here it may take from a stranger. */
  publicKey: Point;
  oldThreshold: number;
  oldPublicShares: readonly { member: number; point: Point }[];
  dealers: readonly Role[];
  receivers: readonly Role[];
  threshold: number;
  /** By party. */
  identities: Identities;
  /** A dealer's old share. */
  key?: KeyShare;
  /** Secret bytes for the receivers, such as the old views. Every dealer gives the same. */
  handover?: Uint8Array;
}

export interface ResharePlan {
  /** A hash of the session and every public parameter. */
  context: Uint8Array;
  /** By party, ascending: the dealer's weight λᵢ, and λᵢXᵢ, which its constant term must be. */
  dealers: Map<number, { weight: bigint; constant: Point }>;
  /** By party, ascending: the new member number. */
  receivers: Map<number, number>;
}

export function planReshare(session: Session, task: ReshareTask): ResharePlan {
  const { publicKey, oldThreshold, oldPublicShares, threshold } = task;
  checkRoles(session, task);
  const oldShares = new Map(oldPublicShares.map(({ member, point }) => [member, point]));
  requireArgument(
    areMemberNumbers(oldPublicShares.map(({ member }) => member)) &&
      task.dealers.every(({ member }) => oldShares.has(member)) &&
      [publicKey, ...oldShares.values()].every((point) => curve.isPoint(point)),
    "The root key and each dealer's old public share must be given once, as points. Check the proposal.",
  );
  checkOwnPart(session, task, oldShares);

  const quorum = task.dealers.map(({ member }) => member);
  const dealers = new Map(
    byParty(task.dealers).map(({ party, member }) => {
      const weight = lagrange(member, quorum);
      return [party, { weight, constant: curve.mulPublic(oldShares.get(member)!, weight) }];
    }),
  );
  requireArgument(
    equalBytes(curve.sum([...dealers.values()].map(({ constant }) => constant)), publicKey),
    "The dealers' public shares do not add up to the root key. Check the key, and who proposed this.",
  );

  const context = hash(
    'dao2/reshare/context/v1',
    session.id,
    publicKey,
    oldThreshold,
    threshold,
    encodeRoles(task.dealers),
    encodeRoles(task.receivers),
    ...[...oldShares].sort(([a], [b]) => a - b).flat<Hashable[][]>(),
  );
  return {
    context,
    dealers,
    receivers: new Map(byParty(task.receivers).map(({ party, member }) => [party, member])),
  };
}

function byParty(roles: readonly Role[]): Role[] {
  return roles.toSorted((a, b) => a.party - b.party);
}

function encodeRoles(roles: readonly Role[]): Uint8Array {
  return Uint8Array.from(byParty(roles).flatMap(({ party, member }) => [party, member]));
}

function checkRoles(
  session: Session,
  { dealers, receivers, threshold, oldThreshold, oldPublicShares }: ReshareTask,
): void {
  checkSession(session, 2 * MAX_MEMBERS);
  for (const roles of [dealers, receivers]) {
    requireArgument(
      areMemberNumbers(roles.map(({ member }) => member)) &&
        areMemberNumbers(
          roles.map(({ party }) => party),
          2 * MAX_MEMBERS,
        ),
      `Dealers, and receivers, need distinct parties and distinct member numbers from 1 to ${MAX_MEMBERS}. Correct the list.`,
    );
  }
  const parties = new Set([...dealers, ...receivers].map(({ party }) => party));
  requireArgument(
    parties.size === session.members.length && session.members.every((party) => parties.has(party)),
    'The session must hold exactly the dealers and the receivers. Correct the list.',
  );
  checkThreshold(threshold, receivers.length);
  checkThreshold(oldThreshold, oldPublicShares.length);
  if (dealers.length < oldThreshold) {
    throw new Dao2Error(
      'NO_QUORUM',
      `Resharing needs ${oldThreshold} old members to deal, not ${dealers.length}. Add dealers.`,
    );
  }
}

function checkOwnPart(
  { me }: Session,
  { dealers, key, handover }: ReshareTask,
  oldShares: Map<number, Point>,
): void {
  const role = dealers.find(({ party }) => party === me);
  if (!role) return;
  requireArgument(
    key !== undefined && equalBytes(curve.mulBase(key.share), oldShares.get(role.member)!),
    'A dealer needs the share that matches its old public share. Check that the proposal is for this epoch.',
  );
  if (handover && handover.length > MAX_HANDOVER) {
    throw new Dao2Error(
      'LIMIT_EXCEEDED',
      `A handover is at most ${MAX_HANDOVER} bytes. Send the rest afterwards.`,
    );
  }
}
