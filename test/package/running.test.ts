import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Contract, JsonRpcProvider, ZeroAddress } from 'ethers';
import { readmeExample } from '../docs/examples.ts';
import { startAnvil } from '../support/nodes.ts';
import { consumer, freshClone, NODE_VERSIONS, OLDEST, run } from './install.ts';

/** Gives `work` a chain of its own, on which every block is final at once. */
async function onChain(work: (url: string, provider: JsonRpcProvider) => Promise<void>): Promise<void> {
  const node = await startAnvil(['--slots-in-an-epoch', '0', '--accounts', '20']);
  const provider = new JsonRpcProvider(node.url, 31337, { staticNetwork: true });
  try {
    await work(node.url, provider);
  } finally {
    provider.destroy();
    await node.stop();
  }
}

function runsDemo(cwd: string, node: string): Promise<void> {
  return onChain(async (url, provider) => {
    const command = [join(cwd, 'node_modules/.bin/dao2'), 'demo', '--rpc', url, '--json'];
    const { payments } = JSON.parse(await run(command, { cwd, node }));
    expect(payments.map(({ mode }) => mode)).to.include.members(['stealth', 'plain']);
    for (const { token, amount, fee, redeemedTo } of payments) {
      const erc20 = new Contract(token, ['function balanceOf(address) view returns (uint256)'], provider);
      const balance = await (token === ZeroAddress
        ? provider.getBalance(redeemedTo)
        : erc20.balanceOf(redeemedTo));
      expect(balance).to.equal(BigInt(amount) - BigInt(fee));
    }
  });
}

function runsReadme(cwd: string, node: string): Promise<void> {
  return onChain(async (url, provider) => {
    writeFileSync(join(cwd, 'readme.mjs'), readmeExample());
    const output = await run(['node', 'readme.mjs'], { cwd, node, env: { RPC_URL: url } });
    expect(output).to.match(/0x[0-9a-f]{64}/);
    expect((await provider.getTransactionReceipt(/0x[0-9a-f]{64}/.exec(output)[0])).status).to.equal(1);
  });
}

describe('the installed package', () => {
  // The slow installs overlap. A failed one fails the tests that wait for it.
  before(() => void Promise.allSettled([consumer('git'), freshClone()]));

  for (const source of ['tarball', 'git']) {
    describe(`from ${source}`, () => {
      let cwd: string;
      before(async () => (cwd = await consumer(source)));

      it('brings one ethers, and no development tool', () => {
        const packages = readdirSync(join(cwd, 'node_modules'), { recursive: true, encoding: 'utf8' })
          .filter((path) => path.endsWith('/package.json'))
          .map((path) => /^(?:.*\/node_modules\/)?((?:@[^/]+\/)?[^/]+)\/package\.json$/.exec(path)?.[1]);
        expect(packages.filter((name) => name === 'ethers')).to.have.length(1);
        expect(packages.filter((name) => /hardhat|nomicfoundation|^(solc|typescript|node)$/.test(name))).to.be
          .empty;
      });

      for (const node of NODE_VERSIONS) {
        it(`runs the demo and the README's example on Node ${node}`, async () => {
          expect(await run(['node', '--version'], { cwd, node })).to.contain(`v${node}`);
          await Promise.all([runsDemo(cwd, node), runsReadme(cwd, node)]);
        });
      }
    });
  }

  // After the tests above, whose install it changes.
  describe('without the optional secp256k1 package', () => {
    it("runs the README's example on noble", async () => {
      const cwd = await consumer('git');
      const script =
        "import('./node_modules/dao2/dist/crypto/curve.js').then(({ curve }) => console.log(curve.name))";
      const curveName = (): Promise<string> => run(['node', '-e', script], { cwd, node: OLDEST });
      expect(await curveName()).not.to.contain('noble');
      rmSync(join(cwd, 'node_modules/secp256k1'), { recursive: true });
      expect(await curveName()).to.contain('noble');
      await runsReadme(cwd, OLDEST);
    });
  });

  describe('in a fresh clone', () => {
    it('leaves `npx dao2` working after `npm ci`, and does not build again for it', async () => {
      const cwd = await freshClone();
      const builtAt = (): number => statSync(join(cwd, 'dist/index.js')).mtimeMs;
      const before = builtAt();
      // npx links the clone into its cache, which would outlive this test.
      const env = { npm_config_cache: join(cwd, 'cache/npm') };
      expect(await run(['npx', '--offline', 'dao2', '--help'], { cwd, node: OLDEST, env })).to.contain(
        'demo',
      );
      expect(builtAt()).to.equal(before);
    });
  });
});
