/** Step 2.1: a quorum finds out whether announcements with this DAO's tags really pay it. */
import { ownerAddress } from '../../chain/addresses.ts';
import { Dao2Error } from '../../errors.ts';
import { openOutputs, type AnnouncedOutput } from '../../protocol/dsag.ts';
import type { Fault, Protocol, Session } from '../../protocol/session.ts';
import { backlogsOf } from '../books/backlogs.ts';
import { invoiceIn, invoiceRecord } from '../books/invoices.ts';
import { receivedBy } from '../books/outputs.ts';
import { MAX_OPENINGS } from '../formats/records.ts';
import type { Plan } from '../group/session.ts';
import type { Opening } from '../state/rows.ts';
import type { Seat, Wallet } from '../wallet.ts';

/** Whoever sees a tag can announce it again with any key, and each time members multiply that key by their shares. */
export const OPENINGS_PER_TAG_PER_HOUR = 8;
const HOUR_MS = 3_600_000;

export function announcedOutput({ childOffset, announced, owner }: Opening): AnnouncedOutput {
  return { childOffset, ...announced!, matches: (destination) => ownerAddress(destination) === owner };
}

export class Confirmer {
  readonly #wallet: Wallet;
  /** By tag, then by opening: when this member first contributed a term for it. Doing so again reveals nothing more. */
  readonly #answered = new Map<string, Map<string, number>>();

  constructor(wallet: Wallet) {
    this.#wallet = wallet;
  }

  hasWork(): boolean {
    return this.#undecided().some((opening) => this.#allows([opening]));
  }

  /** The next batch: for each tag, the announcement that looks most like its real payment. */
  next(afterFailure: boolean): string[] {
    const best = new Map<string, { id: string; merit: number }>();
    for (const opening of this.#undecided()) {
      const merit = this.#merit(opening);
      if (merit > (best.get(opening.tag)?.merit ?? -1) && this.#allows([opening]))
        best.set(opening.tag, { id: opening.id, merit });
    }
    const ids = [...best.values()].sort((a, b) => b.merit - a.merit).map(({ id }) => id);
    // A peer that refuses one announcement refuses its whole batch, which must not hold up the others for good.
    const start = Math.floor(Math.random() * ids.length);
    return afterFailure ? ids.slice(start, start + 1) : ids.slice(0, MAX_OPENINGS);
  }

  /** A member answers only for announcements that it has read from the chain itself and found its DAO's tag on. */
  plan(parties: Seat[], ids: string[]): Plan {
    const wallet = this.#wallet;
    const { key } = wallet.keys;
    const openings = [...new Set(ids)].map((id) => {
      const opening = wallet.state.openings.get(id);
      if (opening?.mode === 'stealth') return opening;
      throw new Dao2Error('NOT_FOUND', 'This member has not seen that announcement in a final block.');
    });
    if (!this.#allows(openings)) {
      throw new Dao2Error(
        'LIMIT_EXCEEDED',
        `This member checks at most ${OPENINGS_PER_TAG_PER_HOUR} announcements of one tag in an hour.`,
      );
    }
    for (const { tag, id } of openings) {
      const answered = this.#recent(tag);
      this.#answered.set(tag, answered.set(id, answered.get(id) ?? Date.now()));
    }

    function* protocol(session: Session): Protocol<void> {
      const { opened, faults } = yield* openOutputs(session, { key, outputs: openings.map(announcedOutput) });
      const isNew = ({ id }: Opening): boolean =>
        !wallet.journal.about('verdict', id).some(({ author }) => author === wallet.me);
      const owned = openings.filter((opening, index) => opened[index] && isNew(opening));
      const foreign = openings.filter((opening, index) => !opened[index] && isNew(opening));
      if (owned.length + foreign.length > 0) {
        wallet.publish({
          kind: 'verdict',
          owned: owned.map(({ id }) => id),
          foreign: foreign.map(({ id }) => id),
        });
      }
      for (const { vault } of owned) wallet.info(`A quorum confirmed that the vault ${vault} is this DAO's.`);
      for (const { vault } of foreign)
        wallet.info(`An announcement for ${vault} copies a tag of this DAO, and is not a payment to it.`);
      reportFaults(wallet, parties, faults);
    }
    return { parties, topic: 'confirm', protocol };
  }

  #undecided(): Opening[] {
    return backlogsOf(this.#wallet).openings();
  }

  /** Copies cost their maker what they carry, so the one that pays the invoice in full goes first. */
  #merit({ vault, tag }: Opening): number {
    const wallet = this.#wallet;
    const record = invoiceRecord(wallet, tag);
    const { token, amount = 1n } = record ? invoiceIn(record) : {};
    const outputs = wallet.state.outputsOfVault(vault);
    if (outputs.some((output) => output.token === token && receivedBy(wallet, output) >= amount)) return 2;
    return outputs.some(({ balance }) => balance) ? 1 : 0;
  }

  #allows(openings: Opening[]): boolean {
    return openings.every(({ tag }) => {
      const asked = openings.filter((other) => other.tag === tag).map(({ id }) => id);
      return new Set([...this.#recent(tag).keys(), ...asked]).size <= OPENINGS_PER_TAG_PER_HOUR;
    });
  }

  #recent(tag: string): Map<string, number> {
    return new Map([...(this.#answered.get(tag) ?? [])].filter(([, time]) => Date.now() - time < HOUR_MS));
  }
}

/** Names the members that a protocol dropped and went on without. */
function reportFaults(wallet: Wallet, parties: Seat[], faults: Fault[]): void {
  for (const { member, reason, silent } of faults) {
    const party = parties.find(({ number }) => number === member);
    if (party && !silent) wallet.alert(`${party.name} ${reason}. The others went on without it.`, [party.id]);
  }
}
