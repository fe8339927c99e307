/** SIGKILL, at moments that the chain's proxy and the clock choose. */
import { expect } from 'chai';
import { parseEther } from 'ethers';
import { sleep } from '../../sdk/time.ts';
import { payInvoice } from '../../sdk/wallet/payer.ts';
import { type CliDao, type Process, Sandbox, type User } from '../support/cli.ts';
import { type Proxy, startProxy } from '../support/proxy.ts';
import { type TestDao, World } from '../support/world.ts';

describe('killing `run`', function () {
  this.timeout(900_000);
  let sandbox: Sandbox, world: World, proxy: Proxy, dao: CliDao, payee: TestDao, signers: User[];
  const killAll = () => Promise.all(signers.map(({ daemon }) => daemon!.stop('SIGKILL')));

  /** Kills at the next call of this method: before the node has seen it, or before the caller has its answer. */
  function killAt(
    method: string,
    reachesNode: boolean,
    kill: () => Promise<unknown>,
    skip = 0,
  ): Promise<void> {
    return new Promise((resolve) => {
      proxy.behaviour = {
        async call(call, forward) {
          if (call.method !== method || skip-- > 0) return forward(call);
          if (reachesNode) await forward(call);
          await kill();
          proxy.behaviour = {};
          resolve();
          return { error: { message: 'Nobody hears this.' } };
        },
      };
    });
  }

  before(async () => {
    sandbox = new Sandbox();
    world = await World.start();
    proxy = await startProxy(world.node.url);
    dao = await sandbox.dao('acme', 2, 3, await sandbox.relay(), proxy.url);
    payee = await world.dao('birch', 1, 1);
    signers = dao.members.slice(0, 2);
    await world.fund(dao.treasury, parseEther('100'));
    await Promise.all(signers.map((user) => user.json('contacts', 'add', 'Birch', payee.publicKey)));
    await Promise.all(signers.map((user) => user.run()));
  });

  after(async () => {
    await sandbox.close();
    await Promise.all([proxy?.close(), world?.stop()]);
  });

  const moments: Record<string, (approving: Process) => Promise<unknown>> = {
    'as the transaction is sent': () => killAt('eth_sendTransaction', false, killAll),
    'once the node has the transaction': () => killAt('eth_sendTransaction', true, killAll),
    'during the simulation': () => killAt('eth_estimateGas', true, killAll),
  };
  for (const ms of [0, 30, 60, 120]) {
    moments[`${ms} ms after the last approval`] = (approving) =>
      approving
        .ready()
        .then(() => sleep(ms))
        .then(killAll);
  }

  for (const [name, kill] of Object.entries(moments)) {
    it(`pays exactly once after both signers are killed ${name}`, async () => {
      const before = await world.balance(dao.treasury);
      const { invoice, id } = await payee.first.invoice({ amount: parseEther('1') });
      const { proposal } = await signers[0].json('pay', invoice);
      await kill(signers[1].start('approve', proposal, '--json'));

      await Promise.all(signers.map((user) => user.run()));
      for (const user of signers) await user.json('wait', proposal, '--timeout', '5m');
      await payee.output({ tag: id, status: 'owned', amount: parseEther('1') });
      expect(await world.balance(dao.treasury)).to.equal(before - parseEther('1'));
    });
  }

  it('loses and repeats no payment when it is killed again and again in mid-scan', async () => {
    await killAll();
    const { address } = await signers[0].json('address');
    const amounts = Array.from({ length: 12 }, (_, index) => String(index + 1));
    for (const amount of amounts) {
      await payInvoice(world.rich, address, { amount: BigInt(amount) });
      await world.provider.send('anvil_mine', ['0x10']);
    }

    for (const pages of [0, 1, 2]) {
      const running = signers[0].start('run');
      const killed = killAt('eth_getLogs', true, () => running.stop('SIGKILL'), pages + 1);
      // A provider that gives 10 blocks at a time makes the scan long enough to interrupt.
      const { call } = proxy.behaviour;
      proxy.behaviour.call = (request, ...rest) => {
        const [filter] = request.method === 'eth_getLogs' ? request.params : [];
        const tooWide = filter && Number(filter.toBlock) - Number(filter.fromBlock) >= 10;
        return tooWide ? { error: { code: -32005, message: 'Too many blocks.' } } : call!(request, ...rest);
      };
      await killed;
    }
    const { outputs } = await signers[0].json('scan');
    expect(outputs.map(({ received }) => received)).to.have.members(amounts);
    const again = await signers[0].json('scan', '--rescan');
    expect(again.outputs.map(({ id }) => id)).to.have.members(outputs.map(({ id }) => id));
  });
});
