import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { parseEther, Wallet } from 'ethers';
import { payInvoice } from '../../sdk/index.ts';
import { startSponsor, submitRequest, watch, type WatchEvent } from '../../sdk/node.ts';
import { exportRequest } from '../../sdk/chain/request.ts';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import { signRequest } from '../support/contracts.ts';
import { freshAddress, refusal, type TestDao, World } from '../support/world.ts';

describe('the services of dao2/node', () => {
  let world: World, dao: TestDao, rpc: string;

  const fundedKey = async () => {
    const key = Wallet.createRandom();
    await world.fund(key.address, parseEther('1'));
    return key;
  };
  const senderOf = async (transaction: string) => (await world.provider.getTransaction(transaction)).from;

  before(async () => {
    world = await World.start();
    dao = await world.dao('dao', 1, 1);
    rpc = world.node.url;
  });
  after(() => world.stop());

  describe('submitRequest', () => {
    const signed = async () => {
      const [owner, to] = [Wallet.createRandom(), freshAddress()];
      const vault = vaultAddress(owner.address);
      await world.fund(vault, 10n);
      const actions = [{ kind: 'call' as const, to, value: 4n, data: '0x' }];
      return { exported: exportRequest(signRequest(owner, { actions })), to, vault };
    };

    it('runs a request once, however often it is submitted', async () => {
      const [{ exported, to, vault }, key] = [await signed(), await fundedKey()];
      const result = await submitRequest(exported, { rpc, gasKey: key.privateKey });
      expect(result.vault).to.equal(vault);
      expect(await senderOf(result.transaction)).to.equal(key.address);
      expect(await submitRequest(exported, { rpc })).to.deep.equal(result);
      expect(await world.balance(to)).to.equal(4n);
    });

    it('refuses a request that was changed', async () => {
      const { exported } = await signed();
      await refusal('INVALID_ENCODING', submitRequest({ ...exported, nonce: '2' }, { rpc }));
    });

    it('waits for a block until it is stopped', async () => {
      const [{ exported }, stop] = [await signed(), new AbortController()];
      await world.provider.send('evm_setAutomine', [false]);
      const waiting = submitRequest(exported, { rpc, signal: stop.signal, onSent: () => stop.abort() });
      await refusal('ABORTED', waiting).finally(() => world.provider.send('evm_setAutomine', [true]));
      await world.mine();
    });
  });

  it('watch makes its home, and goes on from it the next time', async () => {
    const home = mkdtempSync(join(tmpdir(), 'dao2-watch-'));
    try {
      for (const amount of [1n, 2n]) {
        const { vault } = await payInvoice(world.rich, (await dao.first.invoice({ amount })).invoice);
        const events: WatchEvent[] = [];
        const onEvent = (event: WatchEvent) => void events.push(event);
        await watch({ home, passphrase: 'only for this test', rpc, viewKey: dao.first.viewKey(), onEvent });
        expect(events.map(({ type, data }) => [type, data.vault])).to.deep.equal([['final', vault]]);
      }
    } finally {
      rmSync(home, { recursive: true, force: true });
    }
  });

  it("startSponsor submits a member's redemption from its own key", async () => {
    const key = await fundedKey();
    const sponsor = await startSponsor({ port: 0, rpc, gasKey: key.privateKey, prices: {} });
    try {
      await dao.first.configure({ sponsors: [sponsor.url] });
      const { invoice, id } = await dao.first.invoice({ amount: parseEther('1') });
      await payInvoice(world.rich, invoice);
      const output = await dao.output({ tag: id, status: 'owned' });
      const { transaction } = await dao.carry(dao.first.redeem(output.id, { to: freshAddress() }));
      expect(await senderOf(transaction)).to.equal(key.address);
    } finally {
      await sponsor.close();
    }
  });
});
