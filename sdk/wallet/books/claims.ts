import type { Invoice } from '../formats/invoice.ts';
import { payableOf } from '../formats/invoice.ts';
import { statusOf } from '../proposals/status.ts';
import type { Wallet } from '../wallet.ts';

/** The invoices that a quorum has adopted. Their tags and offsets need not come from this DAO's lineage. */
export function claimedInvoices(wallet: Wallet): Invoice[] {
  return wallet.journal.about('proposal', 'claim').flatMap((proposal) => {
    if (proposal.intent.kind !== 'claim' || statusOf(wallet, proposal) !== 'executed') return [];
    const invoice = payableOf(proposal.intent.invoice);
    return invoice.kind === 'invoice' && wallet.isOwnKey(invoice.publicKey) ? [invoice] : [];
  });
}
