import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { id, Wallet } from 'ethers';
import { ANNOUNCER, FACTORY } from '../../sdk/chain/addresses.ts';
import { startAnvil, type TestNode } from '../support/nodes.ts';
import { callNode } from '../support/proxy.ts';

const SCRIPT = fileURLToPath(new URL('../../scripts/deploy.ts', import.meta.url));

describe('npm run deploy', () => {
  let node: TestNode;
  const rpc = async (method: string, ...params: unknown[]) =>
    (await callNode(node.url, method, params)).result;
  const deploy = (key = '') =>
    spawnSync(process.execPath, [SCRIPT, `${node.url}/?key=hunter2`], {
      encoding: 'utf8',
      env: { ...process.env, DAO2_GAS_KEY: key },
    });

  beforeEach(async () => {
    node = await startAnvil(['--disable-default-create2-deployer']);
  });
  afterEach(() => node.stop());

  it('installs the proxy where it is missing, and sends nothing the second time', async () => {
    expect(deploy().stdout)
      .to.match(/^Deployed/)
      .and.contain(ANNOUNCER);
    for (const address of [ANNOUNCER, FACTORY])
      expect(await rpc('eth_getCode', address, 'latest')).to.not.equal('0x');
    const height = await rpc('eth_blockNumber');
    expect(deploy().stdout).to.match(/^Already deployed/);
    expect(await rpc('eth_blockNumber')).to.equal(height);
  });

  it('pays with DAO2_GAS_KEY, and shows no secret when that fails', async () => {
    const { address, privateKey } = new Wallet(id('deployer'));
    const failed = deploy(privateKey);
    expect(failed.status).to.equal(1);
    expect(failed.stderr)
      .to.contain('deploy again')
      .and.not.contain('hunter2')
      .and.not.contain(privateKey.slice(2));

    await rpc('anvil_setBalance', address, '0xde0b6b3a7640000');
    expect(deploy(privateKey).stdout).to.match(/^Deployed/);
    expect(await rpc('eth_getTransactionCount', address, 'latest')).to.equal('0x3');
  });
});
