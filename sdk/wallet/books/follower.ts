/** Keeps a member's books level with the chain: announcements first, then nonces and balances. */
import { bytesToHex } from '@noble/hashes/utils.js';
import type { Chain } from '../../chain/chain.ts';
import { hash } from '../../crypto/hash.ts';
import { encodeJson } from '../../json.ts';
import { Scanner, type Candidate, type ScanBatch } from '../../scanner/scanner.ts';
import type { ViewKey } from '../../scanner/view-key.ts';
import { tokensOf } from '../formats/steps.ts';
import { hasFailed, statusOf } from '../proposals/status.ts';
import type { Heads, PendingPayment, ScanState } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { backlogsOf } from './backlogs.ts';
import { BalanceReader } from './balances.ts';
import { claimedInvoices } from './claims.ts';
import { readExecutions } from './executions.ts';
import { movementOf } from './movements.ts';
import { confirmedOpening, recordCandidate } from './outputs.ts';
import { pinForeignTokens } from './tokens.ts';

export interface ScanProgress {
  /** The newest block that has been read. */
  scanned: number;
  final: number;
  latest: number;
  caughtUp: boolean;
}

export function viewKeyOf(wallet: Wallet): ViewKey {
  const { epoch, views } = wallet.membership;
  const { chainId, publicKey, startBlock } = epoch;
  // Sorted, so that every process of this member gets the same key.
  const claimed = claimedInvoices(wallet)
    .map(({ tag, offset }) => ({ tag, offset }))
    .sort((a, b) => (a.offset < b.offset ? -1 : 1));
  return { chainId, publicKey, startBlock, views, claimed };
}

export class Follower {
  progress: ScanProgress | undefined;
  readonly #wallet: Wallet;
  readonly #balances: BalanceReader;
  #scanner: { chain: Chain; keyHash: string; scanner: Scanner } | undefined;
  /** What the last reading of nonces and balances depended on. */
  #settled = '';

  constructor(wallet: Wallet) {
    this.#wallet = wallet;
    this.#balances = new BalanceReader(wallet);
  }

  /** Forgets all that was learnt from the chain. Records stay, and with them what quorums have confirmed. */
  reset(): void {
    const { store, state } = this.#wallet;
    store.transaction(() => {
      const { scan, heads, pending, openings, deposits, outputs, executions, lapsed, movements } = state;
      for (const part of [scan, heads, pending, openings, deposits, outputs, executions, lapsed, movements])
        part.clear();
    });
    this.#scanner = undefined;
  }

  /** One pass to the newest block. With `thorough` it reads every balance, and otherwise a rotating share of them. */
  async *pass(thorough: boolean, signal?: AbortSignal): AsyncGenerator<ScanProgress> {
    for (;;) {
      this.#wallet.store.refresh();
      const { scanner, keyHash } = this.#current();
      let stored = this.#wallet.state.scan.get();
      // A new view secret or a claim can match announcements that were passed over, so it starts over.
      for await (const batch of scanner.pass(
        stored?.keyHash === keyHash ? stored.cursor : undefined,
        signal,
      )) {
        const next = { keyHash, cursor: batch.cursor };
        if (!this.#commit(stored, next, batch)) break;
        stored = next;
        if (batch.caughtUp && !(await this.#settle(batch.progress, thorough, next))) break;
        yield this.#report(batch);
        if (batch.caughtUp) return;
      }
    }
  }

  #current(): { scanner: Scanner; keyHash: string } {
    const { chain } = this.#wallet;
    const viewKey = viewKeyOf(this.#wallet);
    const keyHash = bytesToHex(hash('dao2/scan-state/v1', encodeJson(viewKey)));
    if (this.#scanner?.chain !== chain || this.#scanner.keyHash !== keyHash) {
      this.#scanner = { chain, keyHash, scanner: new Scanner(chain, viewKey) };
    }
    return this.#scanner;
  }

  /** Commits the cursor together with what was found. False if another process has moved the cursor meanwhile. */
  #commit(expected: ScanState | undefined, next: ScanState, { final, pending }: ScanBatch): boolean {
    const wallet = this.#wallet;
    const { state } = wallet;
    return wallet.store.transaction(() => {
      if (!same(state.scan.get(), expected)) return false;
      if (!same(next, expected)) state.scan.set(next);
      for (const candidate of final) {
        if (recordCandidate(wallet, candidate))
          wallet.info(`Found a ${candidate.mode} payment to ${candidate.vault} in block ${candidate.block}.`);
      }
      const { announced: before = [], bare = [] } = state.pending.get() ?? {};
      const isFinal = ({ transaction }: PendingPayment): boolean =>
        final.some((found) => found.transaction === transaction);
      const announced = pending?.map(pendingOf) ?? before.filter((payment) => !isFinal(payment));
      if (!same(announced, before)) state.pending.set({ announced, bare });
      return true;
    });
  }

  /** Reads nonces and balances at these heads and commits them as one. False if the scan has moved on meanwhile. */
  async #settle({ final, latest }: Heads, thorough: boolean, scan: ScanState): Promise<boolean> {
    const wallet = this.#wallet;
    const { state } = wallet;
    const heads = { final, latest };
    const basis = [
      final.hash,
      latest.hash,
      wallet.journal.position.length,
      state.tokens.all().size,
      state.openings.all().size,
      scan.keyHash,
    ].join();
    if (!thorough && basis === this.#settled && state.heads.get()) return true;

    const executions = await readExecutions(wallet, heads, thorough);
    const balances = await this.#balances.read(heads, executions.vaults, thorough);
    const committed = wallet.store.transaction(() => {
      if (!same(state.scan.get(), scan)) return false;
      executions.commit();
      balances.commit();
      if (!same(state.heads.get(), heads)) state.heads.set(heads);
      return true;
    });
    if (!committed) return false;
    balances.done();
    // Soon after, while a node that prunes old state can still tell.
    for (const id of executions.decided) await movementOf(wallet, wallet.journal.proposal(id)!);
    await pinTokensInUse(wallet);
    this.#settled = basis;
    return true;
  }

  #report({ progress: { scanned, final, latest }, caughtUp }: ScanBatch): ScanProgress {
    const progress = { scanned, final: final.number, latest: latest.number, caughtUp };
    if (!same(progress, this.progress)) {
      this.progress = progress;
      this.#wallet.emit({ type: 'change' });
    }
    return progress;
  }
}

/** Pins the tokens of open proposals and of funded outputs, so that they can be shown in their own units. */
async function pinTokensInUse(wallet: Wallet): Promise<void> {
  const { unpinnedProposals, unpinnedOutputs } = backlogsOf(wallet);
  const proposed = unpinnedProposals()
    .filter((proposal) => !hasFailed(statusOf(wallet, proposal)))
    .flatMap(({ intent }) => tokensOf(intent));
  const received = unpinnedOutputs()
    .filter(({ vault, balance }) => balance !== undefined && confirmedOpening(wallet, vault))
    .map(({ token }) => token);
  await pinForeignTokens(wallet, new Set([...proposed, ...received]));
}

function pendingOf({ vault, owner, token, amount, mode, via, tag, transaction }: Candidate): PendingPayment {
  return { vault, owner, token, amount, mode, via, tag: bytesToHex(tag), transaction };
}

function same(a: unknown, b: unknown): boolean {
  return bytesToHex(encodeJson(a ?? null)) === bytesToHex(encodeJson(b ?? null));
}
