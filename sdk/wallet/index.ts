/** `dao2/member`: a whole member, for browsers too. It is most of the package, so it has an entry point of its own. */
export { MemoryStore } from '../store/memory.ts';
export { Member, type MemberOptions } from './member.ts';

export type { Store } from '../store/store.ts';
export type { RestoreOptions } from './backup.ts';
export type { ScanProgress } from './books/follower.ts';
export type { HistoryEntry } from './books/history.ts';
export type { InvoiceStatus, InvoiceView } from './books/invoices.ts';
export type { InvoiceTerms } from './books/lineage.ts';
export type { OutputStatus, OutputView } from './books/outputs.ts';
export type { Balance, DaoStatus, MemberStatus } from './books/overview.ts';
export type { WaitOptions } from './following.ts';
export type { Signable } from './formats/message.ts';
export type { CreateOptions } from './group/founding.ts';
export type { JoinOptions } from './group/resharing.ts';
export type { PaymentView, ProposalView } from './proposals/describe.ts';
export type { Preview, RedeemOptions, RescueOptions } from './proposals/drafts.ts';
export type { ExportedRequest } from './proposals/export.ts';
export type { ProposalOptions, SpendOptions } from './proposals/spend.ts';
export type { ProposalStatus } from './proposals/status.ts';
export type { ContractCall, Payout } from './proposals/steps.ts';
export type { SettingsChange } from './settings.ts';
export type { SignerOptions } from './signer.ts';
export type { Contact, Token } from './state/rows.ts';
export type { MemberEvent } from './wallet.ts';
