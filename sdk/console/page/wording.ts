/** Statuses and messages in a signer's words. */
import type { Invoice, Output, Proposal } from './context.ts';

export type Tone = 'neutral' | 'good' | 'busy' | 'warning' | 'bad';
export type Label = readonly [text: string, tone: Tone, meaning?: string];

export const PROPOSAL_LABELS: Record<Proposal['status'], Label> = {
  pending: ['Needs approval', 'warning'],
  approved: ['Approved', 'busy', 'It is signed as soon as enough of its approvers are online.'],
  'possibly-signed': ['Possibly signed', 'busy', 'Signing has begun, and a vote may no longer stop it.'],
  signed: ['Signed', 'busy', 'It is waiting to be sent to the chain.'],
  submitted: ['Submitted', 'busy', 'It is waiting for a block.'],
  mined: ['Mined', 'busy', 'Its block is not final yet.'],
  executed: ['Executed', 'good'],
  rejected: ['Rejected', 'bad'],
  expired: ['Expired', 'neutral'],
  cancelled: ['Cancelled', 'neutral'],
  superseded: ['Superseded', 'neutral', 'Another proposal ran in its place, or the members changed.'],
};

export const INVOICE_LABELS: Record<Invoice['status'], Label> = {
  open: ['Open', 'neutral'],
  pending: ['Payment arriving', 'busy'],
  underpaid: ['Underpaid', 'warning'],
  paid: ['Paid', 'good'],
  overpaid: ['Overpaid', 'warning'],
  'paid-twice': ['Paid twice', 'warning'],
  expired: ['Expired', 'neutral'],
  abandoned: ['Abandoned', 'neutral'],
};

export const OUTPUT_LABELS: Record<Output['status'], Label> = {
  pending: ['Pending', 'busy', 'Its block is not final yet.'],
  candidate: [
    'Candidate',
    'warning',
    'Do not count on it until a quorum has confirmed it and the chain shows the funds.',
  ],
  owned: ['Owned', 'good'],
  spent: ['Spent', 'neutral'],
};

const CHAINS: Record<number, string> = {
  1: 'Ethereum',
  10: 'OP Mainnet',
  8453: 'Base',
  31337: 'Development chain',
  42161: 'Arbitrum One',
  11155111: 'Sepolia',
};

/** The wallet's next steps name commands. These are the ones that the page has a control for. */
const CONTROLS: [RegExp, string][] = [
  [/ To go ahead all the same, pass --allow-links.*$/, ''],
  [/pass --no-sponsor \(.*?\)/, 'untick the sponsor'],
  [/with `contacts add`/, 'as a contact'],
  [/with `tokens add`/, 'under Overview'],
  [/use `pay --from`/, 'use “Pay from this”'],
  [/the DAO's `status`/, "that DAO's console or `status`"],
  [/`cancel`/, '“Cancel”'],
  [/`reject`/, '“Reject”'],
  [/`outputs`/, 'Received'],
  [/`proposals`/, 'Proposals'],
];

export function forSigners(message: string): string {
  return CONTROLS.reduce((text, [command, control]) => text.replace(command, control), message);
}

export function chainName(chainId: number): string {
  return CHAINS[chainId] ?? `Chain ${chainId}`;
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}
