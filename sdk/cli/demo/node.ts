/** The node that the demo starts when it is given none. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Dao2Error } from '../../errors.ts';

export interface DemoNode {
  url: string;
  stop(): Promise<void>;
}

const ADVICE = 'Start a development node (`anvil` or `hardhat node`), and pass its URL with --rpc.';

export async function startHardhat(signal: AbortSignal): Promise<DemoNode> {
  const here = fileURLToPath(import.meta.url);
  const config = join(dirname(here), `hardhat.config${extname(here)}`);
  const words = [findHardhat(), 'node', '--config', config, '--hostname', '127.0.0.1', '--port', '0'];
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('DAO2_')));
  const child = spawn(process.execPath, words, {
    cwd: dirname(here),
    env,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  const ended = once(child, 'exit');
  const stop = async (): Promise<void> => {
    child.kill('SIGKILL');
    await ended;
  };

  const url = await new Promise<string | undefined>((resolve) => {
    let log = '';
    child.stdout.on('data', function read(chunk: Buffer) {
      const url = /(http:\/\/127\.0\.0\.1:\d+)\D/.exec((log += chunk.toString()))?.[1];
      if (!url) return;
      // The stream keeps flowing, so that the node never blocks on its log.
      child.stdout.off('data', read).resume();
      resolve(url);
    });
    const giveUp = (): void => resolve(undefined);
    ended.then(giveUp, giveUp);
    signal.addEventListener('abort', giveUp);
  });
  if (url) return { url, stop };
  await stop();
  throw new Dao2Error(
    'RPC_UNAVAILABLE',
    `Hardhat did not start: it needs version 3 and Node 22.13 or later. ${ADVICE}`,
  );
}

function findHardhat(): string {
  try {
    return join(dirname(createRequire(import.meta.url).resolve('hardhat/package.json')), 'dist/src/cli.js');
  } catch {
    throw new Dao2Error('RPC_UNAVAILABLE', `The demo needs a chain, and Hardhat is not installed. ${ADVICE}`);
  }
}
