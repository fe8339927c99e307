import { expect } from 'chai';
import { MemoryStore } from '../../sdk/store/memory.ts';
import { sleep } from '../../sdk/time.ts';
import { backlogsOf } from '../../sdk/wallet/books/backlogs.ts';
import { nameOfAddress } from '../../sdk/wallet/books/contacts.ts';
import type { Member } from '../../sdk/wallet/member.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { fillBooks } from '../support/books.ts';
import { freshAddress, RELAY, TestDao, until, World } from '../support/world.ts';

/** Counts the rows that are read. A pass over a table counts all of its rows. */
class CountingStore extends MemoryStore {
  reads = new Map<string, number>();

  override get<T>(table: string, key: string): T | undefined {
    this.#count(table, 1);
    return super.get(table, key);
  }

  override all<T>(table: string): ReadonlyMap<string, T> {
    const rows = super.all<T>(table);
    this.#count(table, rows.size);
    return rows;
  }

  async during(work: () => unknown): Promise<Map<string, number>> {
    this.reads = new Map();
    await work();
    return new Map(this.reads);
  }

  #count(table: string, rows: number): void {
    this.reads.set(table, (this.reads.get(table) ?? 0) + rows);
  }
}

describe('a long past', () => {
  const SIZE = 40;
  const gasPayer = freshAddress();
  const store = new CountingStore();
  let world: World;
  let dao: TestDao;
  let member: Member;
  let wallet: Wallet;
  let grow: (size: number) => void;

  before(async () => {
    world = await World.start();
    const peers = [world.member('a', { store }), world.member('b')];
    const cards = peers.map(({ member }) => member.card);
    const charter = { name: 'old', threshold: 2, cards, relay: RELAY, rpc: world.node.url };
    await Promise.all(peers.map(({ member }) => member.create(charter)));
    dao = new TestDao(peers);
    [member, wallet] = [dao.first, new Wallet(store)];
    grow = (size) => fillBooks(wallet, new Wallet(peers[1].store), size, gasPayer);
    grow(SIZE);
  });
  after(() => world.stop());

  it('is listed in reads that grow no faster than it does', async () => {
    const measure = async () => {
      const totals = new Map<string, number>();
      for (const view of ['outputs', 'proposals', 'invoices', 'history'] as const) {
        await member[view]();
        for (const [table, reads] of await store.during(() => member[view]()))
          totals.set(`${view}: ${table}`, reads);
      }
      return totals;
    };
    const small = await measure();
    grow(2 * SIZE);
    expect(member.proposals()).to.have.length(3 * SIZE);
    for (const [what, reads] of await measure()) expect(reads, what).to.be.at.most(3.3 * small.get(what));
  });

  it('is not gone through again for a new block or a new record', async () => {
    dao.peers[0].start();
    await until('a first pass', () => member.status().scan?.caughtUp);
    const open = member.proposals().filter(({ status }) => status === 'pending').length;
    let changes = 0;
    const stop = store.onChange(() => changes++);
    const reads = await store.during(async () => {
      await member.invoice();
      await world.mine();
      const latest = await world.provider.getBlockNumber();
      await until('the next pass', () => member.status().scan.latest === latest);
      await sleep(50);
    });
    stop();
    await dao.stop();
    // Each change has the agenda look at the open proposals, and at no other.
    expect(reads.get('executions')).to.be.within(open, 3 * open * (changes + 3));
    expect(backlogsOf(wallet).proposals()).to.have.length(open);
    expect(backlogsOf(wallet).openings()).to.be.empty;
  });

  it('is taken up again when what was decided is forgotten', () => {
    const before = backlogsOf(wallet).proposals().length;
    const [slot] = wallet.state.executions.all().keys();
    store.delete('executions', slot);
    expect(backlogsOf(wallet).proposals()).to.have.length(before + 1);
  });

  it("forgets a contact's address when its name goes to another", () => {
    const [first, second] = [freshAddress(), freshAddress()];
    member.addContact('Printer', first);
    expect(nameOfAddress(wallet, first)).to.equal('Printer');
    member.removeContact('Printer');
    member.addContact('Printer', second);
    expect([first, second].map((address) => nameOfAddress(wallet, address))).to.deep.equal([
      undefined,
      'Printer',
    ]);
  });
});
