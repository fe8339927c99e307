/** The invoices that this DAO's members have issued, and how each has been paid. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { payableOf, type Invoice, type Mode } from '../formats/invoice.ts';
import { plainVault } from '../formats/steps.ts';
import type { Fact } from '../state/journal.ts';
import type { Output } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { depositsOf, matchId, pendingPayments, receivedBy, statusOf, verdictOn } from './outputs.ts';
import { pinnedToken, tokenFields, type TokenFields } from './tokens.ts';

export type InvoiceStatus =
  | 'open'
  /** A payment has been seen, and is not final or not confirmed yet. */
  | 'pending'
  | 'underpaid'
  | 'paid'
  | 'overpaid'
  | 'paid-twice'
  | 'expired'
  | 'abandoned';

export interface InvoiceView extends Partial<TokenFields> {
  /** Its tag. */
  id: string;
  invoice: string;
  mode: Mode;
  amount?: bigint;
  expiry?: number;
  memo?: string;
  issuer: string;
  time: number;
  status: InvoiceStatus;
  /** In the invoice's token, finally. Absent if it names no token. */
  received?: bigint;
  /** A payment came after it expired or was abandoned. */
  late: boolean;
  /** The outputs that count towards it. */
  outputs: string[];
}

export function invoiceIn(record: { invoice: string }): Invoice {
  // The journal takes no invoice record with a standing address in it.
  return payableOf(record.invoice) as Invoice;
}

export function invoiceRecord(wallet: Wallet, tag: string): Fact<'invoice'> | undefined {
  const records = wallet.journal.about('invoice', tag);
  return records.find(({ author }) => author === wallet.me) ?? records[0];
}

export function viewInvoices(wallet: Wallet): InvoiceView[] {
  const pending = pendingTags(wallet);
  return wallet.journal.about('invoice', 'all').map((record) => viewInvoice(wallet, record, pending));
}

export function viewInvoice(
  wallet: Wallet,
  record: Fact<'invoice'>,
  pending = pendingTags(wallet),
): InvoiceView {
  const invoice = invoiceIn(record);
  const { mode, token, amount, expiry, memo } = invoice;
  const id = bytesToHex(invoice.tag);
  const outputs = outputsPaying(wallet, invoice);
  const payments = outputs.flatMap((output) => {
    const deposits = depositsOf(wallet, output);
    return deposits.length > 0 ? deposits : [{ amount: output.peak, time: output.time }];
  });
  const received = outputs.reduce((sum, output) => sum + receivedBy(wallet, output), 0n);
  const abandoned = wallet.journal.about('abandon', id)[0]?.time;
  const closed = Math.min(expiry ?? Infinity, abandoned ?? Infinity);

  let status: InvoiceStatus = 'open';
  if (received > 0n) status = paidStatus(amount, received, payments);
  else if (pending.has(id) || awaitsVerdict(wallet, id)) status = 'pending';
  else if (abandoned !== undefined) status = 'abandoned';
  else if (wallet.clock() > closed) status = 'expired';

  return {
    id,
    invoice: record.invoice,
    mode,
    ...(token !== undefined && { ...tokenFields(wallet, token), received }),
    amount,
    expiry,
    memo,
    issuer: wallet.nameOf(record.author),
    time: record.time,
    status,
    late: payments.some(({ time }) => time > closed),
    outputs: outputs.map((output) => output.id),
  };
}

/** The confirmed, funded outputs in the invoice's token. If it names none, any listed token counts. */
export function outputsPaying(wallet: Wallet, invoice: Invoice): Output[] {
  const { tag, offset, token, mode } = invoice;
  // The offset says whose payment it is. A dishonest member can put any invoice's tag on a record of its own.
  const announced = wallet.state
    .openingsOfTag(bytesToHex(tag))
    .filter((opening) => opening.childOffset === offset && verdictOn(wallet, opening) === 'owned');
  const vaults = new Set(announced.map(({ vault }) => vault));
  if (mode === 'plain') vaults.add(plainVault(invoice));
  return [...vaults]
    .flatMap(wallet.state.outputsOfVault)
    .filter((output) =>
      token === undefined ? pinnedToken(wallet, output.token)?.listed : output.token === token,
    )
    .filter((output) => statusOf(wallet, output) !== 'candidate');
}

export function findInvoice(wallet: Wallet, id: string): Fact<'invoice'> {
  const records = wallet.journal.about('invoice', 'all');
  const byTag = new Map(records.map((record) => [bytesToHex(invoiceIn(record).tag), record]));
  return byTag.get(matchId('invoice', id, byTag.keys()))!;
}

function paidStatus(
  due: bigint | undefined,
  received: bigint,
  payments: { amount: bigint }[],
): InvoiceStatus {
  if (due === undefined || received === due) return 'paid';
  if (received < due) return 'underpaid';
  return payments.filter(({ amount }) => amount >= due).length > 1 ? 'paid-twice' : 'overpaid';
}

function awaitsVerdict(wallet: Wallet, tag: string): boolean {
  return wallet.state.openingsOfTag(tag).some((opening) => verdictOn(wallet, opening) === undefined);
}

function pendingTags(wallet: Wallet): Set<string> {
  return new Set(pendingPayments(wallet).map(({ tag }) => tag));
}
