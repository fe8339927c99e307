/**
 * How a client proves to the relay that it owns a mailbox.
 *
 *   relay:  challenge = version (1) ‖ E, a fresh point eG
 *   client: login     = version (1) ‖ C, a fresh point cG ‖ first frame: signing key ‖ signature over E and C
 *
 * Every frame is then encrypted under keys from ecG. So a login cannot be replayed, and a dishonest relay that
 * passes on another's challenge gains a connection that it can neither read nor write. Binding the signature to
 * the relay's host name would do less, and would break behind every proxy and tunnel.
 */
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { bytesToHex, concatBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import { hash } from '../crypto/hash.ts';
import { randomScalar } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import { type Identity, signAs, verifyFrom } from './identity.ts';

const VERSION = 1;
const GREETING_LENGTH = 34;

/** Encrypts one connection's frames. Each direction has its own key and counts its frames, so none can be moved. */
export class Channel {
  readonly #sendKey: Uint8Array;
  readonly #receiveKey: Uint8Array;
  #sent = 0n;
  #received = 0n;

  constructor(side: 'relay' | 'client', shared: Point, transcript: Uint8Array) {
    const keyOf = (sender: string): Uint8Array => hash('dao2/relay-key/v1', sender, shared, transcript);
    this.#sendKey = keyOf(side);
    this.#receiveKey = keyOf(side === 'relay' ? 'client' : 'relay');
  }

  seal(frame: Uint8Array): Uint8Array {
    return chacha20poly1305(this.#sendKey, nonce(this.#sent++)).encrypt(frame);
  }

  /** Throws INVALID_ENCODING for anything but the peer's next frame. */
  open(sealed: Uint8Array): Uint8Array {
    try {
      return chacha20poly1305(this.#receiveKey, nonce(this.#received++)).decrypt(new Uint8Array(sealed));
    } catch {
      throw new Dao2Error('INVALID_ENCODING', 'A frame was altered on its way.');
    }
  }
}

/** The relay's side: send `challenge`, and give the reply to `accept`, which throws unless it is a valid login. */
export function challengeClient(): {
  challenge: Uint8Array;
  accept: (login: Uint8Array) => { mailbox: string; channel: Channel };
} {
  const secret = randomScalar();
  const relayKey = curve.mulBase(secret);
  return {
    challenge: greeting(relayKey),
    accept: (login) => {
      const clientKey = readGreeting(login.subarray(0, GREETING_LENGTH));
      const transcript = loginDigest(relayKey, clientKey);
      const channel = new Channel('relay', curve.mulSecret(clientKey, secret), transcript);
      const proof = channel.open(login.subarray(GREETING_LENGTH));
      const signingKey = proof.slice(0, 33);
      if (!verifyFrom({ signingKey }, transcript, proof.slice(33))) {
        throw new Dao2Error('RELAY_REFUSED', "The login is not signed by the mailbox's owner.");
      }
      return { mailbox: bytesToHex(signingKey), channel };
    },
  };
}

/** The client's side. */
export function answerChallenge(
  identity: Identity,
  challenge: Uint8Array,
): { login: Uint8Array; channel: Channel } {
  if (challenge.length === GREETING_LENGTH && (challenge[0] ?? 0) > VERSION) {
    throw new Dao2Error('UNSUPPORTED_VERSION', 'The relay speaks a newer protocol. Upgrade dao2.');
  }
  const relayKey = readGreeting(challenge);
  const secret = randomScalar();
  const clientKey = curve.mulBase(secret);
  const transcript = loginDigest(relayKey, clientKey);
  const channel = new Channel('client', curve.mulSecret(relayKey, secret), transcript);
  const proof = channel.seal(concatBytes(identity.card.signingKey, signAs(identity, transcript)));
  return { login: concatBytes(greeting(clientKey), proof), channel };
}

function greeting(key: Point): Uint8Array {
  return concatBytes(Uint8Array.of(VERSION), key);
}

function readGreeting(bytes: Uint8Array): Point {
  const key = new Uint8Array(bytes.subarray(1));
  if (bytes[0] === VERSION && bytes.length === GREETING_LENGTH && curve.isPoint(key)) return key;
  throw new Dao2Error('INVALID_ENCODING', "The greeting is not in the relay's protocol.");
}

function loginDigest(relayKey: Point, clientKey: Point): Uint8Array {
  return hash('dao2/relay-login/v1', relayKey, clientKey);
}

function nonce(count: bigint): Uint8Array {
  const bytes = new Uint8Array(12);
  new DataView(bytes.buffer).setBigUint64(4, count);
  return bytes;
}
