import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import type { RunningConsole } from '../../console/server.ts';
import type { Member } from '../../wallet/member.ts';
import type { Context } from '../context.ts';
import { replaceFile } from '../files.ts';
import { confirmationsOption, port, rpcOption } from '../values.ts';

export function addRun(program: Command, context: Context): void {
  program
    .command('run')
    .description('stay up: scan, confirm outputs, and sign what this member approved')
    .addOption(rpcOption())
    .addOption(confirmationsOption())
    .option('--console', 'serve the web console on loopback')
    .addOption(
      new Option('--console-port <port>', "the console's port (default: a free one)").implies({
        console: true,
      }),
    )
    .action(async (flags: { console?: true; consolePort?: string }) => {
      const consolePort = port('--console-port', flags.consolePort);
      const member = await context.member();
      context.stayUp();
      const signal = context.stopSignal();
      const page = flags.console && (await openConsole(member, consolePort));
      const file = join(context.home, 'console.url');
      let announced: Promise<void> | undefined;

      const announce = async (): Promise<void> => {
        const { name, member: self, publicKey, treasury } = member.status();
        const lines = [`${self} is online for ${name}. Stop with Ctrl-C.`];
        if (page) {
          // Whoever has the URL can approve as this member, so it is kept out of what may be a log.
          await replaceFile(file, `${page.url}\n`);
          lines.push(
            process.stdout.isTTY ? `Console: ${page.url}` : `The console's secret URL is in ${file}`,
          );
        }
        context.output.result({ ready: true, publicKey, treasury, console: page?.url }, lines);
      };
      member.subscribe(({ type }) => {
        if (type === 'ready') announced = announce();
      });
      try {
        await member.run({ signal });
      } finally {
        await page?.close();
        // Only its writer removes the file: a second `run`, which is refused, must leave it.
        if (page) await announced?.then(() => rmSync(file, { force: true }));
      }
    });
}

async function openConsole(member: Member, port: number | undefined): Promise<RunningConsole> {
  const { startConsole } = await import('../../console/server.ts');
  return startConsole(member, { port });
}
