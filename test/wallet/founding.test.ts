import { expect } from 'chai';
import { RELAY, World } from '../support/world.ts';

describe('creating a DAO', () => {
  let world: World;

  before(async () => (world = await World.start()));
  after(() => world.stop());

  it('tries again after a key generation whose messages were lost', async () => {
    const sessions = new Set<string>();
    world.tap.rule = ({ message }) => {
      if (message.kind !== 'round') return true;
      const [first] = sessions.add(message.session);
      return message.session !== first;
    };
    const members = ['a', 'b'].map((name) => world.member(name, { timing: { round: 200 } }).member);
    const charter = { name: 'again', threshold: 2, cards: members.map(({ card }) => card), relay: RELAY };
    const options = { ...charter, rpc: world.node.url, signal: AbortSignal.timeout(60_000) };
    const [a, b] = await Promise.all(members.map((member) => member.create(options)));
    expect(sessions.size).to.be.above(1);
    expect(a.fingerprint).to.equal(b.fingerprint);
  });
});
