/** A real node with the contracts on it, and DAOs whose members run in this process and share nothing but bytes. */
import { expect } from 'chai';
import { type Contract, JsonRpcProvider, type JsonRpcSigner, Wallet, ZeroAddress } from 'ethers';
import { deployContracts } from '../../sdk/chain/deploy.ts';
import { Dao2Error, type ErrorCode } from '../../sdk/errors.ts';
import { MemoryNetwork } from '../../sdk/net/memory.ts';
import { MemoryStore } from '../../sdk/store/memory.ts';
import { sleep } from '../../sdk/time.ts';
import type { OutputView } from '../../sdk/wallet/books/outputs.ts';
import type { Timing } from '../../sdk/wallet/group/timing.ts';
import { Member, type MemberOptions } from '../../sdk/wallet/member.ts';
import type { ProposalView } from '../../sdk/wallet/proposals/describe.ts';
import { deployDouble } from './contracts.ts';
import { startAnvil, type TestNode } from './nodes.ts';
import { Tap } from './tap.ts';

export const RELAY = 'ws://127.0.0.1:1';

/** Short pauses, so that tests do not idle. The limits that end in a failure stay generous, for slow machines. */
export const QUICK: Partial<Timing> = {
  tick: 20,
  heartbeat: 2000,
  resend: 500,
  grace: 1000,
  retry: 100,
  longestRetry: 1000,
  poll: 150,
  developmentPoll: 150,
};

export async function until<T>(
  what: string,
  check: () => T | Promise<T>,
  ms = 60_000,
): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + ms; Date.now() < deadline; await sleep(20)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

/** Asserts that `work` fails with this code, and returns the message. */
export async function refusal(code: ErrorCode, work: (() => unknown) | Promise<unknown>): Promise<string> {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    expect(error).to.be.instanceOf(Dao2Error);
    expect(error.code, error.message).to.equal(code);
    return error.message;
  }
  return expect.fail(`Expected ${code}.`);
}

export const freshAddress = (): string => Wallet.createRandom().address;

export class TestMember {
  member: Member;
  readonly name: string;
  readonly store: MemoryStore;
  readonly log: string[] = [];
  /** Settles when `run` ends, with its error if it threw one. */
  running: Promise<unknown> | undefined;
  readonly #options: MemberOptions;
  #stop = new AbortController();

  constructor(name: string, options: MemberOptions & { store: MemoryStore }, member?: Member) {
    this.name = name;
    this.store = options.store;
    this.#options = options;
    this.member = this.#watch(member ?? Member.init({ ...options, name }));
  }

  start(): this {
    this.#stop = new AbortController();
    this.running = this.member.run({ signal: this.#stop.signal }).catch((error) => error);
    return this;
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await this.running;
    this.running = undefined;
  }

  /** A new process on the same store, with nothing in memory. */
  async restart(options: Partial<MemberOptions> = {}): Promise<void> {
    await this.stop();
    this.member = this.#watch(Member.open({ ...this.#options, ...options }));
    this.start();
  }

  #watch(member: Member): Member {
    member.subscribe((event) => {
      if (event.type !== 'log') return;
      this.log.push(event.message);
      if (process.env.DEBUG)
        console.log(`${new Date().toISOString().slice(17)} [${this.name}] ${event.message}`);
    });
    return member;
  }
}

export class TestDao {
  readonly peers: TestMember[];
  readonly publicKey: string;
  readonly treasury: string;

  constructor(peers: TestMember[]) {
    this.peers = peers;
    ({ publicKey: this.publicKey, treasury: this.treasury } = peers[0].member.status());
  }

  get members(): Member[] {
    return this.peers.map(({ member }) => member);
  }

  get first(): Member {
    return this.peers[0].member;
  }

  knows(name: string, value: string): void {
    for (const member of this.members) member.addContact(name, value);
  }

  /** Has as many others approve as the first member's proposal needs, and waits for it to be executed. */
  async carry(proposing: ProposalView | Promise<ProposalView>): Promise<ProposalView> {
    const { id, threshold } = await proposing;
    for (const member of this.members.slice(1, threshold)) await member.approve(id);
    return this.first.wait(id, { signal: AbortSignal.timeout(60_000) });
  }

  /** Waits until each running member shows an output like this one. */
  async output(like: Partial<OutputView>): Promise<OutputView> {
    const matches = (output: OutputView) =>
      Object.entries(like).every(([key, value]) => output[key] === value);
    const found = [];
    for (const { member, name } of this.peers.filter(({ running }) => running)) {
      found.push(
        await until(`${name} to see the output ${like.status}`, () => member.outputs().find(matches)),
      );
    }
    return found[0];
  }

  async stop(): Promise<void> {
    await Promise.all(this.peers.map((peer) => peer.stop()));
  }
}

export class World {
  network = new MemoryNetwork();
  readonly tap = new Tap((url, identity) => this.network.connect(url, identity));
  readonly node: TestNode;
  readonly provider: JsonRpcProvider;
  /** A funded account of the node's. */
  readonly rich: JsonRpcSigner;
  readonly #peers: TestMember[] = [];

  private constructor(node: TestNode, provider: JsonRpcProvider, rich: JsonRpcSigner) {
    this.node = node;
    this.provider = provider;
    this.rich = rich;
  }

  /** By default on anvil, with every block final at once. */
  static async start(
    starting = startAnvil(['--slots-in-an-epoch', '0', '--accounts', '40']),
  ): Promise<World> {
    const node = await starting;
    const provider = new JsonRpcProvider(node.url, 31337, {
      staticNetwork: true,
      cacheTimeout: -1,
      batchMaxCount: 1,
      pollingInterval: 50,
    });
    const rich = await provider.getSigner(0);
    await deployContracts(rich);
    return new World(node, provider, rich);
  }

  options(options: Partial<MemberOptions> = {}): MemberOptions & { store: MemoryStore } {
    return {
      connect: this.tap.connect,
      ...options,
      timing: { ...QUICK, ...options.timing },
      store: (options.store as MemoryStore) ?? new MemoryStore(),
    };
  }

  member(name: string, options: Partial<MemberOptions> = {}): TestMember {
    return this.#keep(new TestMember(name, this.options(options)));
  }

  async restore(
    name: string,
    backup: Uint8Array,
    passphrase: string,
  ): Promise<TestMember & { confirmedBy: string[] }> {
    const options = this.options({ timing: { catchUp: 1500 } });
    const { member, confirmedBy } = await Member.restore({ ...options, backup, passphrase });
    return Object.assign(this.#keep(new TestMember(name, options, member)), { confirmedBy });
  }

  /** Creates a DAO and starts the first `online` of its members. */
  async dao(
    name: string,
    threshold: number,
    size: number,
    { online = size, ...options }: Partial<MemberOptions> & { online?: number } = {},
  ): Promise<TestDao> {
    const peers = Array.from({ length: size }, (_, index) => this.member(`${name}${index + 1}`, options));
    const charter = {
      name,
      threshold,
      cards: peers.map(({ member }) => member.card),
      relay: RELAY,
      rpc: this.node.url,
    };
    await Promise.all(peers.map(({ member }) => member.create(charter)));
    for (const peer of peers.slice(0, online)) peer.start();
    return new TestDao(peers);
  }

  async token(name = 'DemoToken', ...args: unknown[]): Promise<Contract & { target: string }> {
    return (await deployDouble(
      name,
      this.rich,
      ...(name === 'DemoToken' && args.length === 0 ? ['USD', 6] : args),
    )) as Contract & { target: string };
  }

  async fund(to: string, amount: bigint, token?: Contract): Promise<void> {
    await (await (token ? token.mint(to, amount) : this.rich.sendTransaction({ to, value: amount }))).wait();
  }

  async balance(holder: string, token = ZeroAddress): Promise<bigint> {
    if (token === ZeroAddress) return this.provider.getBalance(holder);
    return BigInt(
      await this.provider.call({ to: token, data: `0x70a08231${holder.slice(2).padStart(64, '0')}` }),
    );
  }

  async mine(blocks = 1): Promise<void> {
    for (let mined = 0; mined < blocks; mined++) await this.provider.send('evm_mine', []);
  }

  async stop(): Promise<void> {
    await Promise.all(this.#peers.map((peer) => peer.stop()));
    this.provider.destroy();
    await this.node.stop();
  }

  #keep(peer: TestMember): TestMember {
    this.#peers.push(peer);
    return peer;
  }
}
