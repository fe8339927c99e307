/** Reading what vaults hold. This also finds bare transfers to plain invoices, which nothing announces. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { ownerAddress, vaultAddress } from '../../chain/addresses.ts';
import { readTag } from '../../protocol/lineage.ts';
import { payeeKey, type Invoice } from '../formats/invoice.ts';
import { hasSlot, tokensOf } from '../formats/steps.ts';
import { isSigned } from '../proposals/status.ts';
import type { Heads, Opening, Output, PendingPayment } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { claimedInvoices } from './claims.ts';
import { invoiceIn } from './invoices.ts';
import { bestOpening, outputAt, outputId, withId } from './outputs.ts';
import { listedTokens } from './tokens.ts';

/** A token in a vault that may be worth a look. With `opening`, no payment to it is known yet. */
interface Watched {
  vault: string;
  token: string;
  opening?: Opening;
}

/** How many balances a pass reads besides those that it knows have changed. */
const SWEEP = 200;
/** The newest this many unpaid plain invoices are also read at the newest block, to show a transfer as pending. */
const WATCHED_WHILE_PENDING = 50;

export class BalanceReader {
  readonly #wallet: Wallet;
  readonly #openings = new WeakMap<Invoice, Opening>();
  #sweepFrom = 0;
  #sweptAt = '';

  constructor(wallet: Wallet) {
    this.#wallet = wallet;
  }

  /** `changed` are vaults that have just run a request. Call `commit` inside a transaction. */
  async read({ final, latest }: Heads, changed: Set<string>, thorough: boolean): Promise<{ commit(): void }> {
    const wallet = this.#wallet;
    const outputs = wallet.state.outputs.rows().filter(({ vault }) => bestOpening(wallet, vault));
    const unpaid = this.#unpaid();
    const all: Watched[] = [...outputs, ...unpaid];
    const basis = `${final.hash} ${all.length}`;
    const due = new Set<Watched>([
      ...outputs.filter(({ stale, vault }) => stale || changed.has(vault)),
      ...unpaid.filter(({ vault }) => changed.has(vault)),
      ...(thorough
        ? all
        : basis === this.#sweptAt
          ? []
          : [...unpaid.slice(-WATCHED_WHILE_PENDING), ...this.#sweep(all)]),
    ]);

    const readings = await this.#readAt([...due], final.number);
    const found: { output: Output; opening?: Opening }[] = [];
    for (const { balance, ...watched } of readings) {
      const output = await this.#update(watched, balance, final);
      if (output) found.push({ output, opening: watched.opening });
    }
    const paid = new Set(found.map(({ output }) => output.vault + output.token));
    const stillUnpaid = unpaid.filter(({ vault, token }) => !paid.has(vault + token));
    const bare =
      latest.number > final.number
        ? await this.#pending(stillUnpaid.slice(-WATCHED_WHILE_PENDING), latest.number)
        : [];

    return {
      commit: () => {
        const { state } = wallet;
        for (const { output, opening } of found) {
          if (opening && !state.openings.get(opening.id)) state.openings.put(opening.id, opening);
          if (opening) wallet.info(`Found a transfer to the plain invoice ${opening.tag}.`);
          state.outputs.put(output.id, output);
        }
        const { announced = [], bare: before = [] } = state.pending.get() ?? {};
        const unannounced = bare.filter(
          ({ vault, token }) => !announced.some((other) => other.vault === vault && other.token === token),
        );
        if (before.length + unannounced.length > 0) state.pending.set({ announced, bare: unannounced });
        this.#sweptAt = basis;
      },
    };
  }

  /** The output as it now stands, or undefined if there is nothing new to store. */
  async #update(
    { vault, token, opening }: Watched,
    balance: bigint | undefined,
    final: Heads['final'],
  ): Promise<Output | undefined> {
    const wallet = this.#wallet;
    const before = outputAt(wallet, vault, token, final.timestamp);
    let peak = balance !== undefined && balance > before.peak ? balance : before.peak;
    // A bare transfer that others spent before this member looked has left only their proposal.
    if (opening && peak === 0n) peak = this.#spentFrom(vault, token);
    if (opening && peak === 0n) return undefined;
    const moved = before.stale || balance !== before.balance;
    // An empty vault may have been filled and spent since the last look.
    const deployed =
      before.deployed || ((moved || balance === 0n) && (await wallet.chain.hasCode(vault, final.number)));
    return moved || deployed !== before.deployed
      ? { ...before, balance, peak, deployed, stale: false }
      : undefined;
  }

  #spentFrom(vault: string, token: string): bigint {
    const steps = this.#wallet.journal
      .about('proposal', `from:${vault}`)
      .filter((proposal) => isSigned(this.#wallet, proposal))
      .flatMap(({ intent }) => (intent.kind === 'spend' ? intent.steps : []));
    return steps.reduce(
      (sum, step) => ('token' in step && step.token === token ? sum + step.amount : sum),
      0n,
    );
  }

  /** The vaults of plain invoices, in each token that they might be paid in and have not been. */
  #unpaid(): Watched[] {
    const wallet = this.#wallet;
    const issued = wallet.journal
      .about('invoice', 'plain')
      .map((record) => this.#openingOf(invoiceIn(record), 'invoice'));
    const claimed = claimedInvoices(wallet)
      .filter(({ mode }) => mode === 'plain')
      .map((invoice) => this.#openingOf(invoice, 'claim'));
    const listed = listedTokens(wallet).map(({ address }) => address);
    return [...issued, ...claimed].flatMap(({ opening, token: asked }) => {
      const { vault } = opening;
      // Another member may have found a transfer in a token that this one does not list.
      const proposed = wallet.journal
        .about('proposal', `from:${vault}`)
        .flatMap(({ intent }) => (hasSlot(intent) ? tokensOf(intent) : []));
      return [...new Set([...(asked ? [asked] : []), ...listed, ...proposed])]
        .filter((token) => !wallet.state.outputs.get(outputId(wallet, vault, token)))
        .map((token) => ({ vault, token, opening }));
    });
  }

  #openingOf(invoice: Invoice, via: 'invoice' | 'claim'): { opening: Opening; token: string | undefined } {
    let opening = this.#openings.get(invoice);
    if (!opening) {
      const owner = ownerAddress(payeeKey(invoice));
      const tag = bytesToHex(invoice.tag);
      const position = this.#wallet.membership.views.map((view) => readTag(view, invoice.tag)).find(Boolean);
      opening = withId({
        vault: vaultAddress(owner),
        owner,
        mode: 'plain',
        via,
        tag,
        childOffset: invoice.offset,
        position,
      });
      this.#openings.set(invoice, opening);
    }
    return { opening, token: invoice.token };
  }

  async #pending(unpaid: Watched[], block: number): Promise<PendingPayment[]> {
    return (await this.#readAt(unpaid, block)).flatMap(({ vault, token, opening, balance }) => {
      if (!balance || !opening) return [];
      return [
        {
          vault,
          token,
          amount: balance,
          owner: opening.owner,
          mode: opening.mode,
          via: opening.via,
          tag: opening.tag,
        },
      ];
    });
  }

  async #readAt(watched: Watched[], block: number): Promise<(Watched & { balance: bigint | undefined })[]> {
    const balances = await this.#wallet.chain.balances(
      watched.map(({ vault, token }) => ({ holder: vault, token })),
      block,
    );
    return watched.map(({ vault, token, opening }, index) => ({
      vault,
      token,
      opening,
      balance: balances[index],
    }));
  }

  /** The next share of `all`, so that a late deposit or a rebase is seen sooner or later at a bounded cost. */
  #sweep(all: Watched[]): Watched[] {
    if (this.#sweepFrom >= all.length) this.#sweepFrom = 0;
    const share = all.slice(this.#sweepFrom, this.#sweepFrom + SWEEP);
    this.#sweepFrom += SWEEP;
    return share;
  }
}
