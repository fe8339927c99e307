/** Every proposal but `pay`. To propose is to approve. */
import { Option, type Command } from 'commander';
import { parseAmount } from '../../amount.ts';
import type { Context } from '../context.ts';
import { wholeNumber } from '../values.ts';
import type { MessageFlags } from './encode.ts';
import { allowLinksOption, fromOption, memoOption, proposalOptions, replacesOption } from './spending.ts';
import {
  reportProposed,
  spendOptions,
  tokenOfOutput,
  withProposalFlags,
  withSpendFlags,
} from './spending.ts';
import type { ProposalFlags, SpendFlags } from './spending.ts';

interface RedeemFlags extends SpendFlags {
  to: string;
  amount?: string;
  memo?: string;
}

interface CallFlags extends SpendFlags {
  value?: string;
  data?: string;
  memo?: string;
}

interface RescueFlags extends ProposalFlags {
  from?: string;
  token?: string;
  to?: string;
  allowLinks?: true;
}

export function addProposals(program: Command, context: Context): void {
  withSpendFlags(
    program
      .command('redeem')
      .description('propose to send an output to an ordinary address')
      .argument('<output>', 'its id, as `outputs` lists it')
      .requiredOption('--to <address>', 'an address, or a contact that has one')
      .option('--amount <amount>', 'in token units (default: everything)')
      .addOption(memoOption())
      .addOption(replacesOption()),
  ).action(async (from: string, { to, memo, ...flags }: RedeemFlags) => {
    const member = await context.syncedMember();
    const amount =
      flags.amount === undefined
        ? undefined
        : parseAmount(flags.amount, await member.token((await tokenOfOutput(member, from))!));
    const options = await spendOptions(member, { ...flags, from });
    reportProposed(context, await member.redeem(from, { ...options, to, amount, memo }));
  });

  withSpendFlags(
    program
      .command('call')
      .description('propose to call a contract')
      .argument('<address>', 'the contract')
      .argument('[function]', 'such as "deposit(uint256,address)"')
      .argument('[argument...]', 'numbers in base units; arrays and tuples as JSON')
      .option('--data <hex>', 'the encoded call, in place of the arguments')
      .option('--value <amount>', 'ETH to send along')
      .addOption(memoOption())
      .addOption(fromOption())
      .addOption(replacesOption()),
  ).action(async (to: string, signature: string | undefined, words: string[], flags: CallFlags) => {
    const { encodeCall } = await import('./encode.ts');
    const value = parseAmount(flags.value ?? '0', { symbol: 'ETH', decimals: 18 });
    const call = { to, value, memo: flags.memo, ...encodeCall(signature, words, flags.data) };
    const member = await context.syncedMember();
    reportProposed(context, await member.call(call, await spendOptions(member, flags)));
  });

  withProposalFlags(
    program
      .command('sign')
      .description('propose to sign a message as a vault, for ERC-1271')
      .addOption(new Option('--text <text>', 'sign this text').conflicts(['hex', 'typedData']))
      .addOption(new Option('--hex <bytes>', 'sign these bytes').conflicts('typedData'))
      .option('--typed-data <file>', 'sign the EIP-712 data in this JSON file')
      .addOption(fromOption()),
  ).action(async (flags: ProposalFlags & MessageFlags & { from?: string }) => {
    const { readMessage } = await import('./encode.ts');
    const message = readMessage(flags);
    const member = await context.syncedMember();
    reportProposed(
      context,
      await member.signMessage(message, { ...proposalOptions(flags), from: flags.from }),
    );
  });

  withProposalFlags(
    program
      .command('rescue')
      .description("propose to move funds that were sent to a key's own address instead of its vault")
      .option('--token <token>', 'an address or a listed symbol (default: ETH)')
      .option('--to <address>', "where to send them (default: the key's vault)")
      .addOption(fromOption())
      .addOption(allowLinksOption()),
  ).action(async ({ from, to, allowLinks, ...flags }: RescueFlags) => {
    const member = await context.syncedMember();
    const { address: token } = await member.token(flags.token ?? 'ETH');
    reportProposed(context, await member.rescue({ ...proposalOptions(flags), from, to, allowLinks, token }));
  });

  withProposalFlags(
    program
      .command('claim')
      .description("propose to adopt an invoice in this DAO's name of which it has no record")
      .argument('<invoice>', 'as the payer kept it'),
  ).action(async (invoice: string, flags: ProposalFlags) => {
    reportProposed(context, await (await context.syncedMember()).claim(invoice, proposalOptions(flags)));
  });

  withProposalFlags(
    program
      .command('reshare')
      .description('propose new members, a new threshold or fresh shares; the key stays')
      .argument('<card...>', 'the card of every member afterwards')
      .requiredOption('--threshold <t>', 'how many members it takes to sign afterwards'),
  ).action(async (cards: string[], flags: ProposalFlags & { threshold: string }) => {
    const options = {
      ...proposalOptions(flags),
      cards,
      threshold: wholeNumber('--threshold', flags.threshold),
    };
    reportProposed(context, await (await context.syncedMember()).reshare(options));
    context.output.note(
      'Once it is executed, old backups are useless: every member must run `dao2 backup FILE`.',
    );
  });

  withSpendFlags(
    program
      .command('cancel')
      .description('propose to stop a spend, even a signed one, by using up its nonce')
      .argument('<id>', 'the proposal to stop'),
  ).action(async (id: string, flags: SpendFlags) => {
    const member = await context.syncedMember();
    const { vault } = member.proposal(id);
    const held = member.outputs().find((output) => output.vault === vault && output.status === 'owned');
    reportProposed(context, await member.cancel(id, await spendOptions(member, flags, held?.token)));
  });
}
