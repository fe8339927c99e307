import { bytesToHex } from '@noble/hashes/utils.js';
import { ownerAddress, vaultAddress } from '../chain/addresses.ts';
import { Chain } from '../chain/chain.ts';
import type { GasPayer } from '../chain/submit.ts';
import { Dao2Error } from '../errors.ts';
import { encodeJson } from '../json.ts';
import type { Card, Identity } from '../net/identity.ts';
import type { Store } from '../store/store.ts';
import { printable } from '../text.ts';
import { now } from '../time.ts';
import { cardOf, rosterOf, type Epoch, type Roster } from './formats/epoch.ts';
import { memoizeWeakly } from './formats/memoize.ts';
import { recordId, signRecord, type Body } from './formats/records.ts';
import { Journal } from './state/journal.ts';
import type { Keys, Membership, Settings } from './state/rows.ts';
import { State, STATE_VERSION } from './state/state.ts';

export type MemberEvent =
  /** `run` is connected and serving. */
  | { type: 'ready' }
  /** Something that this member shows may have changed. */
  | { type: 'change' }
  /** Safe to print: it holds no secret and no control character. */
  | { type: 'log'; level: 'info' | 'warning'; message: string };

/** A member of an epoch. */
export interface Seat extends Card {
  number: number;
}

/** A record must fit a message with room to spare. */
export const MAX_RECORD_BYTES = 400_000;
const MAX_ALERTS = 100;

const rostersOf = memoizeWeakly(({ history, epoch }: Membership): readonly Roster[] => [
  ...history,
  rosterOf(epoch),
]);

const namesOf = memoizeWeakly(
  (rosters: readonly Roster[]) =>
    new Map(rosters.flatMap(({ members }) => members.map(({ id, name }) => [id, name]))),
);

/** One member's state and surroundings. The rest of this folder is functions over it. */
export class Wallet {
  readonly store: Store;
  readonly state: State;
  readonly journal: Journal;
  readonly identity: Identity;
  readonly gasPayer: GasPayer | undefined;
  readonly #overrides: Partial<Settings>;
  readonly #listeners = new Set<(event: MemberEvent) => void>();
  readonly #warned = new Map<string, string>();
  #chain: { key: string; chain: Chain } | undefined;
  #chainTime = 0;
  #answers: Map<string, unknown> | undefined;
  #treasury: { owner: string; vault: string } | undefined;

  constructor(store: Store, gasPayer?: GasPayer, overrides: Partial<Settings> = {}) {
    this.store = store;
    this.state = new State(store);
    this.journal = new Journal(this.state);
    this.gasPayer = gasPayer;
    this.#overrides = overrides;
    checkStateVersion(this.state.version.get());
    const identity = this.state.identity.get();
    if (!identity) {
      throw new Dao2Error(
        'WRONG_STATE',
        'This store holds no member. Start with `init`, or `restore` a backup.',
      );
    }
    this.identity = identity;
    store.onChange(() => this.emit({ type: 'change' }));
  }

  /** The DAO as messages name it: its root key in hex. */
  get dao(): string {
    return bytesToHex(this.epoch.publicKey);
  }

  get me(): string {
    return this.identity.card.id;
  }

  get membership(): Membership {
    const membership = this.state.membership.get();
    if (membership) return membership;
    throw new Dao2Error(
      'WRONG_STATE',
      'This member has no DAO yet. `create` one, or `join` one that is adding it.',
    );
  }

  get epoch(): Epoch {
    return this.membership.epoch;
  }

  /** Whether this member holds a share of the current epoch. */
  get isActive(): boolean {
    const membership = this.state.membership.get();
    return membership !== undefined && membership.ended === undefined;
  }

  /** This member's secrets. Throws unless it is a current member. */
  get keys(): Keys {
    const { ended, epochHash, epoch } = this.membership;
    if (ended) throw endedError(ended, epoch.number);
    const keys = this.state.keys.get(epochHash);
    if (keys) return keys;
    throw new Dao2Error(
      'STORE_DAMAGED',
      "The store lacks this member's share. Restore a backup into a new home.",
    );
  }

  /** Throws unless this member is a current one. */
  requireActive(): void {
    void this.keys;
  }

  get treasury(): { owner: string; vault: string } {
    const owner = (): string => ownerAddress(this.epoch.publicKey);
    return (this.#treasury ??= { owner: owner(), vault: vaultAddress(owner()) });
  }

  get settings(): Settings {
    const settings = this.state.settings.get();
    if (settings) return { ...settings, ...this.#overrides };
    throw new Dao2Error(
      'WRONG_STATE',
      'This member has no DAO yet. `create` one, or `join` one that is adding it.',
    );
  }

  get chain(): Chain {
    const { rpc, confirmations } = this.settings;
    const key = JSON.stringify([rpc, confirmations]);
    if (this.#chain?.key !== key) {
      this.#chain = { key, chain: new Chain({ urls: rpc, chainId: this.epoch.chainId, confirmations }) };
    }
    return this.#chain.chain;
  }

  /** Deadlines are the chain's, and a development chain's clock may run ahead of this machine's. */
  clock(): number {
    return Math.max(now(), this.#chainTime, this.state.heads.get()?.latest.timestamp ?? 0);
  }

  observe(blockTime: number): void {
    this.#chainTime = blockTime;
  }

  isOwnKey(publicKey: Uint8Array): boolean {
    return bytesToHex(publicKey) === this.dao;
  }

  get seats(): readonly Seat[] {
    return seatsOf(this.epoch);
  }

  /** Every epoch that this member knows of, oldest first. */
  get rosters(): readonly Roster[] {
    return rostersOf(this.membership);
  }

  roster(epoch: number): Roster | undefined {
    return this.rosters.find(({ number }) => number === epoch);
  }

  nameOf(id: string): string {
    return namesOf(this.rosters).get(id) ?? id.slice(0, 8);
  }

  /** Runs `work`, which must neither write nor wait, so that `once` can answer a repeated question from memory. */
  reading<T>(work: () => T): T {
    const outer = this.#answers;
    this.#answers ??= new Map();
    try {
      return work();
    } finally {
      this.#answers = outer;
    }
  }

  /** Within `reading`, finds the answer to `question` only the first time. */
  once<T>(question: string, find: () => T): T {
    if (!this.#answers) return find();
    if (!this.#answers.has(question)) this.#answers.set(question, find());
    return this.#answers.get(question) as T;
  }

  /** Signs a record and adds it to the journal, from where it reaches the other members. Returns its id. */
  publish(body: Body): string {
    const { publicKey } = this.keys.epoch;
    const record = signRecord(this.identity, publicKey, now(), body);
    if (!record) {
      throw new Dao2Error(
        'INVALID_ARGUMENT',
        `A value in this ${body.kind} is out of range. Check the amounts, times and lengths.`,
      );
    }
    if (encodeJson(record).length > MAX_RECORD_BYTES) {
      throw new Dao2Error('LIMIT_EXCEEDED', `This ${body.kind} is over ${MAX_RECORD_BYTES} bytes. Split it.`);
    }
    const id = recordId(publicKey, record.content);
    this.store.transaction(() => this.journal.append(id, record));
    return id;
  }

  subscribe(listener: (event: MemberEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  emit(event: MemberEvent): void {
    for (const listener of this.#listeners) listener(event);
  }

  info(message: string): void {
    this.emit({ type: 'log', level: 'info', message: printable(message) });
  }

  warn(message: string): void {
    this.emit({ type: 'log', level: 'warning', message: printable(message) });
  }

  /** Warns of a lasting trouble once, and again only if it changes or has cleared (no `message`) in between. */
  trouble(topic: string, message?: string): void {
    if (this.#warned.get(topic) === message) return;
    if (message === undefined) this.#warned.delete(topic);
    else {
      this.#warned.set(topic, message);
      this.warn(message);
    }
    this.emit({ type: 'change' });
  }

  get troubles(): string[] {
    return [...this.#warned.values()].map(printable);
  }

  /** Warns of a failed check, and keeps it for `status`. */
  alert(message: string, blamed: string[]): void {
    this.warn(message);
    this.store.transaction(() => {
      const alerts = (this.state.alerts.get() ?? []).filter((alert) => alert.message !== message);
      this.state.alerts.set([...alerts, { time: now(), message, blamed }].slice(-MAX_ALERTS));
    });
  }
}

export const seatsOf = memoizeWeakly((epoch: Epoch): readonly Seat[] =>
  epoch.members.map(({ number, card }) => ({ ...cardOf(card), number })),
);

export function checkStateVersion(version: number | undefined): void {
  if (version === undefined || version <= STATE_VERSION) return;
  throw new Dao2Error(
    'UNSUPPORTED_VERSION',
    `This member's data has version ${version}, and this dao2 reads up to ${STATE_VERSION}. Upgrade dao2.`,
  );
}

export function endedError(ended: 'removed' | 'stale', epoch: number): Dao2Error {
  return new Dao2Error(
    'STALE_EPOCH',
    ended === 'removed'
      ? `This member was removed from the DAO after epoch ${epoch}. To come back, have the members \`reshare\` with its card, and \`join\`.`
      : `This member's share is from an earlier epoch, ${epoch}: the DAO has reshared since. Restore a newer backup, or have the members \`reshare\` with this member's card, and \`join\`.`,
  );
}
