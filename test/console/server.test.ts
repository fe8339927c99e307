import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { hexlify, parseEther } from 'ethers';
import { type RunningConsole, startConsole } from '../../sdk/console/server.ts';
import type { Member } from '../../sdk/wallet/member.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { freshAddress, refusal, type TestDao, until, World } from '../support/world.ts';
import { Client } from './client.ts';

describe("the console's server", () => {
  let world: World, dao: TestDao, payee: TestDao, member: Member, peer: Member, usd;
  let running: RunningConsole, client: Client;

  const shown = (id: string) =>
    until('the proposal to show', async () =>
      (await client.snapshot()).proposals.items.find((item) => item.id === id),
    );

  before(async () => {
    await import('../../scripts/build-console.ts');
    world = await World.start();
    dao = await world.dao('dao', 2, 2, { online: 0 });
    payee = await world.dao('payee', 1, 1, { online: 0 });
    [member, peer] = dao.members;
    usd = await world.token();
    await world.fund(dao.treasury, parseEther('100'));
    await world.fund(dao.treasury, 10n ** 12n, usd);
    running = await startConsole(member);
    client = new Client(running.url);
  });
  after(async () => {
    await running?.close();
    await world.stop();
  });

  describe('guards', () => {
    /** Asks to add a contact, and checks that one is added only if the answer says so. */
    async function statusOfAction(headers: Record<string, string | undefined>): Promise<number> {
      const before = member.contacts().length;
      const body = JSON.stringify({ name: `contact ${before}`, value: freshAddress() });
      const { status } = await client.ask('/api/addContact', { body, headers });
      expect(member.contacts().length - before).to.equal(status === 200 ? 1 : 0);
      return status;
    }

    it('listens on loopback only', async () => {
      const addresses = [];
      const note = ({ server }) => addresses.push(server.address());
      subscribe('http.server.request.start', note);
      await client.ask('/');
      unsubscribe('http.server.request.start', note);
      expect(addresses).to.deep.equal([{ address: '127.0.0.1', family: 'IPv4', port: client.port }]);
    });

    it("wants this launch's secret, in its header, to show or do anything", async () => {
      const second = await startConsole(member);
      const earlier = new Client(second.url).secret;
      await second.close();
      expect(Buffer.from(client.secret, 'base64url')).to.have.length(32);

      for (const secret of [undefined, '', earlier, client.secret.slice(0, -1), `${client.secret}0`]) {
        const headers = {
          authorization: secret === undefined ? secret : `Bearer ${secret}`,
          cookie: `secret=${client.secret}`,
        };
        expect(await statusOfAction(headers)).to.equal(401);
        expect((await client.ask(`/api/feed?secret=${client.secret}`, { headers })).status).to.equal(401);
      }
      expect(await statusOfAction({})).to.equal(200);
    });

    it('answers under no other name than its own', async () => {
      for (const host of [
        `rebound.invalid:${client.port}`,
        `localhost.invalid:${client.port}`,
        '127.0.0.1',
      ]) {
        expect(await statusOfAction({ host, origin: `http://${host}` })).to.equal(403);
        for (const path of ['/', '/api/feed'])
          expect((await client.ask(path, { headers: { host } })).status).to.equal(403);
      }
      const host = `localhost:${client.port}`;
      expect(await statusOfAction({ host, origin: `http://${host}` })).to.equal(200);
    });

    it('answers no other page than its own, even one that has the secret', async () => {
      for (const origin of ['null', 'https://elsewhere.invalid', 'http://127.0.0.1', `${client.origin}0`]) {
        expect(await statusOfAction({ origin })).to.equal(403);
        expect((await client.ask('/api/feed', { headers: { origin } })).status).to.equal(403);
      }
      expect(await statusOfAction({ origin: undefined })).to.equal(403);
    });

    it('puts a strict policy on every answer, and no cookie or secret in any', async () => {
      for (const path of ['/', '/main.js', '/style.css', '/api/feed', '/missing']) {
        const { headers, text } = await client.ask(path);
        expect(headers['content-security-policy'].split('; ')).to.include.members([
          "default-src 'none'",
          "script-src 'self'",
          "style-src 'self'",
          "connect-src 'self'",
          "frame-ancestors 'none'",
        ]);
        expect(headers).to.include({
          'referrer-policy': 'no-referrer',
          'cache-control': 'no-store',
          'x-content-type-options': 'nosniff',
        });
        expect(headers).not.to.have.any.keys('set-cookie', 'access-control-allow-origin');
        expect(text).not.to.include(client.secret);
      }
    });

    it('offers only its page and its actions', async () => {
      for (const path of ['/../../../package.json', '/api/backup', '/api/viewKey', '/api/constructor']) {
        expect((await client.ask(path, { body: '{}' })).status, path).to.equal(404);
      }
      expect((await client.ask('/api/reject')).status).to.equal(405);
      expect((await client.ask('/api/feed?page=-1')).status).to.equal(400);
    });

    it('refuses a body that is too large, is not JSON or has the wrong shape', async () => {
      expect(await statusOfAction({ 'content-type': 'text/plain' })).to.equal(415);
      const padded = JSON.stringify({ mode: 'plain' }) + ' '.repeat(20_000);
      expect((await client.ask('/api/invoice', { body: padded })).status).to.equal(413);
      expect((await client.ask('/api/invoice', { body: '{' })).status).to.equal(400);
      for (const [input, field] of [
        [null, 'body'],
        [{}, 'mode'],
        [{ mode: 'plain', amount: 1.5 }, 'amount'],
        [{ mode: 'plain', feeTo: 'x' }, 'feeTo'],
      ] as const) {
        expect((await client.call('invoice', input)).error.message).to.include(`"${field}"`);
      }
      expect(member.invoices()).to.be.empty;
    });

    it('names a port that it cannot use', async () => {
      await refusal('PORT_UNAVAILABLE', startConsole(member, { port: client.port }));
      await refusal('INVALID_ARGUMENT', startConsole(member, { port: 70_000 }));
    });
  });

  describe('what the page is told', () => {
    it('holds no secret, and no setting', async () => {
      await member.configure({ sponsors: ['https://key-in-host.invalid/key-in-path'] });
      const { text } = await until('the sponsor to show', async () => {
        const reply = await client.ask('/api/feed');
        return JSON.parse(reply.text).snapshot.hasSponsors && reply;
      });
      await member.configure({ sponsors: [] });

      const { keys, identity } = new Wallet(dao.peers[0].store);
      const scalars = [keys.key.share, identity.signingSecret];
      const bytes = [keys.views[0].secret, keys.views[0].chainCode, identity.encryptionSecret];
      const secrets = [
        ...scalars.flatMap((scalar) => [scalar.toString(), scalar.toString(16)]),
        ...bytes.flatMap((value) => [
          hexlify(value).slice(2),
          Buffer.from(value).toString('base64'),
          JSON.stringify(value),
        ]),
        member.viewKey(),
        'key-in-host',
        new URL(world.node.url).host,
      ];
      expect(text).to.include(dao.publicKey);
      for (const secret of secrets) expect(text).not.to.include(secret);
    });

    it('has control and direction characters spelled out', async () => {
      const { memo } = await client.call('invoice', { mode: 'plain', memo: 'a\u202eb\u001b[2J' });
      expect(memo).to.equal('a\\u{202e}b\\u{1b}[2J');
    });

    it('leaves out the words of an unexpected error', async () => {
      member.addToken = () => Promise.reject(new TypeError('key-in-message'));
      const { error } = await client.call('addToken', { address: usd.target });
      delete member.addToken;
      expect(error.code).to.equal('INTERNAL');
      expect(inspect(error)).not.to.include('key-in-message');
    });
  });

  describe('actions', () => {
    before(() => dao.knows('Payee', payee.publicKey));

    it("reads amounts exactly, in the token's own decimals", async () => {
      const ether = await client.call('invoice', {
        mode: 'stealth',
        amount: '9007199254740993.000000000000000001',
      });
      expect(ether.amount).to.equal('9007199254740993000000000000000001');
      const tooFine = await client.call('invoice', {
        mode: 'stealth',
        token: usd.target,
        amount: '0.0000001',
      });
      expect(tooFine.error.code).to.equal('INVALID_AMOUNT');

      const { invoice } = await payee.first.invoice({ token: usd.target });
      const { payments } = await client.call('preview', { to: invoice, amount: '1.5' });
      expect(payments[0]).to.include({ token: usd.target, amount: '1500000', contact: 'Payee' });
    });

    it('proposes only the payment that was previewed', async () => {
      const payment = { to: 'Supplier', amount: '1' };
      member.addContact('Supplier', freshAddress());
      const first = await client.call('preview', payment);
      member.removeContact('Supplier');
      const { address } = member.addContact('Supplier', freshAddress());
      expect((await client.call('pay', { ...payment, shown: first.shown })).error.code).to.equal(
        'WRONG_STATE',
      );
      expect(member.proposals()).to.be.empty;

      const second = await client.call('preview', payment);
      const { payments } = await client.call('pay', { ...payment, shown: second.shown });
      expect(payments[0]).to.include({ receiver: address, amount: parseEther('1').toString() });
    });

    it('approves only the proposal that was shown, as it was shown', async () => {
      const to = freshAddress();
      const [one, twin] = [await peer.pay({ to, amount: 1n }), await peer.pay({ to, amount: 1n })];
      await member.sync({ scan: false });
      const before = await shown(one.id);
      const codeOf = async (id: string) =>
        (await client.call('approve', { id, shown: before.shown })).error?.code;

      expect(await codeOf(twin.id)).to.equal('WRONG_STATE');
      expect(await codeOf(one.id.slice(0, 8))).to.equal('INVALID_ARGUMENT');
      member.addContact('Renamed', to);
      expect(await codeOf(one.id)).to.equal('WRONG_STATE');
      expect(member.proposal(one.id).vote).to.equal(undefined);

      member.removeContact('Renamed');
      expect(await codeOf(one.id)).to.equal(undefined);
      expect([one, twin].map(({ id }) => member.proposal(id).vote)).to.deep.equal(['approved', undefined]);
    });

    it('does not approve past a warning that is still in the mail', async () => {
      const { id } = await peer.pay({ to: freshAddress(), amount: 1n });
      await member.sync({ scan: false });
      const before = await shown(id);
      await peer.pay({ to: freshAddress(), amount: 2n }, { replaces: id });
      expect((await client.call('approve', { id, shown: before.shown })).error?.code).to.equal('WRONG_STATE');
    });

    it('rejects, cancels, abandons, and keeps contacts and tokens', async () => {
      const { id } = await peer.pay({ to: freshAddress(), amount: 1n });
      expect(await client.call('reject', { id })).to.include({ id, status: 'rejected' });
      expect(await client.call('cancel', { id })).to.include({ kind: 'cancel', vote: 'approved' });
      const invoice = await member.invoice();
      expect(await client.call('abandon', { id: invoice.id })).to.include({ status: 'abandoned' });
      expect(await client.call('addToken', { address: usd.target })).to.include({
        symbol: 'USD',
        listed: true,
      });
      await client.call('removeContact', { name: 'Payee' });
      expect(member.contacts().map(({ name }) => name)).not.to.include('Payee');
    });
  });
});
