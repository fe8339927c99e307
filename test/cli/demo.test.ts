import { Sandbox } from '../support/cli.ts';
import { startAnvil } from '../support/nodes.ts';
import { checkDemo } from './demo-check.ts';

describe('dao2 demo', () => {
  let sandbox: Sandbox;
  before(() => (sandbox = new Sandbox()));
  after(() => sandbox.close());

  it('makes four payments that the chain confirms, on an anvil whose finality lags', async () => {
    const node = await startAnvil();
    try {
      await checkDemo(await sandbox.user('anyone').json('demo', '--rpc', node.url), node.url);
    } finally {
      await node.stop();
    }
  });

  it('refuses a chain that is not for development', async () => {
    const node = await startAnvil(['--chain-id', '1']);
    await sandbox.user('anyone').fails('WRONG_CHAIN', 'demo', '--rpc', node.url).finally(node.stop);
  });
});
