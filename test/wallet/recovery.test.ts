import { expect } from 'chai';
import { getBytes, hexlify } from 'ethers';
import { ownerAddress, vaultAddress } from '../../sdk/chain/addresses.ts';
import { parseInvoice, payInvoice, scan } from '../../sdk/index.ts';
import { MemoryNetwork } from '../../sdk/net/memory.ts';
import { deriveChild } from '../../sdk/protocol/dkd.ts';
import { openBackup } from '../../sdk/store/backup.ts';
import { encodeJson } from '../../sdk/json.ts';
import { type Invoice, payeeKey } from '../../sdk/wallet/formats/invoice.ts';
import { Member } from '../../sdk/wallet/member.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { isRound, type Sent, spoil } from '../support/tap.ts';
import { freshAddress, refusal, RELAY, TestDao, type TestMember, until, World } from '../support/world.ts';

const PASSPHRASE = 'correct horse';
const cardsOf = (peers: TestMember[]) => peers.map(({ member }) => member.card);
const keysOf = ({ store }: TestMember) => new Wallet(store).state.keys.rows();
const epochOf = ({ member }: TestMember) => member.status().epoch;

describe('outliving signers', () => {
  let world: World;

  const join = (peer: TestMember, dao: TestDao, signal?: AbortSignal) =>
    peer.member.join({ publicKey: dao.publicKey, relay: RELAY, rpc: world.node.url, signal });

  async function spends(dao: TestDao) {
    const to = freshAddress();
    await world.fund(dao.treasury, 3n);
    await dao.carry(dao.first.pay({ to, amount: 3n }));
    expect(await world.balance(to)).to.equal(3n);
  }

  before(async () => (world = await World.start()));
  afterEach(() => (world.tap.rule = undefined));
  after(() => world.stop());

  describe('backups', () => {
    it('find and spend everything from day one, with every store and the relay lost', async () => {
      const dao = await world.dao('old', 2, 3);
      const backups = [await dao.members[0].backup(PASSPHRASE), await dao.members[1].backup(PASSPHRASE)];

      // A branch three deep, a payment to a third member's invoice, a standing one, and a spend from the treasury.
      const issued = [];
      for (const mode of ['plain', 'plain', 'stealth'] as const) {
        const { invoice, id } = await dao.first.invoice({ mode, amount: 10n });
        await payInvoice(world.rich, invoice);
        await dao.output({ tag: id, status: 'owned' });
        issued.push(id);
      }
      await payInvoice(world.rich, (await dao.members[2].invoice({ amount: 10n })).invoice);
      await payInvoice(world.rich, dao.first.standingAddress(), { amount: 10n });
      await spends(dao);
      const lineage = dao.first.lineage();
      expect(lineage.map(({ depth }) => depth)).to.deep.equal([2]);
      const late = await openBackup(await dao.first.backup(PASSPHRASE), PASSPHRASE);
      expect(Buffer.from(encodeJson(late)).toString()).to.not.match(/zeroSeed|asAlice|"position"/);
      await dao.stop();
      world.network = new MemoryNetwork();

      const first = (await world.restore('old1', backups[0], PASSPHRASE)).start();
      const second = (await world.restore('old2', backups[1], PASSPHRASE)).start();
      expect([first.confirmedBy, second.confirmedBy]).to.deep.equal([[], ['old1']]);
      const restored = new TestDao([first, second]);
      const owned = (member: Member) => member.outputs().filter(({ status }) => status === 'owned');
      await until('all five', () => restored.members.every((member) => owned(member).length === 5));
      expect(restored.first.lineage()).to.deep.equal(lineage);
      expect(issued).to.not.contain((await restored.first.invoice()).id);

      const receivers = [];
      for (const { id } of owned(restored.first))
        await restored.carry(
          restored.first.redeem(id, { to: (receivers[receivers.length] = freshAddress()) }),
        );
      expect(await Promise.all(receivers.map((to) => world.balance(to)))).to.deep.equal(Array(5).fill(10n));
      await spends(restored);

      await refusal('WRONG_PASSPHRASE', world.restore('old1', backups[0], 'wrong'));
      await refusal(
        'ALREADY_EXISTS',
        Member.restore({
          ...world.options({ store: first.store, timing: { catchUp: 1 } }),
          backup: backups[0],
          passphrase: PASSPHRASE,
        }),
      );
      await restored.stop();
    });

    it('catch up from peers, pair anew, and never continue a branch', async () => {
      const dao = await world.dao('dao', 2, 2);
      const settled = await dao.first.invoice({ mode: 'plain', amount: 1n });
      await payInvoice(world.rich, settled.invoice);
      await dao.output({ tag: settled.id, status: 'owned' });
      const backup = await dao.first.backup(PASSPHRASE);
      const next = await dao.first.invoice();
      await spends(dao);
      await dao.peers[0].stop();

      const restored = await world.restore('dao1', backup, PASSPHRASE);
      await restored.member.sync();
      expect((await restored.member.invoice()).id).to.not.equal(next.id);
      restored.start();
      await until(
        'the records',
        () => restored.member.invoices().length === 3 && restored.member.proposals().length === 1,
      );
      await spends(new TestDao([restored, dao.peers[1]]));
      await Promise.all([restored.stop(), dao.stop()]);
    });
  });

  describe('resharing', () => {
    it('replaces a member and raises the threshold, keeping the key, the outputs and the invoices', async () => {
      const dao = await world.dao('dao', 2, 3);
      const [leaver, newcomer] = [dao.peers[2], world.member('newcomer')];
      const backup = await dao.first.backup(PASSPHRASE);
      const leaversView = leaver.member.viewKey();
      const [
        {
          views: [oldView],
          key: oldKey,
        },
      ] = keysOf(leaver);
      const held = await payInvoice(world.rich, (await dao.first.invoice({ amount: 10n })).invoice);
      await dao.output({ vault: held.vault, status: 'owned' });
      const [open, oldStanding] = [await leaver.member.invoice({ amount: 11n }), dao.first.standingAddress()];
      const unsigned = await dao.first.redeem(dao.first.outputs()[0].id, { to: freshAddress() });
      await leaver.stop();

      const next = [dao.peers[0], dao.peers[1], newcomer];
      const proposal = await dao.first.reshare({ threshold: 3, cards: cardsOf(next) });
      expect(proposal.warnings.join(' ')).to.match(
        /adds a new card named newcomer.*removes dao3.*from 2 to 3/,
      );
      const [status] = await Promise.all([join(newcomer, dao), dao.carry(proposal)]);
      expect(status).to.include({
        publicKey: dao.publicKey,
        treasury: dao.treasury,
        threshold: 3,
        epoch: 2,
        fingerprint: dao.first.status().fingerprint,
      });
      expect(dao.first.proposal(unsigned.id).status).to.equal('superseded');
      const renewed = new TestDao(next.with(2, newcomer.start()));
      await until('both old shares to be erased', () =>
        next.every(
          (peer) =>
            keysOf(peer)
              .map(({ epoch }) => epoch.number)
              .join() === '2',
        ),
      );

      // The leaver hears of it by mail, and erases its share.
      await leaver.member.sync();
      expect([leaver.member.status().standing, keysOf(leaver)]).to.deep.equal(['removed', []]);
      await refusal('STALE_EPOCH', leaver.member.run());
      await refusal('STALE_EPOCH', leaver.member.invoice());
      expect(await refusal('STALE_EPOCH', world.restore('dao1', backup, PASSPHRASE))).to.contain(
        'earlier epoch',
      );

      const [fresh, freshPlain] = [
        await newcomer.member.invoice({ amount: 12n }),
        await dao.first.invoice({ mode: 'plain', amount: 13n }),
      ];
      const before = [
        held.vault,
        (await payInvoice(world.rich, open.invoice)).vault,
        (await payInvoice(world.rich, oldStanding, { amount: 14n })).vault,
      ];
      const after = [];
      for (const invoice of [fresh.invoice, freshPlain.invoice, dao.first.standingAddress()]) {
        after.push(
          (await payInvoice(world.rich, invoice, invoice.startsWith('dao2addr') ? { amount: 15n } : {}))
            .vault,
        );
      }
      for (const vault of [...before, ...after]) await renewed.output({ vault, status: 'owned' });
      const seen = [];
      for await (const batch of scan({ rpc: world.node.url, viewKey: leaversView }))
        seen.push(...batch.final.map(({ vault }) => vault));
      expect(seen).to.have.members(before);
      const plain = parseInvoice(freshPlain.invoice) as Invoice;
      const guess = deriveChild({ publicKey: oldKey.publicKey, chainCode: oldView.chainCode }, plain.tag);
      expect(vaultAddress(ownerAddress(payeeKey(plain)))).to.equal(after[1]);
      expect(hexlify(guess.publicKey)).to.not.equal(hexlify(payeeKey(plain)));

      const to = freshAddress();
      await renewed.carry(renewed.first.redeem(renewed.first.outputs()[0].id, { to }));
      expect(await world.balance(to)).to.equal(10n);
      expect(newcomer.member.invoices().find(({ id }) => id === open.id)).to.include({
        issuer: 'dao3',
        status: 'paid',
      });
      await renewed.stop();
    });

    it('refreshes the shares alone, and takes back a member whose backup is too old', async () => {
      const dao = await world.dao('dao', 1, 2);
      const [standing, [{ key }], backup] = [
        dao.first.standingAddress(),
        keysOf(dao.peers[0]),
        await dao.members[1].backup(PASSPHRASE),
      ];
      await dao.carry(dao.first.reshare({ threshold: 2, cards: cardsOf(dao.peers) }));
      expect(keysOf(dao.peers[0])[0].key.share).to.not.equal(key.share);
      expect(dao.first.standingAddress()).to.equal(standing);
      await until('the second member', () => epochOf(dao.peers[1]) === 2);
      await dao.carry(dao.first.reshare({ threshold: 1, cards: cardsOf(dao.peers) }));
      await until('the second member', () => epochOf(dao.peers[1]) === 3);
      await dao.stop();
      await dao.members[1].sync();

      // With no peer online the restore cannot tell. `run` finds out.
      const back = await world.restore('dao2', backup, PASSPHRASE);
      dao.peers[0].start();
      expect(await back.start().running).to.have.property('code', 'STALE_EPOCH');
      expect(back.member.status().standing).to.equal('stale');
      await Promise.all([
        join(back, dao),
        dao.carry(dao.first.reshare({ threshold: 2, cards: cardsOf(dao.peers) })),
      ]);
      const renewed = new TestDao([dao.peers[0], back.start()]);
      await spends(renewed);
      await renewed.stop();
    });

    it('hands over to a roster with nobody in common', async () => {
      const dao = await world.dao('dao', 1, 1);
      const heirs = [world.member('heir1'), world.member('heir2')];
      await dao.first.reshare({ threshold: 2, cards: cardsOf(heirs) });
      await Promise.all(heirs.map((heir) => join(heir, dao)));
      const renewed = new TestDao(heirs.map((heir) => heir.start()));
      expect(await dao.peers[0].running).to.have.property('code', 'STALE_EPOCH');
      await spends(renewed);
      await renewed.stop();
    });

    it('refuses a bad roster', async () => {
      const dao = await world.dao('dao', 1, 1, { online: 0 });
      const [card, twin] = [dao.first.card, world.member('DAO1').member.card];
      await refusal('INVALID_ARGUMENT', dao.first.reshare({ threshold: 2, cards: [card] }));
      await refusal('INVALID_CARD', dao.first.reshare({ threshold: 1, cards: [card, card] }));
      await refusal('INVALID_CARD', dao.first.reshare({ threshold: 1, cards: [card, twin] }));
      await refusal(
        'INVALID_ARGUMENT',
        join(world.member('lost'), { publicKey: hexlify(getBytes(dao.publicKey).slice(1)) } as TestDao),
      );
    });

    describe('that goes wrong leaves a group that can sign', () => {
      let dao: TestDao;
      const timing = { round: 250, longestRetry: 60_000, retry: 2000 };
      before(async () => (dao = await world.dao('dao', 2, 2)));
      after(() => dao.stop());

      /** Runs a resharing in which `fault` decides the fate of what `faulty` sends, and calls it off at the first failure. */
      async function reshareWith(
        faulty: string,
        fault: (sent: Sent) => ReturnType<typeof spoil> | boolean,
        settled: () => unknown,
      ) {
        const [newcomer, stop] = [world.member('newcomer', { timing }), new AbortController()];
        for (const peer of dao.peers)
          await peer.restart({ timing: { ...world.options().timing, ...timing } });
        const joining = join(newcomer, dao, stop.signal).catch((error) => error);
        world.tap.rule = (sent) => sent.from !== faulty || fault(sent);
        const { id } = await dao.first.reshare({ threshold: 2, cards: cardsOf([...dao.peers, newcomer]) });
        await dao.members[1].approve(id);
        await until('the fault to take effect', settled);
        stop.abort();
        await Promise.all([joining, dao.stop()]);
        world.tap.rule = undefined;
        return { id, newcomer };
      }

      async function oldGroupSigns(id: string) {
        await dao.first.reject(id);
        for (const peer of dao.peers) await peer.restart();
        expect(dao.peers.map(epochOf)).to.deep.equal([1, 1]);
        await spends(dao);
      }

      // The rounds are: commit, deal, complain, confirm.
      for (const round of [0, 1, 2, 3]) {
        for (const faulty of ['dao2', 'newcomer']) {
          for (const how of ['goes silent', 'cheats']) {
            it(`${faulty} ${how} in round ${round}`, async () => {
              let struck = false;
              const start = dao.peers[0].log.length;
              const fault = (sent: Sent) => {
                if (how === 'goes silent') return !(struck ||= isRound(sent, round));
                return isRound(sent, round) ? ((struck = true), spoil(sent, 0)) : true;
              };
              const failed = () => struck && dao.peers[0].log.slice(start).some((line) => /again/.test(line));
              await oldGroupSigns((await reshareWith(faulty, fault, failed)).id);
            });
          }
        }
      }

      it('the newcomer stores its share and never says so, or says so only much later', async () => {
        const quiet = ({ message }: Sent) => message.kind !== 'stored' && message.kind !== 'certificate';
        let stored = false;
        const watching = (sent: Sent) => ((stored ||= sent.message.kind === 'certificate'), quiet(sent));
        const { id, newcomer } = await reshareWith('newcomer', watching, () => stored);
        await oldGroupSigns(id);

        // Every member kept the share that it had confirmed.
        await newcomer.member.sync();
        newcomer.start();
        await until('the new epoch', () => dao.peers.every((peer) => epochOf(peer) === 2));
        await dao.peers[1].stop();
        await spends(new TestDao([dao.peers[0], newcomer]));
        await newcomer.stop();
      });
    });
  });
});
