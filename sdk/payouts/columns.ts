/** Which column of a payout file holds what. */
import { quote } from '../text.ts';

/** Headings are compared in lower case, with only their letters and digits. */
const HEADINGS = {
  receiver: [
    ...['receiver', 'recipient', 'payee', 'to', 'address', 'wallet', 'invoice'],
    ...['receiveraddress', 'recipientaddress', 'toaddress', 'walletaddress'],
  ],
  amount: ['amount', 'value', 'quantity'],
  token: ['token', 'currency', 'asset', 'symbol', 'tokensymbol'],
  tokenAddress: ['tokenaddress', 'contract', 'contractaddress'],
  tokenType: ['tokentype'],
  id: ['id', 'tokenid'],
  memo: ['memo', 'note', 'notes', 'description', 'comment'],
};

export type Column = keyof typeof HEADINGS;

/** What each heading stands for; undefined for a column that is not read. */
export function readHeadings(headings: string[]): (Column | undefined)[] {
  const names = headings.map((heading) => heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, ''));
  return names.map((name) => {
    // Outside the Safe CSV Airdrop's layout, "id" only numbers the rows.
    if (name === 'id' && !names.includes('tokentype')) return undefined;
    // Beside a receiver, "invoice" is the bookkeeper's invoice number.
    if (name === 'invoice' && names.some((other) => other !== name && HEADINGS.receiver.includes(other)))
      return undefined;
    return (Object.keys(HEADINGS) as Column[]).find((column) => HEADINGS[column].includes(name));
  });
}

/** The headings of the columns that are not read. */
export function unreadHeadings(headings: string[], columns: (Column | undefined)[]): string[] {
  return headings.filter((heading, index) => heading !== '' && columns[index] === undefined);
}

/** Why rows under these headings could be misread. */
export function headingFaults(headings: string[], columns: (Column | undefined)[]): string[] {
  const faults = (Object.keys(HEADINGS) as Column[])
    .map((column) => headings.filter((_, index) => columns[index] === column))
    .filter((same) => same.length > 1)
    .map(
      (same) => `the columns ${same.map(quote).join(' and ')} mean the same. Remove or rename all but one.`,
    );

  // One of them may be the token under a heading that is misspelt or unknown, and then ETH would be paid instead.
  const unread = unreadHeadings(headings, columns);
  if (unread.length > 0 && !columns.includes('token') && !columns.includes('tokenAddress')) {
    faults.push(
      `the column ${quote(unread[0] ?? '')} is unknown and there is no token column. Remove it or add one.`,
    );
  }
  return faults;
}
