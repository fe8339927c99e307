/**
 * The first and last steps of key generation and resharing. Each member commits to its polynomial and to a seed for
 * the view before it sees anyone else's, so nobody can choose its part to cancel or steer the others'.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { randomBytes } from '@noble/hashes/utils.js';
import type { Point } from '../crypto/curve.ts';
import { hash } from '../crypto/hash.ts';
import { bytes, defineMessage } from './message.ts';
import { type Peers, withOwn } from './round.ts';
import type { Protocol, View } from './session.ts';

const commitMessage = defineMessage({ nonce: bytes(32), toPoints: bytes(32), toSeed: bytes(32) });

export interface Commitments {
  /** A hash of the parameters and of every nonce and commitment. Fresh, since this member's nonce is. */
  sid: Uint8Array;
  opensPoints(member: number, points: readonly Point[]): boolean;
  opensSeed(member: number, seed: Uint8Array): boolean;
}

export function commitToPoints(context: Uint8Array, member: number, points: readonly Point[]): Uint8Array {
  return hash('dao2/commit/points/v1', context, member, ...points);
}

function commitToSeed(context: Uint8Array, member: number, seed: Uint8Array): Uint8Array {
  return hash('dao2/commit/seed/v1', context, member, seed);
}

/** The round of commitments. `context` is a hash of the session and all parameters. */
export function* commit(
  peers: Peers,
  context: Uint8Array,
  points: readonly Point[],
  seed: Uint8Array,
): Protocol<Commitments> {
  const { me } = peers;
  const mine = {
    nonce: randomBytes(32),
    toPoints: commitToPoints(context, me, points),
    toSeed: commitToSeed(context, me, seed),
  };
  const received = yield* peers.exchange({
    name: 'commit',
    echo: context,
    message: commitMessage,
    send: mine,
  });
  const all = withOwn(received, me, mine);
  const fields = [...all].flatMap(([member, { nonce, toPoints, toSeed }]) => [
    member,
    nonce,
    toPoints,
    toSeed,
  ]);
  return {
    sid: hash('dao2/commit/sid/v1', context, ...fields),
    opensPoints: (member, opened) =>
      equalBytes(commitToPoints(context, member, opened), all.get(member)!.toPoints),
    opensSeed: (member, opened) => equalBytes(commitToSeed(context, member, opened), all.get(member)!.toSeed),
  };
}

/** Hashes the opened seeds, this member's among them, into a view. Aborts unless each is the one committed to. */
export function drawView(
  peers: Peers,
  commitments: Commitments,
  transcript: Uint8Array,
  openings: ReadonlyMap<number, { seed: Uint8Array | undefined }>,
): View {
  const seeds: Uint8Array[] = [];
  for (const [member, { seed }] of openings) {
    if (!seed) continue;
    if (!commitments.opensSeed(member, seed)) {
      peers.drop(member, 'opened a seed other than the one it committed to');
      throw peers.abort('The view could not be drawn.');
    }
    seeds.push(seed);
  }
  return {
    secret: hash('dao2/view/secret/v1', transcript, ...seeds),
    chainCode: hash('dao2/view/chain-code/v1', transcript, ...seeds),
  };
}
