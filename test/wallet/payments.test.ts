import { expect } from 'chai';
import { computeAddress, hexlify, parseEther, ZeroAddress } from 'ethers';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import { decodeAnnouncement } from '../../sdk/chain/announcer.ts';
import { parseInvoice, payInvoice, verifyReceipt } from '../../sdk/index.ts';
import { payeeKey } from '../../sdk/wallet/formats/invoice.ts';
import { freshAddress, refusal, type TestDao, until, World } from '../support/world.ts';

describe('payments between two DAOs', () => {
  let world: World, payer: TestDao, payee: TestDao, bystander: TestDao, usd;

  const announcementsIn = async (transaction: string) => {
    const { logs } = await world.provider.send('eth_getTransactionReceipt', [transaction]);
    return logs.flatMap((log) => decodeAnnouncement(log) ?? []);
  };

  before(async () => {
    world = await World.start();
    payer = await world.dao('payer', 2, 3, { online: 2 });
    payee = await world.dao('payee', 2, 3, { online: 2 });
    bystander = await world.dao('bystander', 1, 1);
    payer.knows('Payee', payee.publicKey);
    payee.knows('Payer', payer.publicKey);
    usd = await world.token();
    await world.fund(payer.treasury, parseEther('100'));
    await world.fund(payer.treasury, 10n ** 12n, usd);
  });
  after(() => world.stop());

  for (const mode of ['stealth', 'plain'] as const) {
    for (const asset of ['ETH', 'a token']) {
      it(`pays and redeems ${asset}, ${mode}`, async () => {
        const token = asset === 'ETH' ? ZeroAddress : usd.target;
        const { invoice, id } = await payee.first.invoice({ mode, token, amount: 1_500_000n });
        const { transaction } = await payer.carry(payer.first.pay(invoice));

        const output = await payee.output({ tag: id, status: 'owned' });
        expect(output).to.include({ mode, token, amount: 1_500_000n });
        const [announcement] = await announcementsIn(transaction);
        const childAddress = computeAddress(hexlify(payeeKey(parseInvoice(invoice))));
        expect(announcement.owner === childAddress).to.equal(mode === 'plain');
        expect(hexlify(announcement.payerKey)).to.equal(payer.publicKey);
        expect(payee.first.invoices().find((view) => view.id === id).status).to.equal('paid');

        const to = freshAddress();
        await payee.carry(payee.first.redeem(output.id, { to }));
        expect(await world.balance(to, token)).to.equal(1_500_000n);
        expect(await world.balance(output.vault, token)).to.equal(0n);
        await payee.output({ id: output.id, status: 'spent' });
      });
    }
  }

  it('shows a member that was offline all of it, with no quorum', async () => {
    const absent = payee.members[2];
    await absent.sync();
    expect(absent.outputs().map(({ status }) => status)).to.deep.equal(['spent', 'spent', 'spent', 'spent']);
    expect(absent.proposals().map(({ status }) => status)).to.deep.equal(Array(4).fill('executed'));
    expect(absent.lineage()).to.deep.equal(payee.first.lineage());
    // Each invoice was settled before the next was issued, so they form one branch.
    expect(absent.lineage().map(({ depth }) => depth)).to.deep.equal([4]);
  });

  it('gave each vault its own gas payer', async () => {
    const transactions = payee.first
      .proposals()
      .map(({ transaction }) => world.provider.getTransaction(transaction));
    expect(new Set((await Promise.all(transactions)).map(({ from }) => from)).size).to.equal(4);
  });

  it('shows a third DAO nothing', async () => {
    await bystander.first.sync();
    expect(bystander.first.status().scan.final).to.equal(await world.provider.getBlockNumber());
    expect(bystander.first.outputs()).to.deep.equal([]);
  });

  it("pays onward from an output under the output's own key, in parts, and takes a late deposit", async () => {
    const received = await payee.first.invoice({ token: usd.target, amount: 900n });
    await payer.carry(payer.first.pay(received.invoice));
    const output = await payee.output({ tag: received.id, status: 'owned' });

    payee.knows('Bystander', bystander.publicKey);
    const onward = await bystander.first.invoice({ token: usd.target, amount: 400n });
    const { transaction } = await payee.carry(payee.first.pay(onward.invoice, { from: output.id }));
    const [{ payerKey }] = await announcementsIn(transaction);
    expect(vaultAddress(computeAddress(hexlify(payerKey)))).to.equal(output.vault);
    await bystander.output({ tag: onward.id, status: 'owned', amount: 400n });

    await world.fund(output.vault, 7n, usd);
    await payee.output({ id: output.id, status: 'owned', amount: 507n });
    const [to, submitter] = [freshAddress(), freshAddress()];
    await payee.carry(payee.first.redeem(output.id, { to, feeCap: 10n, feeTo: submitter }));
    expect([await world.balance(to, usd.target), await world.balance(submitter, usd.target)]).to.deep.equal([
      497n,
      10n,
    ]);
    const lines = (await payee.first.history()).filter(({ vault }) => vault === output.vault);
    expect(lines.map(({ direction, kind, amount }) => `${direction} ${kind} ${amount}`)).to.have.members([
      'in stealth 900',
      'out stealth 400',
      'out transfer 497',
      'out fee 10',
    ]);
    expect(lines.find(({ direction }) => direction === 'in')).to.include({
      contact: 'Payer',
      counterparty: payer.publicKey,
    });
  });

  it('pays invoices, a standing address twice, a contact and an address in one transaction, with receipts', async () => {
    const standing = payee.first.standingAddress();
    payer.knows('Payee', standing);
    const [first, second] = [
      await payee.first.invoice({ amount: 11n }),
      await payee.first.invoice({ mode: 'plain' }),
    ];
    const address = freshAddress();
    const payouts = [
      { to: first.invoice },
      { to: address, amount: 12n },
      { to: second.invoice, amount: 13n, token: usd.target },
      { to: standing, amount: 14n },
      { to: 'payee', amount: 15n, memo: 'grant' },
    ];
    const { totals } = await payer.first.preview(payouts);
    expect(totals.map(({ amount, covered }) => [amount, covered])).to.deep.equal([
      [52n, true],
      [13n, true],
    ]);

    const { id, transaction } = await payer.carry(payer.first.pay(payouts));
    expect(await world.balance(address)).to.equal(12n);
    const outputs = [];
    for (const amount of [11n, 13n, 14n, 15n]) outputs.push(await payee.output({ amount, status: 'owned' }));
    expect(outputs.map(({ via }) => via)).to.deep.equal(['invoice', 'invoice', 'standing', 'standing']);
    expect(new Set(outputs.map(({ tag }) => tag)).size).to.equal(4);
    await payee.carry(payee.first.redeem(outputs[3].id, { to: freshAddress() }));

    const receipts = await payer.first.receipts(id);
    for (const [index, receipt] of receipts.entries()) {
      const { vault, amount } = outputs[index];
      const proved = await verifyReceipt(JSON.parse(JSON.stringify(receipt)), { rpc: world.node.url });
      expect(proved).to.include({
        payee: payee.publicKey,
        payer: payer.treasury,
        vault,
        amount,
        transaction,
        final: true,
      });
    }
    const forgeries = [
      { payee: bystander.publicKey },
      { destination: receipts[1].destination },
      { proof: receipts[1].proof },
      { transaction: payer.first.proposals()[0].transaction },
      { proof: `0x${'ff'.repeat(64)}` },
      { tag: '0x00' },
    ];
    for (const forgery of forgeries) {
      await refusal(
        'INVALID_RECEIPT',
        verifyReceipt({ ...receipts[0], ...forgery }, { rpc: world.node.url }),
      );
    }
    await refusal(
      'UNSUPPORTED_VERSION',
      verifyReceipt({ ...receipts[0], version: 2 }, { rpc: world.node.url }),
    );
  });

  it('takes payments from an ordinary signer', async () => {
    await world.fund(world.rich.address, 50n, usd);
    const { invoice } = await payee.first.invoice({ token: usd.target, amount: 21n });
    await refusal('UNKNOWN_PAYEE', payInvoice(world.rich, invoice, { payee: payer.publicKey }));
    const paid = await payInvoice(world.rich, invoice, { payee: payee.publicKey });
    await payee.output({ vault: paid.vault, status: 'owned', amount: 21n });
    expect(await verifyReceipt(paid.receipt, { rpc: world.node.url })).to.include({
      payer: world.rich.address,
      amount: 21n,
    });

    const donated = await payInvoice(world.rich, payee.first.standingAddress(), { amount: 22n });
    await payee.output({ vault: donated.vault, status: 'owned', via: 'standing' });
    await refusal(
      'INSUFFICIENT_FUNDS',
      payInvoice(world.rich, payee.first.standingAddress(), { token: usd.target, amount: 30n }),
    );
  });

  it('makes receipts for a lone signer too', async () => {
    const lone = await world.dao('lone', 1, 1);
    await world.fund(lone.treasury, 9n);
    const { id } = await lone.carry(lone.first.pay({ to: lone.first.standingAddress(), amount: 9n }));
    const [receipt] = await lone.first.receipts(id);
    expect(await verifyReceipt(receipt, { rpc: world.node.url })).to.include({
      payee: lone.publicKey,
      amount: 9n,
    });
  });

  it('advances a stealth branch only on redemption, and a plain one on receipt', async () => {
    const depth = () => Math.max(0, ...bystander.first.lineage().map((branch) => branch.depth));
    const [held] = bystander.first.outputs();
    expect(depth()).to.equal(0);
    await bystander.carry(bystander.first.redeem(held.id, { to: freshAddress() }));
    await until('the redemption', () => depth() === 1);

    const plain = await bystander.first.invoice({ mode: 'plain', amount: 5n });
    const parallel = await bystander.first.invoice({ mode: 'plain', amount: 6n });
    expect(depth()).to.equal(1);
    for (const { invoice } of [plain, parallel]) await payInvoice(world.rich, invoice);
    await bystander.output({ tag: parallel.id, status: 'owned' });
    expect(bystander.first.lineage().map((branch) => branch.depth)).to.have.members([2, 1]);
  });
});
