/** Reading what vaults hold. This also finds bare transfers to plain invoices, which nothing announces. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { ownerAddress, vaultAddress } from '../../chain/addresses.ts';
import { readTag } from '../../protocol/lineage.ts';
import { payeeKey, type Invoice } from '../formats/invoice.ts';
import { hasSlot, tokensOf } from '../formats/steps.ts';
import { isSigned } from '../proposals/status.ts';
import type { Heads, Opening, Output, PendingPayment } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { backlogsOf } from './backlogs.ts';
import { claimedInvoices } from './claims.ts';
import { invoiceIn } from './invoices.ts';
import { bestOpening, outputAt, withId } from './outputs.ts';
import { listedTokens } from './tokens.ts';

/** A token in a vault that may be worth a look. With `opening`, no payment to it is known yet. */
interface Watched {
  vault: string;
  token: string;
  opening?: Opening;
}

interface PlainInvoice {
  invoice: Invoice;
  via: 'invoice' | 'claim';
}

/** How many outputs and invoices a pass looks at besides those that it knows have changed. */
const SWEEP = 200;
/** This many of the newest plain invoices' empty balances are read on every block, and also before it is final. */
const WATCHED_WHILE_PENDING = 50;

export class BalanceReader {
  readonly #wallet: Wallet;
  readonly #openings = new WeakMap<Invoice, Opening>();
  #sweepFrom = 0;
  #sweptAt = '';

  constructor(wallet: Wallet) {
    this.#wallet = wallet;
  }

  /** `changed` are vaults that have just run a request. Call `commit` inside a transaction, and `done` once that is stored. */
  async read(
    { final, latest }: Heads,
    changed: Set<string>,
    thorough: boolean,
  ): Promise<{ commit(): void; done(): void }> {
    const wallet = this.#wallet;
    const { state } = wallet;
    const invoices = this.#plainInvoices();
    const counts = [
      state.outputs.all().size,
      invoices.length,
      state.tokens.all().size,
      listedTokens(wallet).length,
    ];
    const basis = [final.hash, ...counts].join();
    const newest = this.#newestUnpaid(invoices);
    const spentFrom =
      changed.size > 0 ? invoices.filter((plain) => changed.has(this.#openingOf(plain).vault)) : [];
    const sweep = (): (Output | PlainInvoice)[] => {
      if (!thorough && basis === this.#sweptAt) return [];
      const all = [...state.outputs.all().values(), ...invoices];
      return thorough ? all : this.#sweep(all);
    };
    const due = [
      ...[
        ...backlogsOf(wallet).staleOutputs(),
        ...[...changed].flatMap(state.outputsOfVault),
        ...spentFrom,
        ...sweep(),
      ].flatMap((item): Watched[] =>
        'invoice' in item ? this.#unpaid(item) : bestOpening(wallet, item.vault) ? [item] : [],
      ),
      ...(basis === this.#sweptAt ? [] : newest),
    ];

    const distinct = new Map(due.map((watched) => [watched.vault + watched.token, watched]));
    const readings = await this.#readAt([...distinct.values()], final.number);
    const found: { output: Output; opening?: Opening }[] = [];
    for (const { balance, ...watched } of readings) {
      const output = await this.#update(watched, balance, final);
      if (output) found.push({ output, opening: watched.opening });
    }
    const paid = new Set(found.map(({ output }) => output.vault + output.token));
    const stillUnpaid = newest.filter(({ vault, token }) => !paid.has(vault + token));
    const bare = latest.number > final.number ? await this.#pending(stillUnpaid, latest.number) : [];

    return {
      commit: () => {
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
      },
      done: () => void (this.#sweptAt = basis),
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

  #plainInvoices(): PlainInvoice[] {
    const wallet = this.#wallet;
    const issued = wallet.journal.about('invoice', 'plain').map(invoiceIn);
    const claimed = claimedInvoices(wallet).filter(({ mode }) => mode === 'plain');
    return [
      ...issued.map((invoice) => ({ invoice, via: 'invoice' as const })),
      ...claimed.map((invoice) => ({ invoice, via: 'claim' as const })),
    ];
  }

  /** The vault of a plain invoice, in each token that it might be paid in and has not been. */
  #unpaid(plain: PlainInvoice): Watched[] {
    const wallet = this.#wallet;
    const opening = this.#openingOf(plain);
    const { vault } = opening;
    const asked = plain.invoice.token ?? [];
    const listed = listedTokens(wallet).map(({ address }) => address);
    // Another member may have found a transfer in a token that this one does not list.
    const proposed = wallet.journal
      .about('proposal', `from:${vault}`)
      .flatMap(({ intent }) => (hasSlot(intent) ? tokensOf(intent) : []));
    const paid = wallet.state.outputsOfVault(vault).map(({ token }) => token);
    return [...new Set([asked, listed, proposed].flat())]
      .filter((token) => !paid.includes(token))
      .map((token) => ({ vault, token, opening }));
  }

  #newestUnpaid(invoices: PlainInvoice[]): Watched[] {
    return invoices
      .slice(-SWEEP)
      .flatMap((plain) => this.#unpaid(plain))
      .slice(-WATCHED_WHILE_PENDING);
  }

  #openingOf({ invoice, via }: PlainInvoice): Opening {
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
    return opening;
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
  #sweep<T>(all: T[]): T[] {
    if (this.#sweepFrom >= all.length) this.#sweepFrom = 0;
    const share = all.slice(this.#sweepFrom, this.#sweepFrom + SWEEP);
    this.#sweepFrom += SWEEP;
    return share;
  }
}
