/** The rest of the commands, against a node whose URL holds a key that no output may show. */
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Contract, parseEther, TypedDataEncoder, Wallet } from 'ethers';
import { ownerAddress } from '../../sdk/chain/addresses.ts';
import { payInvoice } from '../../sdk/wallet/payer.ts';
import { carry, type CliDao, type Json, PASSPHRASE, Sandbox, type User } from '../support/cli.ts';
import { type Proxy, startProxy } from '../support/proxy.ts';
import { freshAddress, World } from '../support/world.ts';

const API_KEY = 'k3yOfTheProvider99';
const ERC1271 = ['function isValidSignature(bytes32, bytes) view returns (bytes4)'];

describe("a treasury's commands", function () {
  this.timeout(900_000);
  const [gas, sponsorGas] = [Wallet.createRandom(), Wallet.createRandom()];
  let sandbox: Sandbox, world: World, proxy: Proxy, rpc: string;
  let dao: CliDao, alice: User, usd: Contract & { target: string };

  async function receive(amount: string): Promise<Json> {
    const { invoice, id } = await alice.json('invoice', '--amount', amount, '--token', 'usd');
    await payInvoice(world.rich, invoice);
    return alice.output({ tag: id, status: 'owned' });
  }

  before(async () => {
    sandbox = new Sandbox();
    world = await World.start();
    proxy = await startProxy(world.node.url);
    rpc = `${proxy.url}/v2/${API_KEY}`;
    dao = await sandbox.dao('acme', 1, 1, await sandbox.relay(), rpc);
    [alice] = dao.members;
    usd = await world.token();
    await world.fund(world.rich.address, 10n ** 12n, usd);
    for (const to of [dao.treasury, gas.address, sponsorGas.address]) await world.fund(to, parseEther('5'));
    await alice.json('tokens', 'add', usd.target);
    await alice.run();
  });

  after(async () => {
    await sandbox.close();
    await Promise.all([proxy?.close(), world?.stop()]);
  });

  it('redeems through a sponsor, for a fee in the token and within the cap', async () => {
    writeFileSync(sandbox.path('gas-key'), `\ufeff${sponsorGas.privateKey}\r\n`, 'utf16le');
    const env = { DAO2_GAS_KEY_FILE: 'gas-key', DAO2_RPC_URL: rpc };
    const sponsor = sandbox.start(
      ['sponsor', '--port', '0', '--price', `${usd.target}=3000.5`, '--json'],
      env,
    );
    const { url, prices } = await sponsor.ready();
    expect(prices).to.deep.equal({ [usd.target]: '3000500000' });
    expect((await alice.json('config', '--sponsor', url)).settings.sponsors).to.deep.equal([url]);

    const [output, to] = [await receive('100'), freshAddress()];
    const { transaction, fee } = await carry([alice], 'redeem', output.id, '--to', to, '--fee-cap', '20');
    expect(fee.cap).to.equal('20000000');
    expect((await world.provider.getTransaction(transaction))!.from).to.equal(sponsorGas.address);
    const paid = await world.balance(sponsorGas.address, usd.target);
    expect(paid > 0n && paid <= 20_000_000n).to.be.true;
    expect(await world.balance(to, usd.target)).to.equal(100_000_000n - paid);
    expect((await sponsor.stop()).code).to.equal(0);
  });

  it('refuses a link unless told, does without a sponsor when told, and sends an NFT on', async () => {
    const output = await receive('50');
    const [nft, to] = [await world.token('TestERC721'), freshAddress()];
    await (await nft.mint(output.vault, 7)).wait();
    const send = ['pay', to, '--from', output.id.slice(0, 8), '--token', nft.target, '--token-id', '7'];
    await alice.fails('SPONSOR_UNAVAILABLE', ...send);
    await carry([alice], ...send, '--no-sponsor');
    expect(await nft.ownerOf(7)).to.equal(to);

    await alice.json('config', '--clear-sponsors');
    const home = ['pay', dao.treasury, '--from', output.id, '--amount', '12.5'];
    expect(await alice.fails('PRIVACY_RISK', ...home)).to.include('--allow-links');
    await carry([alice], ...home, '--allow-links');
    const { balances } = await alice.json('status');
    expect(balances[1]).to.include({ token: usd.target, treasury: '12500000', received: '37500000' });
  });

  it('calls a contract, signs typed data and rescues funds', async () => {
    const to = freshAddress();
    await carry([alice], 'call', usd.target, 'mint(address,uint256)', to, '42');
    expect(await world.balance(to, usd.target)).to.equal(42n);

    const [domain, types, message] = [
      { name: 'Polls' },
      { Vote: [{ name: 'choice', type: 'uint8' }] },
      { choice: 2 },
    ];
    writeFileSync(sandbox.path('vote.json'), JSON.stringify({ domain, types, message }));
    const { signature } = await carry([alice], 'sign', '--typed-data', 'vote.json');
    const vault = new Contract(dao.treasury, ERC1271, world.provider);
    expect(await vault.isValidSignature(TypedDataEncoder.hash(domain, types, message), signature)).to.equal(
      '0x1626ba7e',
    );

    await world.fund(ownerAddress(Buffer.from(dao.publicKey.slice(2), 'hex')), parseEther('1'));
    await carry([alice], 'rescue', '--to', to);
    expect((await world.balance(to)) > parseEther('0.99')).to.be.true;
  });

  it('exports a request for a stranger to submit, and cancels another', async () => {
    await alice.daemon!.stop();
    // With a gas key that holds nothing, `run` signs and cannot submit.
    alice.env = { DAO2_GAS_KEY: Wallet.createRandom().privateKey };
    await alice.run();
    const [first, second] = [freshAddress(), freshAddress()];
    const ids: string[] = [];
    for (const to of [first, second]) {
      ids.push((await alice.text('pay', to, '--amount', '0.5')).trim());
      await alice.json('wait', ids.at(-1)!, '--until', 'signed');
      await alice.json('export', ids.at(-1)!, '--out', `${to}.json`);
    }
    const stranger = Object.assign(sandbox.user('stranger'), { env: { DAO2_GAS_KEY: gas.privateKey } });
    const text = readFileSync(sandbox.path(`${first}.json`), 'utf8');
    writeFileSync(sandbox.path('changed.json'), text.replace(first, second));
    await stranger.fails('INVALID_ENCODING', 'submit', 'changed.json', '--rpc', rpc);
    const { transaction } = await stranger.json('submit', `${first}.json`, '--rpc', rpc);
    expect((await alice.json('wait', ids[0])).details.transaction).to.equal(transaction);
    expect(await world.balance(first)).to.equal(parseEther('0.5'));

    alice.env = {};
    const { proposal } = await alice.json('cancel', ids[1]);
    await alice.json('wait', proposal, '--until', 'signed');
    writeFileSync(sandbox.path('cancel.json'), JSON.stringify(await alice.json('export', proposal)));
    await stranger.json('submit', 'cancel.json', '--rpc', rpc);
    await alice.fails('PROPOSAL_FAILED', 'wait', ids[1]);
    await stranger.fails('REVERTED', 'submit', `${second}.json`, '--rpc', rpc);
    expect(await world.balance(second)).to.equal(0n);
  });

  it('shows a hostile memo as text, and abandons its invoice', async () => {
    const memo = 'pay\u202e\x1b[2Jme';
    const { id } = await alice.json('invoice', '--memo', memo, '--expires', '1d');
    expect(await alice.text('invoices')).to.include('pay\\u{202e}\\u{1b}[2Jme');
    expect(await alice.json('abandon', id.slice(0, 12))).to.include({ status: 'abandoned', memo });
    for (const character of ['\u202e', '\x1b']) expect(sandbox.transcript).not.to.include(character);
  });

  it('watches with a view key, and reports each payment once', async () => {
    const env = { DAO2_VIEW_KEY: (await alice.json('view-key')).viewKey, DAO2_RPC_URL: rpc };
    const watcher = Object.assign(sandbox.user('watcher'), { env });
    const amountsIn = (lines: string) =>
      lines
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).data.amount);
    expect(amountsIn(await watcher.text('watch'))).to.deep.equal(['100000000', '50000000']);

    await payInvoice(world.rich, (await alice.json('address')).address, { amount: 5n });
    const following = watcher.start('watch', '--follow', '--metrics-port', '0', '--json');
    const { file, metrics } = await following.ready();
    expect(await (await fetch(`${metrics}/metrics`)).text()).to.include('dao2_');
    expect((await following.stop()).code).to.equal(0);
    await watcher.json('watch');
    expect(amountsIn(readFileSync(file, 'utf8'))).to.deep.equal(['5']);
  });

  it("keeps the console's URL out of a log", async () => {
    await alice.daemon!.stop();
    const running = alice.start('run', '--console');
    await running.printed(/console\.url/, 'stdout');
    const file = join(alice.home, 'console.url');
    const url = readFileSync(file, 'utf8').trim();
    expect(statSync(file).mode & 0o777).to.equal(0o600);
    expect((await fetch(url)).status).to.equal(200);
    await alice.fails('WRONG_STATE', 'run', '--console');
    expect(existsSync(file)).to.be.true;
    expect((await running.stop()).code).to.equal(0);
    expect(existsSync(file)).to.be.false;
    expect(sandbox.transcript).not.to.include(url.slice(-20));
  });

  it('shows no secret, even when the node echoes its URL in every answer', async () => {
    proxy.behaviour = { call: () => ({ error: { code: -32000, message: `bad key ${API_KEY} in ${rpc}` } }) };
    const payer = Object.assign(sandbox.user('payer'), { env: { DAO2_GAS_KEY: gas.privateKey } });
    const [status, ...failures] = await Promise.all([
      alice.json('status'),
      ...[alice.start('scan'), alice.start('pay', freshAddress(), '--amount', '1')].map(({ ended }) => ended),
      ...['deploy', 'demo', 'sponsor'].map((name) => payer.start(name, '--rpc', rpc).ended),
    ]);
    expect(status).to.include({ publicKey: dao.publicKey }).and.not.have.property('balances');
    for (const { code } of failures) expect(code).to.equal(1);
    for (const secret of [
      API_KEY,
      PASSPHRASE,
      gas.privateKey.slice(2, 20),
      sponsorGas.privateKey.slice(2, 20),
    ]) {
      expect(sandbox.transcript).not.to.include(secret);
    }
  });
});
