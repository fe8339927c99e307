/** The same chain, scanned through each way that providers misbehave. */
import { expect } from 'chai';
import { Chain } from '../../sdk/chain/chain.ts';
import { RECENT_BLOCKS } from '../../sdk/chain/logs.ts';
import { encodeViewKey, scan, Scanner, type Cursor } from '../../sdk/scanner/index.ts';
import { CHAIN_ID, failure, startDevnet, type Devnet } from '../chain/devnet.ts';
import {
  answering,
  callNode,
  every,
  laggingAt,
  rangeOf,
  startProxy,
  type Behaviour,
  type Exchange,
  type Proxy,
  type RpcCall,
  type RpcReply,
} from '../support/proxy.ts';
import { foreignPayment, pay, randomViewKey, stealthPayment, summary } from './payee.ts';

describe('Scanning through a provider that', () => {
  const viewKey = randomViewKey();
  /** The blocks of the payments with amounts 1 to 6. The first two are old, the last is pending. */
  const blocks: number[] = [];
  let net: Devnet;
  let proxy: Proxy;

  // The chain stands still, so its answers are kept.
  const answers = new Map<string, Promise<RpcReply>>();
  function honest({ method, params }: RpcCall): Promise<RpcReply> {
    const key = JSON.stringify([method, params]);
    if (!answers.has(key)) answers.set(key, callNode(net.url, method, params));
    return answers.get(key)!;
  }
  function behave({ http, call = honest }: Behaviour): void {
    proxy.behaviour = { http, call: (one, _, exchange) => call(one, honest, exchange) };
    proxy.calls.length = 0;
  }

  before(async () => {
    net = await startDevnet();
    proxy = await startProxy(net.url);
    for (const [index, gap] of [10, 20, RECENT_BLOCKS - 10, 3, 5, 0].entries()) {
      blocks.push((await pay(net, foreignPayment(), stealthPayment(viewKey, BigInt(index + 1)))).block);
      if (gap) await net.mine(gap);
    }
  });
  after(() => Promise.all([proxy.close(), net.stop()]));

  const pass = (cursor?: Cursor, urls = [proxy.url], startBlock = 0) =>
    new Scanner(new Chain({ urls, chainId: CHAIN_ID }), { ...viewKey, startBlock }).pass(cursor);

  /** `first` skips the payments before that one, and with them most of the blocks. */
  async function findsAll(behaviour: Behaviour, first = 1, urls?: string[]): Promise<void> {
    behave(behaviour);
    const found = await summary(pass(undefined, urls, first === 1 ? 0 : blocks[first - 1]));
    expect(found).to.deep.include({ final: [1n, 2n, 3n, 4n, 5n].slice(first - 1), pending: [6n] });
  }

  const refusal = (code: number | undefined, message = 'no'): RpcReply => ({ error: { code, message } });
  const asksTooMuch = ({ calls }: Exchange): boolean => calls.some((call) => rangeOf(call) > 4);

  for (const code of [-32602, -32600, -32005, -32000, -32614, -32047, undefined]) {
    it(`refuses wide ranges with code ${code}, and suggests the same range again`, async () => {
      const suggest = ({ params: [filter] }: RpcCall): string =>
        `try [${filter.fromBlock}, ${filter.toBlock}]`;
      await findsAll(
        { call: (call, forward) => (rangeOf(call) > 4 ? refusal(code, suggest(call)) : forward(call)) },
        4,
      );
    });
  }

  const refusals: Record<string, (exchange: Exchange) => unknown> = {
    'HTTP 413': ({ response }) => response.writeHead(413).end('<html>too large</html>'),
    'HTTP 400 and one error for the batch': ({ response }) =>
      response.writeHead(400).end(JSON.stringify(refusal(-32600))),
    'HTTP 504': ({ response }) => response.writeHead(504).end(),
    'a closed connection': ({ response }) => response.destroy(),
  };
  for (const [name, refuse] of Object.entries(refusals)) {
    it(`refuses wide ranges with ${name}`, () =>
      findsAll({ http: (one) => asksTooMuch(one) && refuse(one) }, 4));
  }

  it('limits the results, and is asked for wider ranges again afterwards', async () => {
    await findsAll({
      async call(call, forward) {
        const reply = await forward(call);
        return rangeOf(call) && reply.result.length > 2 ? refusal(-32602) : reply;
      },
    });
    const sizes = proxy.calls.map(rangeOf).filter(Boolean);
    expect(sizes.some((size, at) => at > 0 && size > sizes[at - 1]!)).to.be.true;
  });

  it('throttles with HTTP 429, which shrinks no range', async () => {
    let left = 2;
    await findsAll({ http: (one) => asksTooMuch(one) && left-- > 0 && one.response.writeHead(429).end() }, 4);
    const [first, second, third] = proxy.calls.map(rangeOf).filter(Boolean);
    expect([second, third]).to.deep.equal([first, first]);
  });

  for (const code of [429, -32005]) {
    it(`throttles with code ${code}`, () => {
      const due = every(4);
      return findsAll({ call: (call, forward) => (due() ? refusal(code) : forward(call)) }, 4);
    });
  }

  it('fails every third request', () => {
    const due = every(3);
    return findsAll({ http: ({ response }) => due() && response.writeHead(502).end() }, 4);
  });

  for (const id of [0, 1, 2]) {
    it(`leaves entry ${id} out of each batch`, () =>
      findsAll({
        call: (call, forward, { batch }) => (batch && call.id === id ? undefined : forward(call)),
      }));
  }

  it('takes no batches', () =>
    findsAll({ http: ({ batch, response }) => batch && response.end(JSON.stringify(refusal(-32600))) }, 4));

  it('repeats logs, reverses them and gives them no time', () =>
    findsAll(
      {
        async call(call, forward) {
          const { result } = await forward(call);
          if (call.method !== 'eth_getLogs') return { result };
          return {
            result: [...result, ...result].reverse().map((log) => ({ ...log, blockTimestamp: undefined })),
          };
        },
      },
      4,
    ));

  it('cuts a long reply off without a word', () =>
    findsAll({
      async call(call, forward) {
        const { result } = await forward(call);
        if (!rangeOf(call) || Number(call.params[0].fromBlock) > 0) return { result };
        const filler = Array.from({ length: 1000 }, (_, at) => ({
          ...result[0],
          logIndex: `0x${(at + 2).toString(16)}`,
        }));
        return { result: [result[0], result[1], ...filler] };
      },
    }));

  describe('has a lagging node behind its load balancer, which gets', () => {
    it('whole requests for old blocks', () => {
      const lagging = laggingAt(blocks[0]!);
      const unlucky = (exchange: Exchange): boolean =>
        exchange.calls.includes(proxy.calls.find((call) => rangeOf(call) > 0)!);
      return findsAll({
        call: (call, forward, one) => (unlucky(one) ? lagging(call, forward, one) : forward(call)),
      });
    });

    it('every call for a range of recent blocks, while headers come from a healthy node', () => {
      const lagging = laggingAt(blocks[1]!);
      return findsAll({
        call: (call, forward, one) => (rangeOf(call) ? lagging(call, forward, one) : forward(call)),
      });
    });

    it('every call for a range of old blocks, in a reply that lacks the headers', () => {
      const lagging = laggingAt(0);
      return findsAll({
        call(call, forward, one) {
          if (rangeOf(call)) return lagging(call, forward, one);
          return one.calls.some(rangeOf) ? undefined : forward(call);
        },
      });
    });

    it('calls for logs by block hash too', () => {
      const due = every(2);
      const isLagging = (call: RpcCall): boolean =>
        call.method === 'eth_getLogs' && (rangeOf(call) > 0 || !due());
      return findsAll({ call: (call, forward) => (isLagging(call) ? { result: [] } : forward(call)) }, 4);
    });

    it('calls for ranges, and answers from a dead fork', () =>
      findsAll(
        {
          async call(call, forward) {
            const { result } = await forward(call);
            if (!rangeOf(call)) return { result };
            const forked = (log: { data: string }) => ({ ...log, blockHash: `0x${'ee'.repeat(32)}` });
            return { result: result.map(forked) };
          },
        },
        4,
      ));
  });

  const pruned: Behaviour = {
    call: (call, forward) =>
      rangeOf(call) && Number(call.params[0].fromBlock) < 30 ? refusal(4444) : forward(call),
  };

  it('has pruned its history: the scan says so, or turns to the next URL', async () => {
    behave(pruned);
    expect((await failure(summary(pass()), 'RPC_REFUSED')).message).to.include('4444');
    await findsAll(pruned, 1, [proxy.url, net.url]);
  });

  it('fails on one block: the cursor stops before it, and a later pass goes on from there', async () => {
    const covers = (call: RpcCall, block: number): boolean =>
      rangeOf(call) > 0 &&
      Number(call.params[0].fromBlock) <= block &&
      block <= Number(call.params[0].toBlock);
    behave({ call: (call, forward) => (covers(call, blocks[3]! + 1) ? refusal(-32000) : forward(call)) });
    let cursor: Cursor | undefined;
    const run = async (): Promise<void> => {
      for await (const batch of pass(undefined, undefined, blocks[3])) cursor = batch.cursor;
    };
    await failure(run(), 'RPC_REFUSED');
    expect(cursor!.block).to.equal(blocks[3]);
    behave({});
    expect((await summary(pass(cursor))).final).to.deep.equal([5n]);
  });

  it('sends a damaged log: the reply is dropped whole, and asked for again', () => {
    let left = 1;
    return findsAll({
      async call(call, forward) {
        const { result } = await forward(call);
        return { result: rangeOf(call) && left-- > 0 ? [result[0], { ...result[1], data: null }] : result };
      },
    });
  });

  for (const reply of [refusal(-32000), refusal(-39001), { result: null }]) {
    it(`answers "finalized" with ${JSON.stringify(reply)}: the error names --confirmations, which works`, async () => {
      behave({ call: (call, forward) => (call.params[0] === 'finalized' ? reply : forward(call)) });
      const options = { rpc: proxy.url, viewKey: encodeViewKey({ ...viewKey, startBlock: blocks[4]! }) };
      const error = await failure(summary(scan({ ...options, follow: true })), 'RPC_REFUSED');
      expect(error.message).to.include('--confirmations');
      expect(await summary(scan({ ...options, confirmations: 1 }))).to.deep.include({
        final: [5n],
        pending: [6n],
      });
    });
  }

  it('refuses all logs: the next URL serves them', () =>
    findsAll(answering('eth_getLogs', refusal(-32601)), 4, [proxy.url, net.url]));
});
