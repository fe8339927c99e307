import { expect } from 'chai';
import { storeFailure } from '../../sdk/store/failure.ts';
import { MemoryStore } from '../../sdk/store/memory.ts';
import { preparePayment } from '../../sdk/wallet/payer.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { freshAddress, refusal, RELAY, TestDao, until, World } from '../support/world.ts';

describe('a full disk', () => {
  let world: World;
  let dao: TestDao;
  /** How many more commits the first member's disk takes. */
  let room = Infinity;

  before(async () => {
    world = await World.start();
    const beforeCommit = () => {
      if (room-- <= 0) throw storeFailure({ code: 'ENOSPC' });
    };
    const peers = [world.member('a', { store: new MemoryStore({ beforeCommit }) }), world.member('b')];
    const cards = peers.map(({ member }) => member.card);
    const charter = { name: 'full', threshold: 2, cards, relay: RELAY, rpc: world.node.url };
    await Promise.all(peers.map(({ member }) => member.create(charter)));
    dao = new TestDao(peers);
    await world.fund(dao.treasury, 10n);
  });
  afterEach(() => (room = Infinity));
  after(() => world.stop());

  it('does not fail a command whose proposal was saved, which would invite a second one', async () => {
    await dao.first.sync();
    room = 1;
    const { id } = await dao.first.pay({ to: freshAddress(), amount: 1n });
    expect(room).to.be.below(0);
    expect(dao.first.proposals().map(({ id }) => id)).to.deep.equal([id]);
    expect(dao.first.status().troubles.join()).to.match(/Mail is held up.*disk is full/);
  });

  it('does not make a member pass over a transfer that it could not store', async () => {
    const { invoice } = await dao.first.invoice({ mode: 'plain', amount: 7n });
    await dao.first.sync();
    await world.fund(preparePayment(invoice).vault, 7n);
    // The scan's cursor is stored, and then the balances are not.
    room = 1;
    await refusal('STORE_UNAVAILABLE', dao.first.sync());
    room = Infinity;
    await dao.first.sync();
    expect(dao.first.outputs().map(({ amount }) => amount)).to.deep.equal([7n]);
  });

  it('lets `run` start after a crash, and the setup that was in use is still replaced', async () => {
    const [a, b] = dao.peers.map((peer) => peer.start());
    const { state } = new Wallet(a.store);
    await until('a pairing', () => [a, b].every(({ store }) => store.all('pairings').size > 0));
    await dao.stop();
    const [[peer, row]] = state.pairings.all();
    state.pairings.put(peer, { ...row, state: 'in-use' });
    state.scrubDue.set(true);

    room = 0;
    await a.restart();
    b.start();
    await until('it to serve', () => b.member.status().members.every(({ online }) => online), 30_000);
    expect(a.member.status().troubles.join()).to.match(/may still hold an old share/);
    room = Infinity;
    await dao.carry(dao.first.pay({ to: freshAddress(), amount: 2n }));
    expect(state.pairings.get(peer).pairing.id).to.not.deep.equal(row.pairing.id);
  });
});
