import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { type AddressInfo, connect as connectTcp, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { WebSocket } from 'ws';
import { Database } from '../../sdk/database.ts';
import { connectTransport, openSocket } from '../../sdk/net/connect.ts';
import { createIdentity, type Identity } from '../../sdk/net/identity.ts';
import { answerChallenge } from '../../sdk/net/relay-channel.ts';
import { connectRelay } from '../../sdk/net/relay-client.ts';
import { encodeFrame, MAX_FRAME } from '../../sdk/net/relay-frames.ts';
import { type Relay, type RelayConfig, startRelay } from '../../sdk/net/relay/index.ts';
import { Allowance, DEFAULT_LIMITS } from '../../sdk/net/relay/limits.ts';
import { ROW_BYTES } from '../../sdk/net/relay/mailboxes.ts';
import type { Transport } from '../../sdk/net/transport.ts';
import { conformance } from './conformance.ts';
import { bytes, collected, failure, record, until } from './helpers.ts';

describe('the relay', () => {
  const [alice, bob, carol] = ['alice', 'bob', 'carol'].map(createIdentity);
  let directory: string;
  let relay: Relay;
  let cleanups: (() => unknown)[];

  const port = () => Number(new URL(relay.url).port);

  async function restart(config: Partial<RelayConfig> = {}): Promise<void> {
    await relay.close();
    relay = await startRelay({ port: port(), directory, ...config });
  }

  function keep(transport: Transport): Transport {
    cleanups.push(() => transport.close());
    return transport;
  }

  const as = (identity: Identity, url = relay.url) => keep(connectTransport(url, identity));

  /** A bare connection that has heard the challenge. */
  async function dial(options = {}) {
    const socket = new WebSocket(relay.url, options).on('error', () => undefined);
    cleanups.push(() => socket.terminate());
    const closed = new Promise((resolve) => socket.on('close', resolve));
    const [challenge] = await once(socket, 'message');
    const frames: Buffer[] = [];
    socket.on('message', (frame: Buffer) => frames.push(frame));
    return { socket, challenge, frames, closed };
  }

  async function logIn(identity: Identity, options = {}) {
    const connection = await dial(options);
    const { login, channel } = answerChallenge(identity, connection.challenge);
    connection.socket.send(login);
    await until(() => connection.frames.length);
    return { ...connection, channel, login };
  }

  /** A TCP proxy in front of the relay, whose present connections can be made to go silent. */
  async function proxy() {
    const sockets: Socket[] = [];
    const server = createServer((near) => {
      const far = connectTcp(port(), '127.0.0.1');
      for (const socket of [near, far]) sockets.push(socket.on('error', () => undefined));
      near.pipe(far).pipe(near);
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    cleanups.unshift(() => [server.close(), sockets.forEach((socket) => socket.destroy())]);
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/any/path`;
    return { url, freeze: () => sockets.forEach((socket) => socket.unpipe()) };
  }

  beforeEach(async () => {
    cleanups = [];
    directory = join(mkdtempSync(join(tmpdir(), 'dao2-relay-')), 'relay');
    relay = await startRelay({ port: 0, directory });
  });
  afterEach(async () => {
    for (const cleanup of cleanups) await cleanup();
    await relay.close();
    rmSync(join(directory, '..'), { recursive: true });
  });

  describe('conforms', () => conformance((identity) => connectTransport(relay.url, identity)));

  it("works with the platform's own WebSocket", async () => {
    await keep(connectRelay(relay.url, alice)).post(bob.card.id, bytes('hello'));
    expect(await collected(keep(connectRelay(relay.url, bob)))).to.deep.equal(['hello']);
  });

  it('binds to loopback, even when given an empty host', async () => {
    expect(relay.url).to.match(/^ws:\/\/127\.0\.0\.1:\d+$/);
    await restart({ host: '' });
    expect(relay.url).to.match(/^ws:\/\/127\.0\.0\.1:\d+$/);
  });

  it('keeps mail across a restart, in private files that name no key', async () => {
    await as(alice).post(bob.card.id, bytes('kept'));
    expect(statSync(directory).mode & 0o777).to.equal(0o700);
    for (const file of readdirSync(directory).map((name) => join(directory, name))) {
      expect(statSync(file).mode & 0o777, file).to.equal(0o600);
      for (const { card } of [alice, bob]) {
        expect(readFileSync(file).includes(card.id) || readFileSync(file).includes(card.signingKey)).to.be
          .false;
      }
    }
    await restart();
    expect(await collected(as(bob))).to.deep.equal(['kept']);
  });

  it('refuses a port or a home that is in use, a newer database and a bad limit', async () => {
    await failure('PORT_UNAVAILABLE', () => startRelay({ port: port(), directory: `${directory}2` }));
    await failure('ALREADY_EXISTS', () => startRelay({ port: 0, directory }));
    await failure('INVALID_ARGUMENT', () => startRelay({ port: 0, directory, limits: { pairBytes: NaN } }));
    new Database(join(directory, 'relay.db')).exec('PRAGMA user_version = 2');
    await failure('UNSUPPORTED_VERSION', restart);
  });

  describe('clients', () => {
    it('reconnect by themselves', async () => {
      const heard = await record(as(bob));
      await restart();
      await until(() => heard.connection.length === 3);
      as(alice).send(bob.card.id, bytes('again'));
      await until(() => heard.live.length);
      expect(heard.connection).to.deep.equal([true, false, true]);
    });

    it('notice a connection that has gone silent, and work through a proxy', async () => {
      const { url, freeze } = await proxy();
      const heard = await record(keep(connectRelay(url, bob, { openSocket, tickMs: 30 })));
      await until(() => heard.connection.at(-1));
      freeze();
      await until(() => heard.problems.some(({ message }) => message.includes('does not answer')));
      await until(() => heard.connection.at(-1));
    });

    it('say that the relay is down without showing the credentials in its URL', async () => {
      await relay.close();
      const url = `ws://user:hunter2@127.0.0.1:${port()}/hunter2?key=hunter2`;
      const message = await failure('RELAY_UNAVAILABLE', () => as(alice, url).post(bob.card.id, bytes('')));
      expect(message).to.include('ECONNREFUSED').and.not.include('hunter2');
      for (const bad of ['ftp://hunter2', 'ws://hunter2:x', 'nats://a:hunter2@x:y', 'hunter2']) {
        expect(await failure('INVALID_ARGUMENT', () => connectTransport(bad, alice))).not.to.include(
          'hunter2',
        );
      }
    });

    it('let their process end once closed', async () => {
      const from = (file: string) => JSON.stringify(new URL(`../../sdk/net/${file}`, import.meta.url).href);
      const script = `
        import { connectTransport } from ${from('connect.ts')};
        import { createIdentity } from ${from('identity.ts')};
        const transport = connectTransport('${relay.url}', createIdentity('child'));
        transport.listen({ live() {}, mail() {}, connection() {} });
        await transport.post('${bob.card.id}', new TextEncoder().encode('bye'));
        await transport.close();`;
      await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], {
        timeout: 60_000,
      });
      expect(await collected(as(bob))).to.deep.equal(['bye']);
    });
  });

  describe('logins', () => {
    it("refuses one that is not signed by the mailbox's owner", async () => {
      const { socket, challenge, frames, closed } = await dial();
      socket.send(answerChallenge({ ...carol, card: bob.card }, challenge).login);
      await Promise.race([closed, once(socket, 'message')]);
      expect(frames).to.be.empty;
    });

    it('refuses one made for another connection', async () => {
      const { login } = await logIn(bob);
      const { socket, frames, closed } = await dial();
      socket.send(login);
      await Promise.race([closed, once(socket, 'message')]);
      expect(frames).to.be.empty;
    });

    it('gives nothing to another relay that passes on the challenge and the answer', async () => {
      await as(alice).post(bob.card.id, bytes('for bob only'));
      // The go-between holds the socket and has seen the login, but bob keeps the channel.
      const { socket, channel, frames, closed } = await logIn(bob);
      socket.send(channel.seal(encodeFrame({ type: 'fetch', id: 1 })));
      await until(() => frames.length === 2);
      expect(frames[1].includes('for bob only')).to.be.false;
      socket.send(encodeFrame({ type: 'clear', id: 2, through: 99 }));
      await Promise.race([closed, once(socket, 'message')]);
      expect(await collected(as(bob))).to.deep.equal(['for bob only']);
    });

    it("clears only the caller's own mailbox", async () => {
      await as(alice).post(bob.card.id, bytes('for bob only'));
      const { socket, channel, frames } = await logIn(carol);
      await as(alice).post(carol.card.id, bytes('for carol'));
      socket.send(channel.seal(encodeFrame({ type: 'clear', id: 1, through: 99 })));
      await until(() => frames.length === 2);
      expect([await collected(as(carol)), await collected(as(bob))]).to.deep.equal([[], ['for bob only']]);
    });

    it('admits listed members only, when given a list', async () => {
      await restart({ members: [alice.card.text] });
      await as(alice).post(bob.card.id, bytes(''));
      expect(await failure('RELAY_REFUSED', () => collected(as(carol)))).to.include('listed members only');
    });
  });

  describe('limits', () => {
    const letter = bytes('x'.repeat(1000 - ROW_BYTES));
    const refusal = (from: Identity, to: Identity) =>
      failure('RELAY_REFUSED', () => as(from).post(to.card.id, letter));

    it("stops one sender from filling another's mailbox, across restarts, until it is collected", async () => {
      const limits = { pairBytes: 2000 };
      await restart({ limits });
      for (let count = 0; count < 2; count++) await as(carol).post(bob.card.id, letter);
      await restart({ limits });
      expect(await refusal(carol, bob)).to.include('waits for that member');
      await as(alice).post(bob.card.id, letter);
      expect(await collected(as(bob))).to.have.length(3);
      await as(carol).post(bob.card.id, letter);
    });

    it('bounds a sender, a mailbox and the disk', async () => {
      await restart({ limits: { senderBytes: 1000, mailboxBytes: 1000, totalBytes: 2000 } });
      await as(alice).post(bob.card.id, letter);
      expect(await refusal(alice, carol)).to.include('your mail is waiting');
      expect(await refusal(carol, bob)).to.include('mailbox is full');
      await as(carol).post(alice.card.id, letter);
      expect(await refusal(bob, carol)).to.include('storage is full');
    });

    it('drops mail after the retention time and frees its quota', async () => {
      await restart({ limits: { pairBytes: 1000, heartbeatSeconds: 0.1 } });
      const sender = as(alice);
      await sender.post(bob.card.id, letter);
      new Database(join(directory, 'relay.db')).run(
        'UPDATE mail SET time = time - ?',
        DEFAULT_LIMITS.retentionSeconds,
      );
      await until(() =>
        sender.post(bob.card.id, bytes('new')).then(
          () => true,
          () => false,
        ),
      );
      expect(await collected(as(bob))).to.deep.equal(['new']);
    });

    it('charges frames and bytes against a rate with a burst', () => {
      const limits = { ...DEFAULT_LIMITS, framesPerSecond: 10, bytesPerSecond: 1000, burstSeconds: 1 };
      const allowance = new Allowance(limits);
      const waits = Array.from({ length: 12 }, () => Math.round(allowance.charge(1, 0)));
      expect(waits.slice(9)).to.deep.equal([0, 100, 200]);
      expect(allowance.charge(3000, 60_000)).to.equal(2000);
    });

    it('stops reading from a sender over its rate, and serves others meanwhile', async () => {
      await restart({ limits: { bytesPerSecond: 1000 } });
      const [hasty, heard] = [as(alice), await record(as(bob))];
      hasty.send(bob.card.id, new Uint8Array(500_000));
      await until(() => heard.live.length === 1);
      hasty.send(bob.card.id, bytes('held back'));
      as(carol).send(bob.card.id, bytes('served'));
      await until(() => heard.live.includes('served'));
      expect(heard.live.slice(1)).to.deep.equal(['served']);
      await relay.close();
    });

    it('bounds connections in all, for an address and for a mailbox', async () => {
      for (const [limit, code] of [
        ['connections', 'RELAY_UNAVAILABLE'],
        ['connectionsPerAddress', 'RELAY_UNAVAILABLE'],
        ['connectionsPerMailbox', 'RELAY_REFUSED'],
      ] as const) {
        await restart({ limits: { [limit]: 1 } });
        const first = await logIn(bob);
        await failure(code, () => collected(as(bob)));
        first.socket.terminate();
        await until(() => collected(as(bob)).catch(() => false));
      }
    });

    it('ends a connection that never logs in, misses heartbeats or sends too large a frame', async () => {
      await restart({ limits: { loginSeconds: 0.1 } });
      await (
        await dial()
      ).closed;
      await restart({ limits: { heartbeatSeconds: 0.1 } });
      await (
        await logIn(bob, { autoPong: false })
      ).closed;
      await restart();
      const { socket, channel, closed } = await logIn(bob);
      socket.send(channel.seal(encodeFrame({ type: 'send', to: alice.card.id }, new Uint8Array(MAX_FRAME))));
      await closed;
      expect(await collected(as(bob))).to.deep.equal([]);
    });

    it('disconnects a listener that does not read', async () => {
      await restart({ limits: { backlogBytes: 1000, connectionsPerMailbox: 1, heartbeatSeconds: 3600 } });
      const { socket, channel, frames } = await logIn(bob);
      socket.send(channel.seal(encodeFrame({ type: 'listen', id: 1 })));
      await until(() => frames.length === 2);
      socket.pause();
      const sender = as(alice);
      await until(() => {
        sender.send(bob.card.id, new Uint8Array(900_000));
        return collected(as(bob)).catch(() => false);
      });
    });
  });
});
