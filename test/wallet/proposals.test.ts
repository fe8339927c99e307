import { expect } from 'chai';
import { parseEther, Wallet as Account } from 'ethers';
import { MAX_BATCH } from '../../sdk/chain/announcer.ts';
import { curve } from '../../sdk/crypto/curve.ts';
import { Dao2Error } from '../../sdk/errors.ts';
import { parseInvoice } from '../../sdk/index.ts';
import { createIdentity, parseCard } from '../../sdk/net/identity.ts';
import { now } from '../../sdk/time.ts';
import { encodeInvoice, type Invoice } from '../../sdk/wallet/formats/invoice.ts';
import { isRound } from '../support/tap.ts';
import { freshAddress, refusal, RELAY, type TestDao, until, World } from '../support/world.ts';

describe('proposals', () => {
  let world: World, dao: TestDao, payee: TestDao;
  const invoice = async (terms = {}) => (await payee.first.invoice({ amount: 1000n, ...terms })).invoice;
  const altered = async (change: Partial<Invoice>) =>
    encodeInvoice({ ...(parseInvoice(await invoice()) as Invoice), ...change });
  const statusIs = (id: string, status: string) =>
    until(`a ${status} proposal`, () => dao.first.proposal(id).status === status);

  before(async () => {
    world = await World.start();
    dao = await world.dao('payer', 2, 3, { timing: { round: 3000 } });
    payee = await world.dao('payee', 1, 1, { online: 0 });
    dao.knows('Payee', payee.publicKey);
    await world.fund(dao.treasury, parseEther('1'));
  });
  afterEach(() => (world.tap.rule = undefined));
  after(() => world.stop());

  it("are shown in each member's own words, with base units, and text that stays text", async () => {
    const [, second] = dao.members;
    second.removeContact('Payee');
    second.addContact('Auditors', payee.publicKey);
    const { id } = await dao.first.pay(
      await invoice({ amount: parseEther('0.015'), memo: 'Q4\u001b[2J\u202eevil' }),
    );
    await second.sync();
    const view = second.proposal(id.slice(0, 6));
    expect(view).to.deep.include({
      status: 'pending',
      proposer: 'payer1',
      approvals: ['payer1'],
      threshold: 2,
      vote: undefined,
    });
    expect(view.summary).to.deep.equal([
      'Pay 0.015 ETH (15000000000000000 wei) to Auditors, as a stealth payment. Memo: "Q4\\u001b[2J\\u{202e}evil"',
      'From the treasury.',
    ]);
  });

  it('move nothing on one approval, and block nothing when rejected or left waiting', async () => {
    const [text, to] = [await invoice(), freshAddress()];
    const { id } = await dao.first.pay(text);
    await dao.carry(dao.first.pay({ to, amount: 5n }));
    expect(await world.balance(dao.treasury)).to.equal(parseEther('1') - 5n);
    expect(await refusal('ALREADY_PAID', dao.members[1].pay(text))).to.contain(id);

    await dao.members[1].reject(id);
    await refusal('WRONG_STATE', dao.members[1].approve(id));
    expect((await dao.members[2].reject(id)).status).to.equal('rejected');
    await statusIs(id, 'rejected');
    await dao.members[2].wait((await dao.carry(dao.first.pay(text))).id);
    expect(await refusal('ALREADY_PAID', dao.members[2].pay(text))).to.contain('was paid before');
    // The second attempt took the nonce of the first, so the two could never both have run.
    await statusIs(id, 'superseded');
  });

  it('refuse what cannot be paid, with the reason', async () => {
    const before = dao.first.proposals().length;
    const text = await invoice();
    await refusal('UNKNOWN_PAYEE', dao.first.pay(await altered({ publicKey: curve.mulBase(9n) })));
    await refusal('INVOICE_EXPIRED', dao.first.pay(await altered({ expiry: now() - 1 })));
    await refusal('WRONG_CHAIN', dao.first.pay(await altered({ chainId: 1 })));
    await refusal('INVALID_AMOUNT', dao.first.pay({ to: text, amount: 999n }));
    await refusal('INVALID_TOKEN', dao.first.pay({ to: text, token: freshAddress() }));
    await refusal('INVALID_AMOUNT', dao.first.pay(await altered({ amount: undefined })));
    await refusal('INVALID_AMOUNT', dao.first.pay({ to: freshAddress(), amount: 0n }));
    await refusal('ALREADY_PAID', dao.first.pay([{ to: text }, { to: text.toUpperCase() }]));
    await refusal('INSUFFICIENT_FUNDS', dao.first.pay({ to: freshAddress(), amount: parseEther('2') }));
    await refusal('INVALID_ADDRESS', dao.first.pay({ to: `0x${'00'.repeat(20)}`, amount: 1n }));
    await refusal('INVALID_ADDRESS', dao.first.pay({ to: 'Payee', amount: 1n }));
    await refusal('NOT_FOUND', dao.first.pay({ to: 'Nobody', amount: 1n }));
    await refusal('NOT_FOUND', dao.first.approve('ffffffff'));
    const many = Array(MAX_BATCH + 1).fill({ to: freshAddress(), amount: 1n });
    expect(await refusal('LIMIT_EXCEEDED', dao.first.pay(many))).to.contain(MAX_BATCH);
    expect(dao.first.proposals()).to.have.length(before);
  });

  it('run together, whoever proposed them', async () => {
    const receivers = Array.from({ length: 6 }, freshAddress);
    const proposals = await Promise.all(
      receivers.map((to, index) => dao.members[index % 3].pay({ to, amount: 7n })),
    );
    await Promise.all(proposals.map(({ id }, index) => dao.members[(index + 1) % 3].approve(id)));
    for (const { id } of proposals) await dao.first.wait(id);
    expect(await Promise.all(receivers.map((to) => world.balance(to)))).to.deep.equal(Array(6).fill(7n));
  });

  it('are signed once approvers who approved while offline are online together', async () => {
    await dao.stop();
    const to = freshAddress();
    const { id } = await dao.first.pay({ to, amount: 8n });
    expect((await dao.members[2].approve(id)).status).to.equal('approved');
    await refusal('WRONG_STATE', () => dao.first.exportRequest(id));
    for (const peer of dao.peers) await peer.restart();
    await dao.members[1].wait(id);
    expect(await world.balance(to)).to.equal(8n);
  });

  for (const lost of ['payer1', 'payer2']) {
    it(`are taken over by another quorum when ${lost} drops out while signing`, async () => {
      const to = freshAddress();
      let dropped = false;
      world.tap.rule = (sent) => !(sent.from === lost && (dropped ||= isRound(sent, 1)));
      const { id } = await dao.first.pay({ to, amount: 9n });
      await dao.members[1].approve(id);
      await until('the member to drop out', () => dropped);
      await dao.members[2].approve(id);
      // Its approval has arrived, and nothing that it sends does any more.
      await dao.members[2].wait(id);
      expect(await world.balance(to)).to.equal(9n);
    });
  }

  it('get through when messages are lost, repeated or replayed, and abort nothing', async () => {
    const transport = world.network.connect(RELAY, createIdentity('relay'));
    const ids = new Map(dao.first.status().members.map(({ name, card }) => [name, card]));
    const [seen, recorded] = [new Set<string>(), []];
    world.tap.rule = (sent) => {
      recorded.push(sent);
      for (const { to, sealed } of recorded.slice(-4)) {
        for (const name of [to, sent.from]) transport.send(parseCard(ids.get(name)).id, sealed);
        transport.send(parseCard(ids.get(to)).id, sealed.with(-1, sealed.at(-1) ^ 1));
      }
      return true;
    };
    // Sessions that earlier tests left hanging end here.
    await dao.stop();
    for (const peer of dao.peers) peer.start();
    const start = dao.peers.map(({ log }) => log.length);
    await dao.carry(dao.first.pay(await invoice()));

    world.tap.rule = (sent) => {
      // The first copy of the invitation and of each early round is lost.
      const what =
        sent.message.kind === 'invite'
          ? 'invite'
          : isRound(sent, 1) || isRound(sent, 2)
            ? `${sent.from} ${JSON.stringify(sent.message)}`
            : '';
      return what === '' || seen.has(what) || !seen.add(what);
    };
    for (const { to, sealed } of recorded) transport.send(parseCard(ids.get(to)).id, sealed);
    await dao.carry(dao.first.pay({ to: freshAddress(), amount: 1n }));
    expect(seen.size).to.be.at.least(4);
    const said = dao.peers.flatMap(({ log }, index) => log.slice(start[index]));
    expect(said.filter((line) => /tried again|Declined/.test(line))).to.deep.equal([]);
  });

  it('report the decoded revert, can be exported, and are stopped by a cancellation', async () => {
    const token = await world.token('BlocklistToken');
    const to = freshAddress();
    await world.fund(dao.treasury, 10n, token);
    await (await token.setBlocked(to, true)).wait();
    const { id } = await dao.first.pay({ to, token: token.target, amount: 10n });
    await dao.members[1].approve(id);
    expect(await until('the revert', () => dao.first.proposal(id).problem)).to.match(
      /would revert.*blocked/i,
    );
    await refusal('WRONG_STATE', dao.first.reject(id));
    const { transaction } = dao.first.exportRequest(id);

    const cancellation = await dao.carry(dao.first.cancel(id));
    expect(cancellation.kind).to.equal('cancel');
    await statusIs(id, 'cancelled');
    await refusal('PROPOSAL_FAILED', dao.first.wait(id));
    await refusal('WRONG_STATE', dao.first.cancel(id));
    await (await token.setBlocked(to, false)).wait();
    expect(await world.rich.sendTransaction(transaction).catch((error) => error.code)).to.equal(
      'CALL_EXCEPTION',
    );
    expect(await world.balance(to, token.target)).to.equal(0n);
  });

  it('can be submitted by anyone when no member can pay the gas', async () => {
    const gasKey = Account.createRandom().privateKey;
    const poor = await world.dao('poor', 1, 1, { gasKey });
    const to = freshAddress();
    await world.fund(poor.treasury, 10n);
    const { id } = await poor.first.pay({ to, amount: 10n });
    expect(await until('the problem', () => poor.first.proposal(id).problem)).to.contain('Send it more');
    await (await world.rich.sendTransaction(poor.first.exportRequest(id).transaction)).wait();
    expect((await poor.first.wait(id)).problem).to.equal(undefined);
    expect(await world.balance(to)).to.equal(10n);
    expect(poor.peers[0].log.join()).to.not.contain(gasKey.slice(2));
  });

  it('follow a stuck transaction across a restart, with no new signature', async () => {
    const account = Account.createRandom();
    await world.fund(account.address, parseEther('1'));
    const solo = await world.dao('solo', 1, 1, { gasKey: account.privateKey });
    await world.fund(solo.treasury, 10n);
    await world.provider.send('evm_setAutomine', [false]);
    const { id } = await solo.first.pay({ to: freshAddress(), amount: 10n });
    const transaction = await until('the submission', () => solo.first.proposal(id).transaction);
    await solo.stop();
    await world.provider.send('anvil_dropTransaction', [transaction]);
    await world.provider.send('evm_setAutomine', [true]);
    await solo.peers[0].restart();
    await solo.first.wait(id);
    expect(solo.peers[0].log.filter((line) => line.startsWith('Signed'))).to.have.length(1);
  });

  it('are kept while the relay is down, and reach the others through a new one', async () => {
    const { connect } = world.network;
    const down = () => Promise.reject(new Dao2Error('RELAY_UNAVAILABLE', 'The relay is down.'));
    await dao.stop();
    await dao.peers[0].restart({
      connect: (url, identity) =>
        url === RELAY
          ? Object.assign(connect('ws://127.0.0.1:9', identity), { post: down, collect: down })
          : connect(url, identity),
    });
    const to = freshAddress();
    const { id } = await dao.first.pay({ to, amount: 3n });
    expect(dao.first.status().troubles.join()).to.contain('The relay is down.');

    dao.peers[1].start();
    for (const member of dao.members) await member.configure({ relay: 'ws://user:secret@127.0.0.1:2/key' });
    expect(dao.first.status().settings.relay).to.equal('ws://127.0.0.1:2');
    await until('the proposal', () => dao.members[1].proposals().some((proposal) => proposal.id === id));
    await dao.carry(dao.first.proposal(id));
    expect(await world.balance(to)).to.equal(3n);
  });

  it('expire by the chain, and free their invoice', async () => {
    const text = await invoice();
    const { id } = await dao.first.pay(text, { expiresIn: 60 });
    await world.provider.send('evm_increaseTime', [120]);
    await world.mine();
    await statusIs(id, 'expired');
    await dao.members[1].sync();
    await refusal('WRONG_STATE', dao.members[1].approve(id));
    await dao.carry(dao.first.pay(text));
  });

  it('allow one `run` per member', async () => {
    await refusal('WRONG_STATE', dao.first.run());
  });
});
