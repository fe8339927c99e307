/** A member's long-term keys, and the card that shows their public halves to others. They cannot spend. */
import { x25519 } from '@noble/curves/ed25519.js';
import { bytesToHex, concatBytes, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { decodeText, encodeText } from '../bech32.ts';
import { curve, type Point } from '../crypto/curve.ts';
import { hash } from '../crypto/hash.ts';
import { randomScalar } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import { printable, quote } from '../text.ts';

export interface Card {
  /** The signing key in bare hex. It also names the member's mailbox. */
  id: string;
  /** Chosen by the member, so it proves nothing. */
  name: string;
  signingKey: Point;
  /** X25519. */
  encryptionKey: Uint8Array;
  /** The whole card as one string. */
  text: string;
}

export interface Identity {
  card: Card;
  signingSecret: bigint;
  encryptionSecret: Uint8Array;
}

// A card is: version (1) ‖ signing key (33) ‖ encryption key (32) ‖ name ‖ signature over all that (64).
const PREFIX = 'dao2card';
const VERSION = 1;
const NAME_OFFSET = 66;
const SIGNATURE_LENGTH = 64;
const MAX_NAME_BYTES = 64;

export function createIdentity(name: string): Identity {
  const tidy = tidyName(name);
  if (!isName(tidy)) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `${quote(name)} cannot be a member's name. Use 1 to ${MAX_NAME_BYTES} bytes of visible text.`,
    );
  }
  const signingSecret = randomScalar();
  const encryptionSecret = randomBytes(32);
  const body = concatBytes(
    Uint8Array.of(VERSION),
    curve.mulBase(signingSecret),
    x25519.getPublicKey(encryptionSecret),
    utf8ToBytes(tidy),
  );
  const text = encodeText(PREFIX, concatBytes(body, curve.sign(cardDigest(body), signingSecret)));
  return { card: parseCard(text), signingSecret, encryptionSecret };
}

/** Reads a pasted card. Its signature shows that the holder of the signing key chose the rest. */
export function parseCard(text: string): Card {
  const bytes = decodeText(PREFIX, text, { code: 'INVALID_CARD', what: 'member card', maxLength: 4096 });
  if ((bytes[0] ?? 0) > VERSION) {
    throw new Dao2Error(
      'UNSUPPORTED_VERSION',
      'The member card is from a newer dao2. Upgrade dao2 to read it.',
    );
  }
  if (bytes[0] !== VERSION || bytes.length <= NAME_OFFSET + SIGNATURE_LENGTH) throw invalid('is malformed');

  const body = bytes.subarray(0, -SIGNATURE_LENGTH);
  const signingKey = body.slice(1, 34);
  if (!verifyFrom({ signingKey }, cardDigest(body), bytes.subarray(-SIGNATURE_LENGTH))) {
    throw invalid('was altered after its member signed it');
  }
  // Bytes that are not UTF-8 decode to U+FFFD, which no name may hold.
  const name = new TextDecoder('utf-8', { ignoreBOM: true }).decode(body.subarray(NAME_OFFSET));
  if (!isName(name)) throw invalid('has a name that cannot be shown');
  const encryptionKey = body.slice(34, NAME_OFFSET);
  return { id: bytesToHex(signingKey), name, signingKey, encryptionKey, text: encodeText(PREFIX, bytes) };
}

/** Signs a digest. Every caller hashes under a label of its own, so no signature serves two purposes. */
export function signAs(identity: Identity, digest: Uint8Array): Uint8Array {
  return curve.sign(digest, identity.signingSecret);
}

/** False, never an error, for a malformed key or signature. */
export function verifyFrom(card: { signingKey: Point }, digest: Uint8Array, signature: Uint8Array): boolean {
  return (
    signature.length === SIGNATURE_LENGTH &&
    curve.isPoint(card.signingKey) &&
    curve.verify(digest, signature, card.signingKey)
  );
}

function cardDigest(body: Uint8Array): Uint8Array {
  return hash('dao2/card/v1', body);
}

function tidyName(name: string): string {
  return name.normalize('NFC').trim();
}

function isName(name: string): boolean {
  const length = utf8ToBytes(name).length;
  const visible = printable(name) === name && !name.includes('\ufffd');
  return length > 0 && length <= MAX_NAME_BYTES && visible && tidyName(name) === name;
}

function invalid(problem: string): Dao2Error {
  return new Dao2Error('INVALID_CARD', `The member card ${problem}. Ask the member to send it again.`);
}
