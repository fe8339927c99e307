import { expect } from 'chai';
import { Contract, getBytes, id } from 'ethers';
import { FACTORY, ownerAddress, vaultAddress } from '../../sdk/chain/addresses.ts';
import { decodeExecution, MAX_BATCH, paymentCall, peekAnnouncement } from '../../sdk/chain/announcer.ts';
import { factoryAbi, vaultAbi } from '../../sdk/chain/artifacts.generated.ts';
import { messageDigest, requestTransaction } from '../../sdk/chain/request.ts';
import { signRequest } from '../support/contracts.ts';
import {
  announced,
  call,
  ETH,
  fundedWithEth,
  party,
  pay,
  payment,
  provider,
  reasonOf,
  run,
  signer,
  stranger,
  transfer,
} from './world.ts';

const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');

describe('the bindings, against the deployed contracts', () => {
  it("finds a key's vault where the factory puts it", async () => {
    const { key, publicKey } = party();
    expect(ownerAddress(publicKey)).to.equal(key.address);
    expect(await new Contract(FACTORY, factoryAbi, provider).vaultOf(key.address)).to.equal(
      vaultAddress(key.address),
    );
  });

  it('reads back every field of an announcement and an execution', async () => {
    const [payer, payee] = [await fundedWithEth(100n), party()];
    await run(payer);
    const sent = payment(payee, ETH, 60n);
    const receipt = await run(payer, pay(payer, sent));
    const [first, second] = receipt.logs;
    const where = {
      block: Number(first.blockNumber),
      blockHash: first.blockHash,
      transaction: first.transactionHash,
    };

    expect(announced(receipt)).to.deep.equal([
      { ...sent, payerKey: payer.publicKey, sender: payer.vault, ...where, logIndex: 0 },
    ]);
    expect(peekAnnouncement(first)).to.deep.equal({
      tag: hex(sent.tag),
      label: hex(sent.label),
      payerKey: hex(payer.publicKey),
    });
    expect(decodeExecution(second)).to.deep.equal({
      vault: payer.vault,
      nonce: 1n,
      reference: `0x${'5a'.repeat(16)}`,
      ...where,
    });
    expect(decodeExecution(first)).to.equal(undefined);
    expect(announced({ logs: [{ ...first, address: payer.vault }] })).to.deep.equal([]);
    expect(await provider.getBalance(payee.vault)).to.equal(60n);
  });

  it('pays onward straight from a received output', async () => {
    const [payer, payee, next] = [await fundedWithEth(100n), party(), party()];
    await run(payer, pay(payer, payment(payee, ETH, 60n)));
    const [onward] = announced(await run(payee, pay(payee, payment(next, ETH, 25n))));
    expect(onward).to.deep.include({ payerKey: payee.publicKey, sender: payee.vault, amount: 25n });
    expect(await provider.getBalance(payee.vault)).to.equal(35n);
  });

  it('signs messages that ERC-1271 accepts', async () => {
    const owner = party();
    await run(owner);
    const vault = new Contract(owner.vault, vaultAbi, provider);
    const sign = (chainId: number): string =>
      owner.key.signingKey.sign(messageDigest(chainId, owner.vault, id('hello'))).serialized;
    expect(await vault.isValidSignature(id('hello'), sign(31337))).to.equal('0x1626ba7e');
    expect(await vault.isValidSignature(id('hello'), sign(1))).to.equal('0xffffffff');
  });

  it('charges the same execution gas and sends the same length, whoever receives', async () => {
    const payer = await fundedWithEth(1000n);
    await run(payer);
    await run(payer);
    const seen = new Set<string>();
    for (let round = 0; round < 6; round++) {
      const { gasUsed, data } = await run(payer, pay(payer, payment(party(), ETH, 7n)));
      // What is left is the price of calldata, in which a random zero byte is 12 gas cheaper.
      const zeros = getBytes(data).filter((byte) => byte === 0).length;
      seen.add(`${data.length} ${Number(gasUsed) + 12 * zeros}`);
    }
    expect([...seen]).to.have.length(1);
  });

  it('runs the largest batch, and refuses one more', async () => {
    const payer = await fundedWithEth(1000n);
    const payments = Array<ReturnType<typeof payment>>(MAX_BATCH).fill(payment(party(), ETH, 1n));
    expect(announced(await run(payer, pay(payer, ...payments)))).to.have.length(MAX_BATCH);
    expect(() => paymentCall(payer.publicKey, [...payments, payments[0]])).to.throw(
      `at most ${MAX_BATCH} payments`,
    );
  });

  it('says in words why a request reverts', async () => {
    const owner = await fundedWithEth(10n);
    const send = (fields: object): Promise<unknown> =>
      signer.sendTransaction(requestTransaction(signRequest(owner.key, fields), false));
    const nobody = stranger();
    await run(owner);

    expect(await reasonOf(send({ nonce: 0n }))).to.contain('nonce 0 is spent');
    expect(await reasonOf(send({ deadline: 5 }))).to.contain('expired at Unix time 5');
    expect(await reasonOf(send({ chainId: 1 }))).to.contain('not signed by');
    expect(await reasonOf(run(owner, transfer(ETH, nobody, 11n)))).to.match(/^action 1 failed: no reason/);
    expect(await reasonOf(run(owner, call({ to: nobody, value: 0n, data: '0x01' })))).to.contain(
      `${nobody}, which is not a contract`,
    );
    const short = { ...paymentCall(owner.publicKey, [payment(party(), ETH, 1n)]), value: 2n };
    expect(await reasonOf(run(owner, transfer(ETH, nobody, 1n), call(short)))).to.equal(
      'action 2 failed: 2 wei were sent for payments of 1 wei',
    );
  });
});
