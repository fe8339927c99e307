/** `dao2/testing`: a whole DAO in this process, for tests. It runs the real protocols, and no key is ever whole. */
import { isBytes, randomBytes } from '@noble/hashes/utils.js';
import { getBytes, isHexString, Signature, toBeHex } from 'ethers';
import type { Point } from '../crypto/curve.ts';
import { mod } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import {
  areMemberNumbers,
  checkThreshold,
  MAX_MEMBERS,
  type Protocol,
  requireArgument,
  type Session,
} from '../protocol/session.ts';
import { runAll } from './driver.ts';
import { createLocalMember, type LocalMember } from './local-member.ts';

/** Pairs grow with the square of the members. In a larger DAO, two members pair when they first sign together. */
const PAIR_AT_ONCE_UP_TO = 10;

export interface SignOptions {
  /** Member numbers, from 1. If there are more than the threshold, the first ones listed sign. Default: 1 to t. */
  signers?: readonly number[];
  /** Signs for `publicKey` + tweak·G. It is reduced, so offsets can simply be added up. Default: 0. */
  tweak?: bigint;
}

export interface LocalDao {
  /** The root key, compressed. */
  readonly publicKey: Uint8Array;
  /** Signs a 32-byte digest, given as bytes or as 0x-prefixed hex. */
  sign(digest: Uint8Array | string, options?: SignOptions): Promise<Signature>;
}

/* eslint-disable @typescript-eslint/require-await -- The work is synchronous; `async` turns errors into rejections. */

/** Generates a `threshold`-of-`members` key, for any 1 ≤ threshold ≤ members ≤ 32. */
export async function createLocalDao(size: { members: number; threshold: number }): Promise<LocalDao> {
  requireArgument(
    areMemberNumbers([size?.members]),
    `A DAO has 1 to ${MAX_MEMBERS} members. Pass a size such as { members: 3, threshold: 2 }.`,
  );
  const { members: count, threshold } = size;
  checkThreshold(threshold, count);
  const roster = Array.from({ length: count }, (_, index) => index + 1);
  const directory = new Map<number, Point>();
  const members = new Map(roster.map((me) => [me, createLocalMember(me, directory)]));

  /** Runs a protocol among `group` and gives one member's result. */
  function run<T>(group: number[], start: (member: LocalMember, session: Session) => Protocol<T>): T {
    const id = randomBytes(32);
    const results = runAll(
      new Map(group.map((me) => [me, start(members.get(me)!, { id, me, members: group })])),
    );
    return results.get(group[0]!)!;
  }

  function pair(group: number[]): void {
    for (const a of group) {
      for (const b of group.filter((other) => other > a)) {
        if (!members.get(a)!.isPairedWith(b)) run([a, b], (member, session) => member.pair(session));
      }
    }
  }

  const publicKey = run(roster, (member, session) => member.generateKey(session, threshold));
  if (threshold > 1 && count <= PAIR_AT_ONCE_UP_TO) pair(roster);

  return {
    publicKey,
    async sign(digest, options) {
      const bytes = parseDigest(digest);
      const quorum = chooseQuorum(options?.signers ?? roster, count, threshold);
      const tweak = parseTweak(options?.tweak ?? 0n);
      pair(quorum);
      const { r, s, yParity } = run(quorum, (member, session) => member.sign(session, bytes, tweak));
      return Signature.from({ r: toBeHex(r, 32), s: toBeHex(s, 32), yParity });
    },
  };
}

function parseDigest(digest: unknown): Uint8Array {
  const bytes = isHexString(digest, 32) ? getBytes(digest) : digest;
  requireArgument(
    isBytes(bytes) && bytes.length === 32,
    'A digest is 32 bytes, as a Uint8Array or as 0x-prefixed hex. Hash the message first.',
  );
  return new Uint8Array(bytes);
}

function parseTweak(tweak: unknown): bigint {
  requireArgument(
    typeof tweak === 'bigint' && tweak >= 0n,
    'A tweak is a bigint, 0 or more. Pass the sum of the offsets that lead to the key.',
  );
  return mod(tweak);
}

function chooseQuorum(listed: unknown, count: number, threshold: number): number[] {
  const signers = Array.isArray(listed) ? Array.from<number>(listed) : undefined;
  requireArgument(
    signers !== undefined && areMemberNumbers(signers, count),
    `Signers are a list of distinct member numbers from 1 to ${count}. Correct the list.`,
  );
  if (signers.length < threshold) {
    throw new Dao2Error(
      'NO_QUORUM',
      `This DAO needs ${threshold} signers and was given ${signers.length}. Add signers.`,
    );
  }
  return signers.slice(0, threshold).sort((a, b) => a - b);
}
