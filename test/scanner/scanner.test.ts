import { expect } from 'chai';
import { Chain } from '../../sdk/chain/chain.ts';
import { encodeViewKey, scan, Scanner, type ViewKey } from '../../sdk/scanner/index.ts';
import { CHAIN_ID, failure, startDevnet, type Devnet } from '../chain/devnet.ts';
import { laggingAt, startProxy, type Proxy } from '../support/proxy.ts';
import {
  foreignPayment,
  pay,
  plainPayment,
  randomViewKey,
  standingPayment,
  stealthPayment,
  summary,
} from './payee.ts';

for (const kind of ['anvil', 'hardhat'] as const) {
  describe(`Scanner on ${kind}`, () => {
    // Either way, a block is final once two follow it.
    const confirmations = kind === 'hardhat' ? 2 : undefined;
    let net: Devnet;
    let proxy: Proxy;
    let viewKey: ViewKey;
    let scanner: Scanner;

    before(async () => {
      net = await startDevnet(kind);
      proxy = await startProxy(net.url);
    });
    after(() => Promise.all([proxy.close(), net.stop()]));
    beforeEach(async () => {
      proxy.behaviour = {};
      viewKey = randomViewKey((await net.height()) + 1);
      scanner = new Scanner(new Chain({ urls: [proxy.url], chainId: CHAIN_ID, confirmations }), viewKey);
    });

    /** Marks this point. The function returned replaces every block since with as many empty ones. */
    async function forkHere(): Promise<() => Promise<void>> {
      const start = await net.height();
      const snapshot = kind === 'hardhat' && (await net.rpc('evm_snapshot'));
      return async () => {
        const depth = (await net.height()) - start;
        if (kind === 'anvil') return net.rpc('anvil_reorg', depth, []);
        await net.rpc('evm_revert', snapshot);
        await net.mine(depth);
      };
    }

    it('shows a payment as pending, then as final exactly once', async () => {
      const { transaction, block } = await pay(net, foreignPayment(), stealthPayment(viewKey, 5n));
      const first = await summary(scanner.pass(undefined));
      expect(first).to.deep.include({ final: [], pending: [5n], cursor: undefined, caughtUp: true });

      await pay(net, plainPayment(viewKey, 6n), standingPayment(viewKey, 7n));
      expect(await summary(scanner.pass(undefined))).to.deep.include({ final: [], pending: [5n, 6n, 7n] });

      await net.mine(1);
      const third = await summary(scanner.pass(undefined));
      expect(third).to.deep.include({ final: [5n], pending: [6n, 7n] });
      const header = await net.rpc('eth_getBlockByNumber', `0x${block.toString(16)}`, false);
      expect(third.candidates[0]).to.include({ transaction, block, time: Number(header.timestamp) });
      expect(third.cursor).to.deep.equal({ block, hash: header.hash });

      await net.mine(1);
      expect(await summary(scanner.pass(third.cursor))).to.deep.include({ final: [6n, 7n], pending: [] });
    });

    it('withdraws a pending payment in a reorg, and finds it when it is mined again', async () => {
      await net.mine(3);
      const reorg = await forkHere();
      const payment = stealthPayment(viewKey, 5n);
      await pay(net, payment);
      const { cursor, pending } = await summary(scanner.pass(undefined));
      expect(pending).to.deep.equal([5n]);

      await reorg();
      expect(await summary(scanner.pass(cursor))).to.deep.include({ final: [], pending: [] });
      await pay(net, payment);
      await net.mine(2);
      expect(await summary(scanner.pass(cursor))).to.deep.include({ final: [5n], pending: [] });
    });

    it('starts over when a reorg comes in the middle of a pass', async () => {
      await net.mine(3);
      let reorg: (() => Promise<void>) | undefined = await forkHere();
      const { block } = await pay(net, stealthPayment(viewKey, 5n));
      proxy.behaviour.call = async (call, forward) => {
        // The logs and headers of the pending blocks are in, and the last check is about to begin.
        const asked = proxy.calls.filter(({ params }) => Number(params[0]) === block);
        if (asked.indexOf(call) === 3) await reorg?.().then(() => (reorg = undefined));
        return forward(call);
      };
      proxy.calls.length = 0;
      expect((await summary(scanner.pass(undefined))).pending).to.deep.equal([]);
      expect(reorg).to.be.undefined;
    });

    it('stops at a reorg past finality', async () => {
      const reorg = await forkHere();
      await pay(net, stealthPayment(viewKey, 5n));
      await net.mine(3);
      const { cursor, final } = await summary(scanner.pass(undefined));
      expect(final).to.deep.equal([5n]);
      await reorg();
      const error = await failure(summary(scanner.pass(cursor)), 'FINALITY_VIOLATED');
      expect(error.message).to.include(cursor!.hash);
    });

    if (kind === 'hardhat') return;

    it('stops at a reorg past finality that comes between two batches', async () => {
      const reorg = await forkHere();
      await pay(net, stealthPayment(viewKey, 5n));
      await net.mine(3);
      const { cursor } = await summary(scanner.pass(undefined));
      await net.mine(1);
      let reorged: Promise<void> | undefined;
      proxy.behaviour.call = async (call, forward) => {
        if (call.method === 'eth_getLogs') await (reorged ??= reorg());
        return forward(call);
      };
      await failure(summary(scanner.pass(cursor)), 'FINALITY_VIOLATED');
    });

    it('sees no violation, and withdraws nothing, when the heads of a lagging node move backwards', async () => {
      await net.mine(6);
      await pay(net, stealthPayment(viewKey, 5n));
      const { cursor, progress } = await summary(scanner.pass(undefined));
      const lagging = laggingAt(viewKey.startBlock);
      proxy.behaviour.call = (call, ...rest) =>
        ['latest', 'finalized'].includes(call.params[0]) ? lagging(call, ...rest) : rest[0](call);
      expect(await summary(scanner.pass(cursor))).to.deep.include({
        cursor,
        progress,
        final: [],
        pending: [5n],
      });
    });

    it('sees no violation when one node of several is on a dead fork', async () => {
      await net.mine(3);
      const { cursor } = await summary(scanner.pass(undefined));
      await net.mine(1);
      let lies = 1;
      proxy.behaviour.call = async (call, forward) => {
        const { result } = await forward(call);
        const lie = Number(call.params[0]) === cursor!.block && lies-- > 0;
        return { result: lie ? { ...result, hash: `0x${'ee'.repeat(32)}` } : result };
      };
      expect((await summary(scanner.pass(cursor))).cursor!.block).to.equal(cursor!.block + 1);
      expect(lies).to.be.below(1);
    });

    it('asks only for the heads when nothing is new, and never names a tag or a vault', async () => {
      const payment = stealthPayment(viewKey);
      await pay(net, payment);
      await net.mine(2);
      const { cursor, candidates } = await summary(scanner.pass(undefined));
      const asked = JSON.stringify(proxy.calls.splice(0)).toLowerCase();
      for (const secret of [
        Buffer.from(payment.tag).toString('hex'),
        candidates[0]!.vault.slice(2).toLowerCase(),
      ]) {
        expect(asked).not.to.include(secret);
      }
      expect(await summary(scanner.pass(cursor))).to.deep.include({ cursor, final: [], caughtUp: true });
      expect(proxy.calls.map(({ params }) => params[0])).to.deep.equal(['finalized', 'latest']);
    });

    it("starts at the DAO's first block", async () => {
      const { block } = await pay(net, stealthPayment(viewKey, 1n));
      await pay(net, stealthPayment(viewKey, 2n));
      const options = {
        rpc: net.url,
        viewKey: encodeViewKey({ ...viewKey, startBlock: block + 1 }),
        confirmations: 0,
      };
      expect((await summary(scan(options))).final).to.deep.equal([2n]);
    });

    it('refuses a node on another chain than the view key', async () => {
      const options = { rpc: net.url, viewKey: encodeViewKey({ ...viewKey, chainId: 1 }), follow: true };
      await failure(summary(scan(options)), 'WRONG_CHAIN');
    });

    it('follows through an outage, until the signal', async () => {
      const stop = new AbortController();
      const errors: string[] = [];
      const onError = ({ code }: { code: string }): void => {
        errors.push(code);
        proxy.behaviour = {};
      };
      const options = {
        rpc: [proxy.url],
        viewKey: encodeViewKey(viewKey),
        confirmations: 0,
        intervalMs: 5,
        onError,
      };
      const found: bigint[] = [];
      let paid = false;
      for await (const batch of scan({ ...options, follow: true, signal: stop.signal })) {
        found.push(...batch.final.map(({ amount }) => amount));
        if (found.length > 0) stop.abort();
        if (paid) continue;
        paid = true;
        proxy.behaviour.http = ({ response }) => response.writeHead(403).end();
        await pay(net, stealthPayment(viewKey, 8n));
      }
      expect({ found, errors }).to.deep.equal({ found: [8n], errors: ['RPC_REFUSED'] });
    });
  });
}
