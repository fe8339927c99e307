import { expect } from 'chai';
import { pairUp } from '../../sdk/protocol/ecdsa/pairing.ts';
import { byte, defineMessage } from '../../sdk/protocol/message.ts';
import { exchange, Peers, type Step } from '../../sdk/protocol/round.ts';
import { checkSession } from '../../sdk/protocol/session.ts';
import { runAll, runEach } from '../../sdk/testing/driver.ts';
import { abortOf, expectError, filled, range, resultOf, sessionOf, silence, start } from './support/runs.ts';

const step: Step<{ n: number }> = {
  name: 'count',
  message: defineMessage({ n: byte }),
  send: (to) => ({ n: to }),
};

describe('a round', () => {
  it('gives each member what its peers sent it', () => {
    const results = runAll(start([1, 4, 9], (session) => exchange(session, step)));
    expect([...results.get(4)!]).to.deep.equal([
      [1, { n: 4 }],
      [9, { n: 4 }],
    ]);
  });

  it('is skipped by a member that is alone', () => {
    expect(exchange(sessionOf(1, [1]), step).next().done).to.be.true;
  });

  it('ignores a message from outside the session', () => {
    const run = exchange(sessionOf(1, [1, 2]), step);
    run.next();
    const inbox = new Map([
      [2, Uint8Array.of(1, 5)],
      [3, Uint8Array.of(9)],
    ]);
    expect(run.next(inbox).value).to.deep.equal(new Map([[2, { n: 5 }]]));
  });

  it('tells the silent from the guilty, and gives the next step', () => {
    const outcomes = runEach(
      start(range(4), (session) => exchange(session, step)),
      ({ from, bytes }) => [bytes, undefined, bytes.subarray(1, 1), bytes.with(0, 2)][from - 1],
    );
    expect(abortOf(outcomes, 1)).to.deep.include({
      code: 'PROTOCOL_ABORT',
      culprits: [3],
      silent: [2, 4],
      burn: [],
      message:
        'Too few members are left to go on. Member 2 sent nothing in round "count". ' +
        'Member 3 sent a malformed message in round "count". ' +
        'Member 4 speaks a newer protocol version, so upgrade dao2. Try again without the members at fault.',
    });
  });

  it('compares echoes before it reads the rest, and blames nobody if they differ', () => {
    const other = {
      ...step,
      message: defineMessage({ n: byte, m: byte }),
      send: { n: 1, m: 2 },
      echo: filled(2),
    };
    const outcomes = runEach(
      start(range(3), (session) =>
        new Peers(session).exchange(session.me === 3 ? other : { ...step, echo: filled(1) }),
      ),
    );
    expect(abortOf(outcomes, 1)).to.deep.include({ faults: [], disputed: [3] });
    expect(abortOf(outcomes, 3)).to.deep.include({ faults: [], disputed: [1, 2] });
  });

  it('reads no echo from a newer version or from too few bytes', () => {
    const outcomes = runEach(
      start(range(3), (session) => exchange(session, { ...step, echo: filled(1) })),
      ({ from }) => (from === 2 ? filled(2, 40) : Uint8Array.of(1, 2)),
    );
    expect(abortOf(outcomes, 1)).to.deep.include({ silent: [2], culprits: [3], disputed: [] });
  });

  it('sends a dropped member nothing more, and names it once', () => {
    const outcomes = runEach(
      start(range(3), function* (session) {
        const peers = new Peers(session);
        yield* peers.exchange(step);
        peers.drop(3, 'again');
        return { faults: peers.faults, next: peers.exchange(step).next().value };
      }),
      silence('count', 3),
    );
    const { faults, next } = resultOf(outcomes, 1);
    expect(faults).to.have.length(1);
    expect(next).to.have.property('messages').that.has.all.keys([2]);
  });

  it("does not turn a bug in a decoder into a peer's fault", () => {
    const message = { ...defineMessage({ n: byte }), decode: () => expect.fail('a bug') };
    expect(() => runAll(start(range(2), (session) => exchange(session, { ...step, message })))).to.throw(
      'a bug',
    );
  });
});

describe('a session', () => {
  it('has distinct numbers from 1 to 32, in order, with mine among them', () => {
    checkSession(sessionOf(2, [2, 32]));
    for (const members of [[0, 2], [2, 2], [2, 1], [2, 33], [2, 2.5], [1, 3], []]) {
      expectError(() => checkSession(sessionOf(2, members)), 'INVALID_ARGUMENT');
      expectError(() => pairUp(sessionOf(2, members)).next(), 'INVALID_ARGUMENT');
    }
  });
});
