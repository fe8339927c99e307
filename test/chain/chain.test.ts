import { inspect } from 'node:util';
import { expect } from 'chai';
import { ZeroAddress } from 'ethers';
import fc from 'fast-check';
import * as v from 'valibot';
import { ANNOUNCER } from '../../sdk/chain/addresses.ts';
import { Chain } from '../../sdk/chain/chain.ts';
import { Endpoint, MAX_REPLY_BYTES, RpcError } from '../../sdk/chain/endpoint.ts';
import { probeCall } from '../../sdk/chain/probe.ts';
import { redact } from '../../sdk/chain/redact.ts';
import { headerCall, logList, quantity, smallQuantity, type Call } from '../../sdk/chain/replies.ts';
import { allowance, readToken } from '../../sdk/chain/tokens.ts';
import { foreignPayment, logOf } from '../scanner/payee.ts';
import { deployDouble } from '../support/contracts.ts';
import { answering, laggingAt, serve, startProxy, type Behaviour, type Proxy } from '../support/proxy.ts';
import { CHAIN_ID, failure, startDevnet, type Devnet } from './devnet.ts';

describe('Chain', () => {
  let net: Devnet;
  let proxy: Proxy;
  let chain: Chain;
  const over = (...urls: string[]): Chain => new Chain({ urls, chainId: CHAIN_ID });

  before(async () => {
    net = await startDevnet();
    proxy = await startProxy(net.url);
    chain = await Chain.connect({ urls: [net.url] });
  });
  after(() => Promise.all([proxy.close(), net.stop()]));
  beforeEach(() => {
    proxy.behaviour = {};
    proxy.calls.length = 0;
  });

  it('learns the chain id, and knows a development node', async () => {
    expect(chain.chainId).to.equal(CHAIN_ID);
    expect(await chain.isDevelopment()).to.be.true;
    proxy.behaviour = answering('eth_chainId', { result: '0x1' });
    expect(await (await Chain.connect({ urls: [proxy.url] })).isDevelopment()).to.be.false;
  });

  it('refuses a node on another chain before asking it anything else, even a spare one', async () => {
    proxy.behaviour = answering('eth_chainId', { result: '0x1' });
    await failure(over(proxy.url).heads(), 'WRONG_CHAIN');
    const error = await failure(Chain.connect({ urls: [net.url, proxy.url] }), 'WRONG_CHAIN');
    expect(error.message).to.include('RPC node 2 is on chain 1');
    expect(proxy.calls.map(({ method }) => method)).to.deep.equal(['eth_chainId', 'eth_chainId']);
  });

  it('says when the contracts are missing', async () => {
    await chain.requireContracts();
    proxy.behaviour = answering('eth_getCode', { result: '0x' });
    await failure(over(proxy.url).requireContracts(), 'NOT_DEPLOYED');
  });

  it('counts confirmations as the blocks that follow', async () => {
    const heads = (confirmations: number) =>
      new Chain({ urls: [net.url], chainId: CHAIN_ID, confirmations }).heads();
    const height = await net.height();
    expect((await heads(0)).final.number).to.equal(height);
    expect((await heads(1)).final.number).to.equal(height - 1);
    expect((await heads(1000)).final.number).to.equal(0);
    for (const wrong of [-1, 0.5, NaN]) expect(() => heads(wrong)).to.throw('whole number');
  });

  const faults: Record<string, Behaviour> = {
    'is down': { http: ({ response }) => response.destroy() },
    'answers with a web page': { http: ({ response }) => response.end('<html>') },
    'is behind': { call: laggingAt(0) },
    'answers for another block': {
      call: (call, forward) => forward({ ...call, params: call.params.fill('0x0', 0, 1) }),
    },
    'sends too much': {
      http: ({ response }) => response.end(`{"result":"0x7a69"${' '.repeat(MAX_REPLY_BYTES)}}`),
    },
  };
  for (const [fault, behaviour] of Object.entries(faults)) {
    it(`turns from a node that ${fault}, and stays with the next`, async () => {
      proxy.behaviour = behaviour;
      const both = over(proxy.url, net.url);
      expect(await both.block(1)).to.deep.equal(await chain.block(1));
      const asked = proxy.calls.length;
      await both.block(2);
      expect(proxy.calls).to.have.length(asked);
    });
  }

  it('stops reading a reply at the size limit', async () => {
    proxy.behaviour = faults['sends too much']!;
    const error = await failure(new Endpoint(proxy.url).send(headerCall(1)), 'RPC_REFUSED');
    expect(error.message).to.include('more than');
  });

  it('gives up on a node that never answers, and at once on a signal', async () => {
    proxy.behaviour.http = ({ response }) => response.write('{');
    const error = await failure(
      new Endpoint(proxy.url).send(headerCall(1), { timeoutMs: 30 }),
      'RPC_UNAVAILABLE',
    );
    expect(error.message).to.include('did not answer');
    await failure(over(proxy.url).heads(AbortSignal.timeout(30)), 'ABORTED');
  });

  describe('keeps the URL secret', () => {
    const secrets = ['alice', 's3cr', 'pathKey12345', 'queryKey9876', '127.0.0.1'];
    const withSecrets = (url: string): string =>
      `${url.replace('//', '//alice:s3cr%40t@')}/v2/pathKey12345?k=queryKey9876`;
    function expectNoSecret(error: Error, ...more: string[]): void {
      const everything = inspect(error, { depth: 10, showHidden: true }).replaceAll(/^\s+at .*$/gm, '');
      for (const secret of [...secrets, ...more]) expect(everything).not.to.include(secret);
    }

    it('from a provider that echoes it', async () => {
      let credentials = '';
      proxy.behaviour.call = (_call, _forward, { request }) => {
        credentials = request.headers.authorization!.slice('Basic '.length);
        const message = `bad key ${request.headers.host}${request.url} ${credentials} ${atob(credentials)} \x1b[2J`;
        return { error: { code: -32000, message, data: message } };
      };
      const error = await failure(Chain.connect({ urls: [withSecrets(proxy.url)] }), 'RPC_REFUSED');
      expect(atob(credentials)).to.equal('alice:s3cr@t');
      expect(error.message).to.include('bad key');
      expectNoSecret(error, credentials, '\x1b');
    });

    it('when no node answers, or the URL is malformed', async () => {
      const gone = await serve(() => undefined);
      await gone.close();
      expectNoSecret(await failure(Chain.connect({ urls: [withSecrets(gone.url)] }), 'RPC_UNAVAILABLE'));
      expectNoSecret(
        await failure(Chain.connect({ urls: [withSecrets('ws://127.0.0.1')] }), 'INVALID_ARGUMENT'),
      );
    });

    it('from an echo that is shortened, embedded or in another case', () => {
      const text = redact('key path...2345, xPATHKEY12345x, thKey123 is over its limit', [
        '/v2/pathKey12345',
      ]);
      expect(text).to.equal('key ***...***, ***, *** is over its limit');
    });
  });

  it('turns any reply into a value or a typed error', async () => {
    const header = await net.rpc('eth_getBlockByNumber', '0x1', false);
    const calls: Call[] = [
      headerCall(1),
      probeCall([{ to: ANNOUNCER }], 1, 'latest'),
      ...[logList, quantity, smallQuantity].map((schema) => ({
        method: 'eth_estimateGas',
        params: [],
        schema,
      })),
    ];
    const hex = fc.stringMatching(/^0x[0-9a-f]{0,130}$/);
    const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), hex);
    const nearHeader = fc.tuple(
      fc.constantFrom('number', 'hash', 'timestamp', 'logsBloom', 'baseFeePerGas'),
      value,
    );
    const entry = fc.record(
      {
        id: fc.oneof(fc.nat(4), value),
        result: fc.oneof(
          value,
          nearHeader.map(([key, wrong]) => ({ ...header, [key]: wrong })),
        ),
        error: fc.oneof(value, fc.record({ code: value, message: value, data: value }, { requiredKeys: [] })),
      },
      { requiredKeys: ['id'] },
    );
    const body = fc.oneof(
      fc.string(),
      fc.oneof(entry, fc.array(entry), value).map((one) => JSON.stringify(one)),
    );

    const node = new Endpoint(proxy.url);
    const typed = (error: unknown): void => void expect(error).to.be.instanceOf(RpcError);
    const property = fc.asyncProperty(
      body,
      fc.constantFrom(200, 200, 400, 429, 500),
      fc.constantFrom(...calls),
      async (text, status, call) => {
        proxy.behaviour.http = ({ response }) => response.writeHead(status).end(text);
        await Promise.all([node.send(call).catch(typed), node.sendBatch(calls).catch(typed)]);
      },
    );
    await fc.assert(property, { seed: 9, numRuns: 250 });
  });

  it('accepts a list of logs only if every field of each is well formed', () => {
    const log = { ...logOf(foreignPayment()), blockTimestamp: '0x5' };
    expect(v.is(logList, [log])).to.be.true;
    for (const [field, value] of Object.entries(log)) {
      for (const wrong of [
        7,
        {},
        ['0x'],
        '',
        `${String(value).slice(0, -1)}g`,
        `${String(value).slice(0, -1)}é`,
      ]) {
        expect(v.is(logList, [log, { ...log, [field]: wrong }]), `${field}: ${wrong}`).to.be.false;
      }
    }
    expect(v.is(logList, [{ ...log, removed: true }])).to.be.false;
  });

  describe('tokens', () => {
    const holder = '0x00000000000000000000000000000000000000AA';
    async function token(name: string, ...args: unknown[]): Promise<string> {
      const contract = await deployDouble(name, net.signer, ...args);
      await (await contract.mint!(holder, 1000n)).wait();
      if (contract.interface.hasFunction('setBroken')) await (await contract.setBroken!(true)).wait();
      return contract.getAddress();
    }
    async function withCode(address: string, code: string): Promise<string> {
      await net.rpc('hardhat_setCode', address, code);
      return address;
    }

    it('are read whatever their decimals and the type of their symbol', async () => {
      const read = async (name: string, ...args: unknown[]): Promise<string> => {
        const { symbol, decimals } = await readToken(chain, await token(name, ...args));
        return `${symbol} ${decimals}`;
      };
      expect(await read('NoReturnToken')).to.equal('USDT 6');
      expect(await read('Bytes32SymbolToken')).to.equal('MKR 18');
      expect(await read('DemoToken', 'WHOLE', 0)).to.equal('WHOLE 0');
      expect(await read('DemoToken', `\x1b${'X'.repeat(500)}`, 24)).to.equal(`\\u{1b}${'X'.repeat(31)} 24`);
      expect(await read('GasBurningToken')).to.match(/^0x\w{6} 18$/);
      expect(await readToken(chain, ZeroAddress)).to.include({ symbol: 'ETH', decimals: 18 });
    });

    it('are told from other addresses', async () => {
      for (const address of [holder, ANNOUNCER, await token('DemoToken', 'HUGE', 200)]) {
        await failure(readToken(chain, address), 'INVALID_TOKEN');
      }
      await failure(allowance(chain, ANNOUNCER, holder, holder), 'INVALID_TOKEN');
    });

    it('report an allowance', async () => {
      const usdt = await deployDouble('NoReturnToken', net.signer);
      await (await usdt.approve!(ANNOUNCER, 77n)).wait();
      expect(await allowance(chain, await usdt.getAddress(), net.signer.address, ANNOUNCER)).to.equal(77n);
    });

    it('cannot spoil the balances of others by reverting, burning gas or flooding the reply', async () => {
      const [good, burner] = [await token('FeeToken'), await token('GasBurningToken')];
      await net.send({ to: holder, value: 5n });
      const hostile = [
        await token('RevertingToken'),
        await withCode(`0x${'01'.repeat(20)}`, '0x620f00005ff3'), // returns a megabyte
        await withCode(`0x${'02'.repeat(20)}`, '0x60015ff3'), // returns one byte
        holder,
        ...Array<string>(80).fill(burner),
      ];
      const tokens = [good, ...hostile, good, ZeroAddress];
      const balances = await chain.balances(
        tokens.map((address) => ({ holder, token: address })),
        'latest',
      );
      expect(balances).to.deep.equal([1000n, ...hostile.map(() => undefined), 1000n, 5n]);
    });

    it('have balances at a past block, and a node that lacks the block is an error, not a bad token', async () => {
      const of = [{ holder: `0x${'bb'.repeat(20)}`, token: ZeroAddress }];
      const { block } = await net.send({ to: of[0]!.holder, value: 3n });
      expect(await chain.balances(of, block - 1)).to.deep.equal([0n]);
      expect(await chain.balances(of, block)).to.deep.equal([3n]);
      await failure(chain.balances(of, block + 100), 'RPC_REFUSED');
    });
  });
});
