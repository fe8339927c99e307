import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { delimiter } from 'node:path';
import { expect } from 'chai';
import { JsonRpcProvider, parseEther } from 'ethers';
import { MAIN, Sandbox } from '../support/cli.ts';
import { startAnvil, type TestNode } from '../support/nodes.ts';

async function freePort(): Promise<string> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return String(port);
}

describe('docs/walkthrough.md', function () {
  this.timeout(400_000);
  let sandbox: Sandbox, node: TestNode, shell: number | undefined;

  before(async () => {
    sandbox = new Sandbox();
    node = await startAnvil();
  });

  after(async () => {
    try {
      // The shell leads a process group, which holds whatever a failed run left behind.
      if (shell) process.kill(-shell, 'SIGKILL');
    } catch {
      // Nothing was left.
    }
    await Promise.all([sandbox.close(), node.stop()]);
  });

  it('works as pasted, with only its ports changed', async () => {
    const page = readFileSync(new URL('../../docs/walkthrough.md', import.meta.url), 'utf8');
    const blocks = [...page.matchAll(/^```sh\n([^]*?)^```/gm)].map(([, block]) => block);
    const script = blocks
      .join('')
      .replace('http://127.0.0.1:8545', 'NODE')
      .replaceAll('7420', await freePort());
    writeFileSync(sandbox.path('dao2'), `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`, {
      mode: 0o755,
    });

    const env = {
      ...sandbox.env,
      TMPDIR: sandbox.directory,
      PATH: `${sandbox.directory}${delimiter}${process.env.PATH}`,
    };
    const child = spawn('sh', ['-ec', `${script.replace('=NODE', `=${node.url}`)}wait`], {
      env,
      detached: true,
    });
    shell = child.pid;
    let printed = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (printed += chunk));
    const [code] = await once(child, 'exit');
    if (process.env.DEBUG) console.log(printed);

    expect(code, printed).to.equal(0);
    expect(printed).not.to.include('Error:');
    expect(printed)
      .to.match(/out +stealth +1\.5 ETH .* March audit/)
      .and.include('The chain confirms 1 payment.');
    const provider = new JsonRpcProvider(node.url, 31337, { staticNetwork: true });
    expect(await provider.getBalance(/--to (0x\w+)/.exec(script)![1])).to.equal(parseEther('1.5'));
    provider.destroy();
  });
});
