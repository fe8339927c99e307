import { expect } from 'chai';
import { parseEther } from 'ethers';
import { carry, Sandbox } from '../support/cli.ts';
import { type Cluster, startCluster } from '../support/nats.ts';
import { freshAddress, World } from '../support/world.ts';

const PASSWORD = 'swordfish-of-the-cluster';

describe('a payment over a three-node NATS cluster', function () {
  this.timeout(600_000);
  let sandbox: Sandbox, world: World, cluster: Cluster;

  before(async () => {
    sandbox = new Sandbox();
    world = await World.start();
    cluster = await startCluster({ config: `authorization { user: dao, password: "${PASSWORD}" }` });
  });

  after(async () => {
    await sandbox.close();
    await Promise.all([world?.stop(), cluster?.stop()]);
  });

  it('completes although a node is killed between the proposal and its approval', async () => {
    const relay = cluster.url.replaceAll('nats://', `nats://dao:${PASSWORD}@`);
    const acme = await sandbox.dao('acme', 2, 3, relay, world.node.url);
    const birch = await sandbox.dao('birch', 2, 2, relay, world.node.url);
    const [alice, bob] = acme.members;
    await world.fund(acme.treasury, parseEther('2'));
    await Promise.all([alice, bob].map((user) => user.json('contacts', 'add', 'Birch', birch.publicKey)));
    await Promise.all([alice, ...birch.members].map((user) => user.run()));

    const { invoice } = await birch.members[0].json('invoice', '--amount', '1.5');
    const { proposal } = await alice.json('pay', invoice);
    // Bob is offline, so the proposal waits for him in the cluster.
    await cluster.kill(0);
    await bob.run();
    while ((await bob.json('proposals')).proposals.length === 0);
    await bob.json('approve', proposal);
    expect((await alice.json('wait', proposal, '--timeout', '3m')).status).to.equal('executed');

    const output = await birch.members[0].output({ status: 'owned' });
    const to = freshAddress();
    await carry(birch.members, 'redeem', output.id, '--to', to);
    expect(await world.balance(to)).to.equal(parseEther('1.5'));
    await alice.json('status');
    expect(sandbox.transcript).not.to.include(PASSWORD);
  });
});
