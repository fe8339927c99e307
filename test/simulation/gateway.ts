/**
 * The way to an anvil that mines only when told. Each simulated process gets a URL of its own, which dies with it.
 * Requests reach the node one at a time, so none sees a block half mined or a reorg half done.
 */
import { Agent, request } from 'node:http';
import { sleep } from '../../sdk/time.ts';
import { FINALITY_LAG } from './schedule.ts';

const BLOCK_MS = 80;
const IDLE_POLL_MS = 500;

const routes = new Map<string, (body: string) => Promise<Response>>();
let nextRoute = 0;

/** A dead process is told to come back in an hour, which ends its retries at once. */
const refuse = async () => new Response(null, { status: 429, headers: { 'retry-after': '3600' } });

/** Has `fetch` serve the gateways' URLs. Returns the way to undo it. */
export function routeFetch(): () => void {
  const original = globalThis.fetch;
  globalThis.fetch = (url, init) => routes.get(String(url))?.(init.body as string) ?? original(url, init);
  return () => void (globalThis.fetch = original);
}

export class Gateway {
  readonly #url: string;
  readonly #agent = new Agent({ keepAlive: true, maxSockets: 1 });
  /** Blocks to mine before all that was sent is final. */
  #owed = 0;
  #mining = false;
  /** Aborted when the chain next changes. */
  #news = new AbortController();

  constructor(url: string) {
    this.#url = url;
  }

  get isQuiet(): boolean {
    return this.#owed === 0 && !this.#mining;
  }

  urlFor(death: AbortSignal): string {
    const url = `${this.#url}/?process=${nextRoute++}`;
    death.addEventListener('abort', () => routes.set(url, refuse));
    let seen: AbortSignal | undefined;
    routes.set(url, async (body) => {
      // Each look at the chain starts with this question. Its answer waits a little for news, which saves most polls.
      if (body.includes('"finalized"')) {
        if (seen) await sleep(IDLE_POLL_MS, seen);
        seen = this.#news.signal;
      }
      return death.aborted ? refuse() : new Response(await this.#post(body));
    });
    return url;
  }

  async call(method: string, ...params: unknown[]) {
    const { result, error } = JSON.parse(
      await this.#post(JSON.stringify({ jsonrpc: '2.0', id: 0, method, params })),
    );
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }

  /** Makes the present state final. */
  finalize(): void {
    this.#owed = FINALITY_LAG + 1;
  }

  /** Mines while something is not final. `reorgAfter` gives the depth of the reorg, if any, that follows a block. */
  async mine(reorgAfter: (mined: number) => number | undefined, signal: AbortSignal): Promise<void> {
    for (let mined = 0; !signal.aborted; await sleep(BLOCK_MS, signal)) {
      if (this.#owed === 0) continue;
      this.#owed--;
      this.#mining = true;
      await this.#change('evm_mine');
      const depth = reorgAfter(++mined);
      if (depth) {
        await sleep(BLOCK_MS, signal);
        // The transactions of the replaced blocks are dropped, so their senders must notice.
        await this.#change('anvil_reorg', depth, []);
      }
      this.#mining = false;
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  async #change(method: string, ...params: unknown[]): Promise<void> {
    await this.call(method, ...params);
    this.#news.abort();
    this.#news = new AbortController();
  }

  #post(body: string): Promise<string> {
    if (body.includes('"eth_send')) this.finalize();
    return new Promise((resolve, reject) => {
      const options = { method: 'POST', agent: this.#agent, headers: { 'content-type': 'application/json' } };
      request(this.#url, options, (response) => {
        let text = '';
        response.setEncoding('utf8');
        response.on('data', (chunk) => (text += chunk)).on('end', () => resolve(text));
      })
        .on('error', reject)
        .end(body);
    });
  }
}
