/** The invariants of signing, checked at the moment a process hands a message to its channel. */
import { bytesToHex } from '@noble/hashes/utils.js';
import type { Card } from '../../sdk/net/identity.ts';
import type { Transport } from '../../sdk/net/transport.ts';
import type { Frame } from '../../sdk/wallet/formats/wire.ts';
import { Channel } from '../../sdk/wallet/group/channel.ts';
import { LiveSession } from '../../sdk/wallet/group/session.ts';
import { shortId } from '../../sdk/wallet/proposals/status.ts';
import type { Entry, PairingRow } from '../../sdk/wallet/state/rows.ts';
import type { Process } from './peer.ts';
import type { Simulation } from './simulation.ts';

export interface WatchedTransport extends Transport {
  watch?(to: Card, frame: Frame): void;
}

/** By session: what it is about, which for signing is the proposal. */
const topics = new Map<string, string>();

/** Shows live messages to their transport before they are sealed. Returns the way to undo it. */
export function watchChannels(): () => void {
  const [{ send }, { run }] = [Channel.prototype, LiveSession.prototype];
  Channel.prototype.send = function (to, dao, message, body) {
    (this.transport as WatchedTransport).watch?.(to, { dao, message, body });
    send.call(this, to, dao, message, body);
  };
  LiveSession.prototype.run = function (...args) {
    topics.set(this.id, this.plan.topic);
    return run.apply(this, args);
  };
  return () => {
    Channel.prototype.send = send;
    LiveSession.prototype.run = run;
  };
}

/** Signing's rounds, counted from its first, and where their messages hold what is checked here. */
const [REPLY, SHARE] = [2, 3];
const pairingInCommit = (body: Uint8Array): string => bytesToHex(body.subarray(1, 33));
const noncePointInReply = (body: Uint8Array): string => bytesToHex(body.subarray(-196, -163));
const noncePointInShare = (body: Uint8Array): string => bytesToHex(body.subarray(1, 34));

/** By x coordinate: the session in which a nonce point was shown. Schedules share keys, so this spans them. */
const nonces = new Map<string, string>();

export class SigningWatch {
  /** The proposals whose last signing message was seen. */
  readonly released = new Set<string>();
  readonly #simulation: Simulation;
  /** By sender and session: where its signing began. */
  readonly #signings = new Map<string, { round: number; pairing: string }>();
  /** A member's name and the id of a setup that it was using when it crashed. */
  readonly #forfeit = new Set<string>();

  constructor(simulation: Simulation) {
    this.#simulation = simulation;
  }

  crashed({ name, store }: Process): void {
    for (const row of store.all<PairingRow>('pairings').values()) {
      if (row.state !== 'in-use') continue;
      this.#forfeit.add(`${name} ${bytesToHex(row.pairing.id)}`);
      this.#simulation.count('pairwise setup in use at a crash');
    }
  }

  sending({ name, store }: Process, from: string, to: Card, { message, body }: Frame): void {
    const simulation = this.#simulation;
    if (message.kind !== 'round') return;
    const { session, round } = message;
    const row = store.get<PairingRow>('pairings', to.id);
    const pairing = row && row.state !== 'burnt' ? bytesToHex(row.pairing.id) : undefined;
    const key = `${name} ${session}`;
    if (pairingInCommit(body) === pairing && !topics.get(session).startsWith('pair'))
      this.#signings.set(key, { round, pairing });
    const signing = this.#signings.get(key);
    if (!signing) return;

    if (
      this.#forfeit.has(`${name} ${signing.pairing}`) ||
      (signing.pairing === pairing && row.state !== 'in-use')
    ) {
      simulation.violate(
        'no setup outlives a crash',
        `${name} signs with a setup that a crash did not or would not end.`,
      );
    }
    if (round === signing.round + REPLY) this.#shown(noncePointInReply(body), session);
    if (round !== signing.round + SHARE) return;
    this.#shown(noncePointInShare(body), session);
    this.released.add(shortId(topics.get(session)));
    simulation.count('last signing message');
    const marked = [...store.all<Entry>('records').values()].some(
      ({ content: { author, body } }) =>
        author === from && body.kind === 'mark' && body.proposal === topics.get(session),
    );
    if (!marked)
      simulation.violate('marked before signed', `${name} sends its last message with no mark stored.`);
  }

  #shown(point: string, session: string): void {
    const x = point.slice(2);
    if ((nonces.get(x) ?? session) !== session)
      this.#simulation.violate('no signing nonce twice', `Two sessions show the nonce point ${point}.`);
    nonces.set(x, session);
  }
}
