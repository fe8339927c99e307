import { expect } from 'chai';
import { Feed } from '../../sdk/console/feed.ts';
import { PAGE_SIZE } from '../../sdk/console/snapshot.ts';
import { Dao2Error } from '../../sdk/errors.ts';
import { sleep } from '../../sdk/time.ts';
import type { Member } from '../../sdk/wallet/member.ts';
import { freshAddress, type TestDao, until, World } from '../support/world.ts';

describe("the console's feed", () => {
  let world: World, dao: TestDao, member: Member, feed: Feed;

  function watch(page = 0, accepts = () => true) {
    const updates = [];
    feed.watch(page, (line) => {
      if (accepts() && line) updates.push(JSON.parse(line));
      return accepts();
    });
    const shows = (check) =>
      until('an update', () =>
        updates.map(({ snapshot }) => snapshot).find((snapshot) => snapshot && check(snapshot)),
      );
    return { updates, shows };
  }

  function countCalls(method: 'balances' | 'outputs') {
    const calls = { count: 0 };
    const original = member[method].bind(member);
    member[method] = () => (calls.count++, original());
    return calls;
  }

  before(async () => {
    world = await World.start();
    dao = await world.dao('dao', 1, 1, { online: 0 });
    member = dao.first;
  });
  beforeEach(() => (feed = new Feed(member)));
  afterEach(() => {
    feed.close();
    delete member.balances;
    delete member.outputs;
  });
  after(() => world.stop());

  it('reads nothing while no page is open', async () => {
    const readings = countCalls('outputs');
    member.addContact('unwatched', freshAddress());
    await sleep(50);
    expect(readings.count).to.equal(0);
  });

  it('folds a burst of changes into one reading, and asks the node again only for a new block', async () => {
    await member.sync();
    const [readings, reads] = [countCalls('outputs'), countCalls('balances')];
    const { shows } = watch();
    await shows(({ balances }) => balances.rows);
    // Past the pause between two reads, which would hide a needless one.
    await sleep(1100);
    readings.count = 0;
    for (let index = 0; index < 50; index++) member.addContact(`contact ${index}`, freshAddress());
    await shows(({ contacts }) => contacts.length > 50);
    expect([readings.count, reads.count]).to.deep.equal([1, 1]);

    await world.fund(dao.treasury, 7n);
    await member.sync();
    await shows(({ balances }) => balances.rows?.[0].treasury === '7');
  });

  it('keeps the last balances when the node fails, and says so', async () => {
    const { shows } = watch();
    const { rows } = (await shows(({ balances }) => balances.rows)).balances;
    member.balances = () => Promise.reject(new Dao2Error('RPC_UNAVAILABLE', 'No node answers.'));
    await world.mine();
    await member.sync();
    const { balances } = await shows(({ balances }) => balances.problem);
    expect(balances).to.deep.equal({ rows, omitted: 0, problem: 'No node answers.' });
  });

  it('makes up for a line that a slow page did not take', async () => {
    let reading = false;
    const slow = watch(0, () => reading);
    const { balances } = await watch().shows(({ balances }) => balances.rows);
    reading = true;
    watch();
    expect((await slow.shows(() => true)).balances).to.deep.equal(balances);
  });

  it('sends one page of 10,000 outputs, with listed tokens ahead of the rest', async () => {
    const outputs = Array.from({ length: 10_000 }, (_, id) => ({
      id,
      status: 'owned',
      listed: id === 5000,
      amount: 1n,
    }));
    member.outputs = () => outputs as never;
    const [first, last] = await Promise.all([0, 999_999].map((page) => watch(page).shows(() => true)));
    expect(first.outputs).to.include({ page: 0, pages: 10_000 / PAGE_SIZE, total: 10_000 });
    expect(first.outputs.items).to.have.length(PAGE_SIZE);
    expect(first.outputs.items.slice(0, 2).map(({ id }) => id)).to.deep.equal([5000, 9999]);
    expect(last.outputs.items.at(-1).id).to.equal(0);
  });

  it('tells the page why the member cannot be read, and recovers', async () => {
    member.outputs = () => {
      throw new Dao2Error('STORE_UNAVAILABLE', 'The store is busy.');
    };
    const { updates, shows } = watch();
    expect((await until('the error', () => updates[0])).error.code).to.equal('STORE_UNAVAILABLE');
    delete member.outputs;
    member.addContact('later', freshAddress());
    await shows(({ contacts }) => contacts.some(({ name }) => name === 'later'));
  });
});
