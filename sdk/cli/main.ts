#!/usr/bin/env node
/** The `dao2` command. docs/cli.md is its reference. */
import { Dao2Error } from '../errors.ts';
import { Context } from './context.ts';
import { Output } from './output.ts';
import { execute } from './program.ts';

/** How long a command that can stop by itself gets to do so. */
const STOP_MS = 10_000;

const words = process.argv.slice(2);
const flags = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
const output = new Output(flags.includes('--json'));
const context = new Context(output);

function fail(error: unknown): void {
  output.failure(error);
  process.exitCode = 1;
}

async function exit(): Promise<never> {
  await output.flush();
  process.exit();
}

function interrupted(): void {
  fail(new Dao2Error('ABORTED', 'The command was interrupted. Check what it had done before you repeat it.'));
  void exit();
}

for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.on(signal, () => (context.stop() ? setTimeout(interrupted, STOP_MS) : interrupted()));
}
// Node's own report would print the error's fields, among which libraries keep URLs.
process.on('uncaughtException', (error) => {
  fail(error);
  void exit();
});

await execute(words, context).catch(fail);
await context.close().catch(fail);
if (!output.hasResult) interrupted();
await exit();
