import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import { type Contract, getBytes, id, parseEther } from 'ethers';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import { approvalCalls, paymentCall } from '../../sdk/chain/announcer.ts';
import { type GasPayer, keyGasPayer } from '../../sdk/chain/submit.ts';
import type { Action, SignedRequest } from '../../sdk/chain/request.ts';
import { requestQuote, sponsorInfo, submitToSponsor } from '../../sdk/sponsor/client.ts';
import { type RunningSponsor, type SponsorOptions, startSponsor } from '../../sdk/sponsor/server.ts';
import { CHAIN_ID, type Devnet, failure, startDevnet } from '../chain/devnet.ts';
import { deployDouble, signRequest } from '../support/contracts.ts';
import {
  connect,
  ETH,
  fundedOwner,
  fundedPayer,
  FUNDS,
  later,
  newKey,
  receiptOf,
  redemption,
  sentBy,
  transfer,
} from './setup.ts';

const REDEEM = { deployed: false, transfers: 1, payments: 0, calls: 0 };
const PRICE = parseEther('2');
const AMPLE = FUNDS / 10n;

describe('a sponsor', () => {
  let net: Devnet;
  let payer: GasPayer;
  let url: string;
  let token: Contract, scam: Contract;
  let TOKEN: string;
  const running: RunningSponsor[] = [];

  async function start(options: Partial<SponsorOptions> = {}): Promise<string> {
    const prices = { [TOKEN.toLowerCase()]: PRICE, [await scam.getAddress()]: PRICE };
    running.push(await startSponsor({ chain: connect(net), payer, prices, port: 0, ...options }));
    return running.at(-1)!.url;
  }

  async function declined(signed: SignedRequest, reason: string, at = url): Promise<void> {
    expect((await failure(submitToSponsor(at, signed), 'SPONSOR_DECLINED')).message).to.contain(reason);
    expect(await sentBy(net, payer)).to.equal(0);
  }

  before(async () => {
    net = await startDevnet();
    token = await deployDouble('DemoToken', net.signer, 'TEST', 18);
    scam = await deployDouble('FalseEventToken', net.signer);
    TOKEN = await token.getAddress();
  });
  beforeEach(async () => {
    payer = await fundedPayer(net);
    url = await start();
  });
  afterEach(() => Promise.all(running.splice(0).map((sponsor) => sponsor.close())));
  after(() => net.stop());

  describe('serves', () => {
    it('on loopback, and says what it takes', async () => {
      expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+$/);
      expect(await sponsorInfo(url)).to.deep.equal({
        address: payer.address,
        chainId: CHAIN_ID,
        tokens: [ETH, TOKEN, scam.target],
      });
    });

    it('a redemption in ETH, and ends up richer', async () => {
      const owner = await fundedOwner(net);
      const { address, fee } = await requestQuote(url, { ...REDEEM, token: ETH });
      await receiptOf(net, (await submitToSponsor(url, redemption(owner, ETH, address, fee))).transaction);
      expect(await net.rpc('eth_getBalance', vaultAddress(owner.address), 'latest')).to.equal('0x0');
      expect(BigInt(await net.rpc('eth_getBalance', address, 'latest')) > FUNDS).to.equal(true);
    });

    it('a redemption and a payment in a token, on quotes that cover the gas with no margin', async () => {
      const tight = await start({ margin: 0 });
      const redeemer = await fundedOwner(net, token);
      const first = await requestQuote(tight, { ...REDEEM, token: TOKEN });
      await receiptOf(
        net,
        (await submitToSponsor(tight, redemption(redeemer, TOKEN, first.address, first.fee))).transaction,
      );

      const owner = await fundedOwner(net, token);
      const { fee } = await requestQuote(tight, {
        token: TOKEN,
        deployed: false,
        transfers: 0,
        payments: 3,
        calls: 1,
      });
      const label = getBytes(id('label'));
      const payments = [1n, 2n, 3n].map((amount) => ({
        owner: newKey().address,
        tag: label.slice(16),
        label,
        token: TOKEN,
        amount,
      }));
      const calls = [
        ...approvalCalls(TOKEN, 6n, false),
        paymentCall(getBytes(owner.signingKey.compressedPublicKey), payments),
      ];
      const actions = [
        transfer(TOKEN, payer.address, fee),
        ...calls.map((call): Action => ({ kind: 'call', ...call })),
      ];
      await receiptOf(net, (await submitToSponsor(tight, signRequest(owner, { actions }))).transaction);
      expect(await token.balanceOf(payer.address)).to.equal(first.fee + fee);
    });

    it("quotes in proportion to its margin, and adds an OP-stack chain's L1 fee", async () => {
      const [plain, doubled] = [await start({ margin: 0 }), await start({ margin: 1 })];
      const quote = async (at: string): Promise<bigint> =>
        (await requestQuote(at, { ...REDEEM, token: ETH })).fee;
      const cost = await quote(plain);
      expect(await quote(doubled)).to.equal(2n * cost);

      const oracle = '0x420000000000000000000000000000000000000F';
      await net.rpc('anvil_setCode', oracle, '0x60075f5260205ff3'); // Answers 7.
      const withL1 = await quote(plain);
      await net.rpc('anvil_setCode', oracle, '0x');
      expect(withL1).to.equal(cost + 7n);
    });

    it('browsers', async () => {
      const preflight = await fetch(`${url}/v1/submit`, { method: 'OPTIONS' });
      expect(preflight.status).to.equal(204);
      expect(preflight.headers.get('access-control-allow-headers')).to.equal('content-type');
      const refusal = await fetch(`${url}/elsewhere`);
      expect([refusal.status, refusal.headers.get('access-control-allow-origin')]).to.deep.equal([404, '*']);
    });
  });

  describe('declines', () => {
    it('a fee below the cost', async () => {
      const { fee } = await requestQuote(url, { ...REDEEM, token: TOKEN });
      await declined(
        redemption(await fundedOwner(net, token), TOKEN, payer.address, fee / 2n),
        `would arrive is ${fee / 2n}`,
      );
    });

    it('a fee that is named but does not arrive', async () => {
      await declined(
        redemption(await fundedOwner(net, scam), await scam.getAddress(), payer.address, AMPLE),
        'would arrive is 0',
      );
    });

    it('a fee to someone else, or none', async () => {
      const owner = await fundedOwner(net);
      await declined(redemption(owner, ETH, newKey().address, AMPLE), 'first action');
      await declined(signRequest(owner), 'first action');
    });

    it('a token without a price', async () => {
      const unknown = newKey().address;
      await failure(requestQuote(url, { ...REDEEM, token: unknown }), 'SPONSOR_DECLINED');
      await declined(redemption(newKey(), unknown, payer.address, AMPLE), 'takes no fee in');
    });

    it('a request that would revert, is forged, is for another chain or is about to expire', async () => {
      const owner = await fundedOwner(net);
      const { timestamp } = await connect(net).block('latest');
      await declined(redemption(owner, ETH, payer.address, 2n * FUNDS), 'would revert');
      await declined(
        { ...redemption(newKey(), ETH, payer.address, AMPLE), owner: owner.address },
        '"The request is not signed',
      );
      await declined(redemption(owner, ETH, payer.address, AMPLE, { chainId: 1 }), `chain ${CHAIN_ID} only`);
      await declined(
        redemption(owner, ETH, payer.address, AMPLE, { deadline: timestamp + 29 }),
        'expires within',
      );
    });

    it('more gas than its limit', async () => {
      const small = await start({ limits: { gas: 100_000 } });
      await failure(requestQuote(small, { ...REDEEM, token: ETH }), 'SPONSOR_DECLINED');
      await declined(
        redemption(await fundedOwner(net), ETH, payer.address, AMPLE),
        'the limit is 100000',
        small,
      );
    });

    it('a body that is too large, declared or not, or malformed', async () => {
      const small = await start({ limits: { bodyBytes: 100 } });
      const status = async (path: string, body: BodyInit): Promise<number> =>
        (await fetch(`${small}/v1/${path}`, { method: 'POST', body, duplex: 'half' } as RequestInit)).status;
      expect(await status('submit', ' '.repeat(101))).to.equal(413);
      expect(await status('submit', new Blob([' '.repeat(101)]).stream())).to.equal(413);
      for (const path of ['submit', 'quote']) {
        for (const body of ['{', '{}', 'null']) expect(await status(path, body)).to.equal(400);
      }
    });
  });

  describe('is unavailable', () => {
    it('past its rate limit, until the next minute', async () => {
      const slow = await start({ limits: { requestsPerMinute: 1 } });
      await sponsorInfo(slow);
      await failure(sponsorInfo(slow), 'SPONSOR_UNAVAILABLE');
      expect(await later(61, () => sponsorInfo(slow))).to.include({ address: payer.address });
    });

    it('when out of gas, already at the quote, and tells its operator', async () => {
      const lines: string[] = [];
      const broke = await start({ payer: keyGasPayer(newKey().privateKey), log: (line) => lines.push(line) });
      const { message } = await failure(
        requestQuote(broke, { ...REDEEM, token: ETH }),
        'SPONSOR_UNAVAILABLE',
      );
      expect(message).to.contain('out of gas');
      expect(lines.join()).to.contain('Send it ETH');
    });

    it('when it is down, and the error keeps the rest of its URL secret', async () => {
      await running.pop()!.close();
      const { message } = await failure(sponsorInfo(`${url}/hunter2`), 'SPONSOR_UNAVAILABLE');
      expect(message).to.not.contain('hunter2');
    });

    it('when it answers nonsense, and its words stay text', async () => {
      let reply: [number, string];
      const server = createServer((_, response) => response.writeHead(reply[0]).end(reply[1]));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const quote = () =>
        requestQuote(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, { ...REDEEM, token: ETH });
      try {
        const valid = JSON.stringify({ address: payer.address, fee: '1' });
        for (const body of ['<html>', valid.replace('"1"', '"-1"'), valid.padEnd(70_000)]) {
          reply = [200, body];
          await failure(quote(), 'SPONSOR_UNAVAILABLE');
        }
        reply = [422, JSON.stringify({ error: { code: 'X', message: '\u001b[2J' } })];
        expect((await failure(quote(), 'SPONSOR_DECLINED')).message).to.contain('\\u{1b}[2J');
      } finally {
        server.close().closeAllConnections();
      }
    });
  });

  it('does not start on bad terms or a taken port', async () => {
    for (const terms of [
      { prices: { [TOKEN]: 0n } },
      { margin: -1 },
      { margin: NaN },
      { limits: { gas: 0 } },
    ]) {
      await failure(start(terms), 'INVALID_ARGUMENT');
    }
    await failure(start({ prices: { usdc: 1n } }), 'INVALID_ADDRESS');
    await failure(start({ port: Number(new URL(url).port) }), 'PORT_UNAVAILABLE');
  });
});
