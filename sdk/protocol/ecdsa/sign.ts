/**
 * Threshold ECDSA under an additive tweak (DKLs23; docs/signing.md, "Signing"), as one signer sees it.
 * The digest and the tweak are fixed before any nonce point is shown. There are no presignatures.
 */
import { bytesToNumberBE, equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import { curve, isInfinity, ORDER, type Point } from '../../crypto/curve.ts';
import { hash, hashToScalar } from '../../crypto/hash.ts';
import { invert, isScalar, mod, randomScalar } from '../../crypto/scalar.ts';
import { lagrange } from '../../crypto/shamir.ts';
import { bytes, defineMessage, point, scalar } from '../message.ts';
import { exchange, withOwn } from '../round.ts';
import {
  checkQuorum,
  type KeyShare,
  type Protocol,
  ProtocolAbort,
  requireArgument,
  type Session,
} from '../session.ts';
import { extensionFields } from './extension.ts';
import { answerMultiplication, replyFields, requestMultiplication } from './multiply.ts';
import { type Pairing, requirePairing, requireSamePairings } from './pairing.ts';
import { checkEach, Failure, mapValues, peersOf } from './peers.ts';

export interface SignInput {
  key: KeyShare;
  epoch: number;
  /** Read again before the OT check, so that a pairing which another run has burnt meanwhile stops this one. */
  pairings: ReadonlyMap<number, Pairing>;
  /** m */
  digest: Uint8Array;
  /** τ. The signature is valid under the root key + τG. */
  tweak: bigint;
}

/** s is low. */
export interface Signature {
  r: bigint;
  s: bigint;
  yParity: 0 | 1;
}

const commitMessage = defineMessage({ pairing: bytes(32), nonce: bytes(32), commitment: bytes(32) });
const requestMessage = defineMessage(extensionFields);
const replyMessage = defineMessage({
  ...replyFields,
  noncePoint: point,
  salt: bytes(32),
  keyPoint: point,
  gammaU: point,
  gammaV: point,
  psi: scalar,
});
const shareMessage = defineMessage({ noncePoint: point, u: scalar, w: scalar });

/** The session's members are the signers: exactly t of them. */
export function* sign(session: Session, input: SignInput): Protocol<Signature> {
  const { key, epoch, digest, tweak } = input;
  const { me, members } = session;
  const publicKey = checkInput(session, input);
  const pairings = new Map(peersOf(session).map((peer) => [peer, requirePairing(input.pairings, peer)]));
  const m = mod(bytesToNumberBE(digest));
  const context = hash(
    'dao2/sign/context/v1',
    session.id,
    key.publicKey,
    epoch,
    Uint8Array.from(members),
    tweak,
    digest,
  );
  const commit = (member: number, nonce: Uint8Array, R: Point, salt: Uint8Array): Uint8Array =>
    hash('dao2/sign/commitment/v1', context, member, nonce, R, salt);

  // Round 0. Commit to Rᵢ = kG, where k is the specification's rᵢ. Every signer's nonce goes into the sid.
  const [k, phi] = [randomScalar(), randomScalar()];
  const [nonce, salt] = [randomBytes(32), randomBytes(32)];
  const noncePoint = curve.mulBase(k);
  const own: { nonce: Uint8Array; commitment: Uint8Array } = {
    nonce,
    commitment: commit(me, nonce, noncePoint, salt),
  };
  const commits = yield* exchange(session, {
    name: 'sign/commit',
    message: commitMessage,
    send: (to) => ({ ...own, pairing: pairings.get(to)!.id }),
  });
  requireSamePairings(pairings, commits);
  const everyCommit = [...withOwn<typeof own>(commits, me, own).values()];
  const sid = hash('dao2/sign/sid/v1', context, ...everyCommit.flatMap((c) => [c.nonce, c.commitment]));
  const pairSid = (alice: number, bob: number): Uint8Array => hash('dao2/sign/pair/v1', sid, alice, bob);

  // Round 1, as Bob. The sids are compared before anything else is read: split ones would fail an honest OT check.
  const bobs = mapValues(pairings, ({ asBob }, peer) => requestMultiplication(pairSid(peer, me), asBob));
  const requests = yield* exchange(session, {
    name: 'sign/request',
    message: requestMessage,
    send: (to) => bobs.get(to)!.request,
    echo: sid,
  });

  // Round 2, as Alice, with inputs (rᵢ, skᵢ).
  requireUnburnt(pairings, input.pairings);
  const sk = mod(lagrange(me, members) * (key.share + tweak) + zeroShare(me, pairings, sid));
  const keyPoint = curve.mulBase(sk);
  const alices = checkEach(requests, (request, peer) => {
    const answer = answerMultiplication(pairSid(me, peer), pairings.get(peer)!.asAlice, request, [k, sk]);
    return answer ?? new Failure('failed the OT check', { burn: true });
  });
  const replies = yield* exchange(session, {
    name: 'sign/reply',
    message: replyMessage,
    send(to) {
      const { reply, shares } = alices.get(to)!;
      const [gammaU, gammaV] = [curve.mulBase(shares[0]), curve.mulBase(shares[1])];
      return { ...reply, noncePoint, salt, keyPoint, gammaU, gammaV, psi: mod(phi - bobs.get(to)!.chi) };
    },
  });

  // Round 3. Finish as Bob, and check that each peer multiplied by the logarithms of the points that it shows.
  requireUnburnt(pairings, input.pairings);
  const products = checkEach(replies, (reply, peer) => {
    const promised = commits.get(peer)!;
    if (!equalBytes(promised.commitment, commit(peer, promised.nonce, reply.noncePoint, reply.salt))) {
      return new Failure('opened a nonce point that it had not committed to', { burn: false });
    }
    const bob = bobs.get(peer)!;
    const d = bob.finish(reply);
    if (!d) return new Failure('failed the multiplication check', { burn: true });
    const nonceFits = equalBytes(
      curve.mulSecret(reply.noncePoint, bob.chi),
      curve.addBase(reply.gammaU, d[0]),
    );
    const keyFits = equalBytes(curve.mulSecret(reply.keyPoint, bob.chi), curve.addBase(reply.gammaV, d[1]));
    if (!nonceFits || !keyFits)
      return new Failure('multiplied by another nonce or key than it showed', { burn: true });
    const c = alices.get(peer)!.shares;
    return { u: c[0] + d[0], v: c[1] + d[1] };
  });
  const shown = [...replies.values()];
  if (!equalBytes(curve.sum([keyPoint, ...shown.map((reply) => reply.keyPoint)]), publicKey)) {
    throw spoilt("The signers' key points do not add up to the key");
  }
  const R = curve.sum([noncePoint, ...shown.map((reply) => reply.noncePoint)]);
  const r = mod(bytesToNumberBE(R.subarray(1)));
  if (r === 0n) throw spoilt('The nonce points give r = 0');

  const Phi = phi + total(shown, (reply) => reply.psi);
  const u = mod(k * Phi + total(products.values(), (product) => product.u));
  const w = mod(m * phi + r * (sk * Phi + total(products.values(), (product) => product.v)));
  const shares = yield* exchange(session, {
    name: 'sign/share',
    message: shareMessage,
    send: { noncePoint: R, u, w },
    releasesSignature: true,
  });

  // Output. All had the same sid, so the same commitments: an honest signer cannot have another R.
  checkEach(
    shares,
    (share) =>
      equalBytes(share.noncePoint, R) || new Failure('signed with another nonce point', { burn: false }),
  );
  const denominator = mod(u + total(shares.values(), (share) => share.u));
  const s =
    denominator === 0n ? 0n : mod((w + total(shares.values(), (share) => share.w)) * invert(denominator));
  if (s === 0n || !equalBytes(curve.mulPublic(R, s), curve.addBase(curve.mulPublic(publicKey, r), m))) {
    throw spoilt('The signature is not valid');
  }
  const high = s > ORDER / 2n;
  return { r, s: high ? ORDER - s : s, yParity: (R[0] === 3) === high ? 0 : 1 };
}

/** Returns the tweaked key PK′. */
function checkInput(session: Session, { key, epoch, digest, tweak }: SignInput): Point {
  checkQuorum(session, key);
  requireArgument(
    session.members.length === key.threshold,
    `Exactly ${key.threshold} members sign with this key, and the session has ${session.members.length}. Choose ${key.threshold}.`,
  );
  requireArgument(
    digest instanceof Uint8Array && digest.length === 32,
    'A digest is 32 bytes. Hash the message first.',
  );
  requireArgument(
    isScalar(tweak),
    'A tweak is a bigint from 0 to the group order less one. Reduce it first.',
  );
  requireArgument(
    Number.isSafeInteger(epoch) && epoch >= 0,
    "An epoch is a whole number. Pass the key share's.",
  );
  const publicKey = curve.addBase(key.publicKey, tweak);
  requireArgument(!isInfinity(publicKey), 'The tweak cancels the key. Use another.');
  return publicKey;
}

/** The signers' values add up to zero, and hide each one's share in its key point. */
function zeroShare(me: number, pairings: ReadonlyMap<number, Pairing>, sid: Uint8Array): bigint {
  return total(pairings, ([peer, { zeroSeed }]) => {
    const term = hashToScalar('dao2/sign/zero/v1', zeroSeed, sid);
    return peer < me ? term : -term;
  });
}

/** Runs that go on after a burn would each give the peer one more guess at Δ. */
function requireUnburnt(used: ReadonlyMap<number, Pairing>, current: ReadonlyMap<number, Pairing>): void {
  for (const [peer, { id }] of used) {
    const now = current.get(peer);
    if (!now || !equalBytes(now.id, id)) {
      throw new ProtocolAbort(`The pairing with member ${peer} was burnt or replaced during signing.`);
    }
  }
}

/** For the checks that cannot tell who cheated. */
function spoilt(what: string): ProtocolAbort {
  return new ProtocolAbort(`${what}. One of the signers is faulty, so choose others if this happens again.`);
}

function total<T>(items: Iterable<T>, value: (item: T) => bigint): bigint {
  return [...items].reduce((sum, item) => sum + value(item), 0n);
}
