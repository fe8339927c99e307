/** What accountants and auditors ask for. */
import type { Command } from 'commander';
import { Dao2Error } from '../../errors.ts';
import { printable } from '../../text.ts';
import type { VerifiedReceipt } from '../../wallet/books/receipts.ts';
import type { Context } from '../context.ts';
import { readJson, writeNewFile } from '../files.ts';
import { toJson } from '../output.ts';
import { confirmationsOption, rpcOption } from '../values.ts';
import { HISTORY_COLUMNS, listHistory } from '../views/books.ts';
import { count, fields, money, time } from '../views/layout.ts';

interface VerifyFlags {
  payee?: string;
  transaction?: string;
}

export function addBooks(program: Command, context: Context): void {
  const { output } = context;

  program
    .command('history')
    .description('list every final payment in and out')
    .option('--csv', 'print CSV')
    .option('--out <file>', 'write the CSV to this new file')
    .addOption(rpcOption())
    .action(async ({ csv, out }: { csv?: true; out?: string }) => {
      const history = await (await context.syncedMember()).history();
      if (!csv && out === undefined) return output.result({ history }, listHistory(history));
      const { writeCsv } = await import('../../payouts/csv.ts');
      const rows = history.map((entry) =>
        Object.values(HISTORY_COLUMNS).map((cell) => printable(cell(entry) ?? '')),
      );
      const text = writeCsv(Object.keys(HISTORY_COLUMNS), rows);
      if (out === undefined) return output.document({ history }, text);
      // Without the byte-order mark, Excel reads UTF-8 as a code page.
      const file = await writeNewFile(out, `\ufeff${text}`);
      output.result({ history, file }, [`Wrote ${count(history.length, 'row')} to ${file}.`]);
    });

  program
    .command('receipt')
    .description('print proofs of whom an executed proposal paid, for an auditor')
    .argument('<id>', 'the proposal')
    .option('--out <file>', 'write them to this new file')
    .addOption(rpcOption())
    .action(async (id: string, { out }: { out?: string }) => {
      const receipts = await (await context.syncedMember()).receipts(id);
      const text = `${toJson({ receipts }, 2)}\n`;
      if (out === undefined) return output.document({ receipts }, text);
      const file = await writeNewFile(out, text);
      output.result({ receipts, file }, [`Wrote ${count(receipts.length, 'receipt')} to ${file}.`]);
      output.hint('Share it with care: it shows who received each payment.');
    });

  program
    .command('verify-receipt')
    .description('check receipts against the chain; needs no member')
    .argument('<file>', 'as `receipt` wrote it')
    .option('--payee <key>', 'fail unless every payment went to this public key')
    .option('--transaction <hash>', 'for a receipt from `pay --safe`: the transaction that ran the batch')
    .addOption(rpcOption())
    .addOption(confirmationsOption())
    .action((path: string, flags: VerifyFlags) => verify(context, path, flags));
}

async function verify(context: Context, path: string, { payee, transaction }: VerifyFlags): Promise<void> {
  const options = { rpc: context.requireRpc(), confirmations: context.confirmations };
  const { verifyReceipt } = await import('../../wallet/books/receipts.ts');
  const { parsePublicKey } = await import('../../wallet/books/contacts.ts');
  const expected =
    payee === undefined ? undefined : `0x${Buffer.from(parsePublicKey(payee)).toString('hex')}`;

  const payments: VerifiedReceipt[] = [];
  for (const receipt of receiptsIn(readJson(path, `The receipt ${path}`))) {
    const complete = { transaction: transaction?.toLowerCase(), ...receipt };
    if ('proof' in receipt && complete.transaction === undefined) {
      throw refusal('The receipt names no transaction. Pass --transaction with the one that ran the batch.');
    }
    const payment = await verifyReceipt(complete, options);
    if (expected !== undefined && payment.payee !== expected) {
      throw refusal(
        `The receipt is for a payment to another key, ${payment.payee}. Ask the payer for the right one.`,
      );
    }
    const same = (other: VerifiedReceipt): boolean =>
      other.transaction === payment.transaction && other.vault === payment.vault;
    if (payments.some(same)) throw refusal('The file holds one payment twice. Ask the payer for another.');
    payments.push(payment);
  }
  const blocks = await Promise.all(payments.map((payment) => describePayment(payment, options.rpc)));
  context.output.result({ valid: true, payments }, [
    `The chain confirms ${count(payments.length, 'payment')}.`,
    ...blocks.flatMap((lines) => ['', ...lines]),
  ]);
}

/** A file holds `{ receipts }`, or one receipt alone. */
function receiptsIn(content: unknown): object[] {
  const { receipts = [content] } = (content ?? {}) as { receipts?: unknown };
  if (Array.isArray(receipts) && receipts.length > 0)
    return receipts.map((receipt) => Object(receipt) as object);
  throw refusal('The file holds no receipt. Ask the payer for the one that `dao2 receipt` writes.');
}

async function describePayment(payment: VerifiedReceipt, urls: string[]): Promise<string[]> {
  const { chainId, token, amount } = payment;
  const { Chain } = await import('../../chain/chain.ts');
  const { readToken } = await import('../../chain/tokens.ts');
  const units = await readToken(new Chain({ urls, chainId }), token).catch(() => undefined);
  return fields([
    ['Paid', money(amount, { ...units, token, listed: BigInt(token) === 0n })],
    ['To the key', payment.payee],
    ['By', payment.payer],
    ['On', `${time(payment.time)}, chain ${chainId}${payment.final ? '' : ', NOT FINAL YET'}`],
    ['Transaction', payment.transaction],
  ]);
}

function refusal(message: string): Dao2Error {
  return new Dao2Error('INVALID_RECEIPT', message);
}
