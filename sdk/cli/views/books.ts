import { formatAmount } from '../../amount.ts';
import type { HistoryEntry } from '../../wallet/books/history.ts';
import type { InvoiceView } from '../../wallet/books/invoices.ts';
import type { OutputView } from '../../wallet/books/outputs.ts';
import { money, short, table, time } from './layout.ts';

export function listOutputs(outputs: OutputView[]): string[] {
  const rows = outputs.map((output) => [
    short(output.id),
    output.status,
    money(output.amount, output),
    output.mode,
    output.vault,
    output.via === 'standing' ? 'standing address' : short(output.tag),
  ]);
  const empty = 'Nothing has been received yet. `dao2 invoice` asks for a payment.';
  return table(['ID', 'STATUS', 'AMOUNT', 'MODE', 'VAULT', 'PAYS'], rows, empty);
}

export function listInvoices(invoices: InvoiceView[]): string[] {
  const rows = invoices.map((invoice) => [
    short(invoice.id),
    `${invoice.status}${invoice.late ? ' (late)' : ''}`,
    askedBy(invoice),
    invoice.received ? moneyOf(invoice, invoice.received) : undefined,
    invoice.mode,
    invoice.issuer,
    time(invoice.expiry),
    invoice.memo,
  ]);
  const header = ['ID', 'STATUS', 'ASKS', 'RECEIVED', 'MODE', 'ISSUER', 'EXPIRES', 'MEMO'];
  return table(header, rows, 'No invoices yet. `dao2 invoice` makes one.');
}

export function askedBy(invoice: InvoiceView): string {
  if (invoice.amount !== undefined) return moneyOf(invoice, invoice.amount);
  return invoice.token === undefined ? 'any amount' : `any amount of ${invoice.symbol ?? invoice.token}`;
}

export function listHistory(entries: HistoryEntry[]): string[] {
  const rows = entries.map((entry) => [
    time(entry.time),
    entry.direction,
    entry.kind,
    entry.tokenId === undefined
      ? `${entry.estimated ? 'about ' : ''}${money(entry.amount, entry)}`
      : `${entry.amount} of item ${entry.tokenId} of ${entry.token}`,
    entry.contact ?? entry.counterparty,
    entry.approvers.join(', '),
    entry.memo,
  ]);
  const header = ['TIME', 'WAY', 'KIND', 'AMOUNT', 'COUNTERPARTY', 'APPROVERS', 'MEMO'];
  return table(header, rows, 'No payment is final yet.');
}

/** The columns of `history --csv`. `amount` is blank for a token whose decimals are unknown. */
export const HISTORY_COLUMNS: Record<string, (entry: HistoryEntry) => string | undefined> = {
  time: ({ time }) => new Date(time * 1000).toISOString().replace('.000', ''),
  direction: ({ direction }) => direction,
  kind: ({ kind }) => kind,
  counterparty: ({ counterparty }) => counterparty,
  contact: ({ contact }) => contact,
  token: ({ token }) => token,
  symbol: ({ symbol }) => symbol,
  amount: ({ amount, tokenId, decimals = tokenId === undefined ? undefined : 0 }) =>
    decimals === undefined ? undefined : formatAmount(amount, decimals),
  base_units: ({ amount }) => amount.toString(),
  estimated: ({ estimated }) => (estimated ? 'yes' : undefined),
  token_id: ({ tokenId }) => tokenId?.toString(),
  memo: ({ memo }) => memo,
  approvers: ({ approvers }) => approvers.join(', '),
  vault: ({ vault }) => vault,
  proposal: ({ proposal }) => proposal,
  transaction: ({ transaction }) => transaction,
};

function moneyOf({ token = '', symbol, decimals, listed = false }: InvoiceView, amount: bigint): string {
  return money(amount, { token, symbol, decimals, listed });
}
