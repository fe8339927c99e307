/**
 * The pairwise setup that signing needs (docs/signing.md, "Pairing"). It does not depend on the key, so it serves
 * every tweak, and any two members can make it again by themselves.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { concatBytes, randomBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../../crypto/curve.ts';
import { hash } from '../../crypto/hash.ts';
import { compress } from '../../crypto/point.ts';
import { randomScalar } from '../../crypto/scalar.ts';
import { Dao2Error } from '../../errors.ts';
import { bytes, defineMessage, point } from '../message.ts';
import { exchange } from '../round.ts';
import { checkSession, type Protocol, ProtocolAbort, type Session } from '../session.ts';
import {
  type AliceKeys,
  type BobKeys,
  choiceFields,
  type Choices,
  chooseAsAlice,
  finishAsBob,
} from './base-ot.ts';
import { checkEach, Failure, mapValues, peersOf } from './peers.ts';

const PAIRING_VERSION = 1;

/** One member's side of its setup with one peer. It is as secret as a share, and never goes into a backup. */
export interface Pairing {
  version: number;
  /** Equal on both sides, and not secret. */
  id: Uint8Array;
  /** z, equal on both sides. */
  zeroSeed: Uint8Array;
  asAlice: AliceKeys;
  asBob: BobKeys;
}

const offer = defineMessage({ key: point });
const answer = defineMessage({ ...choiceFields, seed: bytes(32) });
const confirmation = defineMessage({ pairing: bytes(32) });

/** Pairs this member with every other member of the session. Each is Alice to the other, and Bob as well. */
export function* pairUp(session: Session): Protocol<Map<number, Pairing>> {
  checkSession(session);
  const { me } = session;
  const otId = (alice: number, bob: number, Y: Point): Uint8Array =>
    hash('dao2/base-ot/id/v1', session.id, alice, bob, Y);

  // Step 1, as Bob. A fresh Y makes the OT's id fresh, whatever the session's id is.
  const bobs = new Map(peersOf(session).map((peer) => [peer, newOffer()]));
  const offers = yield* exchange(session, {
    name: 'pair/offer',
    message: offer,
    send: (to) => ({ key: bobs.get(to)!.Y }),
    echo: hash('dao2/pairing/session/v1', session.id, Uint8Array.from(session.members)),
  });

  // Step 2, as Alice, together with this member's half of the zero seed.
  const alices = mapValues(offers, ({ key: Y }, peer) => {
    const id = otId(me, peer, Y);
    const { keys, choices } = chooseAsAlice(id, Y);
    return { id, keys, answer: { ...choices, seed: randomBytes(32) } };
  });
  const answers = yield* exchange(session, {
    name: 'pair/answer',
    message: answer,
    send: (to) => alices.get(to)!.answer,
  });

  // Step 3, as Bob.
  const pairings = checkEach(answers, (theirs, peer): Pairing | Failure => {
    const { y, Y } = bobs.get(peer)!;
    const alice = alices.get(peer)!;
    const id = otId(peer, me, Y);
    const asBob = finishAsBob(id, y, theirs);
    if (!asBob) return new Failure('forced the point at infinity in a base OT', { burn: false });
    const halves = [hashAnswer(alice.id, alice.answer), hashAnswer(id, theirs)];
    if (peer < me) halves.reverse();
    return {
      version: PAIRING_VERSION,
      id: hash('dao2/pairing/id/v1', ...halves),
      zeroSeed: hash('dao2/pairing/zero-seed/v1', ...halves),
      asAlice: alice.keys,
      asBob,
    };
  });

  // The id covers everything that the two have sent, so equal ids mean setups that fit together.
  const confirmed = yield* exchange(session, {
    name: 'pair/confirm',
    message: confirmation,
    send: (to) => ({ pairing: pairings.get(to)!.id }),
  });
  requireSamePairings(pairings, confirmed);
  return pairings;
}

/** This member's pairing with `peer`, if it has one that it can read. */
export function requirePairing(pairings: ReadonlyMap<number, Pairing>, peer: number): Pairing {
  const pairing = pairings.get(peer);
  if (!pairing) {
    throw new Dao2Error('WRONG_STATE', `This member is not paired with member ${peer}. Pair the two first.`);
  }
  if (pairing.version !== PAIRING_VERSION) {
    throw new Dao2Error(
      'UNSUPPORTED_VERSION',
      `The pairing with member ${peer} is from a newer dao2. Upgrade dao2.`,
    );
  }
  return pairing;
}

/** Honest members can hold different pairings, if one crashed before storing the last. So nobody is blamed. */
export function requireSamePairings(
  ours: ReadonlyMap<number, Pairing>,
  theirs: ReadonlyMap<number, { pairing: Uint8Array }>,
): void {
  const disputed = [...theirs.keys()].filter(
    (peer) => !equalBytes(theirs.get(peer)!.pairing, ours.get(peer)!.id),
  );
  if (disputed.length > 0) {
    throw new ProtocolAbort(
      `The pairing that member ${disputed.join(', ')} holds differs from ours, so it must be made again.`,
      { disputed },
    );
  }
}

function newOffer(): { y: bigint; Y: Point } {
  const y = randomScalar();
  return { y, Y: curve.mulBase(y) };
}

function hashAnswer(id: Uint8Array, { zero, one, seed }: Choices & { seed: Uint8Array }): Uint8Array {
  const [zeros, ones] = [concatBytes(...zero.map(compress)), concatBytes(...one.map(compress))];
  return hash('dao2/pairing/answer/v1', id, zeros, ones, seed);
}
