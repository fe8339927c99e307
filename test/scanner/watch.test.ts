import { spawn } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { encodeViewKey, type ViewKey } from '../../sdk/scanner/index.ts';
import { watch, type WatchEvent, type WatchOptions } from '../../sdk/scanner/watch/index.ts';
import { Webhook } from '../../sdk/scanner/watch/webhook.ts';
import { MemoryStore } from '../../sdk/store/memory.ts';
import { failure, startDevnet, until, type Devnet } from '../chain/devnet.ts';
import { serve, startProxy, type TestServer } from '../support/proxy.ts';
import { pay, randomView, randomViewKey, stealthPayment } from './payee.ts';

const key = Buffer.alloc(32, 7);
const secret = `whsec_${key.toString('base64')}`;
const brief = (events: WatchEvent[]): string[] => events.map(({ type, data }) => `${type} ${data.amount}`);

describe('watch', () => {
  let net: Devnet;
  let viewKey: ViewKey;
  let store: MemoryStore;
  let receiver: TestServer;
  let posted: WatchEvent[];
  /** The status with which the receiver answers; undefined leaves the request hanging. */
  let respond: () => number | undefined;

  before(async () => {
    net = await startDevnet();
    receiver = await serve(async (request, response) => {
      const body = await text(request);
      const { 'webhook-id': id, 'webhook-timestamp': time, 'webhook-signature': signature } = request.headers;
      const expected = `v1,${createHmac('sha256', key).update(`${id}.${time}.${body}`).digest('base64')}`;
      if (signature !== expected || id !== JSON.parse(body).id) return response.writeHead(401).end();
      posted.push(JSON.parse(body));
      const status = respond();
      if (status) response.writeHead(status).end('thanks');
    });
  });
  after(() => Promise.all([receiver.close(), net.stop()]));
  beforeEach(async () => {
    viewKey = randomViewKey((await net.height()) + 1);
    store = new MemoryStore();
    posted = [];
    respond = () => 200;
  });

  async function run(options: Partial<WatchOptions> = {}): Promise<WatchEvent[]> {
    const events: WatchEvent[] = [];
    await watch({
      rpc: net.url,
      viewKey: encodeViewKey(viewKey),
      store,
      onEvent: (one) => void events.push(one),
      ...options,
    });
    return events;
  }

  it('tells of a payment that is pending, withdrawn, mined again and final', async () => {
    await net.mine(2);
    const { transaction } = await pay(net, stealthPayment(viewKey, 5n));
    const raw = await net.rpc('eth_getRawTransactionByHash', transaction);
    const events = [...(await run()), ...(await run())];
    await net.rpc('anvil_reorg', 1, []);
    events.push(...(await run()));
    await net.rpc('eth_sendRawTransaction', raw);
    await until(() => net.rpc('eth_getTransactionReceipt', transaction));
    events.push(...(await run()));
    await net.mine(2);
    events.push(...(await run()), ...(await run()));

    expect(brief(events)).to.deep.equal(['pending 5', 'withdrawn 5', 'pending 5', 'final 5']);
    expect(new Set(events.map(({ id }) => id)).size).to.equal(4);
    expect(new Set(events.map(({ data }) => data.candidate)).size).to.equal(1);
    expect(await run({ store: new MemoryStore() })).to.deep.equal([events[3]]);
  });

  it('keeps equal announcements of one transaction apart', async () => {
    const payment = stealthPayment(viewKey);
    await pay(net, payment, payment);
    expect(new Set((await run({ confirmations: 0 })).map(({ id }) => id)).size).to.equal(2);
  });

  it('loses no event, whichever write fails', async () => {
    await pay(net, stealthPayment(viewKey, 1n), stealthPayment(viewKey, 2n));
    await net.mine(2);
    await pay(net, stealthPayment(viewKey, 3n));
    let failing = 0;
    for (let crashed = true; crashed; failing++) {
      let writes = 0;
      const beforeCommit = (): void => {
        if (writes++ === failing) throw new Error('disk full');
      };
      const events: WatchEvent[] = [];
      const options = {
        store: new MemoryStore({ beforeCommit }),
        onEvent: (one: WatchEvent) => void events.push(one),
      };
      await run(options).catch(() => run(options));
      crashed = writes > failing;
      expect(brief([...new Map(events.map((one) => [one.id, one])).values()])).to.deep.equal([
        'final 1',
        'final 2',
        'pending 3',
      ]);
      expect(events.length).to.be.at.most(4);
    }
    expect(failing).to.be.above(5);
  });

  it('scans again under a new view key without repeating itself, and refuses another DAO', async () => {
    const rotated = { ...viewKey, views: [randomView(), ...viewKey.views] };
    await pay(net, stealthPayment(viewKey, 1n), stealthPayment(rotated, 2n));
    await net.mine(2);
    expect(brief(await run())).to.deep.equal(['final 1']);
    expect(brief(await run({ viewKey: encodeViewKey(rotated) }))).to.deep.equal(['final 2']);
    await failure(run({ viewKey: encodeViewKey(randomViewKey()) }), 'WRONG_STATE');
  });

  it('signs as the Standard Webhooks test vector says, and refuses a weak secret', () => {
    const webhook = new Webhook({ url: receiver.url, secret: 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw' });
    expect(webhook.sign('msg_p5jXN8AQM9LWM0D4loKWxJek', 1614265330, '{"test": 2432232314}')).to.equal(
      'v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=',
    );
    for (const weak of ['', 'hunter2', 'whsec_c2hvcnQ=']) {
      expect(() => new Webhook({ url: receiver.url, secret: weak })).to.throw('24 to 64 bytes');
    }
  });

  it('keeps events for a webhook that is down, and delivers them in order later', async () => {
    await pay(net, stealthPayment(viewKey, 1n), stealthPayment(viewKey, 2n));
    const webhook = { url: `${receiver.url}/hook-token`, secret };
    respond = () => 500;
    const error = await failure(run({ webhook }), 'TIMEOUT');
    expect(error.message).to.include('HTTP 500').and.not.include('hook-token');

    posted = [];
    respond = () => (posted.length === 1 ? 302 : 204);
    expect(await run({ webhook })).to.be.empty;
    expect(brief(posted)).to.deep.equal(['pending 1', 'pending 1', 'pending 2']);
  });

  it('serves health and metrics on loopback, and shares its store with no second watcher', async () => {
    const { block } = await pay(net, stealthPayment(viewKey));
    const proxy = await startProxy(net.url, { http: ({ response }) => response.destroy() });
    const stop = new AbortController();
    let url = '';
    const onListening = (address: string): void => void (url = address);
    const job = run({ rpc: proxy.url, follow: true, metrics: { port: 0 }, onListening, signal: stop.signal });
    try {
      expect(await until(() => url)).to.match(/^http:\/\/127\.0\.0\.1:/);
      expect((await fetch(`${url}/health`)).status).to.equal(503);
      proxy.behaviour = {};
      await until(async () => (await (await fetch(`${url}/health`)).json()).caughtUp);
      expect((await fetch(`${url}/health`)).status).to.equal(200);
      expect((await (await fetch(`${url}/metrics`)).text()).split('\n')).to.include.members([
        `dao2_watch_scanned_block ${block}`,
        'dao2_watch_pending_candidates 1',
        '# TYPE dao2_watch_events_total counter',
        'dao2_watch_events_total{type="pending"} 1',
      ]);
      await failure(run(), 'WRONG_STATE');
      await failure(
        run({ store: new MemoryStore(), metrics: { port: Number(new URL(url).port) } }),
        'PORT_UNAVAILABLE',
      );
    } finally {
      stop.abort();
      await Promise.all([job, proxy.close()]);
    }
  });

  it('survives SIGKILL: nothing is lost, and only the delivery under way is repeated', async () => {
    for (const amount of [1n, 2n, 3n]) await pay(net, stealthPayment(viewKey, amount));
    const folder = mkdtempSync(join(tmpdir(), 'dao2-watch-'));
    const settings = {
      home: join(folder, 'home'),
      rpc: net.url,
      viewKey: encodeViewKey(viewKey),
      confirmations: 0,
    };
    const start = (follow: boolean) => {
      const script = fileURLToPath(new URL('watcher-process.ts', import.meta.url));
      const all = JSON.stringify({ ...settings, follow, webhook: { url: receiver.url, secret } });
      const child = spawn(process.execPath, [script, all], { stdio: ['ignore', 'pipe', 'inherit'] });
      return { child, output: text(child.stdout), exit: once(child, 'exit') };
    };

    respond = () => (posted.length === 2 ? undefined : 200);
    const first = start(true);
    try {
      await until(() => posted.length === 2);
      first.child.kill('SIGKILL');
      await first.exit;
      await pay(net, stealthPayment(viewKey, 4n));
      const second = start(false);
      expect(await second.exit).to.deep.equal([0, null]);

      const lines = ((await first.output) + (await second.output)).trim().split('\n');
      expect(brief(lines.map((line) => JSON.parse(line)))).to.deep.equal([
        'final 1',
        'final 2',
        'final 3',
        'final 4',
      ]);
      expect(brief(posted)).to.deep.equal(['final 1', 'final 2', 'final 2', 'final 3', 'final 4']);
      expect(posted[2]).to.deep.equal(posted[1]);
    } finally {
      first.child.kill('SIGKILL');
      rmSync(folder, { recursive: true });
    }
  });
});
