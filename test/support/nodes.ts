/** Real development nodes, each a process of its own on a free loopback port. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export interface TestNode {
  url: string;
  stop(): Promise<void>;
}

const require = createRequire(import.meta.url);
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** `hardhat node`. Its `finalized` block is always the latest. */
export function startHardhat(): Promise<TestNode> {
  const cli = join(dirname(require.resolve('hardhat/package.json')), 'dist/src/cli.js');
  return start(process.execPath, [cli, 'node', '--hostname', '127.0.0.1', '--port', '0']);
}

/** anvil, which starts far sooner. With `--slots-in-an-epoch 1` its `finalized` block lags by two. */
export function startAnvil(args: string[] = []): Promise<TestNode> {
  // The binary itself, not its npm wrapper, so that stopping it leaves no child behind.
  const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`;
  const folder = dirname(require.resolve(`@foundry-rs/anvil-${platform}/package.json`));
  const port = args.includes('--port') ? [] : ['--port', '0'];
  return start(join(folder, 'bin/anvil'), ['--host', '127.0.0.1', ...port, ...args]);
}

async function start(command: string, args: string[]): Promise<TestNode> {
  const child = spawn(command, args, { cwd: ROOT, stdio: ['ignore', 'pipe', 'pipe'] });
  const kill = (): void => void child.kill('SIGKILL');
  process.once('exit', kill);
  child.once('exit', () => process.off('exit', kill));

  const url = await new Promise<string>((resolve, reject) => {
    let output = '';
    const read = (chunk: Buffer): void => {
      output += chunk.toString();
      const address = /(127\.0\.0\.1:[1-9]\d*)\D/.exec(output)?.[1];
      if (!address) return;
      // The streams keep flowing, so that the node never blocks on its log.
      for (const stream of [child.stdout, child.stderr]) stream.off('data', read).resume();
      resolve(`http://${address}`);
    };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', read);
    child.once('error', reject);
    child.once('close', () => reject(new Error(`The node ended before it listened:\n${output}`)));
  });

  return {
    url,
    async stop() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      kill();
      await once(child, 'exit');
    },
  };
}
