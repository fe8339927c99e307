/** Asking for payments, and finding them. */
import type { Command } from 'commander';
import { parseAmount } from '../../amount.ts';
import { now } from '../../time.ts';
import type { OutputView } from '../../wallet/books/outputs.ts';
import type { Context } from '../context.ts';
import { confirmationsOption, rpcOption, secondsUntil } from '../values.ts';
import { askedBy, listInvoices, listOutputs } from '../views/books.ts';
import { money, short } from '../views/layout.ts';

interface InvoiceFlags {
  amount?: string;
  token?: string;
  plain?: true;
  expires?: string;
  memo?: string;
}

const PROGRESS_MS = 2000;

export function addReceiving(program: Command, context: Context): void {
  const { output } = context;

  program
    .command('invoice')
    .description('print an invoice, good for one payment')
    .option('--amount <amount>', 'in token units, such as 1.5 (default: any amount)')
    .option('--token <token>', 'an address or a listed symbol (default: ETH, or any token without --amount)')
    .option('--plain', 'ask for a plain payment, which whoever holds the invoice can trace')
    .option('--expires <when>', 'such as 7d or 2030-01-31 (default: never)')
    .option('--memo <text>', 'a note that the payer sees')
    .addOption(rpcOption())
    .action(async (flags: InvoiceFlags) => {
      const seconds = secondsUntil('--expires', flags.expires);
      const member = await context.member();
      const token = await member.token(flags.token ?? 'ETH');
      const view = await member.invoice({
        mode: flags.plain ? 'plain' : 'stealth',
        token: flags.token === undefined ? undefined : token.address,
        amount: flags.amount === undefined ? undefined : parseAmount(flags.amount, token),
        expiry: seconds === undefined ? undefined : now() + seconds,
        memo: flags.memo,
      });
      output.hint(
        `Invoice ${short(view.id)} asks for ${askedBy(view)}, as a ${view.mode} payment.`,
        'Send it privately: whoever holds it can spot its payment.',
      );
      output.result(view, [view.invoice]);
    });

  program
    .command('invoices')
    .description("list the DAO's invoices, and how each was paid")
    .addOption(rpcOption())
    .action(async () => {
      const invoices = (await context.syncedMember()).invoices();
      output.result({ invoices }, listInvoices(invoices));
    });

  program
    .command('abandon')
    .description('give up on an invoice; a late payment is still found')
    .argument('<id>', 'as `invoices` lists it')
    .addOption(rpcOption())
    .action(async (id: string) => {
      const view = await (await context.syncedMember()).abandon(id);
      output.result(view, listInvoices([view]));
    });

  program
    .command('address')
    .description("print the DAO's standing address, which can be published and paid many times")
    .action(async () => {
      const member = await context.member();
      await member.sync({ scan: false });
      const address = member.standingAddress();
      output.result({ address }, [address]);
    });

  program
    .command('view-key')
    .description('print the key with which `watch` finds payments')
    .action(async () => {
      const member = await context.member();
      await member.sync({ scan: false });
      const viewKey = member.viewKey();
      output.hint('Keep this secret. It cannot spend, but it shows every payment to this DAO.');
      output.result({ viewKey }, [viewKey]);
    });

  program
    .command('outputs')
    .description('list what the DAO has received')
    .addOption(rpcOption())
    .action(async () => {
      const outputs = (await context.syncedMember()).outputs();
      output.result({ outputs }, listOutputs(outputs));
      explainCandidates(context, outputs);
    });

  program
    .command('scan')
    .description('read the chain for payments, and list the outputs')
    .option('--follow', 'stay up, and log each change')
    .option('--rescan', "read everything again from the DAO's first block")
    .addOption(rpcOption())
    .addOption(confirmationsOption())
    .action((flags: { follow?: true; rescan?: true }) => scan(context, flags));
}

async function scan(context: Context, { follow, rescan }: { follow?: true; rescan?: true }): Promise<void> {
  const { output } = context;
  const member = await context.member();
  context.stayUp();
  let known: Set<string> | undefined;
  let reportedAt = Date.now();

  for await (const progress of member.scan({ follow, rescan, signal: context.stopSignal() })) {
    if (!progress.caughtUp) {
      if (Date.now() - reportedAt < PROGRESS_MS || progress.scanned >= progress.final) continue;
      context.log(`Scanned to block ${progress.scanned} of ${progress.latest}.`);
      reportedAt = Date.now();
      continue;
    }
    const outputs = member.outputs();
    const states = outputs.map(
      (view) => `Output ${short(view.id)} is ${view.status}: ${money(view.amount, view)}.`,
    );
    if (known) {
      for (const state of states) if (!known.has(state)) context.log(state);
    } else {
      output.result({ outputs, scan: progress }, listOutputs(outputs));
      explainCandidates(context, outputs);
    }
    known = new Set(states);
  }
}

function explainCandidates({ output }: Context, outputs: OutputView[]): void {
  if (!outputs.some(({ status }) => status === 'candidate')) return;
  output.hint(
    '',
    'A candidate may be a fake. It becomes owned once a quorum with `run` up has confirmed it.',
  );
}
