/** Two 2-of-3 DAOs, a relay and a chain, each member a process of its own, driven through the command alone. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { getBytes, JsonRpcProvider, parseEther, toBeArray } from 'ethers';
import { parseInvoice } from '../../sdk/wallet/formats/invoice.ts';
import { carry, type CliDao, type Json, PASSPHRASE, Sandbox, type User } from '../support/cli.ts';
import { startAnvil, type TestNode } from '../support/nodes.ts';
import { freshAddress } from '../support/world.ts';

const AMOUNTS = { stealth: '1.234567890123456789', plain: '0.987654321987654321' };
const MEMO = 'audit of the bridge';

describe('dao2, as six members in six processes', function () {
  this.timeout(600_000);
  let sandbox: Sandbox, node: TestNode, provider: JsonRpcProvider;
  let acme: CliDao, birch: CliDao, payers: User[], payees: User[];
  const invoices: Record<string, Json> = {};
  const proposals: Record<string, string> = {};

  before(async () => {
    sandbox = new Sandbox();
    node = await startAnvil(['--slots-in-an-epoch', '0']);
    provider = new JsonRpcProvider(node.url, 31337, { staticNetwork: true, cacheTimeout: -1 });
    const [relay] = await Promise.all([
      sandbox.relay(),
      sandbox.user('anyone').json('deploy', '--rpc', node.url),
    ]);
    [acme, birch] = await Promise.all(
      ['acme', 'birch'].map((name) => sandbox.dao(name, 2, 3, relay, node.url)),
    );
    // The third member of each goes offline once the key is made.
    [payers, payees] = [acme.members.slice(0, 2), birch.members.slice(1)];
    await provider.send('anvil_setBalance', [acme.treasury, `0x${parseEther('10').toString(16)}`]);
    await Promise.all([...payers, ...payees].map((user) => user.run()));
  });

  after(async () => {
    provider?.destroy();
    await Promise.all([sandbox.close(), node?.stop()]);
  });

  it('refuses an invoice whose key is no contact', async () => {
    [invoices.stealth, invoices.plain] = await Promise.all([
      payees[0].json('invoice', '--amount', AMOUNTS.stealth, '--memo', MEMO),
      payees[1].json('invoice', '--amount', AMOUNTS.plain, '--plain'),
    ]);
    expect(await payers[0].fails('UNKNOWN_PAYEE', 'pay', invoices.stealth.invoice)).to.include(
      birch.publicKey,
    );
  });

  it('moves nothing on one approval', async () => {
    await Promise.all(payers.map((user) => user.json('contacts', 'add', 'Birch', birch.publicKey)));
    const block = await provider.getBlockNumber();
    for (const mode of ['stealth', 'plain']) {
      proposals[mode] = (await payers[0].json('pay', invoices[mode].invoice)).proposal;
    }
    const [seen] = await Promise.all([
      payers[1].json('proposals'),
      payers[0].fails('TIMEOUT', 'wait', proposals.stealth, '--until', 'signed', '--timeout', '1s'),
    ]);
    expect(seen.proposals.map(({ status }) => status)).to.deep.equal(['pending', 'pending']);
    expect(seen.proposals.find(({ id }) => id === proposals.stealth).payments[0]).to.include({
      contact: 'Birch',
      amount: parseEther(AMOUNTS.stealth).toString(),
      memo: MEMO,
    });
    expect(await provider.getBlockNumber()).to.equal(block);
    expect(await provider.getBalance(acme.treasury)).to.equal(parseEther('10'));
  });

  for (const mode of ['stealth', 'plain'] as const) {
    it(`pays and redeems a ${mode} invoice, with one member of each DAO offline`, async () => {
      const amount = parseEther(AMOUNTS[mode]);
      await payers[1].json('approve', proposals[mode]);
      const output = await payees[0].output({ mode, status: 'owned', amount: amount.toString() });
      expect(await provider.getBalance(output.vault)).to.equal(amount);

      const to = freshAddress();
      expect((await carry(payees, 'redeem', output.id, '--to', to)).status).to.equal('executed');
      expect(await provider.getBalance(to)).to.equal(amount);
      expect(await provider.getBalance(output.vault)).to.equal(0n);
    });
  }

  it('leaves no key, tag or amount in the bytes that the relay stores', () => {
    const home = sandbox.path('relay');
    const stored = Buffer.concat(readdirSync(home).map((name) => readFileSync(join(home, name))));
    // The offline members' mail is all still there, so there is something to search.
    expect(stored.length).to.be.above(50_000);

    const amounts = Object.values(AMOUNTS).map((amount) => parseEther(amount));
    const tags = Object.values(invoices).map(({ invoice }) => (parseInvoice(invoice) as Json).tag);
    const keys = [acme, birch].flatMap((dao) => [
      getBytes(dao.publicKey).subarray(1),
      getBytes(dao.treasury),
    ]);
    const forms = [...keys, ...tags, ...amounts.map((amount) => toBeArray(amount))].flatMap((value) => {
      const bytes = Buffer.from(value);
      const base64 = [0, 1, 2].map((shift) => bytes.subarray(shift).toString('base64').slice(0, -4));
      return [bytes, bytes.toString('hex'), ...base64.filter((text) => text.length >= 8)];
    });
    const texts = [...amounts.map(String), ...Object.values(AMOUNTS), MEMO, acme.treasury, 'dao2inv1'];
    for (const form of [...forms, ...texts]) expect(stored.includes(form), String(form)).to.be.false;
  });

  it('lets the offline members catch up without `run`', async () => {
    const [{ proposals: paid }, { outputs }] = await Promise.all([
      acme.members[2].json('proposals'),
      birch.members[0].json('scan'),
    ]);
    expect(paid.map(({ status }) => status)).to.deep.equal(['executed', 'executed']);
    expect(outputs.map(({ status }) => status)).to.deep.equal(['spent', 'spent']);
  });

  it('ends `run` cleanly on SIGINT and SIGTERM, having printed one object and no passphrase', async () => {
    for (const { code, stdout } of await Promise.all([
      payers[0].daemon!.stop('SIGINT'),
      payers[1].daemon!.stop(),
    ])) {
      expect(code).to.equal(0);
      expect(JSON.parse(stdout).ready).to.be.true;
    }
    expect(sandbox.transcript).not.to.include(PASSPHRASE);
  });
});
