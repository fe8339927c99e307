import { expect } from 'chai';
import { parseEther, toQuantity, Wallet, ZeroAddress, type HDNodeWallet } from 'ethers';
import fc from 'fast-check';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import { Chain } from '../../sdk/chain/chain.ts';
import { gasLimit, marketFees, raiseFees, roundFee } from '../../sdk/chain/fees.ts';
import { requestTransaction, type SignedRequest, type VaultRequest } from '../../sdk/chain/request.ts';
import {
  keyGasPayer,
  nodeGasPayer,
  simulate,
  STUCK_SECONDS,
  submit,
  type GasPayer,
  type Submission,
} from '../../sdk/chain/submit.ts';
import { findExecution, isNonceSpent } from '../../sdk/chain/vaults.ts';
import { decodeJson, encodeJson } from '../../sdk/json.ts';
import { signRequest } from '../support/contracts.ts';
import { answering, startProxy, type Proxy } from '../support/proxy.ts';
import { CHAIN_ID, failure, startDevnet, type Devnet } from './devnet.ts';

for (const kind of ['anvil', 'hardhat'] as const) {
  describe(`Submission on ${kind}`, () => {
    let net: Devnet;
    let proxy: Proxy;
    let chain: Chain;
    let owner: HDNodeWallet;
    let gasWallet: HDNodeWallet;
    let payer: GasPayer;
    let vault: string;
    let payee: string;
    let saved: Submission | undefined;

    const restart = (): Chain => (chain = new Chain({ urls: [proxy.url], chainId: CHAIN_ID }));
    const save = (submission: Submission): void =>
      void (saved = decodeJson(encodeJson(submission)) as Submission);
    const step = (signed: SignedRequest) => submit(chain, signed, payer, saved, save);
    const letItAge = (): void => void (saved!.sentAt -= STUCK_SECONDS);
    const mine = (): Promise<void> => net.rpc('evm_mine');
    const received = async (): Promise<bigint> => BigInt(await net.rpc('eth_getBalance', payee, 'latest'));
    const broadcasts = (): number => proxy.calls.filter(({ method }) => method.startsWith('eth_send')).length;
    const request = (fields: Partial<VaultRequest> = {}, amount = 10n): SignedRequest =>
      signRequest(owner, {
        actions: [{ kind: 'transfer', token: ZeroAddress, to: payee, amount }],
        ...fields,
      });
    async function runElsewhere(signed: SignedRequest): Promise<string> {
      const transaction = await net.rpc('eth_sendTransaction', {
        from: net.signer.address,
        ...requestTransaction(signed, false),
      });
      await mine();
      return transaction;
    }

    before(async () => {
      net = await startDevnet(kind);
      proxy = await startProxy(net.url);
      await net.rpc('evm_setAutomine', false);
    });
    after(() => Promise.all([proxy.close(), net.stop()]));
    beforeEach(async () => {
      [owner, gasWallet] = [Wallet.createRandom(), Wallet.createRandom()];
      [payer, vault, saved] = [keyGasPayer(gasWallet.privateKey), vaultAddress(owner.address), undefined];
      payee = `0x${owner.publicKey.slice(-40)}`;
      for (const account of [vault, payer.address])
        await net.rpc('hardhat_setBalance', account, toQuantity(parseEther('10')));
      await mine();
      proxy.behaviour = {};
      proxy.calls.length = 0;
      restart();
    });

    it('saves, sends once, waits, and is found on chain', async () => {
      const signed = request({ nonce: 300n });
      const { transaction } = await submit(chain, signed, payer, undefined, (submission) => {
        expect(broadcasts()).to.equal(0);
        save(submission);
      });
      expect(saved!.hashes).to.deep.equal([transaction]);
      expect(await step(signed)).to.include({ transaction });
      await mine();
      expect(await step(signed)).to.include({ transaction });
      expect([broadcasts(), await received()]).to.deep.equal([1, 10n]);

      const block = await net.height();
      const spent = (nonce: bigint, at: number): Promise<boolean> => isNonceSpent(chain, vault, nonce, at);
      const answers = [
        spent(300n, block),
        spent(0n, block),
        spent(301n, block),
        spent(300n, block - 1),
        spent(0n, block - 1),
      ];
      expect(await Promise.all(answers)).to.deep.equal([true, true, false, false, false]);
      const execution = await findExecution(chain, vault, 300n, 0, block);
      expect(execution).to.include({
        reference: signed.reference,
        block,
        transaction,
        gasPayer: payer.address,
      });
      expect(await findExecution(chain, vault, 301n, 0, block)).to.be.undefined;
      expect(await chain.balances([{ holder: payee, token: ZeroAddress }], block)).to.deep.equal([10n]);
    });

    it('reports the decoded revert and sends nothing', async () => {
      expect((await failure(step(request({ deadline: 5 })), 'REVERTED')).message).to.include('expired');
      expect((await failure(step(request({}, parseEther('11'))), 'REVERTED')).message).to.include(
        'action 1 failed',
      );
      expect([broadcasts(), saved]).to.deep.equal([0, undefined]);
    });

    for (const by of ['a key', 'the node']) {
      it(`replaces a stuck transaction of ${by} after a restart, with the same request`, async () => {
        if (by === 'the node') payer = nodeGasPayer((await chain.accounts())[3]!);
        const signed = request();
        const first = await step(signed);
        const sent = await net.rpc('eth_getTransactionByHash', first.transaction);
        await net.rpc('hardhat_setNextBlockBaseFeePerGas', toQuantity(first.maxFeePerGas * 2n));
        await mine();
        expect(await received()).to.equal(0n);

        restart();
        letItAge();
        const second = await step(signed);
        expect(second.hashes).to.deep.equal([first.transaction, second.transaction]);
        expect(await net.rpc('eth_getTransactionByHash', second.transaction)).to.include({
          input: sent.input,
          nonce: sent.nonce,
        });
        await mine();
        expect(await step(signed)).to.include({ transaction: second.transaction });
        expect(await received()).to.equal(10n);
        await net.rpc('hardhat_setNextBlockBaseFeePerGas', '0x100');
      });
    }

    it('replaces a transaction that could be mined but is passed over', async () => {
      const signed = request();
      await step(signed);
      letItAge();
      expect((await step(signed)).hashes).to.have.length(2);
      await mine();
      expect(await received()).to.equal(10n);
    });

    if (kind === 'hardhat') return;

    it('sends nothing if the save fails, and sends after a crash that followed the save', async () => {
      const signed = request();
      const crash = (submission: Submission): void => {
        save(submission);
        throw new Error('crash');
      };
      expect(await submit(chain, signed, payer, undefined, crash).catch(String)).to.include('crash');
      expect(broadcasts()).to.equal(0);
      const { hashes } = saved!;
      restart();
      expect((await step(signed)).hashes).to.deep.equal(hashes);
      await mine();
      expect(await received()).to.equal(10n);
    });

    it('takes a lost reply to its broadcast for a success', async () => {
      proxy.behaviour.call = async (call, forward, { response }) => {
        const reply = await forward(call);
        if (call.method === 'eth_sendRawTransaction' && broadcasts() === 1) response.destroy();
        return reply;
      };
      expect((await step(request())).hashes).to.have.length(1);
      await mine();
      expect(await received()).to.equal(10n);
    });

    it("names somebody else's transaction if that ran the request first", async () => {
      const signed = request({ nonce: 0n });
      const transaction = await runElsewhere(signed);
      expect(await step(signed)).to.include({ transaction });
      expect(broadcasts()).to.equal(0);
    });

    it('does so too when its own transaction was overtaken and reverted', async () => {
      const signed = request();
      await step(signed);
      const fees = {
        maxFeePerGas: toQuantity(10n ** 12n),
        maxPriorityFeePerGas: toQuantity(10n ** 11n),
        gas: '0x80000',
      };
      const transaction = await net.rpc('eth_sendTransaction', {
        from: net.signer.address,
        ...requestTransaction(signed, false),
        ...fees,
      });
      await mine();
      expect(await step(signed)).to.include({ transaction });
      expect([broadcasts(), await received()]).to.deep.equal([1, 10n]);
    });

    it('does not mistake another request with its nonce for itself', async () => {
      await runElsewhere(request({ actions: [], reference: `0x${'11'.repeat(16)}` }));
      expect((await failure(step(request()), 'REVERTED')).message).to.include('nonce 1 is spent');
    });

    it('takes the next account nonce when another transaction took its own', async () => {
      const signed = request();
      const first = await step(signed);
      const rival = {
        chainId: CHAIN_ID,
        to: ZeroAddress,
        nonce: first.accountNonce,
        gasLimit: 21_000,
        gasPrice: 10n ** 12n,
      };
      await net.rpc('eth_sendRawTransaction', await gasWallet.signTransaction(rival));
      await mine();
      expect((await step(signed)).accountNonce).to.equal(first.accountNonce + 1);
      await mine();
      expect(await received()).to.equal(10n);
    });

    it('gives requests sent at once their own account nonces, though the node lags', async () => {
      proxy.behaviour = answering('eth_getTransactionCount', { result: '0x0' });
      const sent = await Promise.all(
        [1n, 2n, 3n].map((nonce) => submit(chain, request({ nonce }), payer, undefined, save)),
      );
      expect(sent.map(({ accountNonce }) => accountNonce)).to.deep.equal([0, 1, 2]);
      await mine();
      expect(await received()).to.equal(30n);
    });

    it('fills the gap that a dropped and abandoned transaction left', async () => {
      const abandoned = await submit(chain, request({ nonce: 2n }), payer, undefined, save);
      const signed = request();
      saved = undefined;
      const behind = await step(signed);
      for (const { transaction } of [behind, abandoned])
        await net.rpc('hardhat_dropTransaction', transaction);
      restart();
      letItAge();
      expect((await step(signed)).accountNonce).to.equal(0);
      await mine();
      expect(await received()).to.equal(10n);
    });

    it('stops paying for a request that passes simulation and keeps reverting', async () => {
      proxy.behaviour = answering('eth_estimateGas', { result: '0x40000' });
      const signed = request({}, parseEther('11'));
      for (let tries = 0; tries < 3; tries++) await step(signed).then(mine);
      expect((await failure(step(signed), 'REVERTED')).message).to.include('3 times');
      expect(broadcasts()).to.equal(3);
    });

    it('refuses a gas payer without funds, a chain without the contracts, and the wrong chain', async () => {
      await net.rpc('hardhat_setBalance', payer.address, '0x1');
      expect((await failure(step(request()), 'NO_GAS_PAYER')).message).to.include(payer.address);
      await failure(simulate(chain, request({ chainId: 1 })), 'WRONG_CHAIN');
      proxy.behaviour = answering('eth_getCode', { result: '0x' });
      await failure(step(request()), 'NOT_DEPLOYED');
    });
  });
}

describe('Gas', () => {
  it('rounds fees up to ordinary values', () => {
    expect([0n, 1_000_000_000n, 1_000_000_001n, 2_345_678_901n, 8_100_000_000n].map(roundFee)).to.deep.equal([
      1_000_000n,
      1_000_000_000n,
      1_200_000_000n,
      2_500_000_000n,
      10_000_000_000n,
    ]);
  });

  it('raises both fees by enough to replace, up to a ceiling', () => {
    const fee = fc.bigInt(0n, 10n ** 12n);
    const property = fc.property(fee, fee, (baseFee, priorityFee) => {
      const market = marketFees(baseFee, priorityFee);
      let fees = market;
      for (let next; (next = raiseFees(fees, market)) !== fees; fees = next) {
        expect(next.maxFeePerGas * 10n >= fees.maxFeePerGas * 11n).to.be.true;
        expect(next.maxPriorityFeePerGas * 10n >= fees.maxPriorityFeePerGas * 11n).to.be.true;
        expect(next.maxPriorityFeePerGas <= next.maxFeePerGas).to.be.true;
        expect(next.maxFeePerGas <= 4n * market.maxFeePerGas).to.be.true;
      }
      expect(fees).not.to.deep.equal(market);
    });
    fc.assert(property, { seed: 3 });
  });

  it('pads an estimate, but not past what one transaction may use', () => {
    expect([81_234n, 16_000_000n].map(gasLimit)).to.deep.equal([110_000n, 2n ** 24n]);
  });

  it('refuses a bad gas key without showing it', () => {
    for (const key of ['ab'.repeat(31), 'ff'.repeat(32)]) {
      expect(() => keyGasPayer(key)).to.throw(/^The gas key is not a private key\. [^.]*\.$/);
    }
  });
});
