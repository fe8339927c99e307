/** From a payout file to what `Member.pay` and `Member.preview` take. */
import { parseAmount } from '../amount.ts';
import { MAX_STEPS } from '../wallet/formats/intent.ts';
import { looksPayable, parseInvoice } from '../wallet/formats/invoice.ts';
import type { Member } from '../wallet/member.ts';
import type { SpendOptions } from '../wallet/proposals/spend.ts';
import type { Payout } from '../wallet/proposals/steps.ts';
import { readPayouts, type PayoutOptions, type PayoutRow } from './file.ts';

/** `from` and `replaces` must be those that the payouts will be proposed with. */
export type PayoutFileOptions = Pick<PayoutOptions, 'decimalMark' | 'encoding' | 'note'> &
  Pick<SpendOptions, 'from' | 'replaces'>;

/**
 * Reads a payout file by this member's contacts and tokens. Throws one INVALID_PAYOUTS error that lists every
 * faulty line, those that the member would refuse to pay included.
 */
export async function payoutsFromFile(
  member: Member,
  file: Uint8Array,
  { from, replaces, ...options }: PayoutFileOptions = {},
): Promise<Payout[]> {
  const check = member.payoutChecker({ from, replaces });
  const rows = await readPayouts(file, {
    ...options,
    maxRows: MAX_STEPS,
    resolveToken: (text) => member.token(text),
    checkRow: async (row) => void check(await payoutOf(member, row)),
  });
  return Promise.all(rows.map((row) => payoutOf(member, row)));
}

/** The token that a receiver asks for, if it is an invoice that names one. */
export function tokenAskedBy(receiver: string): string | undefined {
  const payable = looksPayable(receiver) ? parseInvoice(receiver) : undefined;
  return payable?.kind === 'invoice' ? payable.token : undefined;
}

async function payoutOf(member: Member, row: PayoutRow): Promise<Payout> {
  const { receiver: to, memo, nft, amountText } = row;
  if (nft) return { to, memo, token: nft.contract, tokenId: nft.id, amount: nft.amount };
  const token = row.token ?? (await member.token(tokenAskedBy(to) ?? 'ETH'));
  const amount = amountText === undefined ? undefined : parseAmount(amountText, token);
  return { to, memo, token: token.address, amount };
}
