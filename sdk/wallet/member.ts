/** One member of a DAO: all that a program, the CLI or the console can do as that member. */
import type { Provider, Signer } from 'ethers';
import { parseAddress } from '../address.ts';
import { keyGasPayer } from '../chain/submit.ts';
import { Dao2Error, hasCode, messageOf, type ErrorCode } from '../errors.ts';
import { connectRelay } from '../net/relay-client.ts';
import type { Connect } from '../net/transport.ts';
import { encodeViewKey } from '../scanner/view-key.ts';
import type { Store } from '../store/store.ts';
import { initStore, makeBackup, prepareRestore, type RestoreOptions } from './backup.ts';
import { addContact, removeContact } from './books/contacts.ts';
import { Follower, viewKeyOf, type ScanProgress } from './books/follower.ts';
import { history, type HistoryEntry } from './books/history.ts';
import { viewInvoices, type InvoiceView } from './books/invoices.ts';
import {
  abandonInvoice,
  committedLineage,
  issueInvoice,
  standingAddress,
  type InvoiceTerms,
} from './books/lineage.ts';
import { viewOutputs, type OutputView } from './books/outputs.ts';
import { readBalances, viewStatus, type Balance, type DaoStatus } from './books/overview.ts';
import { receiptsOf, type Receipt } from './books/receipts.ts';
import { findToken, listedTokens, pinToken } from './books/tokens.ts';
import { Daemon, exclusively } from './daemon/daemon.ts';
import { unblock } from './daemon/pairings.ts';
import { scanChain, waitFor, type ScanOptions, type WaitOptions } from './following.ts';
import type { Signable } from './formats/message.ts';
import { finishScrub } from './group/epochs.ts';
import { createDao, type CreateOptions } from './group/founding.ts';
import { assemble, type Node } from './group/node.ts';
import { joinDao, type JoinOptions } from './group/resharing.ts';
import type { Timing } from './group/timing.ts';
import { viewProposal, type ProposalView } from './proposals/describe.ts';
import * as drafts from './proposals/drafts.ts';
import { exportSigned, type ExportedRequest } from './proposals/export.ts';
import { sourceOf, type ProposalOptions, type SpendOptions } from './proposals/spend.ts';
import { findProposal } from './proposals/status.ts';
import type { ContractCall, Payout } from './proposals/steps.ts';
import { approve, reject } from './proposals/votes.ts';
import { changeSettings, type SettingsChange } from './settings.ts';
import { VaultSigner, type SignerOptions } from './signer.ts';
import type { Proposal } from './state/journal.ts';
import type { Contact, Token } from './state/rows.ts';
import { Wallet, type MemberEvent } from './wallet.ts';

export interface MemberOptions {
  store: Store;
  /** The private key of the account that pays gas. On a development chain, the node's accounts do without it. */
  gasKey?: string;
  /** Nodes to use in this process, in place of the stored ones. */
  rpc?: string | string[];
  /** For this process, in place of the stored count. */
  confirmations?: number;
  /** @internal */
  connect?: Connect;
  /** @internal */
  timing?: Partial<Timing>;
}

export class Member {
  readonly #node: Node;
  readonly #follower: Follower;
  readonly #closing = new AbortController();
  #daemon: Daemon | undefined;
  #online: Promise<unknown> | undefined;

  private constructor({ store, gasKey, rpc, confirmations, connect = connectRelay, timing }: MemberOptions) {
    const overrides = {
      ...(rpc !== undefined && { rpc: [rpc].flat() }),
      ...(confirmations !== undefined && { confirmations }),
    };
    const wallet = new Wallet(store, gasKey === undefined ? undefined : keyGasPayer(gasKey), overrides);
    this.#node = assemble(wallet, connect, timing);
    this.#follower = new Follower(wallet);
  }

  /** Makes a new identity in an empty store. */
  static init(options: MemberOptions & { name: string }): Member {
    initStore(options.store, options.name);
    return new Member(options);
  }

  static open(options: MemberOptions): Member {
    return new Member(options);
  }

  /** Rebuilds a member in an empty store. `confirmedBy` names the peers that were online and in the backup's epoch. */
  static async restore(
    options: MemberOptions & RestoreOptions,
  ): Promise<{ member: Member; confirmedBy: string[] }> {
    const { fill, confirmedBy } = await prepareRestore(
      options,
      options.connect ?? connectRelay,
      options.timing,
    );
    fill(options.store);
    return { member: new Member(options), confirmedBy };
  }

  /** This member's public identity, for the others to put on the roster. */
  get card(): string {
    return this.#node.wallet.identity.card.text;
  }

  /** Returns the way to stop listening. */
  subscribe(listener: (event: MemberEvent) => void): () => void {
    return this.#node.wallet.subscribe(listener);
  }

  /** Stops `run`, then closes the connection and the store. */
  async close(): Promise<void> {
    this.#closing.abort();
    await this.#online?.catch(() => undefined);
    await this.#node.channel.close();
    this.#node.wallet.store.close();
  }

  // Being in a DAO

  /** Every member calls this with the same name, threshold and cards. It resolves once all have stored their shares. */
  async create(options: CreateOptions): Promise<DaoStatus> {
    await this.#goOnline(options.signal, (signal) => createDao(this.#node, { ...options, signal }));
    return this.#sent(this.status());
  }

  /** Waits to be dealt a share by a resharing that lists this member's card. */
  async join(options: JoinOptions): Promise<DaoStatus> {
    await this.#goOnline(options.signal, (signal) => joinDao(this.#node, { ...options, signal }));
    return this.#sent(this.status());
  }

  /** Scans, confirms outputs, and signs and submits what this member approved, until `signal` or `close`. */
  run(options: { signal?: AbortSignal } = {}): Promise<void> {
    return this.#goOnline(options.signal, async (signal) => {
      finishScrub(this.#wallet);
      // The certificate that completes an interrupted `create` or `join` may be waiting.
      if (!this.#wallet.isActive) await this.#exchangeMail();
      this.#wallet.requireActive();
      this.#daemon = new Daemon(this.#node, this.#follower);
      await this.#daemon.run(signal).finally(() => (this.#daemon = undefined));
    });
  }

  /** Exchanges mail and, unless `scan` is false, reads the chain. An outage is only logged. `run` does this by itself. */
  async sync(options: { scan?: boolean } = {}): Promise<void> {
    await this.#exchangeMail();
    if (options.scan === false || !this.#wallet.state.membership.get()) return;
    try {
      for await (const { caughtUp, scanned, latest } of this.#follower.pass(false, this.#closing.signal)) {
        if (!caughtUp && latest - scanned > 1000)
          this.#wallet.info(`Scanned to block ${scanned} of ${latest}.`);
      }
      this.#wallet.trouble('chain');
    } catch (error) {
      if (!hasCode(error, 'RPC_UNAVAILABLE', 'RPC_REFUSED')) throw error;
      this.#wallet.trouble('chain', `This may be out of date. ${error.message}`);
    }
  }

  /** Reads the chain to its newest block, or follows it. What it finds is stored, and shows in `outputs`. */
  scan(options: ScanOptions = {}): AsyncGenerator<ScanProgress> {
    return scanChain(this.#node, this.#follower, () => this.#exchangeMail(), {
      ...options,
      signal: this.#until(options.signal),
    });
  }

  status(): DaoStatus {
    return viewStatus(this.#wallet, this.#daemon?.link?.presence, this.#follower.progress);
  }

  balances(): Promise<Balance[]> {
    return readBalances(this.#wallet);
  }

  /** Changes this member's own relay, nodes or sponsors. A `run` that is up follows the change. */
  async configure(change: SettingsChange): Promise<DaoStatus['settings']> {
    await changeSettings(this.#node, change);
    return this.status().settings;
  }

  backup(passphrase: string): Promise<Uint8Array> {
    return makeBackup(this.#wallet, passphrase);
  }

  /** Allows a new pairwise setup with a member that failed a check while signing. */
  unblock(name: string): void {
    unblock(this.#wallet, name);
  }

  // Contacts and tokens

  contacts(): Contact[] {
    return this.#wallet.state.contacts.rows().map((contact) => ({ ...contact }));
  }

  /** `value` is a DAO's root key, its standing address or an ordinary address. `own` marks an address as this DAO's. */
  addContact(name: string, value: string, options: { own?: boolean } = {}): Contact {
    return { ...addContact(this.#wallet, name, value, options.own ?? false) };
  }

  removeContact(name: string): void {
    removeContact(this.#wallet, name);
  }

  tokens(): Token[] {
    return listedTokens(this.#wallet).map((token) => ({ ...token }));
  }

  /** Lists a token, so that its symbol can stand for it and its balance shows. */
  async addToken(address: string): Promise<Token> {
    return { ...(await pinToken(this.#wallet, parseAddress(address), true)) };
  }

  /** A token's pinned symbol and decimals, by its address or the symbol of a listed one. */
  async token(addressOrSymbol: string): Promise<Token> {
    return { ...(await findToken(this.#wallet, addressOrSymbol)) };
  }

  // Receiving

  async invoice(terms: InvoiceTerms = {}): Promise<InvoiceView> {
    const token = terms.token === undefined ? undefined : (await this.addToken(terms.token)).address;
    return this.#sent(issueInvoice(this.#wallet, { ...terms, token }));
  }

  invoices(): InvoiceView[] {
    return viewInvoices(this.#wallet);
  }

  async abandon(invoiceId: string): Promise<InvoiceView> {
    return this.#sent(abandonInvoice(this.#wallet, invoiceId));
  }

  standingAddress(): string {
    return standingAddress(this.#wallet);
  }

  /** A secret that finds every payment to this DAO and can spend none. */
  viewKey(): string {
    return encodeViewKey(viewKeyOf(this.#wallet));
  }

  outputs(): OutputView[] {
    return viewOutputs(this.#wallet);
  }

  lineage(): { branch: string; depth: number }[] {
    return committedLineage(this.#wallet);
  }

  // Proposing. To propose is to approve.

  /** Pays an invoice, or makes one or many payouts in one transaction. */
  pay(payouts: string | Payout | Payout[], options: SpendOptions = {}): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposePayouts(wallet, listOf(payouts), options));
  }

  /** What `pay` would propose, with totals against the balance. It refuses the same payouts, and proposes nothing. */
  async preview(payouts: string | Payout | Payout[], options: SpendOptions = {}): Promise<drafts.Preview> {
    return drafts.previewPayouts(this.#wallet, listOf(payouts), options);
  }

  /** @internal */
  payoutChecker(options: SpendOptions = {}): (payout: Payout) => unknown {
    return drafts.payoutChecker(this.#wallet, options);
  }

  /** Sends an output to an ordinary address: all of it, unless an amount is given. */
  redeem(output: string, options: drafts.RedeemOptions): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeRedemption(wallet, output, options));
  }

  call(calls: ContractCall | ContractCall[], options: SpendOptions = {}): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeCalls(wallet, [calls].flat(), options));
  }

  /** Signs text, bytes or typed data as a vault, for ERC-1271. */
  signMessage(message: Signable, options: ProposalOptions & { from?: string } = {}): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeMessage(wallet, message, options));
  }

  /** Moves funds from the bare address of a vault's key: into that vault, unless `to` is given. */
  rescue(options: drafts.RescueOptions = {}): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeRescue(wallet, options));
  }

  /** Adopts the payments to an invoice that names this DAO's key, but of which it has no record. */
  claim(invoice: string, options: ProposalOptions = {}): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeClaim(wallet, invoice, options));
  }

  reshare(options: ProposalOptions & { threshold: number; cards: string[] }): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeReshare(wallet, options));
  }

  /** Proposes to spend a proposal's nonce on nothing, which stops it even if it is signed. */
  cancel(id: string, options: Omit<SpendOptions, 'from' | 'replaces'> = {}): Promise<ProposalView> {
    return this.#propose((wallet) => drafts.proposeCancellation(wallet, id, options));
  }

  /** The treasury, or the vault of the output `from`, as an ethers Signer. */
  signer(provider: Provider | null, options: SignerOptions = {}): Signer {
    return new VaultSigner(this, sourceOf(this.#wallet, options).vault, provider, options);
  }

  // Deciding and following. An id may be cut down to any unique start of four characters or more.

  proposals(): ProposalView[] {
    const wallet = this.#wallet;
    const oldestFirst = wallet.journal.about('proposal', 'all').sort((a, b) => a.time - b.time);
    return wallet.reading(() => oldestFirst.map((proposal) => viewProposal(wallet, proposal)));
  }

  proposal(id: string): ProposalView {
    return viewProposal(this.#wallet, findProposal(this.#wallet, id));
  }

  /** `allowLinks` overrides a link that this member sees and the proposer did not accept. */
  async approve(id: string, options: { allowLinks?: boolean } = {}): Promise<ProposalView> {
    await approve(this.#wallet, await this.#find(id), options.allowLinks ?? false);
    return this.#sent(this.proposal(id));
  }

  async reject(id: string): Promise<ProposalView> {
    reject(this.#wallet, await this.#find(id));
    return this.#sent(this.proposal(id));
  }

  /** Resolves when the proposal has got that far, and throws PROPOSAL_FAILED if it never will. */
  async wait(id: string, options: WaitOptions = {}): Promise<ProposalView> {
    const update = (): Promise<void> | undefined => (this.#daemon ? undefined : this.sync());
    return waitFor(this.#node, await this.#find(id), update, {
      ...options,
      signal: this.#until(options.signal),
    });
  }

  exportRequest(id: string): ExportedRequest {
    return exportSigned(this.#wallet, findProposal(this.#wallet, id));
  }

  history(): Promise<HistoryEntry[]> {
    return history(this.#wallet);
  }

  /** For an auditor: one for each invoice that an executed proposal paid. */
  async receipts(id: string): Promise<Receipt[]> {
    return receiptsOf(this.#wallet, findProposal(this.#wallet, id));
  }

  /** With what other processes on this store have committed. */
  get #wallet(): Wallet {
    this.#node.wallet.store.refresh();
    return this.#node.wallet;
  }

  async #propose(draft: (wallet: Wallet) => Proposal | Promise<Proposal>): Promise<ProposalView> {
    // The others' proposals decide what counts as paid before, and what would be a link.
    await this.#exchangeMail();
    this.#wallet.requireActive();
    return this.#sent(viewProposal(this.#wallet, await draft(this.#wallet)));
  }

  async #find(id: string): Promise<Proposal> {
    await this.#exchangeMail();
    return findProposal(this.#wallet, id);
  }

  /**
   * What was just stored is safe, so a relay that is down or a disk that is now full only delays its mail.
   * An error here would say that nothing was saved, and have the user propose the same payment again.
   */
  async #sent<T>(result: T): Promise<T> {
    await this.#despiteRelay(() => this.#node.mail.deliver(), 'STORE_UNAVAILABLE');
    return result;
  }

  async #exchangeMail(): Promise<void> {
    const { mail } = this.#node;
    if (this.#wallet.state.settings.get())
      await this.#despiteRelay(() => mail.collect().then(() => mail.deliver()));
  }

  async #despiteRelay(work: () => Promise<void>, ...alsoDespite: ErrorCode[]): Promise<void> {
    try {
      await work();
      this.#wallet.trouble('mail');
    } catch (error) {
      if (!hasCode(error, 'RELAY_UNAVAILABLE', 'RELAY_REFUSED', ...alsoDespite)) throw error;
      this.#wallet.trouble(
        'mail',
        `Mail is held up until \`run\` or a later command gets through. ${messageOf(error)}`,
      );
    }
  }

  #goOnline(signal: AbortSignal | undefined, work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const online = exclusively(this.#node, () => work(this.#until(signal)));
    this.#online = Promise.allSettled([this.#online, online]);
    return online;
  }

  #until(signal: AbortSignal | undefined): AbortSignal {
    if (this.#closing.signal.aborted)
      throw new Dao2Error('WRONG_STATE', 'This member has been closed. Open it again.');
    return signal ? AbortSignal.any([signal, this.#closing.signal]) : this.#closing.signal;
  }
}

function listOf(payouts: string | Payout | Payout[]): Payout[] {
  return typeof payouts === 'string' ? [{ to: payouts }] : [payouts].flat();
}
