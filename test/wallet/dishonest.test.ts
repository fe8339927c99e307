import { randomBytes } from '@noble/hashes/utils.js';
import { expect } from 'chai';
import { parseEther, Wallet as Account, ZeroAddress } from 'ethers';
import { ANNOUNCER, ownerAddress, vaultAddress } from '../../sdk/chain/addresses.ts';
import { requestDigest } from '../../sdk/chain/request.ts';
import { curve } from '../../sdk/crypto/curve.ts';
import { parseInvoice, payInvoice } from '../../sdk/index.ts';
import { createIdentity } from '../../sdk/net/identity.ts';
import { sign } from '../../sdk/protocol/ecdsa/sign.ts';
import { now } from '../../sdk/time.ts';
import { attest } from '../../sdk/wallet/formats/certificate.ts';
import type { Intent, Spend } from '../../sdk/wallet/formats/intent.ts';
import { encodeInvoice, encodePayable, type Invoice, payeeKey } from '../../sdk/wallet/formats/invoice.ts';
import { signRecord } from '../../sdk/wallet/formats/records.ts';
import type { Message, Task } from '../../sdk/wallet/formats/wire.ts';
import { Link } from '../../sdk/wallet/group/link.ts';
import { assemble, type Node } from '../../sdk/wallet/group/node.ts';
import type { Plan } from '../../sdk/wallet/group/session.ts';
import { findProposal, referenceOf } from '../../sdk/wallet/proposals/status.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { signRequest } from '../support/contracts.ts';
import { isRound, spoil } from '../support/tap.ts';
import {
  freshAddress,
  QUICK,
  refusal,
  RELAY,
  type TestDao,
  type TestMember,
  until,
  World,
} from '../support/world.ts';

const walletOf = ({ store }: TestMember) => new Wallet(store);

describe('a dishonest member', () => {
  let world: World, payee: TestDao;

  before(async () => {
    world = await World.start();
    payee = await world.dao('payee', 1, 1);
  });
  afterEach(() => (world.tap.rule = undefined));
  after(() => world.stop());

  describe('who proposes and coordinates', () => {
    let dao: TestDao, rogue: Node, link: Link, victim: TestMember;
    let protocol: Plan['protocol'];
    let nonce = 900_000n;

    const transfer = (to = freshAddress()) =>
      ({ kind: 'transfer', to, token: ZeroAddress, amount: 5n, all: false }) as const;
    const spend = (fields: Partial<Spend> = {}): Spend => ({
      kind: 'spend',
      vault: dao.treasury,
      nonce: nonce++,
      steps: [transfer()],
      allow: [],
      allowLinks: false,
      ...fields,
    });
    const mail = async (message: Message) => {
      await rogue.channel.post(walletOf(victim).identity.card, rogue.wallet.dao, message);
      await victim.member.sync({ scan: false });
    };

    /** Publishes an intent with none of the checks that the product makes. */
    async function propose(intent: Intent, expiry = now() + 3600) {
      const id = rogue.wallet.publish({ kind: 'proposal', epoch: 1, salt: randomBytes(16), expiry, intent });
      rogue.wallet.publish({ kind: 'vote', proposal: id, approve: true });
      await rogue.mail.deliver();
      return id;
    }

    /** Invites the victim, and returns how the session ended and in how many rounds the victim spoke. */
    async function invite(task: Task, run?: Plan['protocol']) {
      const rounds = new Set<number>();
      world.tap.rule = ({ from, message }) =>
        void (from === victim.name && message.kind === 'round' && rounds.add(message.round));
      const { number } = rogue.wallet.seats.find(({ name }) => name === victim.name);
      protocol =
        run ??
        function* () {
          const inbox = yield {
            name: 'probe',
            messages: new Map([[number, new Uint8Array(1)]]),
            definition: undefined,
          };
          if (inbox.size === 0) yield* sign({ id: new Uint8Array(), me: 0, members: [] }, undefined);
        };
      const start = victim.log.length;
      await link.sessions
        .start(rogue.wallet.membership.epochHash, task, [rogue.wallet.me, walletOf(victim).me])
        .catch(() => undefined);
      const said = await until('the victim to say why', () =>
        victim.log.slice(start).find((line) => /Declined|again/.test(line)),
      );
      return { said, rounds: rounds.size };
    }

    before(async () => {
      dao = await world.dao('dao', 2, 3, { online: 2, timing: { catchUp: 300, grace: 600_000 } });
      await until('pairing', () =>
        dao.peers.slice(0, 2).every((peer) => walletOf(peer).state.pairings.rows().length === 1),
      );
      await dao.peers[0].stop();
      victim = dao.peers[1];
      await world.fund(dao.treasury, parseEther('1'));
      rogue = assemble(walletOf(dao.peers[0]), world.tap.connect, QUICK);
      const plan = ({ members }) => ({
        parties: rogue.wallet.seats.filter(({ id }) => members.includes(id)),
        topic: '',
        protocol,
      });
      // It says that its setup is burnt, so that the victim starts nothing with it.
      const describe = () => ({ pairing: 'burnt', paired: [], paysGas: false });
      link = new Link(rogue, { dao: rogue.wallet.dao, plan, catchUp: async () => undefined, describe });
      await until('the victim', () => link.presence.of(walletOf(victim).me));
    });
    after(async () => {
      await Promise.all([link.close(), dao.stop()]);
      expect(await world.balance(dao.treasury), 'nothing left the treasury').to.equal(parseEther('1'));
    });

    it('cannot get a swapped invoice, other terms or a foreign vault approved', async () => {
      victim.member.addContact('Payee', payee.publicKey);
      const { invoice } = await payee.first.invoice({ amount: 5n, expiry: now() + 7200 });
      const swapped = encodeInvoice({
        ...(parseInvoice(invoice) as Invoice),
        publicKey: curve.mulBase(666n),
      });
      const pay = { kind: 'pay', invoice, token: ZeroAddress, amount: 5n } as const;
      const token = await world.token();

      const id = await propose(spend({ steps: [{ ...pay, invoice: swapped }] }));
      await refusal('UNKNOWN_PAYEE', victim.member.approve(id));
      expect(victim.member.proposal(id).summary[0]).to.contain('the unknown key');
      expect(victim.member.proposal(id).refusal).to.contain('swapped');
      await refusal(
        'INVALID_AMOUNT',
        victim.member.approve(await propose(spend({ steps: [{ ...pay, amount: 6n }] }))),
      );
      await refusal('ALREADY_PAID', victim.member.approve(await propose(spend({ steps: [pay, pay] }))));
      await refusal(
        'INVOICE_EXPIRED',
        victim.member.approve(await propose(spend({ steps: [pay] }), now() + 9000)),
      );
      await refusal('LIMIT_EXCEEDED', victim.member.approve(await propose(spend(), now() + 400 * 86_400)));
      await refusal(
        'INVALID_ARGUMENT',
        victim.member.approve(await propose(spend({ allow: [token.target] }))),
      );
      await refusal('WRONG_STATE', victim.member.approve(await propose(spend({ vault: freshAddress() }))));

      await victim.member.approve(await propose(spend({ steps: [pay] })));
      await refusal('ALREADY_PAID', victim.member.approve(await propose(spend({ steps: [pay] }))));
    });

    it('cannot have one intent approved and another signed', async () => {
      const shown = spend();
      await victim.member.approve(await propose(shown));
      const other = await propose({ ...shown, steps: [transfer()] });
      expect(await invite({ kind: 'sign', proposal: other })).to.satisfy(
        ({ said, rounds }) => said.includes('not been approved by this member') && rounds === 0,
      );
    });

    it("cannot forge a member's vote, a signed request or an outsider's records", async () => {
      const intent = spend();
      const id = await propose(intent);
      const { publicKey } = rogue.wallet.epoch;
      const vote = { kind: 'vote', proposal: id, approve: true } as const;
      const forged = signRecord(
        { ...rogue.wallet.identity, card: walletOf(victim).identity.card },
        publicKey,
        now(),
        vote,
      );
      const outsiders = signRecord(createIdentity('outsider'), publicKey, now(), {
        kind: 'proposal',
        epoch: 1,
        salt: randomBytes(16),
        expiry: now() + 60,
        intent,
      });
      const otherDaos = signRecord(walletOf(dao.peers[2]).identity, curve.mulBase(5n), now(), vote);
      const before = (await victim.member.sync(), victim.member.proposals().length);
      await mail({ kind: 'records', records: [forged, outsiders, otherDaos, 'noise'] });

      const request = signRequest(Account.createRandom(), {
        nonce: intent.nonce,
        reference: referenceOf(id),
      });
      rogue.wallet.publish({ kind: 'signed', proposal: id, request });
      rogue.wallet.publish({
        kind: 'signed',
        proposal: id,
        request: { ...request, owner: rogue.wallet.treasury.owner },
      });
      await rogue.mail.deliver();
      await victim.member.sync();
      expect(victim.member.proposal(id)).to.deep.include({ status: 'pending', approvals: ['dao1'] });
      expect(victim.member.proposals()).to.have.length(before);
    });

    it('cannot raise the fee, send it elsewhere, or add one', async () => {
      const sponsor = freshAddress();
      const sponsored = await propose(
        spend({ fee: { token: ZeroAddress, cap: 10n, payees: [sponsor], sponsored: true } }),
      );
      const free = await propose(spend());
      for (const id of [sponsored, free]) await victim.member.approve(id);
      for (const [proposal, fee] of [
        [sponsored, { to: sponsor, amount: 11n }],
        [sponsored, { to: freshAddress(), amount: 10n }],
        [free, { to: sponsor, amount: 1n }],
      ] as const) {
        // The same complaint is logged once, so another comes between.
        await invite({ kind: 'confirm', openings: ['00'.repeat(16)] });
        expect(await invite({ kind: 'sign', proposal, fee })).to.satisfy(
          ({ said, rounds }) => said.includes('The fee is not one') && rounds === 0,
        );
      }
    });

    for (const foreign of ['tweak', 'digest']) {
      it(`gets no signature with a foreign ${foreign}`, async () => {
        const intent = spend();
        const id = await propose(intent);
        await victim.member.approve(id);
        const { wallet } = rogue;
        const { expiry: deadline } = wallet.journal.proposal(id);
        const actions = [
          {
            kind: 'transfer',
            token: ZeroAddress,
            to: foreign === 'digest' ? freshAddress() : intent.steps[0]['to'],
            amount: 5n,
          } as const,
        ];
        const digest = requestDigest({
          chainId: 31337,
          owner: wallet.treasury.owner,
          nonce: intent.nonce,
          deadline,
          reference: referenceOf(id),
          actions,
        });
        const seat = wallet.seats.find(({ name }) => name === victim.name);
        const pairings = new Map([[seat.number, wallet.state.pairings.get(seat.id)['pairing']]]);
        let signature;
        const { rounds } = await invite({ kind: 'sign', proposal: id }, function* (session) {
          signature = yield* sign(session, {
            key: wallet.keys.key,
            epoch: 1,
            pairings,
            digest,
            tweak: foreign === 'tweak' ? 1n : 0n,
          });
        });
        expect(signature).to.equal(undefined);
        expect(rounds).to.be.within(1, 3);
        expect(victim.member.proposal(id).status).to.equal('approved');
      });
    }

    it('gets no Diffie-Hellman term for a point that the member did not read from the chain itself', async () => {
      const { vault } = await payInvoice(world.rich, (await payee.first.invoice({ amount: 1n })).invoice);
      await payee.output({ vault, status: 'owned' });
      const [foreign] = walletOf(payee.peers[0]).state.openingsOfVault(vault);
      await invite({ kind: 'sign', proposal: '00'.repeat(32) });
      expect(await invite({ kind: 'confirm', openings: [foreign.id] })).to.satisfy(
        ({ said, rounds }) => said.includes('has not seen that announcement') && rounds === 0,
      );
    });

    it('cannot reshare without a quorum, or to another roster than was approved', async () => {
      const cards = rogue.wallet.seats.filter(({ name }) => name !== 'dao3').map(({ text }) => text);
      const proposal = await propose({ kind: 'reshare', threshold: 2, cards });
      const dealers = rogue.wallet.seats.filter(({ name }) => name !== 'dao3').map(({ number }) => number);
      const task = {
        kind: 'reshare',
        proposal,
        from: rogue.wallet.epoch,
        attempt: Date.now(),
        rotate: true,
        dealers,
        threshold: 2,
        cards,
      } as const;
      const declined = async (changes: object, why: string) => {
        const { said, rounds } = await invite({ ...task, ...changes });
        expect([said.includes(why), rounds], said).to.deep.equal([true, 0]);
      };
      await declined({}, 'no such approved resharing');
      await dao.members[2].approve(proposal);
      await declined({}, 'A dealer has not approved');
      await victim.member.approve(proposal);
      await declined({ threshold: 1 }, 'not the one that was approved');
      await declined({ from: { ...task.from, startBlock: 10 ** 9 } }, 'another epoch');
      await declined({ attempt: Date.now() + 10 ** 9 }, 'in the future');
      await declined({ rotate: false }, 'would keep a view secret');
      await victim.member.reject(proposal);
    });

    it('cannot make a member erase its share with a certificate of its own, approved or not', async () => {
      const { wallet } = rogue;
      const card = wallet.identity.card.text;
      const proposal = await propose({ kind: 'reshare', threshold: 1, cards: [card] });
      await victim.member.approve(proposal);
      await victim.member.reject(proposal);

      const { key } = wallet.keys;
      const own = wallet.epoch.members.find((member) => member.card === card);
      const rosters = [
        { threshold: 1, members: [] },
        // A share that it knows and that is not the key; the key, which it does not know; the real sharing, with one proof.
        { threshold: 1, members: [own] },
        { threshold: 1, members: [{ ...own, publicShare: key.publicKey }] },
        { threshold: 2, members: wallet.epoch.members.filter(({ card }) => card !== victim.member.card) },
      ];
      for (const roster of rosters) {
        const epoch = { ...wallet.epoch, number: 2, proposal, ...roster };
        for (const proofs of [[], roster.members.map(() => attest(epoch, key))]) {
          await mail({ kind: 'certificate', certificate: { epoch, proofs } });
          expect(victim.member.status()).to.include({ standing: 'active', epoch: 1 });
        }
      }
      expect(walletOf(victim).state.keys.rows()).to.have.length(1);
    });

    it('cannot veto an invoice with a false mark, or pass off another nonce as a cancellation', async () => {
      const { invoice } = await payee.first.invoice({ amount: 5n });
      const steps = [{ kind: 'pay', invoice, token: ZeroAddress, amount: 5n } as const];
      const veto = await propose(spend({ vault: freshAddress(), steps }), 2 ** 40 - 1);
      rogue.wallet.publish({ kind: 'mark', proposal: veto, proofs: [] });
      await rogue.mail.deliver();
      await dao.members[2].reject(veto);
      expect((await victim.member.reject(veto)).status).to.equal('rejected');
      const { id } = await victim.member.pay(invoice);

      const replaces = findProposal(walletOf(victim), id).id;
      await refusal('INVALID_ARGUMENT', victim.member.approve(await propose(spend({ steps: [], replaces }))));
    });

    it('cannot show two members two proposals for one invoice', async () => {
      const { invoice } = await payee.first.invoice({ amount: 5n });
      const steps = [{ kind: 'pay', invoice, token: ZeroAddress, amount: 5n } as const];
      dao.members[2].addContact('Payee', payee.publicKey);
      world.tap.rule = ({ from, to }) => from !== 'dao1' || to !== 'dao3';
      await victim.member.approve(await propose(spend({ steps })));
      world.tap.rule = undefined;
      await refusal('ALREADY_PAID', dao.members[2].approve(await propose(spend({ steps }))));
    });

    it('cannot pass off a forged standing address as a contact', async () => {
      const real = payee.first.standingAddress();
      const forged = encodePayable({ ...parseInvoice(real), chainCode: randomBytes(32) } as never);
      const id = await propose(
        spend({ steps: [{ kind: 'pay', invoice: forged, token: ZeroAddress, amount: 5n }] }),
      );
      await victim.member.sync();
      expect(victim.member.proposal(id).warnings.join()).to.contain('no standing address for the payee');
      victim.member.addContact('Payee', real);
      await refusal('UNKNOWN_PAYEE', victim.member.approve(id));
    });

    it("cannot credit one invoice with another's payment, or wedge a member with a record", async () => {
      await propose(spend({ vault: ANNOUNCER }), 1);
      const gas = { nonce: 0, gasLimit: 1n, maxFeePerGas: 1n, maxPriorityFeePerGas: 2n, allowLinks: false };
      await refusal(
        'INVALID_ARGUMENT',
        propose({
          kind: 'rescue',
          vault: dao.treasury,
          token: ZeroAddress,
          to: freshAddress(),
          amount: 1n,
          ...gas,
        }),
      );

      const [unpaid, paid] = [
        await victim.member.invoice({ amount: 4n }),
        await victim.member.invoice({ amount: 4n, mode: 'plain' }),
      ];
      const [{ tag }, plain] = [parseInvoice(unpaid.invoice), parseInvoice(paid.invoice)] as Invoice[];
      rogue.wallet.publish({ kind: 'invoice', invoice: encodeInvoice({ ...plain, tag }) });
      await rogue.mail.deliver();
      await victim.member.sync();
      await world.fund(vaultAddress(ownerAddress(payeeKey(plain))), 4n);
      const statusOf = ({ invoice }) =>
        victim.member.invoices().find((view) => view.invoice === invoice).status;
      await until('the payment', () => statusOf(paid) === 'paid');
      expect(statusOf(unpaid)).to.equal('open');
    });

    it('cannot take back a claim by rejecting it afterwards', async () => {
      const id = await propose({ kind: 'claim', invoice: (await victim.member.invoice()).invoice });
      await victim.member.approve(id);
      rogue.wallet.publish({ kind: 'vote', proposal: id, approve: false });
      await rogue.mail.deliver();
      await victim.member.sync();
      expect(victim.member.proposal(id)).to.deep.include({ status: 'executed', rejections: ['dao1'] });
    });
  });

  describe('who signs', () => {
    let dao: TestDao;
    const marks = (peer: TestMember, id: string) => {
      const wallet = walletOf(peer);
      return wallet.journal
        .about('mark', findProposal(wallet, id).id)
        .filter(({ author }) => author === wallet.me);
    };
    const blocked = () =>
      dao.first
        .status()
        .members.filter((member) => member.blocked)
        .map(({ name }) => name);

    before(async () => {
      dao = await world.dao('dao', 2, 3, { timing: { round: 2500 } });
      dao.knows('Payee', payee.publicKey);
      await world.fund(dao.treasury, parseEther('1'));
    });
    after(() => dao.stop());

    it('and keeps the signature cannot have the invoice paid twice', async () => {
      const { invoice, id: tag } = await payee.first.invoice({ amount: 7n });
      const { id } = await dao.first.pay(invoice);
      let markedInTime;
      // DSAG takes two rounds and signing four. The second member hears the last one, and says no more.
      world.tap.rule = (sent) => {
        if (sent.from === 'dao1' && isRound(sent, 5)) markedInTime ??= marks(dao.peers[0], id).length > 0;
        return sent.from !== 'dao2' || markedInTime === undefined
          ? !(sent.from === 'dao2' && isRound(sent, 5))
          : false;
      };
      await dao.peers[1].restart({ gasKey: Account.createRandom().privateKey });
      await dao.members[1].approve(id);
      await dao.members[1].wait(id, { until: 'signed' });
      const { transaction } = dao.members[1].exportRequest(id);
      await dao.peers[1].stop();
      expect(markedInTime).to.equal(true);

      await dao.peers[0].restart();
      expect(dao.first.proposal(id).status).to.equal('possibly-signed');
      await refusal('WRONG_STATE', dao.first.reject(id));
      expect((await dao.members[2].reject(id)).status).to.equal('possibly-signed');
      await refusal('ALREADY_PAID', dao.first.pay(invoice));

      // A replacement takes the same nonce, so the kept signature can only take its place.
      const replacement = await dao.first.pay(invoice, { replaces: id });
      await (await world.rich.sendTransaction(transaction)).wait();
      await dao.first.wait(id);
      expect(dao.first.proposal(replacement.id).status).to.equal('superseded');
      await payee.output({ tag, status: 'owned', amount: 7n });
      world.tap.rule = undefined;
      await dao.peers[1].restart();
    });

    it('gets no last message from a member that withdrew its approval meanwhile', async () => {
      const { id } = await dao.first.pay({ to: freshAddress(), amount: 1n });
      const first = walletOf(dao.peers[0]);
      let released = false;
      world.tap.rule = (sent) => {
        if (sent.from === 'dao2' && isRound(sent, 1))
          first.publish({ kind: 'vote', proposal: findProposal(first, id).id, approve: false });
        released ||= sent.from === 'dao1' && isRound(sent, 3);
      };
      await dao.members[1].approve(id);
      await until('the refusal', () =>
        dao.peers[0].log.some((line) => line.includes(id) && line.includes('not been approved')),
      );
      expect([released, marks(dao.peers[0], id)]).to.deep.equal([false, []]);
    });

    it('and fails the OT check is burnt before it hears of it, and stays so across a restart', async () => {
      const to = freshAddress();
      const lineage = dao.first.lineage();
      let burntInTime;
      const spoilt = new Set<string>();
      world.tap.rule = (sent) => {
        const { from, message, body } = sent;
        if (from === 'dao1' && message.kind === 'leave' && spoilt.has(message.session))
          burntInTime ??= blocked().includes('dao2');
        if (from !== 'dao2' || message.kind !== 'round' || message.round !== 1 || body.length < 10_000)
          return true;
        spoilt.add(message.session);
        return spoil(sent, body.length - 2049);
      };
      const { id } = await dao.first.pay({ to, amount: 2n });
      await dao.members[1].approve(id);
      await until('the abort', () => burntInTime !== undefined);
      expect(burntInTime).to.equal(true);
      expect(dao.first.status().alerts.map(({ blamed }) => blamed)).to.deep.equal([['dao2']]);
      expect([dao.members[1].status().alerts, dao.first.lineage(), marks(dao.peers[0], id)]).to.deep.equal([
        [],
        lineage,
        [],
      ]);

      let sessions = 0;
      world.tap.rule = (sent) =>
        void (sent.from === 'dao1' && sent.to === 'dao2' && isRound(sent) && sessions++);
      await dao.peers[0].restart();
      await dao.peers[1].restart();
      await dao.members[2].approve(id);
      await dao.first.wait(id);
      expect([await world.balance(to), blocked(), sessions]).to.deep.equal([2n, ['dao2'], 0]);

      const cards = dao.members.map(({ card }) => card);
      const refresh = await dao.first.reshare({ threshold: 2, cards });
      await dao.members[2].approve(refresh.id);
      await dao.first.wait(refresh.id);
      expect(blocked(), 'only the operator lifts a block').to.deep.equal(['dao2']);

      dao.first.unblock('dao2');
      await dao.carry(dao.first.pay({ to, amount: 1n }));
      expect(blocked()).to.deep.equal([]);
    });

    it('and sends a wrong term is dropped and named, while the rest confirm the output', async () => {
      world.tap.rule = (sent) =>
        sent.from === 'dao3' && isRound(sent, 0) && sent.body.length < 200 ? spoil(sent) : true;
      const { vault } = await payInvoice(world.rich, (await dao.first.invoice({ amount: 1n })).invoice);
      await dao.output({ vault, status: 'owned' });
      expect(dao.members[1].status().alerts.flatMap(({ blamed }) => blamed)).to.deep.equal(['dao3']);
    });
  });

  it('gets a proposal run once, though two disjoint quorums sign it', async () => {
    const dao = await world.dao('four', 2, 4, { online: 0, gasKey: Account.createRandom().privateKey });
    dao.knows('Payee', payee.publicKey);
    await world.fund(dao.treasury, 100n);
    const { id } = await dao.first.pay((await payee.first.invoice({ amount: 9n })).invoice);
    for (const member of dao.members) await member.approve(id);

    const half = (name: string) => name < 'four3';
    world.tap.rule = ({ from, to }) => half(from) === half(to);
    for (const peer of dao.peers) peer.start();
    const signers = [dao.members[0], dao.members[2]];
    for (const member of signers) await member.wait(id, { until: 'signed' });
    const [first, second] = signers.map((member) => member.exportRequest(id));
    expect(first.actions).to.not.deep.equal(second.actions);

    await (await world.rich.sendTransaction(second.transaction)).wait();
    expect(await world.rich.sendTransaction(first.transaction).catch((error) => error.code)).to.equal(
      'CALL_EXCEPTION',
    );
    for (const member of signers) await member.wait(id);
    expect(await world.balance(dao.treasury)).to.equal(91n);
    await dao.stop();
  });

  describe('who founds', () => {
    function found(allowSmallerRoster: boolean, signal: AbortSignal) {
      const peers = ['a', 'b', 'cheat'].map((name) => world.member(name));
      const cards = peers.map(({ member }) => member.card);
      world.tap.rule = (sent) => (sent.from === 'cheat' && isRound(sent, 1) ? spoil(sent, 100) : true);
      const charter = {
        name: 'dao',
        threshold: 2,
        cards,
        relay: RELAY,
        rpc: world.node.url,
        allowSmallerRoster,
        signal,
      };
      return { peers, results: peers.map(({ member }) => member.create(charter).catch((error) => error)) };
    }

    it('is named, and no key is made unless the others accept a smaller roster', async () => {
      const stop = new AbortController();
      const strict = found(false, stop.signal);
      for (const index of [0, 1]) {
        expect((await strict.results[index]).message).to.match(
          /No key was made. cheat .*--allow-smaller-roster/,
        );
        await refusal('WRONG_STATE', () => strict.peers[index].member.status());
      }
      const lenient = found(true, stop.signal);
      const [a, b] = await Promise.all(lenient.results.slice(0, 2));
      expect(a.members.map(({ name }) => name)).to.have.members(['a', 'b']);
      expect(a.fingerprint).to.equal(b.fingerprint);
      stop.abort();
      await Promise.all([...strict.results, ...lenient.results]);
    });

    it('with other settings is waited for by name, and no address is shown until all have stored their shares', async () => {
      const [a, b] = [world.member('a'), world.member('b')];
      const charter = {
        name: 'dao',
        threshold: 2,
        cards: [a.member.card, b.member.card],
        relay: RELAY,
        rpc: world.node.url,
      };
      const stop = new AbortController();
      const creating = a.member.create(charter);
      const mistaken = b.member.create({ ...charter, threshold: 1, signal: stop.signal });
      await until('the warning', () =>
        a.log.some((line) => line.startsWith('b is creating a DAO with other settings')),
      );
      expect(a.log).to.contain('Waiting for b.');
      stop.abort();
      await refusal('ABORTED', mistaken);

      world.tap.rule = ({ from, message }) =>
        from === 'a' || (message.kind !== 'stored' && message.kind !== 'certificate');
      const { publicKey } = await b.member.create(charter);
      await refusal('WRONG_STATE', () => a.member.status());
      world.tap.rule = undefined;
      b.start();
      expect((await creating).publicKey).to.equal(publicKey);
      expect((await a.member.create(charter)).publicKey).to.equal(publicKey);
      await refusal('ALREADY_EXISTS', a.member.create({ ...charter, name: 'other' }));
    });
  });
});
