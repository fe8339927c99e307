/** npm run bench:scale [-- SMALL LARGE]: how a member's costs grow with its books. docs/testing.md gives the method. */
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { getAddress, hexlify, JsonRpcProvider, parseEther, randomBytes } from 'ethers';
import { deployContracts } from '../../sdk/chain/deploy.ts';
import { keyGasPayer } from '../../sdk/chain/submit.ts';
import { MemoryNetwork } from '../../sdk/net/memory.ts';
import { createStore, openStore } from '../../sdk/store/sqlite.ts';
import type { Store } from '../../sdk/store/store.ts';
import { sleep } from '../../sdk/time.ts';
import { decodeFrame, encodeFrame, type MessageOf } from '../../sdk/wallet/formats/wire.ts';
import { answerPull, pullFor, receiveRecords } from '../../sdk/wallet/group/replication.ts';
import { Member } from '../../sdk/wallet/member.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { fillBooks } from '../../test/support/books.ts';
import { startAnvil } from '../../test/support/nodes.ts';
import { median } from './measure.ts';

type Figures = Record<string, number>;

const PASSPHRASE = 'a passphrase for the benchmark';
const GAS_KEY = `0x${'42'.repeat(32)}`;
const IDLE_SECONDS = 15;
const { connect } = new MemoryNetwork();

/** Milliseconds of CPU time. */
async function cost(work: () => unknown, samples = 1): Promise<number> {
  const times: number[] = [];
  while (times.length < samples) {
    const before = process.cpuUsage();
    await work();
    const { user, system } = process.cpuUsage(before);
    times.push((user + system) / 1000);
  }
  return median(times);
}

function liveMegabytes(): number {
  globalThis.gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

/** A 2-of-2 DAO. The first member has the whole past, and the second has read the chain but none of the journal. */
async function build(folder: string, rpc: string, size: number): Promise<Figures> {
  const stores = await Promise.all(['a', 'b'].map((name) => createStore(join(folder, name), PASSPHRASE)));
  const members = stores.map((store, index) => Member.init({ store, connect, name: `m${index}` }));
  const cards = members.map(({ card }) => card);
  const charter = { name: 'bench', threshold: 2, cards, relay: 'ws://127.0.0.1:1', rpc };
  const [status] = await Promise.all(members.map((member) => member.create(charter)));
  const provider = new JsonRpcProvider(rpc);
  await (await provider.getSigner()).sendTransaction({ to: status!.treasury, value: parseEther('1') });
  provider.destroy();

  const [a, b] = stores.map((store) => new Wallet(store)) as [Wallet, Wallet];
  a.store.transaction(() => fillBooks(a, b, size, keyGasPayer(GAS_KEY).address));
  a.state.posted.put(b.me, a.journal.position.length);
  b.store.transaction(() => {
    for (const table of ['openings', 'deposits', 'outputs', 'executions'])
      for (const [key, row] of a.store.all(table)) b.store.put(table, key, row);
  });
  const records = a.journal.position.length;
  await Promise.all(members.map((member) => member.close()));
  return { Records: records, 'Store file, MB': statSync(join(folder, 'a/store.db')).size / 1e6 };
}

function pull(from: Wallet, into: Wallet): void {
  for (let request; (request = pullFor(into, from.me, from.journal.position));) {
    const sent = encodeFrame({ dao: from.dao, message: answerPull(from, request), body: new Uint8Array() });
    receiveRecords(into, from.me, decodeFrame(sent)!.message as MessageOf<'records'>);
  }
}

async function measure(folder: string, rpc: string): Promise<Figures> {
  const figures: Figures = {};
  const provider = new JsonRpcProvider(rpc, undefined, { batchMaxCount: 1 });
  const baseline = liveMegabytes();
  let store!: Store;
  figures['Opening the store, ms'] = await cost(
    async () => (store = await openStore(join(folder, 'a'), PASSPHRASE)),
  );
  const member = Member.open({ store, connect, gasKey: GAS_KEY });
  figures['First `outputs()`, which loads the books, ms'] = await cost(() => member.outputs());
  for (const view of ['outputs', 'proposals', 'invoices', 'history'] as const)
    figures[`\`${view}()\`, ms`] = await cost(() => member[view](), 5);
  figures['Live memory, MB'] = liveMegabytes() - baseline;
  figures['Issuing an invoice, ms'] = await cost(() => member.invoice(), 21);
  figures['Proposing, ms'] = await cost(
    () => member.pay({ to: getAddress(hexlify(randomBytes(20))), amount: 1n }),
    11,
  );
  figures['Reading every balance, as `run` does first, ms'] = await cost(async () => {
    for await (const progress of member.scan()) void progress;
  });
  const block = (): Promise<unknown> => provider.send('evm_mine', []);
  figures['Follower pass over a new block, ms'] = await cost(() => block().then(() => member.sync()), 11);
  figures['Backup, ms'] = await cost(() => member.backup(PASSPHRASE));

  const peerStore = await openStore(join(folder, 'b'), PASSPHRASE);
  const [a, b] = [new Wallet(store), new Wallet(peerStore)];
  figures['Pulling the whole journal, both sides, ms'] = await cost(() => pull(a, b));
  // The first member has no need to read its own records back.
  a.state.pulled.put(b.me, { journal: b.journal.position.id, length: b.journal.position.length });
  b.state.posted.put(a.me, b.journal.position.length);

  const members = [member, Member.open({ store: peerStore, connect })];
  const running = members.map((each) => each.run());
  while ([a, b].some(({ state }) => state.pairings.all().size === 0 || !state.heads.get())) await sleep(100);
  await sleep(5000);
  // Neither is to be charged for the garbage of what came before.
  figures['Live memory of `run`, MB'] = (liveMegabytes() - baseline) / 2;
  await sleep(1000);
  figures['Idle `run`, ms per second'] = (await cost(() => sleep(IDLE_SECONDS * 1000))) / IDLE_SECONDS / 2;
  figures['One new record, on both members, ms'] = await cost(
    () => member.invoice().then(() => sleep(300)),
    21,
  );
  await Promise.all([...members.map((each) => each.close()), ...running]);
  provider.destroy();
  return figures;
}

/** Each step is a process of its own, so that it starts with nothing in memory. */
async function inChild(...args: string[]): Promise<Figures> {
  const command = ['--expose-gc', fileURLToPath(import.meta.url), ...args];
  const { stdout } = await promisify(execFile)(process.execPath, command);
  return JSON.parse(stdout) as Figures;
}

async function figuresAt(size: number): Promise<Figures> {
  console.error(`Building and measuring books of ${size} outputs and proposals.`);
  const node = await startAnvil(['--slots-in-an-epoch', '0']);
  const folder = mkdtempSync(join(tmpdir(), 'dao2-scale-'));
  const provider = new JsonRpcProvider(node.url, undefined, { cacheTimeout: -1, pollingInterval: 50 });
  try {
    await deployContracts(await provider.getSigner());
    return {
      ...(await inChild('build', folder, node.url, String(size))),
      ...(await inChild('measure', folder, node.url)),
    };
  } finally {
    provider.destroy();
    await node.stop();
    rmSync(folder, { recursive: true });
  }
}

async function compareSizes(small: number, large: number): Promise<void> {
  if (!Number.isInteger(small) || !Number.isInteger(large) || small < 1 || large <= small) {
    console.error('Give two whole numbers, the smaller first: npm run bench:scale -- 1000 10000');
    process.exit(2);
  }
  const [before, after] = [await figuresAt(small), await figuresAt(large)];
  const shown = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 2 });
  console.log(`${cpus()[0]?.model}, Node ${process.version}. Times are CPU time.\n`);
  console.log(
    `| | ${small.toLocaleString('en')} | ${large.toLocaleString('en')} | Ratio |\n| --- | --: | --: | --: |`,
  );
  for (const [name, value] of Object.entries(before))
    console.log(
      `| ${name} | ${shown(value)} | ${shown(after[name]!)} | ${(after[name]! / value).toFixed(1)} |`,
    );
}

const [first = '1000', second = '10000', rpc = '', size] = process.argv.slice(2);
if (first === 'build') console.log(JSON.stringify(await build(second, rpc, Number(size))));
else if (first === 'measure') console.log(JSON.stringify(await measure(second, rpc)));
else await compareSizes(Number(first), Number(second));
