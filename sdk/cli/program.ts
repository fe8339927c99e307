/** The tree of commands, and the reading of a command line. */
import { readFileSync } from 'node:fs';
import { Command, CommanderError, type Option } from 'commander';
import { Dao2Error } from '../errors.ts';
import { addBackup } from './commands/backup.ts';
import { addBooks } from './commands/books.ts';
import { addChain } from './commands/chain.ts';
import { addContacts } from './commands/contacts.ts';
import { addDecisions } from './commands/decide.ts';
import { addMembership } from './commands/membership.ts';
import { addPay } from './commands/pay.ts';
import { addProposals } from './commands/propose.ts';
import { addReceiving } from './commands/receive.ts';
import { addRun } from './commands/run.ts';
import { addServers } from './commands/servers.ts';
import { addWatch } from './commands/watch.ts';
import type { Context } from './context.ts';

const TOPICS: [heading: string, ...add: ((program: Command, context: Context) => void)[]][] = [
  ['Being a member:', addMembership, addRun, addBackup, addContacts],
  ['Receiving:', addReceiving, addWatch],
  ['Proposing:', addPay, addProposals],
  ['Deciding:', addDecisions],
  ['Books:', addBooks],
  ['Without a member:', addChain, addServers],
];

export function buildProgram(context: Context, print: (text: string) => void = () => undefined): Command {
  const program = new Command('dao2')
    .description('Private payments between organisations on Ethereum. Try `dao2 demo`.')
    .version(version(), '--version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's flags")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: print, writeErr: print, outputError: () => undefined });
  for (const [heading, ...adders] of TOPICS) {
    program.commandsGroup(heading);
    for (const add of adders) add(program, context);
  }
  for (const command of [program, ...leavesOf(program)]) {
    refuseRepeats(command);
    command
      .option('--home <dir>', "this member's directory (default: DAO2_HOME, or ~/.dao2)")
      .option('--json', 'print one JSON object on stdout');
  }
  return program.hook('preAction', (_program, command) => context.configure(command.opts()));
}

export async function execute(words: string[], context: Context): Promise<void> {
  let printed = '';
  const program = buildProgram(context, (text) => (printed += text));
  const { path, rest } = findCommand(program, words);
  try {
    const others = path.length > 0 ? rest : rest.filter((word) => word !== '--json');
    await program.parseAsync([...path, ...others], { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.code === 'commander.version') return context.output.document({ version: version() }, printed);
    if (error.exitCode === 0) return context.output.document({ help: printed }, printed);
    if (printed) context.output.hint(...printed.split('\n'));
    const help = ['dao2', ...path, '--help'].join(' ');
    throw new Dao2Error('INVALID_ARGUMENT', `${explain(error)} See \`${help}\`.`);
  }
}

export function leavesOf(command: Command): Command[] {
  return command.commands.length === 0 ? [command] : command.commands.flatMap(leavesOf);
}

/** Takes the command's names out of the line, so that flags may stand before them too. */
function findCommand(command: Command, words: string[]): { path: string[]; rest: string[] } {
  for (const [index, word] of words.entries()) {
    if (word === '--') break;
    if (word.startsWith('-')) continue;
    const named = command.commands.find((child) => child.name() === word);
    // A flag's value may be a command's name too, as in `--home relay`.
    const flag = words[index - 1];
    if (((named && findFlag(named, flag)) ?? findFlag(command, flag))?.required) continue;
    if (!named) break;
    const { path, rest } = findCommand(named, words.toSpliced(index, 1));
    return { path: [word, ...path], rest };
  }
  return { path: [], rest: words };
}

function findFlag(command: Command, flag: string | undefined): Option | undefined {
  const options = leavesOf(command).flatMap((leaf) => leaf.options);
  return options.find(({ long }) => long === flag);
}

/** Commander would take the last of two amounts without a word. */
function refuseRepeats(command: Command): void {
  for (const option of command.options) {
    if (!option.required || option.parseArg) continue;
    option.argParser((value: string, previous: string | undefined) => {
      if (previous === undefined) return value;
      throw new Dao2Error('INVALID_ARGUMENT', `${option.long} is given twice. Give it once.`);
    });
  }
}

/** Commander quotes the word that it does not know, which may be a URL or a secret. */
function explain({ code, message }: CommanderError): string {
  const suggestion = /\n\((Did you mean [\w ,-]+\?)\)$/.exec(message)?.[1];
  const suggest = (text: string): string => (suggestion ? `${text} ${suggestion}` : text);
  if (code === 'commander.help') return 'Name a command.';
  if (code === 'commander.unknownCommand') return suggest('There is no such command.');
  if (code === 'commander.excessArguments') return 'There are too many arguments.';
  if (code === 'commander.unknownOption') {
    const flag = /^error: unknown option '(--[a-z-]{1,24}|-[a-z])['=]/.exec(message)?.[1];
    return suggest(flag ? `This command has no flag ${flag}.` : 'This command has no such flag.');
  }
  const text = message.replace(/^error: /, '');
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

function version(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
