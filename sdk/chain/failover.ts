/** Retry and failover across the URLs of one chain. */
import { Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';
import { Endpoint, RpcError, type Trouble } from './endpoint.ts';
import { smallQuantity } from './replies.ts';

/** How long to back off, in all, before a failure is reported. Short unless the node shows signs of life. */
const PATIENCE_MS: Record<Trouble, number> = {
  reverted: 0,
  refused: 400,
  timeout: 2000,
  broken: 2000,
  behind: 4000,
  throttled: 30_000,
};
const FIRST_DELAY_MS = 50;
const CHAIN_CHECK_LIFETIME_MS = 300_000;

export class Failover {
  readonly #endpoints: Endpoint[];
  readonly #chainId: number;
  readonly #checkedAt = new Map<Endpoint, number>();
  #preferred = 0;

  constructor(urls: string[], chainId: number) {
    this.#endpoints = endpointsOf(urls);
    this.#chainId = chainId;
  }

  /**
   * Runs `work` on the node that served last, then on the others, and backs off between rounds. It starts
   * over on each try, so it should make as few requests as it can.
   */
  run<T>(work: (endpoint: Endpoint) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const order = [...this.#endpoints.slice(this.#preferred), ...this.#endpoints.slice(0, this.#preferred)];
    return retry(
      order,
      signal,
      async (endpoint) => {
        await this.#check(endpoint, signal);
        const result = await work(endpoint);
        if (endpoint !== order[0]) this.#preferred = this.#endpoints.indexOf(endpoint);
        return result;
      },
      (endpoint) => this.#checkedAt.has(endpoint),
    );
  }

  /** Checks every node that answers now, so that a wrong URL shows before the day it is needed. */
  async checkAll(): Promise<void> {
    const checks = this.#endpoints.map((endpoint) =>
      this.#check(endpoint).catch((error: unknown) => {
        if (!(error instanceof RpcError)) throw error;
        return error;
      }),
    );
    const errors = await Promise.all(checks);
    this.#preferred = Math.max(0, errors.indexOf(undefined));
    if (errors.every((error) => error?.trouble === 'timeout')) throw summarise(errors as RpcError[]);
    if (!errors.includes(undefined)) await this.run(() => Promise.resolve());
  }

  /** Gives the next node a turn. */
  rotate(): void {
    this.#preferred = (this.#preferred + 1) % this.#endpoints.length;
  }

  async #check(endpoint: Endpoint, signal?: AbortSignal): Promise<undefined> {
    if (Date.now() - (this.#checkedAt.get(endpoint) ?? 0) < CHAIN_CHECK_LIFETIME_MS) return;
    const actual = await askChainId(endpoint, signal);
    if (actual !== this.#chainId) {
      throw new Dao2Error(
        'WRONG_CHAIN',
        `${endpoint.name} is on chain ${actual}, not ${this.#chainId}. Give the URL of a node on chain ${this.#chainId}.`,
      );
    }
    this.#checkedAt.set(endpoint, Date.now());
  }
}

/** The chain id of the first node that answers. */
export function learnChainId(urls: string[]): Promise<number> {
  return retry(endpointsOf(urls), undefined, askChainId, () => false);
}

function askChainId(endpoint: Endpoint, signal?: AbortSignal): Promise<number> {
  return endpoint.send({ method: 'eth_chainId', params: [], schema: smallQuantity }, { signal });
}

function endpointsOf(urls: string[]): Endpoint[] {
  if (urls.length === 0) throw new Dao2Error('INVALID_ARGUMENT', 'There is no RPC URL. Give one with --rpc.');
  return urls.map((url, index) => new Endpoint(url, urls.length > 1 ? index + 1 : undefined));
}

async function retry<T>(
  endpoints: Endpoint[],
  signal: AbortSignal | undefined,
  work: (endpoint: Endpoint) => Promise<T>,
  hasAnswered: (endpoint: Endpoint) => boolean,
): Promise<T> {
  const failures = new Map<Endpoint, RpcError>();
  const timeouts = new Map<Endpoint, number>();
  // Timeouts are slow, so only a node that has answered before may have a second one.
  const isWorthAsking = (one: Endpoint): boolean => (timeouts.get(one) ?? 0) < (hasAnswered(one) ? 2 : 1);

  for (let delay = FIRST_DELAY_MS, waited = 0; ; delay *= 2) {
    for (const endpoint of endpoints.filter(isWorthAsking)) {
      try {
        return await work(endpoint);
      } catch (error) {
        if (!(error instanceof RpcError) || error.trouble === 'reverted') throw error;
        failures.set(endpoint, error);
        if (error.trouble === 'timeout') timeouts.set(endpoint, (timeouts.get(endpoint) ?? 0) + 1);
      }
    }
    const hopeful = [...failures].filter(([endpoint]) => isWorthAsking(endpoint)).map(([, error]) => error);
    const pause = Math.max(delay, Math.min(...hopeful.map((error) => error.details.retryAfterMs ?? 0)));
    waited += pause;
    if (!hopeful.some((error) => waited <= PATIENCE_MS[error.trouble]))
      throw summarise([...failures.values()]);
    await sleep(pause, signal);
  }
}

/** One error for all nodes. It takes its kind from a node that did answer, if there is one. */
function summarise(errors: RpcError[]): RpcError {
  const answered = errors.find(({ trouble }) => trouble !== 'timeout' && trouble !== 'broken');
  const { trouble, details } = answered ?? errors[0]!;
  return new RpcError(trouble, errors.map(({ reason }) => reason).join('. '), details);
}
