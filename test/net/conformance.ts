/** What every transport must do. It runs against the in-memory one, the relay and NATS. */
import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { createIdentity, type Identity } from '../../sdk/net/identity.ts';
import { MAX_MESSAGE, type Transport } from '../../sdk/net/transport.ts';
import { bytes, collected, failure, record, text, until } from './helpers.ts';

export function conformance(connect: (identity: Identity) => Transport): void {
  let transports: Transport[];
  let bobIdentity: Identity;
  let alice: Transport;
  let bob: Transport;
  let toBob: string;

  function join(identity: Identity): Transport {
    const transport = connect(identity);
    transports.push(transport);
    return transport;
  }

  async function postAll(...messages: string[]): Promise<void> {
    for (const message of messages) await alice.post(toBob, bytes(message));
  }

  beforeEach(() => {
    transports = [];
    bobIdentity = createIdentity('bob');
    toBob = bobIdentity.card.id;
    alice = join(createIdentity('alice'));
    bob = join(bobIdentity);
  });
  afterEach(() => Promise.all(transports.map((transport) => transport.close())));

  it('keeps mail for a member who has never connected, and hands it over once, oldest first', async () => {
    await postAll('one', '', 'three');
    await alice.close();
    expect(await collected(bob)).to.deep.equal(['one', '', 'three']);
    expect(await collected(join(bobIdentity))).to.deep.equal([]);
  });

  it("shows nobody else a member's mail or live messages", async () => {
    const carol = join(createIdentity('carol'));
    const [carolHeard, bobHeard] = [await record(carol), await record(bob)];
    await postAll('mail');
    alice.send(toBob, bytes('live'));
    await until(() => bobHeard.live.length && bobHeard.mail);
    expect(await collected(carol)).to.deep.equal([]);
    expect(carolHeard).to.deep.include({ live: [], mail: 0 });
    expect(await collected(bob)).to.deep.equal(['mail']);
  });

  it('keeps a message whose handler fails, and those after it', async () => {
    await postAll('one', 'two', 'three');
    const broken = new Error('full disk');
    const handle = async (message: Uint8Array) => {
      if (text(message) === 'two') throw broken;
    };
    expect(await bob.collect(handle).catch((error) => error)).to.equal(broken);
    expect(await collected(bob)).to.deep.equal(['two', 'three']);
  });

  it('keeps a message whose collector never finishes', async () => {
    await postAll('one');
    await new Promise((started) => void bob.collect(() => new Promise(() => started(true))));
    expect(await collected(join(bobIdentity))).to.deep.equal(['one']);
  });

  it('does not clear mail that arrives during a collection unseen', async () => {
    await postAll('one');
    const seen: string[] = [];
    await bob.collect(async (message) => {
      if (seen.push(text(message)) === 1) await postAll('two');
    });
    expect([...seen, ...(await collected(bob))]).to.deep.equal(['one', 'two']);
  });

  it('loses nothing when two processes of a member collect at once', async () => {
    const messages = Array.from({ length: 60 }, (_, index) => `m${index}`);
    await postAll(...messages);
    const both = await Promise.all([collected(bob), collected(join(bobIdentity))]);
    expect([...new Set(both.flat())]).to.have.members(messages);
    expect(await collected(bob)).to.deep.equal([]);
  });

  it('carries a burst of small records', async () => {
    const messages = Array.from({ length: 2000 }, (_, index) => String(index).padEnd(1000));
    await Promise.all(messages.map((message) => alice.post(toBob, bytes(message))));
    expect((await collected(bob)).sort()).to.deep.equal(messages.sort());
  });

  it('carries the largest message, and refuses a larger one or a bad mailbox', async () => {
    const largest = randomBytes(MAX_MESSAGE / 2).toString('hex');
    const heard = await record(bob);
    alice.send(toBob, bytes(largest));
    await postAll(largest, largest);
    await until(() => heard.live.length);
    expect([...heard.live, ...(await collected(bob))].map((got) => got === largest)).to.deep.equal([
      true,
      true,
      true,
    ]);
    await failure('LIMIT_EXCEEDED', () => postAll(`${largest}.`));
    await failure('INVALID_ARGUMENT', () => alice.post('*', bytes('')));
  });

  it('gives live messages in order to every listener of a mailbox, and stores none', async () => {
    const listeners = [await record(bob), await record(bob), await record(join(bobIdentity))];
    const messages = Array.from({ length: 50 }, (_, index) => `m${index}`);
    for (const message of messages) alice.send(toBob, bytes(message));
    await alice.close();
    await until(() => listeners.every(({ live }) => live.length >= messages.length));
    for (const heard of listeners) expect(heard).to.deep.include({ live: messages, connection: [true] });
    expect(await collected(bob)).to.deep.equal([]);
  });

  it('tells a listener of mail that was waiting and of mail that arrives', async () => {
    await postAll('before');
    const heard = await record(bob);
    await until(() => heard.mail > 0);
    await collected(bob);
    heard.mail = 0;
    await postAll('after');
    await until(() => heard.mail > 0);
  });

  it('stops calling a listener that has left', async () => {
    const [left, stayed] = [await record(bob), await record(bob)];
    left.stop();
    alice.send(toBob, bytes('live'));
    await until(() => stayed.live.length);
    expect(left.live).to.deep.equal([]);
  });

  it('sends the bytes as they were when it was called', async () => {
    const message = bytes('one');
    const posted = alice.post(toBob, message);
    message.fill(0);
    await posted;
    expect(await collected(bob)).to.deep.equal(['one']);
  });

  it('refuses work once closed', async () => {
    await alice.close();
    await failure('RELAY_UNAVAILABLE', () => postAll('late'));
    await failure('RELAY_UNAVAILABLE', () => collected(alice));
  });
}
