/** `dao2 demo`: one DAO pays another in each mode and token, by the same calls that any program would make. */
import { ContractFactory, WeiPerEther, type Contract, type JsonRpcProvider } from 'ethers';
import { Chain } from '../../chain/chain.ts';
import { demoTokenAbi, demoTokenBytecode } from '../../chain/demo-token.generated.ts';
import { deployContracts } from '../../chain/deploy.ts';
import { Dao2Error } from '../../errors.ts';
import { MemoryNetwork } from '../../net/memory.ts';
import { ETH } from '../../wallet/books/tokens.ts';
import { providerFor } from '../deploy.ts';
import { count, indent, money, table } from '../views/layout.ts';
import { DemoDao, type Stage } from './dao.ts';
import { startHardhat, type DemoNode } from './node.ts';
import { tellPayment, type DemoPayment, type Scene } from './payment.ts';

export interface DemoOptions {
  rpc: string | undefined;
  members: number;
  threshold: number;
  say: (...lines: string[]) => void;
  signal: AbortSignal;
}

export interface DemoResult {
  announcer: string;
  factory: string;
  chainId: number;
  members: number;
  threshold: number;
  payments: DemoPayment[];
  /** How many of the payments a third DAO's scan took for its own. */
  foundByOutsider: number;
  seconds: number;
}

const DUSD = 10n ** 6n;
const TREASURY = { ether: 2n * WeiPerEther, dusd: 10_000n * DUSD };

export async function runDemo(options: DemoOptions): Promise<DemoResult> {
  const failure = new AbortController();
  const signal = AbortSignal.any([options.signal, failure.signal]);
  const daos: DemoDao[] = [];
  let node: DemoNode | undefined;
  let provider: JsonRpcProvider | undefined;
  try {
    if (options.rpc === undefined) options.say('Starting a Hardhat node.');
    const rpc = options.rpc ?? (node = await startHardhat(signal)).url;
    const chain = await Chain.connect({ urls: [rpc] });
    if (!(await chain.isDevelopment())) {
      throw new Dao2Error(
        'WRONG_CHAIN',
        `The demo throws its keys away, so it runs only on a development node (chain 31337 or 1337, with accounts), and this is chain ${chain.chainId}. Give the URL of anvil or \`hardhat node\`.`,
      );
    }
    provider = providerFor(rpc, chain.chainId, 50);
    const stage: Stage = { network: new MemoryNetwork(), rpc, signal, fail: (error) => failure.abort(error) };
    const { members, threshold } = options;
    const cast = {
      payer: new DemoDao(stage, 'Acme', threshold, members),
      payee: new DemoDao(stage, 'Birch', threshold, members),
      outsider: new DemoDao(stage, 'Crow', 2, 3),
    };
    daos.push(...Object.values(cast));
    return await tell({ ...cast, chain, provider, say: options.say }, options);
  } catch (error) {
    if (options.signal.aborted)
      throw new Dao2Error('ABORTED', 'The demo was stopped, with all that it started.');
    throw failure.signal.aborted ? failure.signal.reason : error;
  } finally {
    failure.abort();
    await Promise.allSettled(daos.map((dao) => dao.close()));
    provider?.destroy();
    await node?.stop();
  }
}

async function tell(
  scene: Scene & { outsider: DemoDao },
  { members, threshold }: DemoOptions,
): Promise<DemoResult> {
  const { payer, payee, outsider, chain, provider, say } = scene;
  const started = performance.now();
  const funder = await provider.getSigner(0);
  const { announcer, factory } = await deployContracts(funder);
  const contract = (await new ContractFactory(demoTokenAbi, demoTokenBytecode, funder).deploy(
    'DUSD',
    6,
  )) as Contract;
  await contract.waitForDeployment();
  say(`The announcer is at ${announcer} on chain ${chain.chainId}.`);

  say(`Acme and Birch each generate a ${threshold}-of-${members} key. It is never whole, here or anywhere.`);
  for (const dao of [payer, payee, outsider]) await dao.create();
  const [acme, birch] = [payer.first.status(), payee.first.status()];
  say(...indent([`Acme   ${acme.publicKey}`, `Birch  ${birch.publicKey}`]));

  const dusd = await payer.first.addToken(await contract.getAddress());
  await (await funder.sendTransaction({ to: acme.treasury, value: TREASURY.ether })).wait();
  await (await contract.getFunction('mint').send(acme.treasury, TREASURY.dusd)).wait();
  for (const member of payer.quorum) member.addContact('Birch', birch.publicKey);
  for (const dao of [payer, payee]) dao.goOnline();
  const pairs = (threshold * (threshold - 1)) / 2;
  if (pairs > 10)
    say(`Before a quorum first signs, its ${pairs} pairs of members set up. That takes a while.`);

  const payments: DemoPayment[] = [];
  for (const terms of [
    { mode: 'stealth', token: ETH, amount: WeiPerEther, fee: 0n },
    { mode: 'stealth', token: dusd, amount: 2500n * DUSD, fee: 2n * DUSD },
    { mode: 'plain', token: ETH, amount: WeiPerEther / 4n, fee: 0n },
    { mode: 'plain', token: dusd, amount: 400n * DUSD, fee: 2n * DUSD },
  ] as const) {
    payments.push(await tellPayment(scene, terms, payments));
  }

  for await (const progress of outsider.first.scan()) void progress;
  const foundByOutsider = outsider.first.outputs().length;
  say('', `Crow, a third DAO, scans the same blocks and finds ${count(foundByOutsider, 'payment')}.`, '');

  const holders: [name: string, addresses: string[]][] = [
    ["Acme's treasury", [acme.treasury]],
    ["Birch's one-time vaults", payments.map(({ vault }) => vault)],
    ["Birch's fresh addresses", payments.map(({ redeemedTo }) => redeemedTo)],
  ];
  const rows: string[][] = [];
  for (const [name, addresses] of holders) {
    const totals = [ETH, dusd].map(async ({ address: token, ...units }) => {
      const balances = await chain.balances(
        addresses.map((holder) => ({ holder, token })),
        'latest',
      );
      return money(
        balances.reduce<bigint>((sum, balance) => sum + balance!, 0n),
        { ...units, token },
      );
    });
    rows.push([name, ...(await Promise.all(totals))]);
  }
  const seconds = Math.round((performance.now() - started) / 100) / 10;
  say(...table(['BALANCES', 'ETH', 'DUSD'], rows), '', `Done in ${seconds} s.`);
  return {
    announcer,
    factory,
    chainId: chain.chainId,
    members,
    threshold,
    payments,
    foundByOutsider,
    seconds,
  };
}
