/** A DAO that outlives its machines and its members, through the command. */
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { parseEther } from 'ethers';
import { payInvoice } from '../../sdk/wallet/payer.ts';
import { carry, type CliDao, Sandbox, type User } from '../support/cli.ts';
import { freshAddress, World } from '../support/world.ts';

describe('backup, restore, reshare and join', function () {
  this.timeout(900_000);
  let sandbox: Sandbox, world: World, dao: CliDao, restored: User[], relay: string;

  before(async () => {
    sandbox = new Sandbox();
    world = await World.start();
    relay = await sandbox.relay();
    dao = await sandbox.dao('acme', 2, 3, relay, world.node.url);
  });

  after(() => Promise.all([sandbox.close(), world?.stop()]));

  it("writes a private backup, and replaces only this member's own", async () => {
    const [alice, bob] = dao.members;
    const { file, replaced } = await alice.json('backup', 'alice.backup');
    expect([statSync(file).mode & 0o777, replaced]).to.deep.equal([0o600, false]);
    expect((await alice.json('backup', 'alice.backup')).replaced).to.be.true;
    await bob.json('backup', 'bob.backup');

    writeFileSync(sandbox.path('notes.txt'), 'my notes');
    const before = readFileSync(file);
    await bob.fails('ALREADY_EXISTS', 'backup', 'alice.backup');
    await bob.fails('ALREADY_EXISTS', 'backup', 'notes.txt');
    expect(readFileSync(file).equals(before)).to.be.true;
    expect(readFileSync(sandbox.path('notes.txt'), 'utf8')).to.equal('my notes');
  });

  it('restores neither over a member nor with another passphrase', async () => {
    await dao.members[1].fails('ALREADY_EXISTS', 'restore', 'alice.backup');
    const guesser = Object.assign(sandbox.user('guesser'), { env: { DAO2_PASSPHRASE: 'a guess' } });
    await guesser.fails('WRONG_PASSPHRASE', 'restore', 'alice.backup');
    await guesser.fails('NOT_FOUND', 'status');
  });

  it('spends a later payment from two first-day backups, with every home and the relay gone', async () => {
    const { invoice } = await dao.members[2].json('invoice', '--amount', '3');
    await payInvoice(world.rich, invoice);
    for (const { home } of dao.members) rmSync(home, { recursive: true });

    relay = await sandbox.relay('new-relay');
    restored = [sandbox.user('alice'), sandbox.user('bob')];
    for (const user of restored) {
      const result = await user.json('restore', `${user.name}.backup`, '--relay', relay);
      expect(result.publicKey).to.equal(dao.publicKey);
      user.card = result.card;
      await user.run();
    }
    const output = await restored[0].output({ status: 'owned' });
    const to = freshAddress();
    await carry(restored, 'redeem', output.id, '--to', to, '--amount', '1');
    expect(await world.balance(to)).to.equal(parseEther('1'));
  });

  it('deals a share to a newcomer, who then spends an old output', async () => {
    const dave = await sandbox.user('dave').init();
    const joining = dave.json('join', dao.publicKey, '--relay', relay, '--rpc', world.node.url);
    await carry(restored, 'reshare', '--threshold', '2', ...[...restored, dave].map(({ card }) => card));
    expect(await joining).to.include({ publicKey: dao.publicKey, treasury: dao.treasury, epoch: 2 });

    await Promise.all([restored[1].daemon!.stop(), dave.run()]);
    const output = await dave.output({ status: 'owned' });
    const to = freshAddress();
    await carry([dave, restored[0]], 'redeem', output.id, '--to', to);
    expect(await world.balance(to)).to.equal(parseEther('2'));
  });

  it('reports a backup from the epoch before', async () => {
    await sandbox.user('late').fails('STALE_EPOCH', 'restore', 'bob.backup', '--relay', relay);
  });
});
