/** One member's console in a browser tab, with a record of whatever the page must never do. */
import { mkdirSync } from 'node:fs';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';

const SCREENSHOTS = 'reports/console';

export class Tab {
  readonly page: Page;
  /** Uncaught errors, policy violations, and requests that leave the origin or show the secret. */
  readonly faults: string[] = [];

  private constructor(page: Page) {
    this.page = page;
  }

  static async open(browser: Browser, url: string, options: BrowserContextOptions = {}): Promise<Tab> {
    const context = await browser.newContext({
      viewport: { width: 1280, height: 800 },
      permissions: ['clipboard-read', 'clipboard-write'],
      ...options,
    });
    context.setDefaultTimeout(60_000);
    const tab = new Tab(await context.newPage());
    const { page, faults } = tab;
    const { origin } = new URL(url);
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('request', (request) => {
      const target = request.url().split('#')[0];
      const telling = `${target} ${request.headers().referer}`.includes('secret');
      if (telling || new URL(target).origin !== origin) faults.push(`Request to ${target}`);
    });
    await page.exposeFunction('reportViolation', (directive: string) => faults.push(`Violated ${directive}`));
    await page.addInitScript(
      "addEventListener('securitypolicyviolation', (event) => reportViolation(event.violatedDirective))",
    );
    await page.goto(url);
    return tab;
  }

  /** The topmost. */
  get dialog(): Locator {
    return this.page.getByRole('dialog').last();
  }

  async go(screen: string): Promise<void> {
    await this.page.getByRole('navigation', { name: 'Console' }).getByRole('link', { name: screen }).click();
    await this.page.getByRole('heading', { level: 1, name: screen }).waitFor();
  }

  card(text: string | RegExp): Locator {
    return this.page.getByRole('article').filter({ hasText: text });
  }

  press(name: string, within: Locator | Page = this.page): Promise<void> {
    return within.getByRole('button', { name, exact: true }).click();
  }

  sees(text: string | RegExp, within: Locator | Page = this.page): Promise<void> {
    return within.getByText(text).filter({ visible: true }).first().waitFor();
  }

  /** Presses Tab until the focus is on `target`. */
  async tabTo(target: Locator): Promise<void> {
    for (let presses = 0; presses < 40; presses++) {
      await this.page.keyboard.press('Tab');
      if (await target.evaluate((element) => element === document.activeElement)) return;
    }
    throw new Error(`The keyboard does not reach ${target}.`);
  }

  /** The elements that reach past the side of the window or of a dialog. */
  overflowing(): Promise<string[]> {
    return this.page.evaluate(() =>
      [document.documentElement, ...document.querySelectorAll('dialog, .card, nav, nav a')]
        .filter(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth)
        .map(({ tagName, className }) => `${tagName}.${className}`),
    );
  }

  /** For a person to look at. Nothing compares them. */
  async screenshot(name: string): Promise<void> {
    mkdirSync(SCREENSHOTS, { recursive: true });
    await this.page.screenshot({ path: `${SCREENSHOTS}/${name}.png` });
  }
}
