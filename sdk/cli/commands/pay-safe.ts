/** `pay --safe`, which needs no member. */
import { ZeroAddress, ZeroHash } from 'ethers';
import { parseAddress } from '../../address.ts';
import { parseAmount } from '../../amount.ts';
import { Chain } from '../../chain/chain.ts';
import { readToken, type Token } from '../../chain/tokens.ts';
import { tokenAskedBy } from '../../payouts/member.ts';
import { ETH } from '../../wallet/books/tokens.ts';
import { parseInvoice } from '../../wallet/formats/invoice.ts';
import { safeBatch } from '../../wallet/safe.ts';
import type { Context } from '../context.ts';
import { requireFree, writeNewFile } from '../files.ts';
import { toJson } from '../output.ts';
import { invalid } from '../values.ts';
import { fields, money } from '../views/layout.ts';
import type { PayFlags } from './pay.ts';

export async function payFromSafe(
  context: Context,
  invoice: string,
  address: string,
  flags: PayFlags,
): Promise<void> {
  const { output, rpc } = context;
  const safe = parseAddress(address);
  const { chainId } = parseInvoice(invoice);
  const token =
    flags.token?.toUpperCase() === 'ETH'
      ? ZeroAddress
      : parseAddress(flags.token ?? tokenAskedBy(invoice) ?? ZeroAddress);
  const chain = rpc && (await Chain.connect({ urls: rpc, chainId }));
  await chain?.requireContracts();
  const units = token === ZeroAddress ? ETH : chain && (await readToken(chain, token));

  const payment = safeBatch(invoice, {
    safe,
    token,
    payee: flags.payee,
    amount: amountOf(flags.amount, units),
  });
  const { batch, payee, vault, amount } = payment;
  const warnings = await warningsFor(chain, safe, token, amount);
  if (flags.payee === undefined) {
    warnings.push(
      "Nothing has checked that this is the payee's key. Confirm it with them, or pass --payee KEY.",
    );
  }

  if (flags.receipt !== undefined) requireFree(flags.receipt);
  const file = await writeNewFile(
    flags.out ?? `safe-batch-${vault.slice(2, 10)}.json`,
    `${toJson(batch, 2)}\n`,
  );
  // The transaction does not exist yet: `verify-receipt --transaction` supplies it.
  const receipts = [{ ...payment.receipt(ZeroHash), transaction: undefined }];
  const receiptFile = flags.receipt && (await writeNewFile(flags.receipt, `${toJson({ receipts }, 2)}\n`));

  output.result(
    { file, receiptFile, safe, chainId, payee, vault, token, amount, batch, warnings },
    fields([
      ['Pays', money(amount, { ...units, token, listed: token === ZeroAddress })],
      ['To the key', payee],
      ['From the Safe', `${safe} on chain ${chainId}`],
      ['Batch', file],
      ['Receipt', receiptFile],
    ]),
  );
  output.note(...warnings.map((warning) => `Warning: ${warning}`));
  output.hint(
    '',
    "Load the batch into the Safe's Transaction Builder, and execute it once: nothing stops a second payment.",
  );
}

function amountOf(text: string | undefined, units: Token | undefined): bigint | undefined {
  if (text === undefined) return undefined;
  if (units) return parseAmount(text, units);
  throw invalid("--amount is in token units, and only a node knows this token's decimals. Pass --rpc.");
}

async function warningsFor(
  chain: Chain | undefined,
  safe: string,
  token: string,
  amount: bigint,
): Promise<string[]> {
  if (!chain) {
    return [
      "Nothing has checked that dao2's contracts are on this chain, and ETH sent without them is lost. Pass --rpc.",
    ];
  }
  if (!(await chain.hasCode(safe)))
    return [`There is no Safe at ${safe} on this chain yet. Check the address.`];
  const [balance = 0n] = await chain.balances([{ holder: safe, token }], 'latest');
  return balance < amount
    ? ['The Safe holds less than this payment. Fund it before you execute the batch.']
    : [];
}
