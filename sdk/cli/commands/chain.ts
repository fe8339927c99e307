/** The commands that need only a node. */
import type { Command } from 'commander';
import type { Context } from '../context.ts';
import { readJson } from '../files.ts';
import { invalid, rpcOption, wholeNumber } from '../values.ts';
import { fields } from '../views/layout.ts';

const MAX_MEMBERS = 32;

export function addChain(program: Command, context: Context): void {
  const { output } = context;

  program
    .command('demo')
    .description('watch one DAO pay another on a development chain')
    .option('--rpc <url>', 'a development node (default: start Hardhat)')
    .option('--members <n>', 'in each DAO, up to 32 (default: 3)')
    .option('--threshold <t>', 'how many of them it takes to sign (default: a majority)')
    .action(async (flags: { rpc?: string; members?: string; threshold?: string }) => {
      const given = wholeNumber('--threshold', flags.threshold, MAX_MEMBERS);
      const members = wholeNumber('--members', flags.members, MAX_MEMBERS) ?? Math.max(3, given ?? 0);
      const threshold = given ?? Math.floor(members / 2) + 1;
      if (threshold < 1 || threshold > members) {
        throw invalid('--threshold must be from 1 to the number of --members. Change one of them.');
      }
      const signal = context.stopSignal();
      const { runDemo } = await import('../demo/demo.ts');
      const say = (...lines: string[]): void => output.tell(...lines);
      output.result(await runDemo({ rpc: flags.rpc, members, threshold, say, signal }), []);
    });

  program
    .command('deploy')
    .description('deploy the contracts, unless they are there; DAO2_GAS_KEY pays')
    .addOption(rpcOption())
    .action(async () => {
      const { deploy } = await import('../deploy.ts');
      const deployment = await deploy(context.requireRpc(), context.gasKey);
      output.result(deployment, [
        `${deployment.deployed ? 'Deployed' : 'Already deployed'} on chain ${deployment.chainId}.`,
        ...fields([
          ['Announcer', deployment.announcer],
          ['Factory', deployment.factory],
        ]),
      ]);
    });

  program
    .command('submit')
    .description('send an exported request and wait until it is mined; DAO2_GAS_KEY pays')
    .argument('<file>', 'as `export` wrote it')
    .addOption(rpcOption())
    .action(async (path: string) => {
      const content = readJson(path, `The request ${path}`) as { request?: unknown } | null;
      const { submitRequest } = await import('../../services/submit.ts');
      const result = await submitRequest(content?.request ?? content, {
        rpc: context.requireRpc(),
        gasKey: context.gasKey,
        signal: context.stopSignal(),
        onSent: (transaction) => context.log(`Waiting for transaction ${transaction}.`),
      });
      output.result(result, [`The request ran in transaction ${result.transaction}.`]);
    });
}
