/**
 * End-to-end encryption between members: HPKE (RFC 9180) in base mode, around a signature.
 *
 *   envelope  = version (1) ‖ HPKE's enc (32) ‖ ciphertext
 *   plaintext = sender's key (33) ‖ signature (64) ‖ payload length (4) ‖ payload ‖ zeros
 *
 * The signature covers the recipient and `enc`, so a recipient cannot seal it again for someone else.
 * Replays are the caller's to drop: it knows which session a payload belongs to.
 */
import { Aes256Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256, HpkeError } from '@hpke/core';
import { bytesToHex, concatBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import type { Point } from '../crypto/curve.ts';
import { hash } from '../crypto/hash.ts';
import { Dao2Error } from '../errors.ts';
import { type Card, type Identity, signAs, verifyFrom } from './identity.ts';
import { MAX_MESSAGE, MAX_PAYLOAD } from './transport.ts';

const VERSION = 1;
const LABEL = 'dao2/envelope/v1';
const CIPHERTEXT_OFFSET = 33;
const SIGNATURE_OFFSET = 33;
const LENGTH_OFFSET = 97;
const PAYLOAD_OFFSET = 101;
const SMALLEST_CLASS = 1024;
const CLASS_STEP = 16_384;

const suite = new CipherSuite({
  kem: new DhkemX25519HkdfSha256(),
  kdf: new HkdfSha256(),
  aead: new Aes256Gcm(),
});

// Importing a key costs about as much as using it.
const publicKeys = new WeakMap<Uint8Array, Promise<CryptoKey>>();
const privateKeys = new WeakMap<Uint8Array, Promise<CryptoKey>>();

export async function seal(from: Identity, to: Card, payload: Uint8Array): Promise<Uint8Array> {
  if (payload.length > MAX_PAYLOAD) {
    throw new Dao2Error(
      'LIMIT_EXCEEDED',
      `An envelope holds at most ${MAX_PAYLOAD} bytes. Send it in parts.`,
    );
  }
  const plaintext = new Uint8Array(sizeClass(PAYLOAD_OFFSET + payload.length));
  plaintext.set(from.card.signingKey);
  new DataView(plaintext.buffer).setUint32(LENGTH_OFFSET, payload.length);
  plaintext.set(payload, PAYLOAD_OFFSET);
  try {
    const context = await suite.createSenderContext({
      recipientPublicKey: await publicKey(to),
      info: info(to),
    });
    const enc = new Uint8Array(context.enc);
    const digest = await signedDigest(from.card.signingKey, to, enc, plaintext.subarray(LENGTH_OFFSET));
    plaintext.set(signAs(from, digest), SIGNATURE_OFFSET);
    return concatBytes(Uint8Array.of(VERSION), enc, new Uint8Array(await context.seal(plaintext.buffer)));
  } catch (error) {
    if (!(error instanceof HpkeError)) throw error;
    throw new Dao2Error('INVALID_CARD', `Nothing can be encrypted to ${to.name}'s card. Ask for a new one.`, {
      cause: error,
    });
  }
}

/** Undefined for whatever is forged, damaged, meant for another member or of another version. */
export async function open(
  me: Identity,
  sealed: Uint8Array,
): Promise<{ from: string; payload: Uint8Array } | undefined> {
  if (sealed[0] !== VERSION || sealed.length < SMALLEST_CLASS || sealed.length > MAX_MESSAGE)
    return undefined;
  const enc = new Uint8Array(sealed.subarray(1, CIPHERTEXT_OFFSET));
  const plaintext = await decrypt(me, enc, new Uint8Array(sealed.subarray(CIPHERTEXT_OFFSET)));
  if (!plaintext) return undefined;

  const end = PAYLOAD_OFFSET + new DataView(plaintext.buffer).getUint32(LENGTH_OFFSET);
  if (plaintext.length !== sizeClass(end)) return undefined;
  const signingKey = plaintext.slice(0, SIGNATURE_OFFSET);
  const digest = await signedDigest(signingKey, me.card, enc, plaintext.subarray(LENGTH_OFFSET));
  if (!verifyFrom({ signingKey }, digest, plaintext.subarray(SIGNATURE_OFFSET, LENGTH_OFFSET)))
    return undefined;
  return { from: bytesToHex(signingKey), payload: plaintext.slice(PAYLOAD_OFFSET, end) };
}

async function decrypt(
  me: Identity,
  enc: Uint8Array<ArrayBuffer>,
  ciphertext: Uint8Array<ArrayBuffer>,
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const recipientKey = { privateKey: await privateKey(me), publicKey: await publicKey(me.card) };
  try {
    return new Uint8Array(
      await suite.open({ recipientKey, enc: enc.buffer, info: info(me.card) }, ciphertext.buffer),
    );
  } catch (error) {
    if (error instanceof HpkeError) return undefined;
    throw error;
  }
}

/** Powers of two for small messages and even steps above, so that a length says little about the content. */
function sizeClass(length: number): number {
  let size = SMALLEST_CLASS;
  while (size < length && size < CLASS_STEP) size *= 2;
  return Math.ceil(length / size) * size;
}

function info(recipient: Card): ArrayBuffer {
  return new Uint8Array(concatBytes(utf8ToBytes(LABEL), recipient.signingKey)).buffer;
}

async function signedDigest(
  sender: Point,
  recipient: Card,
  enc: Uint8Array,
  content: Uint8Array<ArrayBuffer>,
): Promise<Uint8Array> {
  // The platform's SHA-256 is several times faster on the large messages of a signing session.
  const contentHash = new Uint8Array(await crypto.subtle.digest('SHA-256', content));
  return hash(LABEL, sender, recipient.signingKey, enc, contentHash);
}

function publicKey({ encryptionKey }: Card): Promise<CryptoKey> {
  return imported(publicKeys, encryptionKey, (raw) => suite.kem.deserializePublicKey(raw));
}

function privateKey({ encryptionSecret }: Identity): Promise<CryptoKey> {
  return imported(privateKeys, encryptionSecret, (raw) => suite.kem.deserializePrivateKey(raw));
}

function imported(
  cache: WeakMap<Uint8Array, Promise<CryptoKey>>,
  bytes: Uint8Array,
  load: (raw: ArrayBuffer) => Promise<CryptoKey>,
): Promise<CryptoKey> {
  const key = cache.get(bytes) ?? load(new Uint8Array(bytes).buffer);
  cache.set(bytes, key);
  return key;
}
