import { expect } from 'chai';
import { World } from '../support/world.ts';

describe('a DAO with a threshold of one', () => {
  let world: World;

  before(async () => (world = await World.start()));
  after(() => world.stop());

  it('keeps the proofs for its receipts, though it signs without a message', async () => {
    const dao = await world.dao('lone', 1, 1);
    await world.fund(dao.treasury, 5n);
    const { invoice } = await dao.first.invoice({ amount: 5n });
    const { id } = await dao.carry(dao.first.pay(invoice));
    expect(await dao.first.receipts(id)).to.have.length(1);
  });
});
