import { randomBytes } from '@noble/hashes/utils.js';
import { expect } from 'chai';
import { ZeroAddress } from 'ethers';
import { ANNOUNCER, ownerAddress, vaultAddress } from '../../sdk/chain/addresses.ts';
import { decodeAnnouncement, paymentCall } from '../../sdk/chain/announcer.ts';
import { curve } from '../../sdk/crypto/curve.ts';
import { randomScalar } from '../../sdk/crypto/scalar.ts';
import { parseInvoice, payInvoice } from '../../sdk/index.ts';
import { OPENINGS_PER_TAG_PER_HOUR } from '../../sdk/wallet/daemon/confirming.ts';
import { encodeInvoice, type Invoice, payeeKey } from '../../sdk/wallet/formats/invoice.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { startAnvil, startHardhat } from '../support/nodes.ts';
import { freshAddress, refusal, type TestDao, until, World } from '../support/world.ts';

const drain = async (passes: AsyncIterable<unknown>) => {
  for await (const progress of passes) expect(progress).to.have.property('scanned');
};
const plainVault = (invoice: string) => vaultAddress(ownerAddress(payeeKey(parseInvoice(invoice))));

describe('outputs', () => {
  let world: World, dao: TestDao, usd;

  const announce = async (payerKey, ...payments) =>
    (await world.rich.sendTransaction(paymentCall(payerKey, payments))).wait();
  const announcementOf = async ({ transaction }) =>
    (await world.provider.send('eth_getTransactionReceipt', [transaction])).logs
      .map(decodeAnnouncement)
      .find(Boolean);
  const invoiceView = (id: string) => dao.first.invoices().find((invoice) => invoice.id === id);
  const invoiceIs = (id: string, status: string) =>
    until(`a ${status} invoice`, () => invoiceView(id).status === status);
  const copyOf = (invoice: string) => ({
    owner: freshAddress(),
    tag: (parseInvoice(invoice) as Invoice).tag,
    label: randomBytes(32),
    token: ZeroAddress,
    amount: 1n,
  });
  const verdictsOn = (tag: string) => {
    const wallet = new Wallet(dao.peers[0].store);
    return wallet.state.openingsOfTag(tag).filter(({ id }) => wallet.journal.about('verdict', id).length > 0)
      .length;
  };

  before(async () => {
    world = await World.start();
    dao = await world.dao('payee', 2, 3, { online: 1 });
    usd = await world.token('DemoToken', 'USDC', 6);
    await world.fund(world.rich.address, 10n ** 9n, usd);
  });
  after(() => world.stop());

  it('stay candidates, and cannot be spent, until a quorum has confirmed them', async () => {
    const { invoice, id } = await dao.first.invoice({ amount: 100n });
    await payInvoice(world.rich, invoice);
    const output = await dao.output({ tag: id, status: 'candidate' });
    expect(invoiceView(id).status).to.equal('pending');
    await refusal('WRONG_STATE', dao.first.redeem(output.id, { to: freshAddress() }));

    // One member's word is no quorum.
    const rogue = new Wallet(dao.peers[2].store);
    rogue.publish({
      kind: 'verdict',
      owned: [new Wallet(dao.peers[0].store).state.openingsOfTag(id)[0].id],
      foreign: [],
    });
    await dao.members[2].sync({ scan: false });
    await until('the false verdict', () => verdictsOn(id) === 1);
    expect(dao.first.outputs()[0].status).to.equal('candidate');

    dao.peers[1].start();
    await dao.output({ id: output.id, status: 'owned' });
    expect(invoiceView(id)).to.include({ status: 'paid', received: 100n, late: false });
  });

  it('ignore a copied tag with another D, and still find the real payment', async () => {
    const { invoice, id } = await dao.first.invoice({ amount: 100n });
    await announce(curve.mulBase(randomScalar()), { ...copyOf(invoice), amount: 100n });
    await until('the verdict', () => verdictsOn(id) === 1);
    expect(dao.first.outputs().filter(({ tag }) => tag === id)).to.deep.equal([]);
    expect(invoiceView(id).status).to.equal('open');
    const { vault } = await payInvoice(world.rich, invoice);
    await dao.output({ vault, status: 'owned', amount: 100n });
    expect(invoiceView(id).status).to.equal('paid');
  });

  it('are not spoilt by a front-runner who copies D with another label', async () => {
    const { invoice } = await dao.first.invoice({ amount: 100n });
    const snapshot = await (await dao.stop(), world.provider.send('evm_snapshot', []));
    const real = await announcementOf(await payInvoice(world.rich, invoice));
    await world.provider.send('evm_revert', [snapshot]);
    await announce(real.payerKey, { ...real, label: randomBytes(32), amount: 1n }, real);
    for (const peer of dao.peers.slice(0, 2)) peer.start();
    const output = await dao.output({ vault: vaultAddress(real.owner), status: 'owned', amount: 101n });
    await dao.carry(dao.first.redeem(output.id, { to: freshAddress() }));
  });

  it('count an exact copy with 1 wei as 1 wei, and a junk token with a real symbol as nothing', async () => {
    const { invoice, id } = await dao.first.invoice({ token: usd.target, amount: 500n });
    const real = await announcementOf(await payInvoice(world.rich, invoice));
    const junk = await world.token('DemoToken', 'USDC', 6);
    await world.fund(world.rich.address, 500n, junk);
    await (await junk.approve(ANNOUNCER, 500n)).wait();
    await announce(
      real.payerKey,
      { ...real, token: ZeroAddress, amount: 1n },
      { ...real, token: junk.target },
    );

    const vault = vaultAddress(real.owner);
    await dao.output({ vault, token: ZeroAddress, status: 'owned', amount: 1n });
    await dao.output({ vault, token: junk.target, status: 'owned', symbol: 'USDC', listed: false });
    const paid = await dao.output({ vault, token: usd.target, status: 'owned' });
    expect(invoiceView(id)).to.deep.include({ status: 'paid', received: 500n, outputs: [paid.id] });
    expect((await dao.first.token('usdc')).address).to.equal(usd.target);
  });

  it('stay candidates when the token does not show the funds, and stall nothing', async () => {
    await dao.stop();
    const vaults = [];
    for (const name of ['FalseEventToken', 'RevertingToken', 'GasBurningToken']) {
      const token = await world.token(name);
      await world.fund(world.rich.address, 9n, token);
      await (await token.approve(ANNOUNCER, 9n)).wait();
      const { invoice } = await dao.first.invoice({ mode: 'plain' });
      const owner = ownerAddress(payeeKey(parseInvoice(invoice)));
      await announce(curve.mulBase(1n), {
        ...copyOf(invoice),
        owner,
        label: new Uint8Array(32),
        token: token.target,
        amount: 9n,
      });
      if (name !== 'FalseEventToken') await (await token.setBroken(true)).wait();
      vaults.push(vaultAddress(owner));
    }
    await announce(new Uint8Array(33).fill(7), copyOf((await dao.first.invoice()).invoice));
    for (const peer of dao.peers.slice(0, 2)) peer.start();
    const { vault } = await payInvoice(world.rich, (await dao.first.invoice({ amount: 3n })).invoice);
    await dao.output({ vault, status: 'owned' });
    expect(
      dao.first
        .outputs()
        .filter((output) => vaults.includes(output.vault))
        .map(({ status }) => status),
    ).to.deep.equal(Array(3).fill('candidate'));
  });

  it('show under-, over-, double and late payments as what they are', async () => {
    const pay = async (amounts: bigint[], terms = {}, abandon = false) => {
      const { invoice, id } = await dao.first.invoice({ amount: 100n, ...terms });
      if (abandon) await dao.first.abandon(id);
      if (abandon) await world.provider.send('evm_increaseTime', [5]);
      const open = { ...(parseInvoice(invoice) as Invoice), amount: undefined, expiry: undefined };
      for (const amount of amounts) await payInvoice(world.rich, encodeInvoice(open), { amount });
      return id;
    };
    const [under, over, twice, inParts] = [
      await pay([99n]),
      await pay([101n]),
      await pay([100n, 100n]),
      await pay([60n, 40n]),
    ];
    const abandoned = await pay([100n], {}, true);
    const expiring = await dao.first.invoice({
      amount: 100n,
      expiry: (await world.provider.getBlock('latest')).timestamp + 600,
    });
    await world.provider.send('evm_increaseTime', [700]);
    await world.mine();
    await invoiceIs(expiring.id, 'expired');
    await payInvoice(world.rich, expiring.invoice);

    const expected = {
      [under]: 'underpaid',
      [over]: 'overpaid',
      [twice]: 'paid-twice',
      [inParts]: 'paid',
      [abandoned]: 'paid',
      [expiring.id]: 'paid',
    };
    for (const [id, status] of Object.entries(expected)) await invoiceIs(id, status);
    expect(Object.keys(expected).filter((id) => invoiceView(id).late)).to.have.members([
      abandoned,
      expiring.id,
    ]);
  });

  it("find a bare transfer to another member's plain invoice, and that it was spent", async () => {
    const { invoice, id } = await dao.members[1].invoice({ mode: 'plain', token: usd.target, amount: 77n });
    await (await usd.transfer(plainVault(invoice), 77n)).wait();
    const output = await dao.output({ tag: id, status: 'owned', amount: 77n });
    await dao.carry(dao.first.redeem(output.id, { to: freshAddress() }));

    await drain(dao.members[2].scan());
    expect(dao.members[2].outputs().find((found) => found.id === output.id)).to.include({
      status: 'spent',
      amount: 77n,
    });
    expect(dao.members[2].invoices().find((found) => found.id === id).status).to.equal('paid');
  });

  for (const mode of ['stealth', 'plain'] as const) {
    it(`are claimed from a forged ${mode} invoice, by a quorum`, async () => {
      const honest = parseInvoice((await dao.first.invoice({ mode, amount: 31n })).invoice) as Invoice;
      // One keeps the real tag, and so is first judged to be a copy.
      const forged = encodeInvoice({
        ...honest,
        offset: randomScalar(),
        tag: mode === 'plain' ? randomBytes(16) : honest.tag,
      });
      const { vault } = await payInvoice(world.rich, forged);
      const { id } = await dao.first.claim(forged);
      await drain(dao.first.scan());
      expect(
        dao.first.outputs().filter((output) => output.vault === vault && output.status === 'owned'),
      ).to.deep.equal([]);

      expect((await dao.members[1].approve(id)).status).to.equal('executed');
      const output = await dao.output({ vault, status: 'owned', via: 'claim' });
      const to = freshAddress();
      await dao.carry(dao.first.redeem(output.id, { to }));
      expect(await world.balance(to)).to.equal(31n);
      await refusal(
        'INVALID_INVOICE',
        dao.first.claim(encodeInvoice({ ...honest, publicKey: curve.mulBase(5n) })),
      );
    });
  }

  it('limit the Diffie-Hellman terms per tag, and put the real payment first', async () => {
    await dao.stop();
    const { invoice, id } = await dao.first.invoice({ amount: 100n });
    await announce(curve.mulBase(randomScalar()), ...Array.from({ length: 12 }, () => copyOf(invoice)));
    const { vault } = await payInvoice(world.rich, invoice);
    for (const peer of dao.peers.slice(0, 2)) peer.start();
    await dao.output({ vault, status: 'owned' });
    await until('the limit', () => verdictsOn(id) >= OPENINGS_PER_TAG_PER_HOUR);
    await dao.output({
      ...(({ vault }) => ({ vault }))(
        await payInvoice(world.rich, (await dao.first.invoice({ amount: 1n })).invoice),
      ),
      status: 'owned',
    });
    expect(verdictsOn(id)).to.equal(OPENINGS_PER_TAG_PER_HOUR);
  });

  it('are the same after a rescan, and so is the lineage', async () => {
    await dao.stop();
    const member = dao.first;
    await drain(member.scan());
    const brief = () => member.outputs().map(({ id, status, amount }) => `${id} ${status} ${amount}`);
    const [outputs, lineage] = [brief(), member.lineage()];
    expect(lineage).to.not.deep.equal([]);
    await drain(member.scan({ rescan: true }));
    expect(brief()).to.have.members(outputs);
    expect(member.lineage()).to.deep.equal(lineage);
  });
});

for (const [name, start, confirmations] of [
  ['anvil', () => startAnvil(['--slots-in-an-epoch', '1']), undefined],
  ['Hardhat', startHardhat, 2],
] as const) {
  describe(`finality on ${name}`, () => {
    let world: World, dao: TestDao;
    const reorg = async (work: () => Promise<unknown>) => {
      const snapshot = await world.provider.send('evm_snapshot', []);
      await work();
      await world.provider.send('evm_revert', [snapshot]);
      await world.fund(freshAddress(), 1n);
    };

    before(async () => {
      world = await World.start(start());
      await world.mine(3);
      dao = await world.dao('payee', 1, 1, { confirmations });
    });
    after(() => world.stop());

    it('withdraws a pending payment in a reorg, and takes it when it is mined again and final', async () => {
      const announced = await dao.first.invoice({ mode: 'plain', amount: 5n });
      const bare = await dao.first.invoice({ mode: 'plain', amount: 6n });
      for (const [{ id }, pay] of [
        [announced, () => payInvoice(world.rich, announced.invoice)],
        [bare, () => world.fund(plainVault(bare.invoice), 6n)],
      ] as const) {
        const lineage = dao.first.lineage();
        await reorg(async () => {
          await pay();
          const { id: output } = await dao.output({ tag: id, status: 'pending' });
          await refusal('WRONG_STATE', dao.first.redeem(output, { to: freshAddress() }));
          expect(dao.first.lineage()).to.deep.equal(lineage);
        });
        await until('the withdrawal', () => !dao.first.outputs().some(({ tag }) => tag === id));
        await pay();
        await world.mine(2);
        await dao.output({ tag: id, status: 'owned', pending: 0n });
      }
    });

    it('submits a spend again after a reorg, with no new signature', async () => {
      const [output, to] = [dao.first.outputs()[0], freshAddress()];
      let id: string;
      await reorg(async () => {
        ({ id } = await dao.first.redeem(output.id, { to }));
        expect((await dao.first.wait(id, { until: 'mined' })).status).to.equal('mined');
        expect(dao.first.outputs()[0].status).to.equal('owned');
      });
      await until('the second submission', async () => (await world.balance(to)) === 5n);
      await world.mine(2);
      await dao.first.wait(id);
      await dao.output({ id: output.id, status: 'spent' });
      expect(dao.peers[0].log.filter((line) => line.startsWith('Signed'))).to.have.length(1);
    });

    it('stops at a reorg past finality', async () => {
      await reorg(async () => {
        await world.mine(4);
        const final = (await world.provider.getBlockNumber()) - 2;
        await until('the scan', () => dao.first.status().scan.final === final);
      });
      await world.mine(6);
      expect(await dao.peers[0].running).to.have.property('code', 'FINALITY_VIOLATED');
    });
  });
}
