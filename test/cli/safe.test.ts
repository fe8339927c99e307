/** Batches for the Transaction Builder, executed as Safe's own app would: through MultiSendCallOnly, by a real Safe. */
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect } from 'chai';
import {
  concat,
  Contract,
  ContractFactory,
  dataLength,
  parseEther,
  solidityPacked,
  Wallet,
  ZeroAddress,
} from 'ethers';
import { ANNOUNCER } from '../../sdk/chain/addresses.ts';
import { approvalCalls } from '../../sdk/chain/announcer.ts';
import { batchChecksum, safeBatch, type SafeBatchFile } from '../../sdk/wallet/safe.ts';
import { Sandbox, type User } from '../support/cli.ts';
import { startAnvil } from '../support/nodes.ts';
import { refusal, type TestDao, World } from '../support/world.ts';

const require = createRequire(import.meta.url);
const DELEGATE_CALL = 1;

describe('paying from a Safe', () => {
  const owners = [Wallet.createRandom(), Wallet.createRandom()].sort((a, b) =>
    BigInt(a.address) < BigInt(b.address) ? -1 : 1,
  );
  let sandbox: Sandbox, world: World, payee: TestDao, treasurer: User;
  let multiSend: Contract, singleton: Contract, safe: Contract & { target: string };

  async function deploy(path: string, ...args: unknown[]): Promise<Contract> {
    const { abi, bytecode } = require(`@safe-global/safe-contracts/build/artifacts/contracts/${path}.json`);
    return (
      await new ContractFactory(abi, bytecode, world.rich).deploy(...args)
    ).waitForDeployment() as Promise<Contract>;
  }

  async function newSafe(): Promise<typeof safe> {
    const proxy = await deploy('proxies/SafeProxy.sol/SafeProxy', singleton.target);
    const made = singleton.attach(proxy.target) as typeof safe;
    const addresses = owners.map(({ address }) => address);
    await (
      await made.setup(addresses, 2, ZeroAddress, '0x', ZeroAddress, ZeroAddress, 0, ZeroAddress)
    ).wait();
    return made;
  }

  async function execute(transactions: SafeBatchFile['transactions']): Promise<string> {
    const packed = transactions.map(({ to, value, data }) =>
      solidityPacked(
        ['uint8', 'address', 'uint256', 'uint256', 'bytes'],
        [0, to, value, dataLength(data), data],
      ),
    );
    const data = multiSend.interface.encodeFunctionData('multiSend', [concat(packed)]);
    const call = [multiSend.target, 0, data, DELEGATE_CALL, 0, 0, 0, ZeroAddress, ZeroAddress];
    const digest = await safe.getTransactionHash(...call, await safe.nonce());
    const signatures = concat(owners.map((owner) => owner.signingKey.sign(digest).serialized));
    return (await (await safe.execTransaction(...call, signatures)).wait()).hash;
  }

  before(async () => {
    sandbox = new Sandbox();
    treasurer = Object.assign(sandbox.user('treasurer'), { env: { DAO2_PASSPHRASE: undefined } });
    world = await World.start();
    payee = await world.dao('birch', 1, 1);
    singleton = await deploy('Safe.sol/Safe');
    multiSend = await deploy('libraries/MultiSendCallOnly.sol/MultiSendCallOnly');
    safe = await newSafe();
    await world.fund(safe.target, parseEther('5'));
  });

  after(() => Promise.all([sandbox.close(), world?.stop()]));

  it('pays ETH with no home and no node, and the payee redeems into another Safe', async () => {
    const { invoice } = await payee.first.invoice({ amount: parseEther('1.5'), memo: 'audit' });
    const result = await treasurer.json('pay', invoice, '--safe', safe.target, '--receipt', 'receipt.json');
    expect(existsSync(treasurer.home)).to.be.false;
    expect(result.warnings.join(' ')).to.include('--payee').and.include('--rpc');
    const text = readFileSync(result.file, 'utf8');
    expect(JSON.parse(text)).to.deep.equal(result.batch).and.include({ version: '1.0', chainId: '31337' });
    for (const name of [payee.publicKey.slice(4), payee.treasury.slice(2), 'birch', 'audit', 'dao2inv']) {
      expect(text.toLowerCase()).not.to.include(name.toLowerCase());
    }

    const transaction = await execute(result.batch.transactions);
    const output = await payee.output({ status: 'owned', vault: result.vault, amount: parseEther('1.5') });
    const words = ['verify-receipt', 'receipt.json', '--rpc', world.node.url, '--transaction', transaction];
    expect((await treasurer.json(...words)).payments[0]).to.include({
      payee: payee.publicKey,
      payer: safe.target,
    });

    const theirs = await newSafe();
    await payee.carry(payee.first.redeem(output.id, { to: theirs.target }));
    expect(await world.balance(theirs.target)).to.equal(parseEther('1.5'));
  });

  it('pays a standing address in a token like USDT, over an allowance that was left', async () => {
    const usdt = await world.token('NoReturnToken');
    await world.fund(safe.target, 10n ** 24n, usdt);
    const [leftOver] = approvalCalls(usdt.target, 1n, false);
    await execute([{ ...leftOver, value: '0' }]);

    const words = [
      'pay',
      payee.first.standingAddress(),
      '--safe',
      safe.target,
      '--token',
      usdt.target,
      '--amount',
      '2.5',
    ];
    expect(await treasurer.fails('INVALID_ARGUMENT', ...words)).to.include('--rpc');
    const { batch, warnings } = await treasurer.json(
      ...words,
      '--rpc',
      world.node.url,
      '--payee',
      payee.publicKey,
    );
    expect(warnings).to.deep.equal([]);
    await execute(batch.transactions);
    await payee.output({
      status: 'owned',
      token: usdt.target,
      amount: 25n * 10n ** ((await usdt.decimals()) - 1n),
    });
    expect(await usdt.allowance(safe.target, ANNOUNCER)).to.equal(0n);
  });

  it('refuses a swapped invoice, and a chain without the contracts', async () => {
    const { invoice } = await payee.first.invoice({ amount: 1n });
    const other = owners[0].signingKey.compressedPublicKey;
    await refusal('UNKNOWN_PAYEE', () => safeBatch(invoice, { safe: safe.target, payee: other }));
    const bare = await startAnvil();
    await treasurer
      .fails('NOT_DEPLOYED', 'pay', invoice, '--safe', safe.target, '--rpc', bare.url)
      .finally(bare.stop);
  });

  it("computes the checksum of the Transaction Builder's own test vector", () => {
    const { file, checksum } = require('../fixtures/safe-checksum.json');
    expect(batchChecksum(file)).to.equal(checksum);
    const { batch } = safeBatch(payee.first.standingAddress(), { safe: safe.target, amount: 1n });
    const { checksum: own, ...meta } = batch.meta;
    expect(batchChecksum({ ...batch, meta: { ...meta, name: 'renamed' } })).to.equal(own);
  });
});
