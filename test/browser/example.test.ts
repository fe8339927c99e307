import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { parseEther, toQuantity, ZeroAddress } from 'ethers';
import type { Browser, Page } from 'playwright-core';
import { build, preview, type PreviewServer } from 'vite';
import { parseInvoice, verifyReceipt } from '../../sdk/index.ts';
import { encodeInvoice, type Invoice } from '../../sdk/wallet/formats/invoice.ts';
import { launchBrowser } from '../support/browser.ts';
import { freshAddress, type TestDao, World } from '../support/world.ts';

const path = (name: string): string => fileURLToPath(new URL(`../../${name}`, import.meta.url));

/** The visitor's wallet: one of the node's accounts, behind EIP-1193. */
class TestWallet {
  chainId = 31337;
  /** The method that the visitor says no to. */
  declines: string | undefined;
  readonly asked: string[] = [];
  #connected = false;
  readonly #world: World;

  constructor(world: World) {
    this.#world = world;
  }

  async inject(page: Page): Promise<void> {
    await page.exposeFunction('answer', ({ method, params = [] }) => this.#answer(method, params));
    await page.addInitScript(`
      window.ethereum = {
        async request(request) {
          const { result, error } = await answer(request);
          if (error) throw Object.assign(new Error(error.message), error);
          return result;
        },
      };`);
  }

  async #answer(method: string, params: { chainId?: string }[]): Promise<object> {
    this.asked.push(method);
    if (method === this.declines) return { error: { code: 4001, message: 'User rejected the request.' } };
    if (method === 'eth_requestAccounts') this.#connected = true;
    if (method.endsWith('ccounts')) return { result: this.#connected ? [this.#world.rich.address] : [] };
    if (method === 'eth_chainId') return { result: toQuantity(this.chainId) };
    if (method === 'wallet_switchEthereumChain') {
      this.chainId = Number(params[0].chainId);
      return { result: null };
    }
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const headers = { 'content-type': 'application/json' };
    return (await fetch(this.#world.node.url, { method: 'POST', headers, body })).json();
  }
}

describe('the example page', () => {
  let world: World, acme: TestDao, stranger: TestDao, browser: Browser, site: PreviewServer, outDir: string;
  let page: Page, wallet: TestWallet, mishaps: string[];

  const open = async (invoice: string, { withWallet = true } = {}): Promise<void> => {
    if (withWallet) await wallet.inject(page);
    await page.goto(site.resolvedUrls.local[0]);
    await page.getByLabel('Invoice', { exact: true }).fill(invoice);
  };
  const says = (text: string) => page.getByRole('status').filter({ hasText: text }).waitFor();
  const button = (name?: string) => page.getByRole('button', { name, exact: true });
  const terms = () => page.locator('#terms').innerText();
  const screenshot = (name: string) =>
    page.screenshot({ path: path(`reports/screenshots/example-${name}.png`), fullPage: true });
  const altered = async (change: Partial<Invoice>): Promise<string> => {
    const { invoice } = await acme.first.invoice({ amount: 5n });
    return encodeInvoice({ ...(parseInvoice(invoice) as Invoice), ...change });
  };

  before(async () => {
    [world, browser] = await Promise.all([World.start(), launchBrowser()]);
    [acme, stranger] = [await world.dao('acme', 1, 1), await world.dao('stranger', 1, 1)];
    outDir = mkdtempSync(join(tmpdir(), 'dao2-example-'));
    const config = { root: path('examples/pay'), logLevel: 'error', build: { outDir } } as const;
    process.env.VITE_PAYEES = JSON.stringify({ 'Acme DAO': acme.publicKey });
    // The sources stand in for the package, so that no build is needed first.
    await build({ ...config, resolve: { alias: { dao2: path('sdk/index.ts') } } });
    site = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } });
  });
  after(async () => {
    await Promise.all([browser?.close(), site?.close(), world?.stop()]);
    rmSync(outDir, { recursive: true, force: true });
  });
  beforeEach(async () => {
    [page, wallet, mishaps] = [
      await browser.newPage({ viewport: { width: 800, height: 600 } }),
      new TestWallet(world),
      [],
    ];
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('request', (request) => {
      if (!request.url().startsWith(site.resolvedUrls.local[0])) mishaps.push(`It loaded ${request.url()}.`);
    });
  });
  afterEach(async () => {
    await page.close();
    expect(mishaps).to.deep.equal([]);
  });

  it("shows and pays a known payee's token invoice, once", async () => {
    const usd = await world.token();
    await world.fund(world.rich.address, 10n ** 10n, usd);
    const expiry = Math.floor(Date.now() / 1000) + 86_400;
    const { invoice, id } = await acme.first.invoice({
      token: usd.target,
      amount: 1_500_250_000n,
      memo: 'Audit, second half',
      expiry,
    });
    await open(invoice);
    await button('Pay 1500.25 USD').waitFor();
    for (const shown of [
      '1500250000 base units',
      usd.target,
      'Acme DAO',
      acme.publicKey,
      'Audit, second half',
    ])
      expect(await terms()).to.contain(shown);
    expect(await page.locator('#stranger').isVisible()).to.equal(false);
    expect(wallet.asked).not.to.include('eth_requestAccounts');
    await screenshot('ready');

    await button().click();
    await says('Paid in transaction');
    const output = await acme.output({ tag: id, status: 'owned', amount: 1_500_250_000n });
    await says(output.transactions[0]);
    await screenshot('paid');

    const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('link').click()]);
    const receipt = JSON.parse(readFileSync(await download.path(), 'utf8'));
    expect(await verifyReceipt(receipt, { rpc: world.node.url })).to.include({
      payee: acme.publicKey,
      vault: output.vault,
    });

    await open(invoice.toUpperCase(), { withWallet: false });
    await says(output.transactions[0]);
    expect(await button().count()).to.equal(0);
  });

  it('warns of an unknown key, and pays only once the visitor has compared it', async () => {
    const issue = () => stranger.first.invoice({ amount: parseEther('0.5'), memo: 'From Acme DAO' });
    const [first, second] = [await issue(), await issue()];
    await page.setViewportSize({ width: 360, height: 640 });
    await open(first.invoice);
    await page.getByText('This site does not know this key.').waitFor();
    expect(await button('Pay 0.5 ETH').isDisabled()).to.equal(true);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).to.equal(360);
    await screenshot('unknown');

    await page.getByRole('checkbox').check();
    await page.getByLabel('Invoice', { exact: true }).fill(second.invoice);
    expect(await button('Pay 0.5 ETH').isDisabled(), 'for another invoice').to.equal(true);

    await page.getByRole('checkbox').check();
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await stranger.output({ tag: second.id, token: ZeroAddress, amount: parseEther('0.5'), status: 'owned' });
  });

  it('keeps a memo and a symbol as text', async () => {
    const token = await world.token('DemoToken', '<i>USD</i>\u202e', 0);
    await page.emulateMedia({ colorScheme: 'dark' });
    await open(await altered({ token: token.target, memo: '<img src=x> \u202eevil' }));
    await button('Pay 5 <i>USD</i>\\u{202e}').waitFor();
    expect(await terms()).to.contain('<img src=x> \\u{202e}evil');
    expect(await page.locator('img, i').count()).to.equal(0);
    await screenshot('text');
  });

  it('offers to switch a wallet that is on another chain', async () => {
    [wallet.chainId, wallet.declines] = [1, 'wallet_switchEthereumChain'];
    await open(await altered({}));
    await says('your wallet is on chain 1.');
    await screenshot('chain');
    await button('Switch to chain 31337').click();
    await says('did not switch');

    wallet.declines = undefined;
    await button('Switch to chain 31337').click();
    await button('Pay 0.000000000000000005 ETH').waitFor();
  });

  for (const method of ['eth_requestAccounts', 'eth_sendTransaction']) {
    it(`says that nothing was paid when the visitor declines ${method}, and lets them try again`, async () => {
      wallet.declines = method;
      await open(await altered({}));
      const block = await world.provider.getBlockNumber();
      await button().click();
      await says('Nothing was paid');
      expect(await world.provider.getBlockNumber()).to.equal(block);

      wallet.declines = undefined;
      await button().click();
      await says('Paid in transaction');
    });
  }

  const refusals: [string, string, () => Promise<string> | string][] = [
    ['an expired invoice', 'has expired', () => altered({ expiry: 1_700_000_000 })],
    ['an invoice with no amount', 'names no amount', async () => (await acme.first.invoice()).invoice],
    ['a standing address', 'standing address', () => acme.first.standingAddress()],
    ['a token that is none', 'does not report its decimals', () => altered({ token: freshAddress() })],
    ['an invoice that was cut short', 'Copy', async () => (await altered({})).slice(0, -1)],
  ];
  for (const [what, reason, make] of refusals) {
    it(`does not offer to pay ${what}`, async () => {
      await open(await make());
      await says(reason);
      expect(await button().count()).to.equal(0);
    });
  }

  it('shows the invoice to a visitor with no wallet', async () => {
    await open(await altered({ amount: parseEther('2') }), { withWallet: false });
    await says('No wallet was found');
    expect(await terms())
      .to.contain('2 ETH')
      .and.to.contain('Acme DAO');
    expect(await button().count()).to.equal(0);
    await screenshot('no-wallet');
  });
});
