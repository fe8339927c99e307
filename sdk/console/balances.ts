/** Balances cost a call to the node, so they are read again only when they may have changed. */
import type { Balance } from '../wallet/books/overview.ts';
import type { Member } from '../wallet/member.ts';
import { failureOf } from './http.ts';
import type { Reading } from './snapshot.ts';

export interface Balances {
  /** Absent until the node first answers. Listed tokens come first. */
  rows?: Balance[];
  /** How many more unlisted tokens there are. */
  omitted: number;
  /** Why the last read failed. The rows are then from an earlier one. */
  problem?: string;
}

const MAX_UNLISTED = 10;
const PAUSE_MS = 1000;
const PAUSE_AFTER_FAILURE_MS = 5000;

export class BalanceCache {
  current: Balances = { omitted: 0 };
  readonly #member: Pick<Member, 'balances'>;
  readonly #onChange: () => void;
  /** What the rows depended on. */
  #basis: string | undefined;
  #wanted: string | undefined;
  #busy = false;

  constructor(member: Pick<Member, 'balances'>, onChange: () => void) {
    this.#member = member;
    this.#onChange = onChange;
  }

  update({ status, tokens, outputs }: Reading): void {
    const owned = outputs.filter((output) => output.status === 'owned');
    const sum = owned.reduce((sum, { amount }) => sum + amount, 0n);
    this.#wanted = [status.scan?.latest, tokens.length, owned.length, sum].join();
    if (!this.#busy && this.#wanted !== this.#basis) void this.#read();
  }

  async #read(): Promise<void> {
    this.#busy = true;
    const basis = this.#wanted;
    try {
      const all = await this.#member.balances();
      const unlisted = all.filter(({ listed }) => !listed);
      const rows = [...all.filter(({ listed }) => listed), ...unlisted.slice(0, MAX_UNLISTED)];
      this.current = { rows, omitted: all.length - rows.length };
      this.#basis = basis;
    } catch (error) {
      this.current = { ...this.current, problem: failureOf(error).message };
    }
    this.#onChange();
    const resume = (): void => {
      this.#busy = false;
      if (this.#wanted !== this.#basis) this.#onChange();
    };
    setTimeout(resume, this.current.problem ? PAUSE_AFTER_FAILURE_MS : PAUSE_MS).unref();
  }
}
