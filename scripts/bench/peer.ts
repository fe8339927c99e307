/**
 * Silence Laboratories' DKLs23, as a black box. Its licence is non-commercial, so it is no dependency of ours: it is
 * used only where it has been installed separately, in the folder that DAO2_BENCH_PEER names or one that Node searches.
 */
import { randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';

export const PEER_PACKAGE = '@silencelaboratories/dkls-wasm-ll-node';

interface Message {
  from_id: number;
  to_id?: number;
  payload: Uint8Array;
  clone(): Message;
  free(): void;
}

interface Party {
  createFirstMessage(): Message;
  handleMessages(messages: Message[], commitments?: Uint8Array[]): Message[];
}

interface Library {
  KeygenSession: new (
    size: number,
    threshold: number,
    id: number,
  ) => Party & {
    calculateChainCodeCommitment(): Uint8Array;
    keyshare(): { toBytes(): Uint8Array };
  };
  Keyshare: { fromBytes(bytes: Uint8Array): unknown };
  SignSession: new (
    share: unknown,
    path: string,
  ) => Party & {
    lastMessage(digest: Uint8Array): Message;
    combine(messages: Message[]): unknown;
  };
}

/** Told the size of each message as it reaches a recipient. */
type Count = (bytes: number) => void;

export interface Peer {
  version: string;
  generateKeys(threshold: number, size: number): Uint8Array[];
  /** Loads the shares and returns the signing itself, so that loading is not timed. */
  prepareSigning(shares: Uint8Array[], count?: Count): () => void;
}

export function loadPeer(): Peer | undefined {
  const folder = process.env.DAO2_BENCH_PEER;
  const require = createRequire(folder ? resolve(folder, 'package.json') : import.meta.url);
  try {
    require.resolve(PEER_PACKAGE);
  } catch (cause) {
    if (!folder) return undefined;
    throw new Error(`${PEER_PACKAGE} is not in DAO2_BENCH_PEER. Install it there, or unset the variable.`, {
      cause,
    });
  }
  const library = require(PEER_PACKAGE) as Library;
  const { version } = require(`${PEER_PACKAGE}/package.json`) as { version: string };
  return {
    version,
    generateKeys(threshold, size) {
      const parties = Array.from({ length: size }, (_, id) => new library.KeygenSession(size, threshold, id));
      const second = step(
        parties,
        parties.map((party) => party.createFirstMessage()),
      );
      const commitments = parties.map((party) => party.calculateChainCodeCommitment());
      step(parties, step(parties, step(parties, second), undefined, commitments));
      return parties.map((party) => party.keyshare().toBytes());
    },
    prepareSigning(shares, count) {
      const loaded = shares.map((share) => library.Keyshare.fromBytes(share));
      return () => {
        const parties = loaded.map((share) => new library.SignSession(share, 'm'));
        let messages = parties.map((party) => party.createFirstMessage());
        for (let round = 0; round < 3; round++) messages = step(parties, messages, count);
        const digest = randomBytes(32);
        const last = parties.map((party) => party.lastMessage(digest));
        parties.forEach((party, id) => party.combine(inbox(last, id, count)));
        for (const message of last) message.free();
      };
    },
  };
}

function step(parties: Party[], messages: Message[], count?: Count, commitments?: Uint8Array[]): Message[] {
  const replies = parties.flatMap((party, id) =>
    party.handleMessages(inbox(messages, id, count), commitments),
  );
  for (const message of messages) message.free();
  return replies;
}

function inbox(messages: Message[], id: number, count?: Count): Message[] {
  const mine = messages.filter(({ from_id, to_id }) => from_id !== id && (to_id ?? id) === id);
  if (count) for (const message of mine) count(message.payload.length);
  return mine.map((message) => message.clone());
}
