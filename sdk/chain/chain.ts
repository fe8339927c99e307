import { getAddress, ZeroAddress } from 'ethers';
import * as v from 'valibot';
import { Dao2Error } from '../errors.ts';
import { now } from '../time.ts';
import { ANNOUNCER, FACTORY } from './addresses.ts';
import { RpcError, type Endpoint } from './endpoint.ts';
import { Failover, learnChainId } from './failover.ts';
import { firstWord, MAX_PROBES, probeCall, withAddresses } from './probe.ts';
import {
  address,
  blockOf,
  data,
  headerCall,
  toParameter,
  type Block,
  type BlockTag,
  type Call,
} from './replies.ts';

export type { Block, BlockTag } from './replies.ts';

export interface ChainOptions {
  /** Tried in order. They are secrets: no error contains them. */
  urls: string[];
  chainId: number;
  /** A block is final once this many follow it. Without it, the node's `finalized` tag decides. */
  confirmations?: number;
}

export interface Heads {
  latest: Block;
  final: Block;
}

const BALANCE_OF = '0x70a08231';
const MAX_BATCH_CALLS = 20;
/** A node whose newest block is older than this may have stopped following the chain. */
const STALE_SECONDS = 120;
/** Hardhat's and anvil's default, and that of Ganache and `geth --dev`. */
const DEVELOPMENT_CHAINS = [31337, 1337];

/** One chain, read through any of several nodes. Each node's chain id is checked before it is used. */
export class Chain {
  readonly chainId: number;
  readonly confirmations: number | undefined;
  readonly #nodes: Failover;
  #rotatedAt = now();

  constructor({ urls, chainId, confirmations }: ChainOptions) {
    if (confirmations !== undefined && !(Number.isSafeInteger(confirmations) && confirmations >= 0)) {
      throw new Dao2Error('INVALID_ARGUMENT', 'Confirmations count blocks. Give a whole number, 0 or more.');
    }
    this.chainId = chainId;
    this.confirmations = confirmations;
    this.#nodes = new Failover(urls, chainId);
  }

  /** Learns the chain id unless it is given, and checks it with every node that answers. */
  static async connect(options: Omit<ChainOptions, 'chainId'> & { chainId?: number }): Promise<Chain> {
    const chain = new Chain({ ...options, chainId: options.chainId ?? (await learnChainId(options.urls)) });
    await chain.#nodes.checkAll();
    return chain;
  }

  /** For work that must see a single node. It is retried, on other nodes too, when it throws an RpcError. */
  onOneNode<T>(work: (endpoint: Endpoint) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#nodes.run(work, signal);
  }

  request<T = unknown>(
    method: string,
    params: unknown[] = [],
    schema?: v.GenericSchema<unknown, T>,
  ): Promise<T> {
    return this.send({ method, params, schema: schema ?? v.any() });
  }

  send<T>(call: Call<T>, signal?: AbortSignal): Promise<T> {
    return this.onOneNode((node) => node.send(call, { signal }), signal);
  }

  /** Sends calls in batches. Whatever a batch fails to answer is asked again on its own. */
  async batch<T extends unknown[]>(calls: { [K in keyof T]: Call<T[K]> }, signal?: AbortSignal): Promise<T> {
    const results: unknown[] = [];
    for (const group of chunks<Call>(calls, MAX_BATCH_CALLS)) {
      const outcomes =
        group.length > 1 ? await this.onOneNode((node) => node.sendBatch(group, { signal }), signal) : [];
      for (const [index, call] of group.entries()) {
        const outcome = outcomes[index];
        results.push(
          outcome === undefined || outcome instanceof RpcError ? await this.send(call, signal) : outcome,
        );
      }
    }
    return results as T;
  }

  /** The newest block and the newest final one. On a lagging node both may be older than they were a moment ago. */
  async heads(signal?: AbortSignal): Promise<Heads> {
    // The final block is read first, so that on one node it is never the newer of the two.
    const finalized = this.confirmations === undefined ? await this.#finalized(signal) : undefined;
    const latest = await this.block('latest', signal);
    if (now() - Math.max(latest.timestamp, this.#rotatedAt) > STALE_SECONDS) {
      this.#rotatedAt = now();
      this.#nodes.rotate();
    }
    if (finalized) return { latest: latest.number < finalized.number ? finalized : latest, final: finalized };
    if (!this.confirmations) return { latest, final: latest };
    return { latest, final: await this.block(Math.max(0, latest.number - this.confirmations), signal) };
  }

  async block(block: BlockTag, signal?: AbortSignal): Promise<Block> {
    return blockOf(await this.send(headerCall(block), signal));
  }

  /** Whether `block` is on the chain. No node having that height, after a wait, counts as no: forks can be shorter. */
  async hasBlock(block: Block, signal?: AbortSignal): Promise<boolean> {
    try {
      return (await this.block(block.number, signal)).hash === block.hash;
    } catch (error) {
      if (error instanceof RpcError && error.trouble === 'behind') return false;
      throw error;
    }
  }

  /** Balances in base units. Undefined means that the token misbehaves; a failure of the node throws. */
  async balances(of: { holder: string; token: string }[], block: BlockTag): Promise<(bigint | undefined)[]> {
    const probes = of.map(({ holder, token }) =>
      token === ZeroAddress ? { to: holder } : { to: token, input: withAddresses(BALANCE_OF, holder) },
    );
    const answers: string[] = [];
    // One request each: a batch of calls that all burn their gas could outlast the timeout.
    for (const group of chunks(probes, MAX_PROBES))
      answers.push(...(await this.send(probeCall(group, 1, block))));
    return answers.map((answer) => firstWord(answer));
  }

  async hasCode(account: string, block: BlockTag = 'latest'): Promise<boolean> {
    return (await this.request('eth_getCode', [account, toParameter(block)], data)) !== '0x';
  }

  async requireContracts(): Promise<void> {
    const deployed = await Promise.all([this.hasCode(ANNOUNCER), this.hasCode(FACTORY)]);
    if (deployed.includes(false)) {
      throw new Dao2Error(
        'NOT_DEPLOYED',
        `dao2's contracts are not on chain ${this.chainId}. Run "dao2 deploy".`,
      );
    }
  }

  /** Whether this is a development chain whose node holds accounts that can pay gas. */
  async isDevelopment(): Promise<boolean> {
    return DEVELOPMENT_CHAINS.includes(this.chainId) && (await this.accounts()).length > 0;
  }

  /** The accounts that the node signs for. Public providers have none, and some refuse the question. */
  async accounts(): Promise<string[]> {
    try {
      return (await this.request('eth_accounts', [], v.array(address))).map((account) => getAddress(account));
    } catch (error) {
      if (error instanceof RpcError && error.trouble === 'refused') return [];
      throw error;
    }
  }

  async #finalized(signal?: AbortSignal): Promise<Block> {
    const ask = (node: Endpoint): Promise<Block> =>
      node.send(headerCall('finalized'), { signal }).catch((error: unknown) => {
        const isNull = error instanceof RpcError && error.trouble === 'behind';
        throw isNull ? node.fail('refused', 'has no finalized block') : error;
      });
    try {
      return blockOf(await this.onOneNode(ask, signal));
    } catch (error) {
      if (!(error instanceof RpcError) || error.trouble !== 'refused') throw error;
      // A node that refuses everything, over a bad API key say, is reported as that.
      await this.block('latest', signal);
      throw new Dao2Error(
        'RPC_REFUSED',
        `${error.reason}. Pass --confirmations N to count a block as final once N blocks follow it, or use a node that knows the "finalized" tag.`,
      );
    }
  }
}

function* chunks<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
