/** Becoming a member, and looking after one. */
import { Option, type Command } from 'commander';
import { hasCode } from '../../errors.ts';
import type { DaoStatus } from '../../wallet/books/overview.ts';
import type { Connection } from '../../wallet/settings.ts';
import type { Context } from '../context.ts';
import { confirmationsOption, relayOption, repeatable, rpcOption, wholeNumber } from '../values.ts';
import { describeDao, describeSettings, describeStatus } from '../views/status.ts';

interface CreateFlags {
  name: string;
  threshold: string;
  allowSmallerRoster?: true;
}

interface ConfigFlags {
  relay?: string;
  rpc?: string[];
  sponsor?: string[];
  clearConfirmations?: true;
  clearSponsors?: true;
}

export function addMembership(program: Command, context: Context): void {
  const { output } = context;

  program
    .command('init')
    .description('make a member, and print its card')
    .requiredOption('--name <name>', 'what the other members will call this one')
    .action(async ({ name }: { name: string }) => {
      const { home } = context;
      const passphrase = await passphraseForNewHome(context, { isNew: true });
      const { initMember } = await import('../../wallet/home.ts');
      const { card } = context.adopt(await initMember({ home, passphrase, name }));
      output.hint(`Made a member in ${home}. Its card is public: give it to the other members.`);
      output.result({ card, home }, [card]);
    });

  program
    .command('card')
    .description("print this member's card")
    .action(async () => {
      const { card } = await context.member();
      output.result({ card }, [card]);
    });

  program
    .command('create')
    .description('create a DAO: every member runs the same line')
    .argument('<card...>', "every member's card, this one's too")
    .requiredOption('--name <name>', "the DAO's name")
    .requiredOption('--threshold <t>', 'how many members it takes to sign')
    .addOption(relayOption())
    .addOption(rpcOption())
    .addOption(confirmationsOption())
    .option('--allow-smaller-roster', 'go on without members that fail key generation')
    .action(async (cards: string[], { name, allowSmallerRoster, ...flags }: CreateFlags) => {
      const threshold = wholeNumber('--threshold', flags.threshold);
      const charter = { name, threshold, cards, allowSmallerRoster, ...connectionOf(context) };
      const member = await context.member();
      welcome(context, await member.create({ ...charter, signal: context.stopSignal() }));
    });

  program
    .command('join')
    .description('wait for a share from a DAO that is adding this member')
    .argument('<public-key>', "the DAO's key, from someone you trust")
    .addOption(relayOption())
    .addOption(rpcOption())
    .addOption(confirmationsOption())
    .action(async (publicKey: string) => {
      const connection = connectionOf(context);
      const member = await context.member();
      welcome(context, await member.join({ publicKey, ...connection, signal: context.stopSignal() }));
    });

  program
    .command('status')
    .description('show the DAO, its members and its balances')
    .addOption(rpcOption())
    .action(async () => {
      const member = await context.syncedMember();
      const balances = await member.balances().catch((error: unknown) => {
        if (hasCode(error, 'RPC_UNAVAILABLE', 'RPC_REFUSED')) return undefined;
        throw error;
      });
      const status = member.status();
      output.result({ ...status, balances }, describeStatus(status, balances));
    });

  program
    .command('config')
    .description("show or change this member's relay, nodes and sponsors")
    .option('--relay <url>', 'move to this relay, as every member must')
    .addOption(repeatable('--rpc <url>', 'replace the nodes'))
    .addOption(confirmationsOption())
    .addOption(repeatable('--sponsor <url>', 'replace the sponsors'))
    .addOption(new Option('--clear-confirmations', "go back to the node's word").conflicts('confirmations'))
    .addOption(new Option('--clear-sponsors', 'use no sponsor').conflicts('sponsor'))
    .action(async (flags: ConfigFlags) => {
      const change = {
        relay: flags.relay,
        rpc: flags.rpc,
        confirmations: flags.clearConfirmations ? null : context.confirmations,
        sponsors: flags.clearSponsors ? [] : flags.sponsor,
      };
      const member = await context.member({ rpc: undefined, confirmations: undefined });
      const settings = await member.configure(change);
      output.result({ settings }, describeSettings(settings));
    });

  program
    .command('unblock')
    .description('sign again with a member that failed a check, once you know why it did')
    .argument('<member>', 'its name')
    .action(async (name: string) => {
      (await context.member()).unblock(name);
      output.result({ unblocked: name }, [`This member will pair with ${name} again.`]);
    });
}

/** Where a member already lives the SDK refuses, and nobody need type a passphrase first. */
export async function passphraseForNewHome(context: Context, options: { isNew: boolean }): Promise<string> {
  const { storeExists } = await import('../../store/sqlite.ts');
  return storeExists(context.home) ? '' : context.passphrase(options);
}

function connectionOf(context: Context): Connection {
  return { relay: context.requireRelay(), rpc: context.requireRpc(), confirmations: context.confirmations };
}

function welcome({ output }: Context, status: DaoStatus): void {
  output.result(status, describeDao(status));
  output.note(
    '',
    `1. Compare the fingerprint ${status.fingerprint} with every member, by a call or in person.`,
    '2. Back up this share now: dao2 backup FILE',
    '3. Keep `dao2 run` up, to receive and to sign.',
  );
}
