import { expect } from 'chai';
import { parseEther, Wallet as Account, ZeroAddress } from 'ethers';
import { Chain } from '../../sdk/chain/chain.ts';
import { keyGasPayer } from '../../sdk/chain/submit.ts';
import { payInvoice } from '../../sdk/index.ts';
import { startSponsor } from '../../sdk/sponsor/server.ts';
import { startProxy } from '../support/proxy.ts';
import { freshAddress, refusal, type TestDao, until, World } from '../support/world.ts';

describe('spending', () => {
  let world: World, dao: TestDao, usd;

  async function receive(to: TestDao, amount = parseEther('0.1'), terms = {}) {
    const { vault } = await payInvoice(world.rich, (await to.first.invoice({ amount, ...terms })).invoice);
    return to.output({ vault, status: 'owned' });
  }

  async function fundedAccount() {
    const account = Account.createRandom();
    await world.fund(account.address, parseEther('1'));
    return account;
  }

  before(async () => {
    world = await World.start();
    dao = await world.dao('dao', 2, 2);
    usd = await world.token();
    await world.fund(world.rich.address, 10n ** 12n, usd);
  });
  after(() => world.stop());

  describe('a stealth output', () => {
    it('is refused wherever it would give the DAO away, with the alternative', async () => {
      const [output, other] = [await receive(dao), await receive(dao)];
      const [known, used] = [freshAddress(), freshAddress()];
      dao.first.addContact('Our Safe', known, { own: true });
      await dao.first.redeem(other.id, { to: used });
      const ownPlain = await receive(dao, 5n, { mode: 'plain' });

      for (const [to, reason] of [
        [dao.treasury, "this DAO's treasury"],
        ['Our Safe', 'own address'],
        [other.vault, "another of this DAO's vaults"],
        [ownPlain.vault, "another of this DAO's vaults"],
        [world.rich.address, 'made this payment'],
        [used, 'Another output went to'],
      ]) {
        expect(await refusal('PRIVACY_RISK', dao.first.redeem(output.id, { to })))
          .to.contain(reason)
          .and.contain('--allow-links');
      }
      await refusal('PRIVACY_RISK', dao.first.pay({ to: dao.treasury, amount: 1n }, { from: output.id }));
      const data = usd.interface.encodeFunctionData('approve', [dao.treasury, 1n]);
      await refusal('PRIVACY_RISK', dao.first.call({ to: usd.target, data }, { from: output.id }));

      // Other vaults are not refused, but approvers are told.
      expect(
        (await dao.first.pay({ to: used, amount: 1n }, { from: ownPlain.id })).warnings.join(),
      ).to.contain('A stealth output went to');
    });

    it('goes ahead on the flag, and every approver sees why it should not', async () => {
      const output = await receive(dao);
      const { id } = await dao.first.redeem(output.id, { to: dao.treasury, allowLinks: true });
      expect((await dao.members[1].approve(id)).warnings.join()).to.contain("this DAO's treasury");
      await dao.first.wait(id);
      expect(await world.balance(dao.treasury)).to.equal(output.amount);
    });

    it('is refused by an approver who knows a link that the proposer does not', async () => {
      const [output, to] = [await receive(dao), freshAddress()];
      dao.members[1].addContact('Payroll', to, { own: true });
      const { id } = await dao.first.redeem(output.id, { to });
      await refusal('PRIVACY_RISK', dao.members[1].approve(id));
      await dao.members[1].approve(id, { allowLinks: true });
      await dao.first.wait(id);
    });

    it('is refused with a gas payer that served, or was funded by, another vault', async () => {
      const [served, funded] = [await fundedAccount(), Account.createRandom()];
      const solo = await world.dao('solo', 1, 1, { gasKey: served.privateKey });
      const [first, second] = [await receive(solo), await receive(solo)];
      await solo.carry(solo.first.redeem(first.id, { to: funded.address }));
      expect(await refusal('PRIVACY_RISK', solo.first.redeem(second.id, { to: freshAddress() }))).to.contain(
        'has served',
      );
      await solo.peers[0].restart({ gasKey: funded.privateKey });
      expect(await refusal('PRIVACY_RISK', solo.first.redeem(second.id, { to: freshAddress() }))).to.contain(
        'was funded by',
      );

      // Proposed by a process with no gas key, it is still not submitted with a linked one.
      await solo.peers[0].restart();
      await solo.stop();
      await solo.peers[0].restart({ gasKey: undefined });
      await solo.stop();
      const { id } = await solo.first.redeem(second.id, { to: freshAddress() });
      await solo.peers[0].restart();
      expect(await until('the refusal', () => solo.first.proposal(id).problem)).to.contain('will not submit');
      await solo.peers[0].restart({ gasKey: (await fundedAccount()).privateKey });
      await solo.first.wait(id);
    });
  });

  describe('through sponsors', () => {
    const sponsors = [];
    const start = async (price: bigint) => {
      const account = await fundedAccount();
      const chain = await Chain.connect({ urls: [world.node.url] });
      const sponsor = await startSponsor({
        chain,
        payer: keyGasPayer(account.privateKey),
        prices: { [usd.target]: price },
        port: 0,
      });
      sponsors.push(sponsor);
      return { ...sponsor, address: account.address };
    };
    const stop = (sponsor) =>
      sponsors
        .splice(
          sponsors.findIndex(({ url }) => url === sponsor.url),
          1,
        )[0]
        .close();
    after(() => Promise.all(sponsors.map((sponsor) => sponsor.close())));
    after(() => dao.first.configure({ sponsors: [] }));

    it("pays the fee in the vault's own token, within the cap, and leaves nothing", async () => {
      const [dear, cheap] = [await start(10n ** 12n), await start(2000n * 10n ** 6n)];
      await dao.first.configure({ sponsors: [dear.url, cheap.url] });
      const [output, to] = [await receive(dao, 10n ** 9n, { token: usd.target }), freshAddress()];
      const { fee, transaction } = await dao.carry(dao.first.redeem(output.id, { to }));

      const paid = await world.balance(cheap.address, usd.target);
      expect(paid > 0n && paid <= fee.cap).to.equal(true);
      expect((await world.provider.getTransaction(transaction)).from).to.equal(cheap.address);
      expect(await world.balance(to, usd.target)).to.equal(10n ** 9n - paid);
      expect((await dao.members[1].wait(dao.first.proposals().at(-1).id)).status).to.equal('executed');
      const books = (await dao.first.history()).filter((line) => line.transaction === transaction);
      expect(books.map(({ kind, amount }) => [kind, amount])).to.deep.equal([
        ['transfer', 10n ** 9n - paid],
        ['fee', paid],
      ]);
    });

    it('fails over when the sponsor that quoted declines, under the same nonce', async () => {
      const [broke, sound] = [await start(2000n * 10n ** 6n), await start(2000n * 10n ** 6n)];
      await dao.first.configure({ sponsors: [broke.url, sound.url] });
      const [output, to] = [await receive(dao, 10n ** 9n, { token: usd.target }), freshAddress()];
      const proposal = await dao.first.redeem(output.id, { to });
      world.tap.rule = ({ message }) =>
        void (message.kind === 'round' && world.provider.send('anvil_setBalance', [broke.address, '0x0']));
      await dao.carry(proposal);
      world.tap.rule = undefined;
      expect(await world.balance(broke.address, usd.target)).to.equal(0n);
      expect(
        (await world.balance(sound.address, usd.target)) + (await world.balance(to, usd.target)),
      ).to.equal(10n ** 9n);
    });

    it('can be exported, with no fee, when every sponsor is gone', async () => {
      const sponsor = await start(2000n * 10n ** 6n);
      await dao.first.configure({ sponsors: [sponsor.url] });
      const [output, to] = [await receive(dao), freshAddress()];
      const { id } = await dao.first.redeem(output.id, { to });
      await stop(sponsor);
      await refusal('SPONSOR_UNAVAILABLE', dao.first.redeem(output.id, { to }));
      await dao.members[1].approve(id);
      expect(await until('the failure', () => dao.first.proposal(id).problem)).to.contain('export');
      await (await world.provider.getSigner(1)).sendTransaction(dao.first.exportRequest(id).transaction);
      await dao.first.wait(id);
      expect(await world.balance(to)).to.equal(output.amount);
      expect((await dao.first.history()).at(-1)).to.include({ amount: output.amount, token: ZeroAddress });
    });
  });

  describe('odd tokens', () => {
    let payer: TestDao, payee: TestDao;
    before(async () => {
      [payer, payee] = [await world.dao('payer', 1, 1), await world.dao('payee', 1, 1)];
      payer.knows('Payee', payee.publicKey);
    });

    const kinds = [
      ['NoReturnToken'],
      ['FalseReturnToken'],
      ['FeeToken'],
      ['RebasingToken'],
      ['CallbackToken'],
      ['BlocklistToken'],
      ['Bytes32SymbolToken'],
      ['DemoToken', 'ZERO', 0],
      ['DemoToken', 'WIDE', 24],
    ] as const;
    for (const [name, ...args] of kinds) {
      it(`pays and redeems ${[name, ...args].join(' ')}, recording what arrived and leaving nothing`, async () => {
        const token = await world.token(name, ...args);
        await world.fund(payer.treasury, 20_000n, token);
        // Both are proposed before the announcer has an allowance, so both set one.
        const invoices = [
          await payee.first.invoice({ token: token.target, amount: 10_000n }),
          await payee.first.invoice({ token: token.target, amount: 1000n }),
        ];
        await payer.stop();
        const proposals = [
          await payer.first.pay(invoices[0].invoice),
          await payer.first.pay(invoices[1].invoice),
        ];
        payer.peers[0].start();
        for (const proposal of proposals) await payer.carry(proposal);

        const output = await payee.output({ tag: invoices[0].id, status: 'owned' });
        expect(output.received).to.equal(await world.balance(output.vault, token.target));
        expect(payee.first.invoices().find(({ id }) => id === invoices[0].id).status).to.equal(
          name === 'FeeToken' ? 'underpaid' : 'paid',
        );

        await payee.stop();
        const to = freshAddress();
        const redemption = await payee.first.redeem(output.id, { to });
        if (name === 'RebasingToken') await (await token.rebase(200)).wait();
        payee.peers[0].start();
        await payee.carry(redemption);
        expect(await world.balance(output.vault, token.target)).to.equal(0n);
        expect(
          (await world.balance(to, token.target)) >= (name === 'RebasingToken' ? 20_000n : 9000n),
        ).to.equal(true);
      });
    }

    it('sends on NFTs that land in a vault', async () => {
      const [output, to] = [await receive(payee), freshAddress()];
      const [single, multi] = [await world.token('TestERC721'), await world.token('TestERC1155')];
      await (await single.mint(output.vault, 7n)).wait();
      await (await multi.mint(output.vault, 8n, 5n)).wait();
      const payouts = [
        { to, token: single.target, tokenId: 7n },
        { to, token: multi.target, tokenId: 8n, amount: 3n },
      ];
      await payee.carry(payee.first.pay(payouts, { from: output.id }));
      expect([await single.ownerOf(7n), await multi.balanceOf(to, 8n)]).to.deep.equal([to, 3n]);
    });

    it('keeps the decimals that it first saw, whatever the provider says later', async () => {
      expect((await payer.first.token(usd.target)).decimals).to.equal(6);
      const lie = (result: string) => result.replace(`${'0'.repeat(63)}6`, `${'0'.repeat(62)}12`);
      const proxy = await startProxy(world.node.url, {
        async call(call, forward) {
          const reply = await forward(call);
          return call.method === 'eth_call' && JSON.stringify(call.params).includes('313ce567')
            ? { result: lie(reply.result) }
            : reply;
        },
      });
      try {
        await Promise.all([payer, payee].map(({ peers }) => peers[0].restart({ rpc: proxy.url })));
        expect((await payee.first.token(usd.target)).decimals, 'the lie works on a first look').to.equal(18);
        expect((await payer.first.addToken(usd.target)).decimals).to.equal(6);
      } finally {
        await Promise.all([payer.stop(), payee.stop()]);
        await proxy.close();
      }
    });
  });
});
