import { expect } from 'chai';
import { parseUnits, toQuantity } from 'ethers';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import type { SignedRequest } from '../../sdk/chain/request.ts';
import { type GasPayer, STUCK_SECONDS } from '../../sdk/chain/submit.ts';
import { Sponsor } from '../../sdk/sponsor/sponsor.ts';
import { Terms } from '../../sdk/sponsor/terms.ts';
import { type Devnet, failure, startDevnet } from '../chain/devnet.ts';
import { signRequest } from '../support/contracts.ts';
import {
  connect,
  ETH,
  fundedOwner,
  fundedPayer,
  FUNDS,
  later,
  newKey,
  receiptOf,
  redemption,
  sentBy,
  transfer,
} from './setup.ts';

const FEE = FUNDS / 10n;

describe('a sponsor, while blocks are slow', () => {
  let net: Devnet;
  let payer: GasPayer;
  let sponsor: Sponsor;

  const request = async (): Promise<SignedRequest> =>
    redemption(await fundedOwner(net), ETH, payer.address, FEE);
  const setFunds = (signed: SignedRequest, amount: bigint) =>
    net.rpc('anvil_setBalance', vaultAddress(signed.owner), toQuantity(amount));
  const statusOf = async (transaction: string): Promise<string> => (await receiptOf(net, transaction)).status;

  before(async () => {
    net = await startDevnet();
    await net.rpc('evm_setAutomine', false);
  });
  beforeEach(async () => {
    await net.rpc('anvil_setNextBlockBaseFeePerGas', toQuantity(parseUnits('1', 'gwei')));
    await net.mine(1);
    payer = await fundedPayer(net);
    sponsor = new Sponsor(
      connect(net),
      payer,
      new Terms({ prices: {}, limits: { pending: 2 } }),
      () => undefined,
    );
  });
  after(() => net.stop());

  it('pays once for a request however often it comes, before and after it runs', async () => {
    const signed = await request();
    const transactions = await Promise.all([1, 2, 3].map(() => sponsor.submit(signed)));
    transactions.push(await sponsor.submit(signed));
    await net.mine(1);
    transactions.push(await sponsor.submit(signed));
    expect(new Set(transactions).size).to.equal(1);
    expect(await sentBy(net, payer)).to.equal(1);
  });

  it('pays for only one of two requests with one nonce', async () => {
    const owner = await fundedOwner(net);
    const [first, second] = [FEE, FEE + 1n].map((fee) => redemption(owner, ETH, payer.address, fee));
    await Promise.all([sponsor.submit(first), failure(sponsor.submit(second), 'SPONSOR_UNAVAILABLE')]);
    await net.mine(1);
    expect((await failure(sponsor.submit(second), 'REVERTED')).message).to.contain('nonce 1 is spent');
    expect(await sentBy(net, payer)).to.equal(1);
  });

  it('takes no more than its limit at once, and more once they have run', async () => {
    const [first, second, third] = [await request(), await request(), await request()];
    const transactions = await Promise.all([sponsor.submit(first), sponsor.submit(second)]);
    await failure(sponsor.submit(third), 'SPONSOR_UNAVAILABLE');
    await net.mine(1);
    await sponsor.followUp();
    transactions.push(await sponsor.submit(third));
    await net.mine(1);
    expect(await Promise.all(transactions.map(statusOf))).to.deep.equal(['0x1', '0x1', '0x1']);
  });

  it('sends a dropped transaction again', async () => {
    const transaction = await sponsor.submit(await request());
    await net.rpc('anvil_dropTransaction', transaction);
    await sponsor.followUp();
    await net.mine(1);
    expect(await statusOf(transaction)).to.equal('0x1');
  });

  it('replaces a stuck transaction, with no more gas than it was paid for', async () => {
    const [owner, payee] = [await fundedOwner(net), newKey().address];
    const signed = signRequest(owner, {
      actions: [transfer(ETH, payer.address, FEE), transfer(ETH, payee, 1n)],
    });
    const before = await net.rpc('eth_getTransactionByHash', await sponsor.submit(signed));
    await net.rpc('anvil_setNextBlockBaseFeePerGas', toQuantity(parseUnits('20', 'gwei')));
    await net.mine(1);
    // The payee becomes dearer to call: it now writes two storage slots.
    await net.rpc('anvil_setCode', payee, '0x60015f556001600155');
    await later(STUCK_SECONDS, () => sponsor.followUp());

    const after = await net.rpc('eth_getTransactionByHash', await sponsor.submit(signed));
    expect(Number(after.maxFeePerGas)).to.be.above(Number(before.maxFeePerGas));
    expect([after.nonce, after.gas]).to.deep.equal([before.nonce, before.gas]);
  });

  it('does not try again after a revert on chain', async () => {
    const signed = await request();
    const transaction = await sponsor.submit(signed);
    await setFunds(signed, 0n);
    await net.mine(1);
    expect(await statusOf(transaction)).to.equal('0x0');

    await setFunds(signed, FUNDS);
    await sponsor.followUp();
    await failure(sponsor.submit(signed), 'SPONSOR_DECLINED');
    expect(await sentBy(net, payer)).to.equal(1);
  });

  it('cancels a stuck transaction whose request can no longer run', async () => {
    const signed = await request();
    await sponsor.submit(signed);
    await setFunds(signed, 0n);
    await later(STUCK_SECONDS, () => sponsor.followUp());
    await net.mine(1);
    const { transactions } = await net.rpc('eth_getBlockByNumber', 'latest', true);
    expect(transactions).to.have.length(1);
    expect(transactions[0]).to.include({ to: payer.address.toLowerCase(), nonce: '0x0', input: '0x' });
  });

  it('sends a request again if a reorganisation undid it', async () => {
    const signed = await request();
    const snapshot = await net.rpc('evm_snapshot');
    await sponsor.submit(signed);
    await net.mine(1);
    await sponsor.followUp();
    await net.rpc('evm_revert', snapshot);

    const transaction = await later(STUCK_SECONDS, () => sponsor.submit(signed));
    await net.mine(1);
    expect(await statusOf(transaction)).to.equal('0x1');
  });
});
