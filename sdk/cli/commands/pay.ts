import { Option, type Command } from 'commander';
import { parseAmount } from '../../amount.ts';
import type { Member } from '../../wallet/member.ts';
import type { Payout } from '../../wallet/proposals/steps.ts';
import type { Context } from '../context.ts';
import { readBytes } from '../files.ts';
import { invalid, oneOf, uint256 } from '../values.ts';
import { describePreview } from '../views/proposals.ts';
import { fromOption, memoOption, replacesOption, reportProposed } from './spending.ts';
import { spendOptions, tokenOfOutput, withSpendFlags, type SpendFlags } from './spending.ts';

export interface PayFlags extends SpendFlags {
  amount?: string;
  token?: string;
  tokenId?: string;
  memo?: string;
  csv?: string;
  decimalMark?: string;
  encoding?: string;
  dryRun?: true;
  commitOpen: boolean;
  safe?: string;
  payee?: string;
  out?: string;
  receipt?: string;
}

const NOT_FOR_A_FILE = ['amount', 'token', 'tokenId', 'memo'];
const NOT_FOR_A_SAFE = [
  ...['csv', 'dryRun', 'tokenId', 'memo', 'from', 'replaces'],
  ...['expires', 'feeCap', 'sponsor', 'allowLinks', 'commitOpen'],
];

export function addPay(program: Command, context: Context): void {
  const command = program
    .command('pay')
    .description('propose a payment, or a file of them; or prepare one for a Safe')
    .argument('[receiver]', 'an invoice, a standing address, a contact or an address')
    .option('--amount <amount>', 'in token units, unless the invoice says')
    .option('--token <token>', "an address or a listed symbol (default: the invoice's, the output's, or ETH)")
    .option('--token-id <id>', 'send this NFT of --token: ERC-1155 with --amount, ERC-721 without')
    .addOption(memoOption())
    .addOption(fromOption())
    .addOption(
      new Option('--csv <file>', 'pay every row of this file in one transaction').conflicts(NOT_FOR_A_FILE),
    )
    .option('--decimal-mark <mark>', 'with --csv: . or , where amounts could be read both ways')
    .option('--encoding <name>', "with --csv: the file's code page, such as windows-1252")
    .option('--dry-run', 'show the payments and totals, and propose nothing')
    .addOption(replacesOption());
  withSpendFlags(command)
    .option('--no-commit-open', 'save a round, and let the last signer choose among labels')
    .addOption(
      new Option(
        '--safe <address>',
        'write a Transaction Builder file for this Safe; needs no member',
      ).conflicts(NOT_FOR_A_SAFE),
    )
    .option('--payee <key>', 'with --safe: the public key that the invoice must name')
    .option('--out <file>', 'with --safe: where to write the batch')
    .option('--receipt <file>', 'with --safe: also write a receipt for an auditor')
    .action(async (receiver: string | undefined, flags: PayFlags) => {
      checkFlags(receiver, flags);
      if (flags.safe === undefined) return pay(context, receiver, flags);
      const { payFromSafe } = await import('./pay-safe.ts');
      return payFromSafe(context, receiver!, flags.safe, flags);
    });
}

function checkFlags(receiver: string | undefined, flags: PayFlags): void {
  if ((receiver === undefined) === (flags.csv === undefined)) {
    throw invalid('Say whom to pay: give either a receiver or --csv FILE.');
  }
  if (flags.csv === undefined && (flags.decimalMark ?? flags.encoding) !== undefined) {
    throw invalid('--decimal-mark and --encoding describe a file. Use them with --csv.');
  }
  if (flags.safe === undefined && (flags.payee ?? flags.out ?? flags.receipt) !== undefined) {
    throw invalid(
      '--payee, --out and --receipt go with --safe. A DAO checks the payee against its contacts.',
    );
  }
}

async function pay(context: Context, receiver: string | undefined, flags: PayFlags): Promise<void> {
  const { csv, encoding, from, replaces } = flags;
  const decimalMark = oneOf('--decimal-mark', flags.decimalMark, ['.', ',']);
  const file = csv === undefined ? undefined : readBytes(csv, `The payout file ${csv}`);
  const member = await context.syncedMember();

  let payouts: Payout[];
  if (file) {
    const { payoutsFromFile } = await import('../../payouts/member.ts');
    const note = (text: string): void => context.log(text);
    payouts = await payoutsFromFile(member, file, { decimalMark, encoding, from, replaces, note });
  } else {
    payouts = [await payoutOf(member, receiver!, flags)];
  }
  const feeToken = payouts.find(({ tokenId }) => tokenId === undefined)?.token;
  const options = { ...(await spendOptions(member, flags, feeToken)), commitOpen: flags.commitOpen };
  if (!flags.dryRun) return reportProposed(context, await member.pay(payouts, options));
  const preview = await member.preview(payouts, options);
  context.output.result(preview, describePreview(preview));
}

/** The token is always named in the payout, so that it is the one whose decimals the amount was read with. */
async function payoutOf(member: Member, to: string, flags: PayFlags): Promise<Payout> {
  const { amount, memo } = flags;
  if (flags.tokenId !== undefined) {
    const copies = amount === undefined ? undefined : uint256('--amount', amount);
    return { to, memo, token: flags.token, tokenId: uint256('--token-id', flags.tokenId), amount: copies };
  }
  const { tokenAskedBy } = await import('../../payouts/member.ts');
  const token = await member.token(
    flags.token ?? tokenAskedBy(to) ?? (await tokenOfOutput(member, flags.from)) ?? 'ETH',
  );
  return {
    to,
    memo,
    token: token.address,
    amount: amount === undefined ? undefined : parseAmount(amount, token),
  };
}
