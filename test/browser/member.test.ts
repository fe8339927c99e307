import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { build } from 'esbuild';
import type { Browser, Page } from 'playwright-core';
import { payInvoice } from '../../sdk/index.ts';
import { initMember, startRelay } from '../../sdk/node.ts';
import type { Member } from '../../sdk/wallet/index.ts';
import { launchBrowser } from '../support/browser.ts';
import { freshAddress, until, World } from '../support/world.ts';

/** The page's own member. */
declare const member: Member;

const SCRIPT = `
  import { Member, MemoryStore } from './wallet/index.ts';
  globalThis.member = Member.init({ name: 'tab', store: new MemoryStore() });`;
/** What docs/sdk.md says a page that signs needs. */
const POLICY =
  "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; connect-src http://127.0.0.1:* ws://127.0.0.1:*";

async function servePage(): Promise<Server> {
  const { outputFiles } = await build({
    stdin: { contents: SCRIPT, resolveDir: fileURLToPath(new URL('../../sdk', import.meta.url)) },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  const server = createServer(({ url }, response) => {
    const [type, body] =
      url === '/main.js'
        ? ['text/javascript', outputFiles[0].text]
        : ['text/html', '<script type="module" src="/main.js"></script>'];
    response.writeHead(200, { 'content-type': type, 'content-security-policy': POLICY }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

describe('a member in Chromium, with a member in Node', () => {
  let world: World, browser: Browser, page: Page, server: Server, relay, peer: Member, folder: string;
  const pageErrors: Error[] = [];

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'dao2-browser-'));
    [world, browser, server] = await Promise.all([World.start(), launchBrowser(), servePage()]);
    relay = await startRelay({ port: 0, directory: join(folder, 'relay') });
    peer = await initMember({ name: 'node', home: join(folder, 'home'), passphrase: 'only for this test' });
    page = await browser.newPage();
    page.on('pageerror', (error) => pageErrors.push(error));
    await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  });
  after(async () => {
    await Promise.all([browser?.close(), peer?.close()]);
    await Promise.all([relay?.close(), world?.stop()]);
    server?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  it('creates a 2-of-2 DAO over the relay, confirms a stealth payment and signs its redemption', async () => {
    const cards = [peer.card, await page.evaluate(() => member.card)];
    const charter = { name: 'Mixed', threshold: 2, cards, relay: relay.url, rpc: world.node.url };
    const [inNode, inPage] = await Promise.all([
      peer.create(charter),
      page.evaluate((charter) => member.create(charter), charter),
    ]);
    expect(inPage).to.include({ publicKey: inNode.publicKey, fingerprint: inNode.fingerprint });
    void peer.run();
    await page.evaluate(() => void member.run());

    const { invoice } = await page.evaluate(() => member.invoice({ amount: 1000n }));
    await payInvoice(world.rich, invoice, { payee: inNode.publicKey });
    const output = await until('the page to own the output', () =>
      page.evaluate(() => member.outputs().find(({ status }) => status === 'owned')),
    );

    const to = freshAddress();
    const { id } = await page.evaluate(([id, to]) => member.redeem(id, { to }), [output.id, to]);
    await peer.approve(id);
    expect(await page.evaluate((id) => member.wait(id), id)).to.include({ status: 'executed' });
    expect(await world.balance(to)).to.equal(1000n);
    expect(pageErrors).to.deep.equal([]);
  });
});
