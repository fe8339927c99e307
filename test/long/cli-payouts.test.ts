import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import { type Contract, parseEther, ZeroAddress } from 'ethers';
import { carry, type Json, Sandbox, type User } from '../support/cli.ts';
import { freshAddress, type TestDao, World } from '../support/world.ts';

const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/payouts/${name}`, import.meta.url));
const EXPECTED: Record<string, Json> = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'));

describe('dao2 pay --csv', function () {
  this.timeout(600_000);
  let sandbox: Sandbox, world: World, payer: User, payee: TestDao, usd: Contract & { target: string };

  before(async () => {
    sandbox = new Sandbox();
    world = await World.start();
    const acme = await sandbox.dao('acme', 1, 1, await sandbox.relay(), world.node.url);
    [payer] = acme.members;
    payee = await world.dao('birch', 1, 1);
    usd = await world.token();
    await world.fund(acme.treasury, parseEther('2'));
    await world.fund(acme.treasury, 1000_000_000n, usd);
  });

  after(() => Promise.all([sandbox.close(), world?.stop()]));

  it('gives the expected result for each example file', async () => {
    const check = async ([name, { payments, refused }]: [string, Json]) => {
      const words = ['pay', '--csv', fixture(name), '--dry-run'];
      if (refused) return expect(await payer.fails('INVALID_PAYOUTS', ...words), name).to.include(refused);
      const preview = await payer.json(...words);
      expect(
        preview.payments.map(({ receiver, amount, token }) => ({ receiver, amount, token })),
        name,
      ).to.deep.equal(payments.map((payment) => ({ ...payment, token: ZeroAddress })));
      expect(preview.totals[0]).to.include({ amount: parseEther('21441.5').toString(), covered: false });
    };
    await Promise.all(Object.entries(EXPECTED).map(check));
  });

  it('pays every kind of receiver in one transaction, and accounts for it', async () => {
    const { invoice } = await payee.first.invoice({ token: usd.target });
    const friend = freshAddress();
    const rows = [`${invoice};12,5;;=1+1`, `Birch;0,25;ETH;grant`, `${friend};1,500;${usd.target};café`];
    writeFileSync(sandbox.path('pay.csv'), ['receiver;amount;token;memo', ...rows].join('\r\n'), 'latin1');
    const words = ['pay', '--csv', 'pay.csv', '--encoding', 'windows-1252', '--decimal-mark', ','];

    // What the member refuses is listed with its line, like any fault of the file.
    expect(await payer.fails('INVALID_PAYOUTS', ...words)).to.match(/line 2: .*\nline 3: .*Birch/);
    await Promise.all([payer.json('contacts', 'add', 'Birch', payee.first.standingAddress()), payer.run()]);
    const { id, transaction } = await carry([payer], ...words);
    await payee.output({ status: 'owned', token: usd.target, amount: 12_500_000n });
    await payee.output({ status: 'owned', via: 'standing', amount: parseEther('0.25') });
    expect(await world.balance(friend, usd.target)).to.equal(1_500_000n);

    const [csv] = await Promise.all([
      payer.text('history', '--csv'),
      payer.json('receipt', id, '--out', 'receipt.json'),
    ]);
    const books: Json[] = parse(csv, { columns: true });
    expect(
      books.map((row) => [row.amount, row.symbol, row.memo, row.approvers, row.transaction]),
    ).to.deep.equal([
      ['12.5', 'USD', "'=1+1", 'acme1', transaction],
      ['0.25', 'ETH', 'grant', 'acme1', transaction],
      ['1.5', 'USD', 'café', 'acme1', transaction],
    ]);

    const auditor = sandbox.user('auditor');
    const { receipts } = JSON.parse(readFileSync(sandbox.path('receipt.json'), 'utf8'));
    writeFileSync(sandbox.path('twice.json'), JSON.stringify({ receipts: [receipts[0], receipts[0]] }));
    const verify = ['verify-receipt', '--rpc', world.node.url, '--payee'];
    const [{ payments }] = await Promise.all([
      auditor.json(...verify, payee.publicKey, 'receipt.json'),
      auditor.fails('INVALID_RECEIPT', ...verify, receipts[0].destination, 'receipt.json'),
      auditor.fails('INVALID_RECEIPT', ...verify, payee.publicKey, 'twice.json'),
    ]);
    expect(payments.map(({ amount }) => amount)).to.deep.equal(['12500000', parseEther('0.25').toString()]);
  });
});
