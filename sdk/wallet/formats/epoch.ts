/** An epoch is one roster with one sharing of the root key. Creating a DAO starts epoch 1; each resharing, the next. */
import { bytesToHex } from '@noble/hashes/utils.js';
import * as v from 'valibot';
import { hash } from '../../crypto/hash.ts';
import { Dao2Error } from '../../errors.ts';
import { encodeJson } from '../../json.ts';
import { parseCard, type Card } from '../../net/identity.ts';
import { quote } from '../../text.ts';
import { bytes, count, hexId, list, MAX_MEMBERS, memberNumber, parsable, point, text } from './fields.ts';
import { memoize } from './memoize.ts';

export const MAX_NAME_LENGTH = 64;

/** Cards recur in every hello, and parsing one verifies its signature. */
export const cardOf = memoize(parseCard, 1024);

export const cardText = parsable(cardOf, 1024);

/** Everything public about an epoch. Members agree on its hash before they use it. */
export const epochSchema = v.strictObject({
  number: v.pipe(count, v.minValue(1)),
  name: text(MAX_NAME_LENGTH),
  chainId: count,
  /** No payment to this DAO is older than this block. */
  startBlock: count,
  publicKey: point,
  threshold: memberNumber,
  members: list(v.strictObject({ number: memberNumber, card: cardText, publicShare: point }), MAX_MEMBERS),
  /** The resharing proposal that led to it. */
  proposal: v.optional(hexId(32)),
  /** When its resharing started, in milliseconds. Of two that are certified for one number, the later stands. */
  attempt: count,
  transcript: bytes(32),
});

export type Epoch = v.InferOutput<typeof epochSchema>;

/** As much of an epoch as it takes to read its records later on. */
export const rosterSchema = v.strictObject({
  number: count,
  threshold: memberNumber,
  members: list(v.strictObject({ id: hexId(33), name: text(256) }), MAX_MEMBERS),
  proposal: v.optional(hexId(32)),
});

export type Roster = v.InferOutput<typeof rosterSchema>;

export function rosterOf({ number, threshold, members, proposal }: Epoch): Roster {
  const cards = members.map(({ card }) => cardOf(card));
  return { number, threshold, members: cards.map(({ id, name }) => ({ id, name })), proposal };
}

export function epochHash(epoch: Epoch): string {
  return bytesToHex(hash('dao2/epoch/v1', encodeJson(v.parse(epochSchema, epoch))));
}

/** 80 bits of the epoch's hash, for members to read out to each other. */
export function fingerprint(hash: string): string {
  return hash.slice(0, 20).replace(/(.{4})(?=.)/g, '$1-');
}

/** Checks a roster that people typed, and puts it in the order in which members are numbered. */
export function orderRoster(texts: readonly string[], threshold: number): Card[] {
  if (texts.length === 0 || texts.length > MAX_MEMBERS) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `A DAO has 1 to ${MAX_MEMBERS} members, and ${texts.length} cards were given. List one card per member.`,
    );
  }
  if (!Number.isInteger(threshold) || threshold < 1 || threshold > texts.length) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `The threshold is ${threshold} with ${texts.length} members. Choose a whole number from 1 to ${texts.length}.`,
    );
  }
  const cards = texts.map(cardOf).sort((a, b) => (a.id < b.id ? -1 : 1));
  for (const [index, card] of cards.entries()) {
    const earlier = cards.slice(0, index);
    if (earlier.some(({ id }) => id === card.id)) {
      throw new Dao2Error(
        'INVALID_CARD',
        `The card of ${quote(card.name)} is listed twice. List each member once.`,
      );
    }
    if (earlier.some(({ name }) => sameName(name, card.name))) {
      throw new Dao2Error(
        'INVALID_CARD',
        `Two cards are named ${quote(card.name)}, so approvals could not be told apart. One of them needs a new card with another name.`,
      );
    }
  }
  return cards;
}

export function sameName(a: string, b: string): boolean {
  return a.normalize('NFKC').toLowerCase() === b.normalize('NFKC').toLowerCase();
}
