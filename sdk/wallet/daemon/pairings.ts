/**
 * The pairwise setups that signing needs. One that is used again after a failed check leaks the share bit by bit,
 * so it is marked in use, durably, before each signature. Whatever then goes wrong (a failed check, a crash,
 * a full disk), it is never read as ready again.
 */
import { bytesToHex } from '@noble/hashes/utils.js';
import { Dao2Error } from '../../errors.ts';
import { pairUp, type Pairing } from '../../protocol/ecdsa/pairing.ts';
import { ProtocolAbort, type Protocol, type Session } from '../../protocol/session.ts';
import { quote } from '../../text.ts';
import { sameName } from '../formats/epoch.ts';
import type { Plan } from '../group/session.ts';
import type { Seat, Wallet } from '../wallet.ts';

export class Pairings {
  readonly #wallet: Wallet;
  /** By member id: how many running sessions use the setup. */
  readonly #users = new Map<string, number>();
  /** Burns that the store has yet to take. */
  readonly #unsavedBurns = new Set<string>();
  /** The ids of the setups that an earlier process left in use. */
  readonly #abandoned = new Set<string>();

  /** Only the process that holds the member's lock may make one. */
  constructor(wallet: Wallet) {
    this.#wallet = wallet;
    // Nobody knows how the session that used these ended. A new setup has new secrets, so it is safe either way.
    // They stay marked until one replaces them, so that a member can start on a full disk.
    for (const row of wallet.state.pairings.rows())
      if (row.state === 'in-use') this.#abandoned.add(bytesToHex(row.pairing.id));
  }

  get(id: string): Pairing | undefined {
    const row = this.#wallet.state.pairings.get(id);
    if (!row || row.state === 'burnt' || this.#unsavedBurns.has(id)) return undefined;
    return this.#abandoned.has(bytesToHex(row.pairing.id)) ? undefined : row.pairing;
  }

  /** As a hello gives it. */
  describe(id: string): string {
    const pairing = this.get(id);
    if (pairing) return bytesToHex(pairing.id);
    return this.#unsavedBurns.has(id) || this.#wallet.state.pairings.get(id)?.state === 'burnt'
      ? 'burnt'
      : 'none';
  }

  /** Sets up with one peer anew. */
  plan(parties: Seat[]): Plan {
    const wallet = this.#wallet;
    const { epochHash } = wallet.membership;
    const [peer, ...others] = parties.filter(({ id }) => id !== wallet.me);
    if (!peer || others.length > 0) throw new Dao2Error('INVALID_ARGUMENT', 'Members pair two at a time.');
    const requireNotBurnt = (): void => {
      if (this.describe(peer.id) !== 'burnt') return;
      throw new Dao2Error(
        'PROTOCOL_ABORT',
        `${peer.name} failed a check while signing. Once you know why, allow it again with \`unblock\`.`,
      );
    };
    requireNotBurnt();

    function* protocol(session: Session): Protocol<void> {
      const pairing = (yield* pairUp(session)).get(peer!.number)!;
      wallet.store.transaction(() => {
        requireNotBurnt();
        if (wallet.membership.epochHash === epochHash)
          wallet.state.pairings.put(peer!.id, { state: 'ready', pairing });
      });
    }
    return { parties, topic: `pair ${peer.id}`, protocol };
  }

  /** Runs a protocol that uses the setups with `peers`, and burns those that it blames before its abort goes anywhere. */
  *use<T>(peers: Seat[], protocol: (pairings: ReadonlyMap<number, Pairing>) => Protocol<T>): Protocol<T> {
    const taken = this.#take(peers);
    try {
      return yield* protocol(taken);
    } catch (error) {
      if (error instanceof ProtocolAbort)
        this.#burn(peers.filter(({ number }) => error.burn.includes(number)));
      throw error;
    } finally {
      this.#release(peers);
    }
  }

  /** Tries again to store burns that a full disk refused. */
  saveBurns(): void {
    for (const id of this.#unsavedBurns) {
      this.#wallet.state.pairings.put(id, { state: 'burnt' });
      this.#unsavedBurns.delete(id);
    }
  }

  #take(peers: Seat[]): ReadonlyMap<number, Pairing> {
    const { store, state } = this.#wallet;
    const taken = new Map<number, Pairing>();
    store.transaction(() => {
      for (const { id, number, name } of peers) {
        const pairing = this.get(id);
        if (!pairing) throw new Dao2Error('WRONG_STATE', `This member has no pairwise setup with ${name}.`);
        if (state.pairings.get(id)?.state !== 'in-use') state.pairings.put(id, { state: 'in-use', pairing });
        taken.set(number, pairing);
      }
    });
    for (const { id } of peers) this.#users.set(id, (this.#users.get(id) ?? 0) + 1);
    // The protocol looks again before each check, so a burn by another session stops this one too.
    const isLive = (number: number): boolean => {
      const { id } = peers.find((peer) => peer.number === number)!;
      return this.describe(id) === bytesToHex(taken.get(number)!.id);
    };
    return Object.assign(new Map(taken), {
      get: (number: number) => (taken.has(number) && isLive(number) ? taken.get(number) : undefined),
    });
  }

  #burn(peers: Seat[]): void {
    for (const { id } of peers) this.#unsavedBurns.add(id);
    this.saveBurns();
  }

  #release(peers: Seat[]): void {
    const { store, state } = this.#wallet;
    for (const { id } of peers) this.#users.set(id, this.#users.get(id)! - 1);
    try {
      store.transaction(() => {
        for (const { id } of peers) {
          const pairing = this.get(id);
          if (pairing && this.#users.get(id) === 0) state.pairings.put(id, { state: 'ready', pairing });
        }
      });
    } catch {
      // They stay marked in use, which costs a new setup after the next restart and nothing else.
    }
  }
}

/** The operator agrees to a new setup with a member that failed a check. */
export function unblock(wallet: Wallet, name: string): void {
  const seat = wallet.seats.find((seat) => sameName(seat.name, name.trim()));
  if (!seat) throw new Dao2Error('NOT_FOUND', `No member is named ${quote(name)}. See \`status\`.`);
  wallet.store.transaction(() => {
    if (wallet.state.pairings.get(seat.id)?.state !== 'burnt') {
      throw new Dao2Error('WRONG_STATE', `This member has not blocked ${seat.name}. See \`status\`.`);
    }
    wallet.state.pairings.delete(seat.id);
  });
}
