import { expect } from 'chai';
import { parseEther } from 'ethers';
import type { Browser, BrowserContextOptions, Locator } from 'playwright-core';
import { encode } from 'uqr';
import { type RunningConsole, startConsole } from '../../sdk/console/server.ts';
import { payInvoice } from '../../sdk/wallet/payer.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { Tab } from '../console/tab.ts';
import { launchBrowser } from '../support/browser.ts';
import { freshAddress, RELAY, TestDao, until, World } from '../support/world.ts';

const SCREENS = ['Overview', 'Proposals', 'Pay', 'Invoices', 'Received', 'Contacts'];
const MARKUP = '<img src=/x onerror=alert(1)><b>paid</b>';

// The tests tell one story, in order. The fund pays the guild, and two members of each use their consoles.
describe('the console in Chromium', () => {
  let browser: Browser, world: World, fund: TestDao, guild: TestDao, usd;
  let treasurer: Tab, operations: Tab, lead: Tab, accounts: Tab, invoice: string;
  const servers: RunningConsole[] = [];
  const tabs: Tab[] = [];

  async function createDao(name: string, roles: string[]): Promise<TestDao> {
    const peers = roles.map((role) => world.member(role));
    const cards = peers.map(({ member }) => member.card);
    const charter = { name, threshold: 2, cards, relay: RELAY, rpc: world.node.url };
    await Promise.all(peers.map(({ member }) => member.create(charter)));
    for (const peer of peers.slice(0, 2)) peer.start();
    return new TestDao(peers);
  }

  async function open(url: string, options?: BrowserContextOptions): Promise<Tab> {
    tabs.push(await Tab.open(browser, url, options));
    return tabs.at(-1);
  }

  async function addContact(tab: Tab, name: string, value: string): Promise<void> {
    await tab.dialog.getByLabel('Name').fill(name);
    await tab.dialog.getByLabel('Public key or address').fill(value);
    await tab.press('Save contact');
    await tab.sees('The contact is saved.');
  }

  const clipboard = (tab: Tab) => tab.page.evaluate(() => navigator.clipboard.readText());
  const hasFocus = (target: Locator) => target.evaluate((element) => element === document.activeElement);

  before(async () => {
    [browser, world] = await Promise.all([launchBrowser(), World.start()]);
    fund = await createDao('Grants fund', ['treasurer', 'operations', 'counsel']);
    guild = await createDao('Audit guild', ['lead', 'accounts']);
    usd = await world.token();
    await world.fund(fund.treasury, parseEther('184.25'));
    await world.fund(fund.treasury, 1_240_500_000_000n, usd);
    for (const member of [...fund.members, guild.members[1]]) await member.addToken(usd.target);
    for (const member of [...fund.members.slice(0, 2), ...guild.members])
      servers.push(await startConsole(member));
    for (const { url } of servers) await open(url);
    [treasurer, operations, lead, accounts] = tabs;
  });
  afterEach(() => expect(tabs.flatMap(({ faults }) => faults.splice(0))).to.deep.equal([]));
  after(async () => {
    await browser?.close();
    await Promise.all(servers.map((server) => server.close()));
    await world?.stop();
  });

  it('takes the secret out of the address, sets no cookie, and survives a reload', async () => {
    const { page } = treasurer;
    await treasurer.sees('Grants fund');
    expect(page.url()).to.equal(`${new URL(servers[0].url).origin}/`);
    const history = await (await page.context().newCDPSession(page)).send('Page.getNavigationHistory');
    expect(history.entries.map(({ url }) => url).join()).not.to.include('secret');
    expect(await page.context().cookies()).to.be.empty;
    await page.reload();
    await treasurer.sees('Grants fund');
  });

  it('shows balances, who is online, the scan and empty lists', async () => {
    const { page } = treasurer;
    await page.getByRole('row', { name: 'ETH Ether 184.25 0' }).waitFor();
    await page.getByRole('row', { name: /^USD .* 1,240,500 0$/ }).waitFor();
    await treasurer.sees('Online', page.getByRole('listitem').filter({ hasText: 'operations' }));
    await treasurer.sees('Offline', page.getByRole('listitem').filter({ hasText: 'counsel' }));
    await treasurer.sees('Caught up');
    for (const [screen, text] of [
      ['Proposals', 'No proposals yet'],
      ['Invoices', 'No invoices yet'],
      ['Received', 'Nothing received yet'],
      ['Contacts', 'No contacts yet'],
    ]) {
      await treasurer.go(screen);
      await treasurer.sees(text);
    }
    await treasurer.screenshot('empty');
  });

  it('issues an invoice, with a copy button and a QR code', async () => {
    await lead.press('List a token');
    await lead.dialog.getByLabel('Token address').fill(usd.target);
    await lead.press('List token');
    await lead.go('Invoices');
    await lead.press('New invoice');
    await lead.dialog.getByLabel('Amount').fill('12,500.50');
    await lead.dialog.getByLabel('Token').selectOption(usd.target);
    await lead.dialog.getByLabel('Memo').fill('Contract audit, first milestone');
    await lead.press('Issue invoice');
    await lead.sees('Use a point for decimals', lead.dialog);
    await lead.screenshot('invoice-form');
    await lead.dialog.getByLabel('Amount').fill('12500.50');
    await lead.press('Issue invoice');

    await lead.press('Copy invoice', lead.dialog);
    await lead.sees('Copied');
    invoice = await clipboard(lead);
    expect(guild.first.invoices()[0]).to.include({ invoice, amount: 12_500_500_000n, mode: 'stealth' });
    const drawn = await lead.dialog
      .getByRole('img', { name: 'QR code of the invoice' })
      .evaluate((svg: SVGSVGElement) => {
        const cells = [...Array(svg.viewBox.baseVal.width).keys()];
        const path = svg.querySelector('path');
        return cells.map((y) => cells.map((x) => path.isPointInFill({ x: x + 0.5, y: y + 0.5 })));
      });
    expect(drawn).to.deep.equal(encode(invoice.toUpperCase(), { ecc: 'M', border: 4 }).data);
    await lead.screenshot('invoice');
    await lead.press('Close');

    await lead.press('Standing address');
    await lead.press('Copy standing address');
    await lead.sees('Copied', lead.dialog);
    expect(await clipboard(lead)).to.equal(guild.first.standingAddress());
    await lead.press('Close');
  });

  it('proposes to pay it once the payee is a contact, after showing whom it pays', async () => {
    await treasurer.go('Pay');
    await treasurer.page.getByLabel('Pay to').fill(invoice);
    await treasurer.press('Review payment');
    await treasurer.sees('the invoice may have been swapped');
    await treasurer.screenshot('pay');
    await treasurer.press('Add contact');
    await addContact(treasurer, 'Audit guild', guild.publicKey);

    await treasurer.press('Review payment');
    await treasurer.dialog.getByRole('heading', { name: 'Pay 12,500.5 USD to Audit guild' }).waitFor();
    await treasurer.sees(guild.publicKey, treasurer.dialog);
    expect(fund.first.proposals()).to.be.empty;
    await treasurer.screenshot('preview');
    await treasurer.press('Propose payment');
    await treasurer.sees('1 of 2 approvals');
  });

  it('shows another member its refusal, until that member knows the payee too', async () => {
    await operations.sees('1 proposal is waiting for you.');
    await operations.sees('Your member refuses this proposal', operations.card('to an unknown payee'));
    expect(await operations.page.getByRole('button', { name: 'approve' }).count()).to.equal(0);
    await operations.screenshot('refusal');
    await operations.press('Add contact');
    await addContact(operations, 'Audit guild', guild.publicKey);
    await operations.sees('Approved by treasurer', operations.card('to Audit guild'));
  });

  it('takes an approval by keyboard alone, and the payment arrives', async () => {
    const { page } = operations;
    const review = page.getByRole('button', { name: 'Review and approve' });
    await page.reload();
    await operations.tabTo(review);
    await page.keyboard.press('Enter');
    await operations.sees('12500500000 base units', operations.dialog);
    await operations.screenshot('approve');
    // A second Enter must decide nothing, and Escape must lead back.
    await page.keyboard.press('Enter');
    await page.keyboard.press('Escape');
    await until('the focus to return', () => hasFocus(review));
    expect(fund.members[1].proposals()[0].vote).to.equal(undefined);

    await page.keyboard.press('Enter');
    await operations.tabTo(operations.dialog.getByRole('button', { name: 'Approve' }));
    await page.keyboard.press('Enter');
    await operations.sees('You approved the proposal.');
    await treasurer.sees('Executed');
    await lead.sees(/^Paid$/);
    await treasurer.go('Overview');
    await treasurer.sees('1,227,999.5');
  });

  it('redeems the output, from one console and approved in another', async () => {
    const to = freshAddress();
    await lead.go('Received');
    await lead.sees('Owned', lead.card('Contract audit'));
    await lead.screenshot('received');
    await lead.press('Redeem');
    await lead.dialog.getByLabel('Send to').fill(to);
    await lead.press('Propose redemption');

    await accounts.press('Review and approve');
    await accounts.sees(to, accounts.dialog);
    await accounts.press('Approve');
    await lead.sees('Executed');
    expect(await world.balance(to, usd.target)).to.equal(12_500_500_000n);
    await lead.go('Received');
    await lead.sees('Spent');
  });

  it('refuses a redemption that gives the receiver away, until the risk is accepted', async () => {
    await payInvoice(world.rich, (await guild.first.invoice({ amount: parseEther('2') })).invoice);
    await lead.press('Redeem');
    await lead.dialog.getByLabel('Send to').fill(guild.treasury);
    await lead.dialog.getByLabel('Amount').fill('0.5');
    await lead.press('Propose redemption');
    await lead.sees("is this DAO's treasury", lead.dialog);
    expect(await lead.dialog.textContent()).not.to.include('--allow-links');
    await lead.screenshot('privacy');

    const consent = lead.dialog.getByLabel('I accept');
    await lead.press('Propose redemption anyway');
    expect(await hasFocus(consent)).to.equal(true);
    await consent.check();
    await lead.dialog.getByLabel('Amount').fill('0.25');
    await consent.waitFor({ state: 'detached' });
    await lead.press('Propose redemption');
    await consent.waitFor();
    expect(guild.first.proposals()).to.have.length(1);
    await consent.check();
    await lead.press('Propose redemption anyway');

    await accounts.sees('anyone would see who received this payment', accounts.card('Send 0.25 ETH'));
    await accounts.press('Reject');
    await accounts.press('Reject', accounts.dialog);
    await lead.sees('Rejected by accounts');
  });

  it('pays onward from an output', async () => {
    guild.knows('Grants fund', fund.first.standingAddress());
    await lead.go('Received');
    await lead.press('Pay from this');
    await lead.dialog.getByLabel('Pay to').fill('Grants fund');
    await lead.dialog.getByLabel('Amount').fill('1.5');
    await lead.press('Review payment');
    await lead.sees('The output, which holds 2 ETH');
    await lead.press('Propose payment');
    await accounts.press('Review and approve');
    await accounts.press('Approve');
    await operations.page.getByRole('row', { name: 'ETH Ether 184.25 1.5' }).waitFor();
  });

  it('holds the approval dialog still, and asks again if its terms change', async () => {
    const grant = await fund.first.invoice({ token: usd.target, amount: 48_000_000_000n });
    await world.fund(world.rich.address, 48_000_000_000n, usd);
    await payInvoice(world.rich, grant.invoice);
    const audit = await guild.first.invoice({
      token: usd.target,
      amount: 18_000_000_000n,
      memo: 'Contract audit, final report',
    });
    const to = freshAddress();
    const { id } = await fund.first.pay({
      to,
      amount: parseEther('3.2'),
      memo: 'Nodes and hosting, fourth quarter',
    });
    await operations.press('Review and approve');
    await fund.first.pay(audit.invoice);
    await operations.sees('2 proposals are waiting for you.');
    await operations.sees(id, operations.dialog);

    fund.knows('Node operators', to);
    await operations.sees('It reads differently now');
    expect(await operations.dialog.getByRole('button', { name: 'Approve' }).isDisabled()).to.equal(true);
    await operations.press('Show the current terms');
    await operations.dialog.getByRole('heading', { name: 'Send 3.2 ETH to Node operators' }).waitFor();
    expect(await operations.dialog.getByRole('button', { name: 'Approve' }).isDisabled()).to.equal(false);

    for (const colorScheme of ['light', 'dark'] as const) {
      const tab = await open(servers[1].url, {
        colorScheme,
        viewport: { width: 1280, height: 820 },
        deviceScaleFactor: 1.5,
      });
      await tab.sees('48,000');
      await tab.screenshot(`overview-${colorScheme}`);
      await tab.page.close();
    }
    await operations.press('Approve');
    await operations.sees('1 proposal is waiting for you.');
    expect(fund.members[1].proposal(id).vote).to.equal('approved');
  });

  it('shows memos, names and symbols as text, and marks an unlisted token', async () => {
    const fake = await world.token('DemoToken', '<i>USD</i>', 6);
    await world.fund(world.rich.address, 10n ** 40n, fake);
    await payInvoice(world.rich, fund.first.standingAddress(), { token: fake.target, amount: 10n ** 36n });
    fund.knows(MARKUP, freshAddress());
    const memo = `${MARKUP}\u202egpj.exe\u001b[2J${'W'.repeat(150)}`;
    await fund.first.invoice({ memo });
    await fund.first.pay({ to: freshAddress(), amount: 1n, memo });

    const spelled = `${MARKUP}\\u{202e}gpj.exe\\u{1b}[2J`;
    for (const [screen, text] of [
      ['Overview', '<i>USD</i> Unlisted token'],
      ['Proposals', spelled],
      ['Invoices', spelled],
      ['Received', '<i>USD</i> Unlisted token'],
      ['Contacts', MARKUP],
    ]) {
      await operations.go(screen);
      await operations.sees(text);
      const main = operations.page.getByRole('main');
      expect(await main.locator('img, b, i').count()).to.equal(0);
      expect(await main.textContent()).not.to.match(/[\p{Cc}\p{Cf}]/u);
    }
  });

  it('fits a phone, whatever the text', async () => {
    const phone = await open(servers[1].url, {
      viewport: { width: 360, height: 740 },
      deviceScaleFactor: 2,
      hasTouch: true,
    });
    const check = async (name: string) => {
      await phone.screenshot(`phone-${name.toLowerCase()}`);
      await phone.page
        .locator('details')
        .evaluateAll((all) => all.forEach((details) => details.setAttribute('open', '')));
      expect(await phone.overflowing(), name).to.deep.equal([]);
    };
    await phone.sees('Unlisted token');
    for (const screen of SCREENS) {
      await phone.go(screen);
      await check(screen);
    }
    for (const [screen, name] of [
      ['Proposals', 'Review and approve'],
      ['Invoices', 'QR code'],
      ['Received', 'Redeem'],
    ]) {
      await phone.go(screen);
      await phone.page.getByRole('button', { name }).first().tap();
      await phone.dialog.waitFor();
      await check(`${screen}-dialog`);
      await phone.press('Close');
    }
    await phone.page.close();
  });

  it('turns the pages of a long list', async () => {
    for (let number = 1; number <= 30; number++) await guild.first.invoice({ memo: `Number ${number}.` });
    await accounts.go('Invoices');
    await accounts.sees('Number 30.');
    expect(await accounts.page.getByRole('article').count()).to.equal(25);
    await accounts.press('Next');
    await accounts.sees('Page 2 of 2');
    await accounts.press('Abandon', accounts.card('Number 1.'));
    await accounts.press('Abandon', accounts.dialog);
    await accounts.sees('Abandoned', accounts.card('Number 1.'));
  });

  it('proposes to cancel a payment that is already signed', async () => {
    await world.provider.send('evm_setAutomine', [false]);
    const { id } = await fund.first.pay({ to: freshAddress(), amount: 1n, memo: 'Sent by mistake' });
    await fund.members[1].approve(id);
    await treasurer.go('Proposals');
    await treasurer.sees('Submitted', treasurer.card('Sent by mistake'));
    await treasurer.press('Cancel');
    await treasurer.press('Propose to cancel');
    await operations.go('Proposals');
    await operations.sees(`Cancel proposal ${id}`, operations.card('Needs approval'));
    await operations.screenshot('proposals');
    await world.provider.send('evm_setAutomine', [true]);
  });

  it('shows failed checks, troubles and a scan that is behind', async () => {
    const member = guild.members[1];
    const status = member.status.bind(member);
    const scan = { scanned: 1_500_000, final: 1_999_936, latest: 2_000_000, caughtUp: false };
    member.status = () => ({ ...status(), scan, troubles: ['Scanning is held up. No node answers.'] });
    const wallet = new Wallet(guild.peers[1].store);
    wallet.alert('A proof did not verify.', [wallet.seats.find(({ name }) => name === 'lead').id]);

    await accounts.go('Overview');
    await accounts.sees('lead is at fault', accounts.page.getByRole('region', { name: 'Failed checks' }));
    await accounts.sees('Scanning is held up.');
    await accounts.sees('Read to block 1,500,000 of 2,000,000.');
    expect(
      await accounts.page.getByRole('progressbar').evaluate((bar: HTMLProgressElement) => bar.position),
    ).to.equal(0.75);
    await accounts.screenshot('troubles');
    delete member.status;
  });

  it('says that it is connecting, then that nobody answers, and recovers by itself', async () => {
    const { page } = accounts;
    const held = [];
    await page.route('**/api/feed*', (route) => held.push(route), { times: 1 });
    await page.reload();
    await accounts.sees('Opening the console');
    const route = await until('the request', () => held[0]);
    await Promise.all([accounts.sees('The member is not answering'), route.abort()]);
    await accounts.sees('Audit guild');
  });

  it('is under a policy that the browser enforces', async () => {
    await treasurer.page.evaluate(() => document.body.setAttribute('style', 'color: red'));
    await until('the violation', () => treasurer.faults.length > 0);
    expect(treasurer.faults.splice(0)).to.deep.equal(['Violated style-src-attr']);
  });

  it('stays locked without the secret', async () => {
    const { origin } = new URL(servers[0].url);
    for (const url of [origin, `${origin}/#secret=wrong`]) {
      const stranger = await open(url);
      await stranger.sees('This console is locked');
      expect(await stranger.page.content()).not.to.include('Grants fund');
      await stranger.screenshot('locked');
      await stranger.page.close();
    }
  });

  it('says when its member is gone, and needs the new link after a restart', async () => {
    const port = Number(new URL(servers[0].url).port);
    await treasurer.go('Pay');
    await servers[0].close();
    await treasurer.sees('Disconnected from your member');
    expect(await treasurer.page.getByRole('button', { name: 'Review payment' }).isDisabled()).to.equal(true);
    await treasurer.screenshot('disconnected');

    servers[0] = await startConsole(fund.first, { port });
    await treasurer.sees('This console is locked');
    await treasurer.page.goto(servers[0].url);
    await treasurer.sees('Grants fund');
    expect(treasurer.page.url()).not.to.include('secret');
  });
});
