/** The flags and the report that the proposing commands share. */
import { Option, type Command } from 'commander';
import { parseAmount } from '../../amount.ts';
import type { Member } from '../../wallet/member.ts';
import type { ProposalView } from '../../wallet/proposals/describe.ts';
import type { ProposalOptions, SpendOptions } from '../../wallet/proposals/spend.ts';
import type { Context } from '../context.ts';
import { rpcOption, secondsUntil } from '../values.ts';
import { describeProposal, nextStep } from '../views/proposals.ts';

export interface ProposalFlags {
  expires?: string;
}

export interface SpendFlags extends ProposalFlags {
  from?: string;
  replaces?: string;
  feeCap?: string;
  sponsor: boolean;
  allowLinks?: true;
}

export const fromOption = (): Option =>
  new Option('--from <output>', "act as this output's vault (default: the treasury)");
export const memoOption = (): Option => new Option('--memo <text>', "a note for this DAO's own books");
export const replacesOption = (): Option =>
  new Option('--replaces <id>', "take that proposal's nonce, so that at most one of the two runs");
export const allowLinksOption = (): Option =>
  new Option('--allow-links', 'go ahead even if it ties a stealth payment to this DAO');

export function withProposalFlags(command: Command): Command {
  return command.option('--expires <when>', 'such as 12h or 2030-01-31 (default: 7d)').addOption(rpcOption());
}

export function withSpendFlags(command: Command): Command {
  return withProposalFlags(command)
    .option(
      '--fee-cap <amount>',
      'the most a sponsor may take, in the token spent (default: twice its quote)',
    )
    .option('--no-sponsor', "pay the gas from a member's gas key")
    .addOption(allowLinksOption());
}

export function proposalOptions({ expires }: ProposalFlags): ProposalOptions {
  return { expiresIn: secondsUntil('--expires', expires) };
}

/** A fee is paid in the token of the output that is spent, and otherwise in `token`. */
export async function spendOptions(member: Member, flags: SpendFlags, token = 'ETH'): Promise<SpendOptions> {
  const { from, replaces, allowLinks, feeCap, sponsor } = flags;
  const options = {
    ...proposalOptions(flags),
    from,
    replaces,
    allowLinks,
    sponsored: sponsor ? undefined : false,
  };
  if (feeCap === undefined) return options;
  const feeToken = (await tokenOfOutput(member, from)) ?? token;
  return { ...options, feeCap: parseAmount(feeCap, await member.token(feeToken)) };
}

export async function tokenOfOutput(member: Member, id: string | undefined): Promise<string | undefined> {
  if (id === undefined) return undefined;
  const { matchId } = await import('../../wallet/books/outputs.ts');
  const tokens = new Map(member.outputs().map(({ id, token }) => [id, token]));
  return tokens.get(matchId('output', id, tokens.keys()));
}

/** What every command about one proposal gives a program. */
export function proposalResult(view: ProposalView): object {
  return { proposal: view.id, status: view.status, details: view };
}

/** Only the id goes to stdout, so that a shell can keep it. */
export function reportProposed({ output }: Context, view: ProposalView): void {
  output.hint(...describeProposal(view), '', ...nextStep(view));
  if (output.json) output.note(...view.warnings.map((warning) => `Warning: ${warning}`));
  output.result(proposalResult(view), [view.id]);
}
