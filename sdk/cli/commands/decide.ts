/** Reading proposals, voting on them and following them. */
import type { Command } from 'commander';
import { Dao2Error, hasCode } from '../../errors.ts';
import type { Context } from '../context.ts';
import { writeNewFile } from '../files.ts';
import { toJson } from '../output.ts';
import { confirm, isTerminal } from '../prompt.ts';
import { oneOf, rpcOption, secondsUntil } from '../values.ts';
import { describeProposal, listProposals, nextStep } from '../views/proposals.ts';
import { allowLinksOption, proposalResult } from './spending.ts';

const ID = 'the proposal, or the first characters of its id';
/** A timer that is longer than 2^31 ms fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function addDecisions(program: Command, context: Context): void {
  const { output } = context;

  program
    .command('proposals')
    .description('list the proposals, or show one in full')
    .argument('[id]', ID)
    .addOption(rpcOption())
    .action(async (id: string | undefined) => {
      const member = await context.syncedMember();
      if (id === undefined) {
        const proposals = member.proposals();
        return output.result({ proposals }, listProposals(proposals));
      }
      const view = member.proposal(id);
      output.result({ ...proposalResult(view), proposals: [view] }, describeProposal(view));
    });

  program
    .command('approve')
    .description('show a proposal and approve it')
    .argument('<id>', ID)
    .option('--yes', 'do not ask first on a terminal')
    .addOption(allowLinksOption())
    .addOption(rpcOption())
    .action(async (id: string, { yes, allowLinks }: { yes?: true; allowLinks?: true }) => {
      const member = await context.syncedMember();
      const shown = member.proposal(id);
      output.note(...describeProposal(shown), '');
      const undecided = !shown.vote && !shown.refusal && shown.status !== 'executed';
      if (undecided && !yes && isTerminal() && !(await confirm('Approve it?'))) {
        throw new Dao2Error('ABORTED', `Nothing was approved. To vote against it: dao2 reject ${shown.id}`);
      }
      const view = await member.approve(shown.id, { allowLinks });
      output.result({ ...proposalResult(view), proposals: [view] }, [
        view.vote === 'approved' ? `Approved ${view.id}.` : `Proposal ${view.id} is already ${view.status}.`,
      ]);
      output.hint(...nextStep(view));
    });

  program
    .command('reject')
    .description('vote against a proposal, for good')
    .argument('<id>', ID)
    .addOption(rpcOption())
    .action(async (id: string) => {
      const view = await (await context.syncedMember()).reject(id);
      output.result({ ...proposalResult(view), proposals: [view] }, [
        `Voted against ${view.id}, which is ${view.status === 'rejected' ? 'now' : 'still'} ${view.status}.`,
      ]);
    });

  program
    .command('wait')
    .description('wait until a proposal is executed, and fail if it never will be')
    .argument('<id>', ID)
    .option('--until <stage>', 'signed, mined or executed (default: executed)')
    .option('--timeout <when>', 'give up after this long, such as 90s or 1h')
    .addOption(rpcOption())
    .action((id: string, flags: { until?: string; timeout?: string }) => wait(context, id, flags));

  program
    .command('export')
    .description("print a proposal's signed request, for anyone to `submit`")
    .argument('<id>', ID)
    .option('--out <file>', 'write it to this new file')
    .action(async (id: string, { out }: { out?: string }) => {
      const member = await context.member();
      await member.sync({ scan: false });
      const request = member.exportRequest(id);
      const text = `${toJson(request, 2)}\n`;
      if (out === undefined) return output.document({ request }, text);
      const file = await writeNewFile(out, text);
      output.result({ request, file }, [
        `Wrote ${file}. Whoever has it can run it, once, with \`dao2 submit\`.`,
      ]);
    });
}

async function wait(
  context: Context,
  id: string,
  flags: { until?: string; timeout?: string },
): Promise<void> {
  const until = oneOf('--until', flags.until, ['signed', 'mined', 'executed']);
  const seconds = secondsUntil('--timeout', flags.timeout);
  const member = await context.syncedMember();
  let said = '';
  const report = (): void => {
    const view = member.proposal(id);
    const state = `Proposal ${view.id} is ${view.status}. ${view.refusal ?? view.problem ?? ''}`.trim();
    if (state !== said && view.status !== 'executed') context.log((said = state));
  };
  report();
  const reporter = setInterval(report, 1000);
  const timeout = seconds && AbortSignal.timeout(Math.min(seconds * 1000, LONGEST_TIMER_MS));
  try {
    const signal = AbortSignal.any([context.stopSignal(), ...(timeout ? [timeout] : [])]);
    const view = await member.wait(id, { until, signal });
    context.output.result(proposalResult(view), describeProposal(view));
  } catch (error) {
    if (!timeout || !timeout.aborted || !hasCode(error, 'ABORTED')) throw error;
    throw new Dao2Error('TIMEOUT', `Time is up. ${said} It stays open: see \`dao2 proposals\`.`);
  } finally {
    clearInterval(reporter);
  }
}
