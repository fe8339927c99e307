/**
 * Starting a member: anew, or from a backup. A backup holds what cannot be made again. It leaves out pairwise
 * setups, which must never be used from an old copy, and open branches, so that no tag is issued twice.
 */
import { Dao2Error } from '../errors.ts';
import { createIdentity, type Identity } from '../net/identity.ts';
import type { Connect } from '../net/transport.ts';
import { openBackup, sealBackup } from '../store/backup.ts';
import { MemoryStore } from '../store/memory.ts';
import type { Store } from '../store/store.ts';
import type { SignedRecord } from './formats/records.ts';
import type { Certificate } from './formats/wire.ts';
import { Link } from './group/link.ts';
import { assemble, type Node } from './group/node.ts';
import type { Timing } from './group/timing.ts';
import { changeSettings, type SettingsChange } from './settings.ts';
import { Journal, signedPart } from './state/journal.ts';
import type { Contact, Keys, Membership, Settings, Token } from './state/rows.ts';
import { State, STATE_VERSION } from './state/state.ts';
import { checkStateVersion, endedError, Wallet } from './wallet.ts';

interface Backup {
  version: number;
  identity: Identity;
  settings: Settings;
  membership: Membership;
  keys: [string, Keys][];
  certificates: [string, Certificate][];
  contacts: [string, Contact][];
  tokens: [string, Token][];
  records: [string, SignedRecord][];
}

export interface RestoreOptions extends Pick<SettingsChange, 'relay' | 'rpc'> {
  backup: Uint8Array;
  /** The passphrase that the backup was made with. */
  passphrase: string;
}

export interface Restoration {
  /** Writes the member into an empty store. */
  fill: (store: Store) => void;
  /** The members that were online and are in the backup's epoch. If there are none, `run` checks later. */
  confirmedBy: string[];
}

export function initStore(store: Store, name: string): void {
  const identity = createIdentity(name);
  fillEmpty(store, (state) => state.identity.set(identity));
}

export function makeBackup(wallet: Wallet, passphrase: string): Promise<Uint8Array> {
  const { state } = wallet;
  const backup = wallet.store.transaction((): Backup => {
    wallet.requireActive();
    return {
      version: STATE_VERSION,
      identity: wallet.identity,
      settings: state.settings.get()!,
      membership: wallet.membership,
      keys: [...state.keys.all()],
      certificates: [...state.certificates.all()],
      contacts: [...state.contacts.all()],
      tokens: [...state.tokens.all()],
      records: [...wallet.journal.from(0)].map((entry) => [entry.id, signedPart(entry)]),
    };
  });
  return sealBackup(backup, passphrase);
}

/** Opens a backup and asks the member's peers whether its epoch is still the DAO's. Nothing is written until then. */
export async function prepareRestore(
  options: RestoreOptions,
  connect: Connect,
  timing?: Partial<Timing>,
): Promise<Restoration> {
  const backup = (await openBackup(options.backup, options.passphrase)) as Backup | undefined;
  checkStateVersion(backup?.version);
  if (!backup?.identity || !backup.membership) {
    throw new Dao2Error(
      'STORE_DAMAGED',
      'The backup does not hold a member. Use a file that `backup` wrote.',
    );
  }
  const trial = new MemoryStore();
  fillFrom(trial, backup);
  const node = assemble(new Wallet(trial), connect, timing);
  try {
    await changeSettings(node, { relay: options.relay, rpc: options.rpc });
    const confirmedBy = await confirmEpoch(node);
    return { fill: (store) => fillFrom(store, { ...backup, settings: node.wallet.settings }), confirmedBy };
  } finally {
    await node.channel.close();
  }
}

async function confirmEpoch(node: Node): Promise<string[]> {
  const { wallet, timing } = node;
  const confirmedBy = new Set<string>();
  const link: Link = new Link(node, {
    dao: wallet.dao,
    passive: true,
    plan: () => {
      throw new Dao2Error('WRONG_STATE', 'This member is being restored.');
    },
    catchUp: () => Promise.resolve(),
    heard({ name }, { epochHash }) {
      if (epochHash === wallet.membership.epochHash) confirmedBy.add(name);
      link.bell.ring();
    },
  });
  const deadline = Date.now() + timing.catchUp;
  while (wallet.isActive && confirmedBy.size < wallet.seats.length - 1 && Date.now() < deadline) {
    await link.bell.wait(deadline - Date.now());
  }
  await link.close();
  const { ended, epoch } = wallet.membership;
  if (ended)
    throw new Dao2Error(
      'STALE_EPOCH',
      `The backup is from an earlier epoch, and nothing was restored. ${endedError(ended, epoch.number).message}`,
    );
  return [...confirmedBy];
}

function fillFrom(store: Store, backup: Backup): void {
  fillEmpty(store, (state) => {
    state.identity.set(backup.identity);
    state.settings.set(backup.settings);
    state.membership.set(backup.membership);
    for (const [key, row] of backup.keys) state.keys.put(key, row);
    for (const [key, row] of backup.certificates) state.certificates.put(key, row);
    for (const [key, row] of backup.contacts) state.contacts.put(key, row);
    for (const [key, row] of backup.tokens) state.tokens.put(key, row);
    const journal = new Journal(state);
    for (const [id, record] of backup.records) journal.append(id, record);
  });
}

function fillEmpty(store: Store, fill: (state: State) => void): void {
  const state = new State(store);
  store.transaction(() => {
    if (store.tables().length > 0)
      throw new Dao2Error('ALREADY_EXISTS', 'This store already holds a member. Use an empty one.');
    state.version.set(STATE_VERSION);
    fill(state);
  });
}
