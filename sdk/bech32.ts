/**
 * The strings that people paste: bech32m (BIP-350) over a two-byte length and the content.
 * The length is there so that a string that was cut short can be told from one with a typo.
 * Errors never quote the string, since some kinds are secret.
 */
import { bech32m } from '@scure/base';
import { Dao2Error, type ErrorCode } from './errors.ts';

const ALPHABET = 'qpzry9x8gf2tvdw0s3jn54khce6mua7l';
const CHECKSUM_LENGTH = 6;
const MAX_BYTES = 0xffff;

/** What mail programs, chats and terminals put into a long string: space, line breaks and invisible marks. */
const WRAPPING = /[\s\p{Cf}]+/gu;

const KINDS = new Map([
  ['dao2card', 'a member card'],
  ['dao2inv', 'an invoice'],
  ['dao2addr', 'a standing address'],
  ['dao2view', 'a view key'],
]);

export interface TextKind {
  /** The code of the error thrown for a faulty string. */
  code: ErrorCode;
  /** The noun that errors use, without an article: "invoice". */
  what: string;
  /** In characters, not counting wrapping. */
  maxLength: number;
}

export function encodeText(prefix: string, bytes: Uint8Array): string {
  if (bytes.length > MAX_BYTES) {
    throw new Dao2Error(
      'LIMIT_EXCEEDED',
      `A ${prefix} string holds at most ${MAX_BYTES} bytes. Put less in it.`,
    );
  }
  const framed = new Uint8Array(2 + bytes.length);
  new DataView(framed.buffer).setUint16(0, bytes.length);
  framed.set(bytes, 2);
  return bech32m.encode(prefix, bech32m.toWords(framed), false);
}

/** A pasted string as it was first written: lower case, on one line. */
export function unwrapText(text: string): string {
  return text.replace(WRAPPING, '').replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Whether `text` is meant as a string of this kind, valid or not. */
export function hasPrefix(prefix: string, text: string): boolean {
  return unwrapText(text.slice(0, 256)).startsWith(`${prefix}1`);
}

export function decodeText(prefix: string, text: string, { code, what, maxLength }: TextKind): Uint8Array {
  const fail = (message: string): never => {
    throw new Dao2Error(code, message);
  };
  const tooLong = `The ${what} is longer than ${maxLength} characters. Paste one ${what} and nothing else.`;
  if (text.length > 2 * maxLength + 256) fail(tooLong);
  const clean = unwrapText(text);
  if (clean === '') fail(`The ${what} is empty. Paste the string that starts with ${prefix}1.`);
  if (!clean.startsWith(`${prefix}1`)) {
    fail(`${describeOther(clean)} Paste the ${what}, which starts with ${prefix}1.`);
  }
  if (clean.length > maxLength) fail(tooLong);

  const words = bech32m.decodeUnsafe(clean, false);
  const framed = words && words.prefix === prefix ? bech32m.fromWordsUnsafe(words.words) : undefined;
  if (!framed)
    return fail(`The ${what} ${describeDamage(prefix, clean)}. Copy all of it again from its source.`);
  if (framed.length < 2 || (framed[0] ?? 0) * 256 + (framed[1] ?? 0) !== framed.length - 2) {
    fail(`The ${what} was not written by dao2. Ask for a new one.`);
  }
  return framed.slice(2);
}

function describeOther(text: string): string {
  const prefix = /^(dao2[a-z]{1,16})1/.exec(text)?.[1];
  if (prefix) return `This is ${KINDS.get(prefix) ?? `another kind of dao2 string (${prefix})`}.`;
  if (/^0x[0-9a-f]{40}$/.test(text)) return 'This is an Ethereum address.';
  return 'This is not a dao2 string, or its start is missing.';
}

function describeDamage(prefix: string, text: string): string {
  const body = text.slice(prefix.length + 1);
  if (/(…|\.\.\.)/.test(body)) return 'is cut short: it was abbreviated for display';
  const words = Array.from(body, (character) => ALPHABET.indexOf(character));
  const stray = words.indexOf(-1);
  if (stray >= 0) return `has a typo: character ${prefix.length + 2 + stray} cannot be part of it`;
  if (words.length < 4) return 'is cut short';

  const declared = words.slice(0, 4).reduce((sum, word) => sum * 32 + word, 0) >> 4;
  const missing = Math.ceil(((2 + declared) * 8) / 5) + CHECKSUM_LENGTH - words.length;
  if (missing === 0 || hasTypoInLength(prefix, body)) return 'has a typo: it fails its checksum';
  if (missing > 0) return `is cut short: it lacks ${missing} of its ${text.length + missing} characters`;
  return `has ${text.length} characters where it should have ${text.length + missing}`;
}

/** The length takes the first four characters, and a typo there would pass for a truncation. */
function hasTypoInLength(prefix: string, body: string): boolean {
  const mends = (index: number, character: string): boolean =>
    Boolean(
      bech32m.decodeUnsafe(`${prefix}1${body.slice(0, index)}${character}${body.slice(index + 1)}`, false),
    );
  return [0, 1, 2, 3].some((index) => [...ALPHABET].some((character) => mends(index, character)));
}
