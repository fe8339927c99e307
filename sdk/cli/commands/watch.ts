import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { Dao2Error } from '../../errors.ts';
import type { WatchOptions } from '../../services/watch.ts';
import type { Context } from '../context.ts';
import { appendLine } from '../files.ts';
import { toJson } from '../output.ts';
import { secret } from '../secrets.ts';
import { confirmationsOption, invalid, port, rpcOption } from '../values.ts';

interface WatchFlags {
  follow?: true;
  out?: string;
  webhook?: string;
  metricsPort?: string;
  metricsHost?: string;
}

export function addWatch(program: Command, context: Context): void {
  program
    .command('watch')
    .description('report payments as JSON lines, with DAO2_VIEW_KEY and no share')
    .option('--follow', 'stay up')
    .option('--out <file>', 'append the events here (default: stdout; with --json, events.jsonl in the home)')
    .option('--webhook <url>', 'post each event (or DAO2_WEBHOOK_URL), signed with DAO2_WEBHOOK_SECRET')
    .option('--metrics-port <port>', 'serve health and Prometheus metrics')
    .option('--metrics-host <host>', 'where to serve them (default: 127.0.0.1)')
    .addOption(rpcOption())
    .addOption(confirmationsOption())
    .action((flags: WatchFlags) => watchChain(context, flags));
}

async function watchChain(context: Context, flags: WatchFlags): Promise<void> {
  const { output, confirmations } = context;
  const viewKey = secret('DAO2_VIEW_KEY');
  if (!viewKey) throw invalid('There is no view key. Set DAO2_VIEW_KEY to what `dao2 view-key` prints.');
  const metricsPort = port('--metrics-port', flags.metricsPort);
  const options = {
    viewKey,
    confirmations,
    rpc: context.requireRpc(),
    follow: flags.follow,
    webhook: webhookOf(flags),
    metrics:
      metricsPort === undefined ? undefined : { port: metricsPort, host: flags.metricsHost || undefined },
  };
  const file = flags.out ? resolve(flags.out) : output.json ? join(context.home, 'events.jsonl') : undefined;

  const { storeExists } = await import('../../store/sqlite.ts');
  const { watch } = await import('../../services/watch.ts');
  // A folder of its own, so that a member's home can serve too.
  const home = join(context.home, 'watch');
  const passphrase = await context.passphrase({ isNew: !storeExists(home) });
  context.stayUp();
  let metrics: string | undefined;
  const status = await watch({
    ...options,
    home,
    passphrase,
    signal: context.stopSignal(),
    onEvent: (event) => (file ? appendLine(file, toJson(event)) : printLine(toJson(event))),
    onError: ({ message }) => context.log(`Warning: ${message}`),
    onListening: (url) => context.log(`Health and metrics are at ${(metrics = url)}`),
    onProgress: () => {
      if (flags.follow && !output.hasResult) output.result({ ready: true, file, metrics }, []);
    },
  });
  if (!output.hasResult) output.result({ ...status, file }, []);
}

function webhookOf(flags: WatchFlags): WatchOptions['webhook'] {
  const url = flags.webhook ?? secret('DAO2_WEBHOOK_URL');
  if (url === undefined) return undefined;
  const key = secret('DAO2_WEBHOOK_SECRET');
  if (key) return { url, secret: key };
  throw invalid('A webhook needs a secret. Set DAO2_WEBHOOK_SECRET to whsec_ and 32 random bytes in base64.');
}

/** An event that could not be written stays queued. */
function printLine(line: string): Promise<void> {
  const closed = (): Dao2Error =>
    new Dao2Error('FILE_ERROR', 'Nothing reads stdout any more. Start `watch` again to go on.');
  return new Promise((resolve, reject) => {
    process.stdout.write(`${line}\n`, (error) => (error ? reject(closed()) : resolve()));
  });
}
