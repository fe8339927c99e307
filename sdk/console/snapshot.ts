/** What the page shows. It is made of the member's views alone, and each list is cut into pages. */
import type { InvoiceView } from '../wallet/books/invoices.ts';
import type { OutputView } from '../wallet/books/outputs.ts';
import type { DaoStatus } from '../wallet/books/overview.ts';
import type { Member } from '../wallet/member.ts';
import type { ProposalView } from '../wallet/proposals/describe.ts';
import { isOpen } from '../wallet/proposals/status.ts';
import type { Contact, Token } from '../wallet/state/rows.ts';
import type { Balances } from './balances.ts';
import { showProposal, type Shown } from './shown.ts';

export interface Page<Item> {
  items: Item[];
  /** Counted from 0. */
  page: number;
  pages: number;
  total: number;
}

/** One reading of a member, shared by every open page. Lists are in the order in which they are shown. */
export interface Reading {
  /** Without the settings, since even a provider's host name can be a credential. */
  status: Omit<DaoStatus, 'settings'>;
  hasSponsors: boolean;
  /** Absent once this member is out of the DAO. */
  standingAddress?: string;
  tokens: Token[];
  contacts: Contact[];
  /** How many proposals wait for this member's vote. */
  waiting: number;
  proposals: ProposalView[];
  invoices: InvoiceView[];
  /** With the memo of the invoice that each pays. */
  outputs: (OutputView & { memo?: string })[];
}

export interface Snapshot extends Omit<Reading, 'proposals' | 'invoices' | 'outputs'> {
  balances: Balances;
  proposals: Page<Shown<ProposalView>>;
  invoices: Page<InvoiceView>;
  outputs: Page<Reading['outputs'][number]>;
}

export const PAGE_SIZE = 25;

const OUTPUT_RANK = { pending: 0, owned: 1, candidate: 2, spent: 3 };

export function read(member: Member): Reading {
  const { settings, ...status } = member.status();
  const proposals = member.proposals();
  const invoices = member.invoices().toReversed();
  const memos = new Map(invoices.map(({ id, memo }) => [id, memo]));
  return {
    status,
    hasSponsors: settings.sponsors.length > 0,
    standingAddress: status.standing === 'active' ? member.standingAddress() : undefined,
    tokens: member.tokens(),
    contacts: member.contacts(),
    waiting: proposals.filter(needsVote).length,
    proposals: ranked(proposals, (proposal) => (needsVote(proposal) ? 0 : isOpen(proposal.status) ? 1 : 2)),
    invoices,
    // Anyone can send unlisted tokens, so they must not bury the rest.
    outputs: ranked(member.outputs(), ({ status, listed }) => OUTPUT_RANK[status] + (listed ? 0 : 4)).map(
      (output) => ({ ...output, memo: memos.get(output.tag) }),
    ),
  };
}

/** A page shows one list at a time, so one page number serves all three. */
export function snapshotOf(reading: Reading, balances: Balances, page: number): Snapshot {
  const proposals = pageOf(reading.proposals, page);
  return {
    ...reading,
    balances,
    proposals: { ...proposals, items: proposals.items.map(showProposal) },
    invoices: pageOf(reading.invoices, page),
    outputs: pageOf(reading.outputs, page),
  };
}

function needsVote({ status, vote }: ProposalView): boolean {
  return status === 'pending' && vote === undefined;
}

/** Lowest rank first, and newest first within a rank. */
function ranked<Item>(oldestFirst: Item[], rank: (item: Item) => number): Item[] {
  return oldestFirst.toReversed().sort((a, b) => rank(a) - rank(b));
}

function pageOf<Item>(items: Item[], wanted: number): Page<Item> {
  const pages = Math.max(1, Math.ceil(items.length / PAGE_SIZE));
  const page = Math.min(wanted, pages - 1);
  return { items: items.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE), page, pages, total: items.length };
}
