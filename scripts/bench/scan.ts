/**
 * How fast the scanner rejects other people's announcements, and in how much memory.
 *
 *   npm run bench:scan [-- ANNOUNCEMENTS | anvil]
 *
 * Each row is measured in a process of its own. It exits non-zero if a target is missed.
 */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { getAddress, hexlify, JsonRpcProvider, ZeroAddress } from 'ethers';
import * as v from 'valibot';
import { ANNOUNCER } from '../../sdk/chain/addresses.ts';
import { ANNOUNCEMENT_TOPIC, MAX_BATCH, paymentCall, type Payment } from '../../sdk/chain/announcer.ts';
import { deployContracts } from '../../sdk/chain/deploy.ts';
import { logsCall } from '../../sdk/chain/log-range.ts';
import { inOrder } from '../../sdk/chain/logs.ts';
import { curve } from '../../sdk/crypto/curve.ts';
import { randomScalar } from '../../sdk/crypto/scalar.ts';
import { keepHeapSmall } from '../../sdk/heap.ts';
import { makeTag, randomBranch, standingKeys, standingTag } from '../../sdk/protocol/lineage.ts';
import { encodeViewKey, scan, type ViewKey } from '../../sdk/scanner/index.ts';
import { Matcher } from '../../sdk/scanner/matcher.ts';
import { startAnvil } from '../../test/support/nodes.ts';

interface Result {
  count: number;
  seconds: number;
  megabytes: number;
}
type Timing = Omit<Result, 'megabytes'>;

/** The logs in one reply, as the scanner aims for. */
const PAGE = 1000;
const PEER_COUNT = 1500;
const NODE_COUNT = 6000;
const FILTER = { address: ANNOUNCER, topic: ANNOUNCEMENT_TOPIC };

const view = { secret: new Uint8Array(32).fill(1), chainCode: new Uint8Array(32).fill(2) };
const viewKey: ViewKey = { chainId: 31337, publicKey: curve.mulBase(3n), views: [view], startBlock: 0 };

const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');
const ownTag = (): Uint8Array => makeTag(view, { branch: randomBranch(), depth: 1 });

function cpuSeconds(work: () => void): number {
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

function expectFound(found: number, planted: number): void {
  if (found !== planted) throw new Error(`Found ${found} payments where ${planted} were planted.`);
}

/**
 * A reply to `eth_getLogs`: `PAGE` foreign announcements, then `planted` of ours. For the standing address, the
 * only search that reads payer keys, each has a key of its own.
 */
function makePage(page: number, planted: number, standing: boolean): unknown {
  const step = curve.mulBase(1n);
  let payerKey = curve.mulBase(randomScalar());
  const entropy = randomBytes(100 * (PAGE + planted));
  const logs = Array.from({ length: PAGE + planted }, (_, index) => {
    if (standing) payerKey = curve.sum([payerKey, step]);
    const random = entropy.subarray(100 * index, 100 * (index + 1));
    const label = random.subarray(0, 32);
    let tag: Uint8Array = random.subarray(32, 48);
    if (index >= PAGE && !standing) tag = ownTag();
    if (index >= PAGE && standing) {
      tag = standingTag(curve.mulSecret(payerKey, standingKeys(viewKey.publicKey, view).scanSecret), label);
    }
    const account = hex(random.subarray(48, 68)).padStart(64, '0');
    const words = [account, hex(tag), hex(label), hex(payerKey.subarray(0, 1)), hex(payerKey.subarray(1))];
    const block = page * PAGE + index;
    return {
      address: ANNOUNCER.toLowerCase(),
      topics: [ANNOUNCEMENT_TOPIC],
      data: `0x${[...words, '', '1'.padStart(64, '0'), account].map((word) => word.padEnd(64, '0')).join('')}`,
      blockNumber: `0x${block.toString(16)}`,
      blockHash: `0x${block.toString(16).padStart(64, '0')}`,
      transactionHash: `0x${hex(random.subarray(68))}`,
      logIndex: '0x0',
    };
  });
  return JSON.parse(JSON.stringify(logs));
}

/** From decoded JSON to verdict: the reply is validated, ordered and matched, as in a scan. */
function measureMatching(count: number, standing: boolean): Timing {
  const matcher = new Matcher({ ...viewKey, standing });
  const { schema } = logsCall(FILTER, 0, Number.MAX_SAFE_INTEGER);
  const pages = Math.ceil(count / PAGE);
  let seconds = 0;
  for (let page = 0; page < pages; page++) {
    const planted = page % 20 === 0 ? 1 : 0;
    const reply = makePage(page, planted, standing);
    seconds += cpuSeconds(() => expectFound(matcher.match(inOrder(v.parse(schema, reply))).length, planted));
  }
  return { count: pages * PAGE, seconds };
}

async function measurePeer(): Promise<Timing> {
  // Its files import one another without extensions, which only a bundler resolves.
  const { build } = await import('esbuild');
  const contents = "export { checkStealthAddress } from '@scopelift/stealth-address-sdk'";
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    format: 'esm',
    write: false,
  });
  const bundle = `data:text/javascript;base64,${Buffer.from(outputFiles[0]!.text).toString('base64')}`;
  const { checkStealthAddress } = (await import(bundle)) as {
    checkStealthAddress: (input: object) => boolean;
  };

  const receiver = {
    schemeId: 1,
    spendingPublicKey: hexlify(viewKey.publicKey),
    viewingPrivateKey: hexlify(view.secret),
  };
  const announcements = Array.from({ length: PEER_COUNT + 200 }, () => ({
    ...receiver,
    ephemeralPublicKey: hexlify(curve.mulBase(randomScalar())),
    userStealthAddress: hexlify(randomBytes(20)),
    viewTag: hexlify(randomBytes(1)),
  }));
  announcements.splice(PEER_COUNT).forEach(checkStealthAddress); // Warms it up.
  return {
    count: PEER_COUNT,
    seconds: cpuSeconds(() => expectFound(announcements.filter(checkStealthAddress).length, 0)),
  };
}

/** A whole scan by the clock, since the node's time counts too. */
async function measureNode(url: string): Promise<Timing> {
  const start = performance.now();
  let found = 0;
  for await (const batch of scan({ rpc: url, viewKey: encodeViewKey(viewKey), confirmations: 0 }))
    found += batch.final.length;
  expectFound(found, NODE_COUNT / MAX_BATCH);
  return { count: NODE_COUNT, seconds: (performance.now() - start) / 1000 };
}

/** Full batches of real payments, each from a new payer key and with one payment to us. */
async function fillChain(url: string): Promise<void> {
  const provider = new JsonRpcProvider(url, undefined, { cacheTimeout: -1, pollingInterval: 20 });
  const signer = await provider.getSigner();
  await deployContracts(signer);
  // Few owners keep the node's state small. The scanner never looks at a foreign owner.
  const owners = Array.from({ length: MAX_BATCH }, () => getAddress(hexlify(randomBytes(20))));
  for (let sent = 0; sent < NODE_COUNT; sent += MAX_BATCH) {
    const payments = owners.map((owner, index): Payment => {
      return {
        owner,
        tag: index ? randomBytes(16) : ownTag(),
        label: randomBytes(32),
        token: ZeroAddress,
        amount: 1n,
      };
    });
    const call = paymentCall(curve.mulBase(randomScalar()), payments);
    await (await signer.sendTransaction({ ...call, gasLimit: 16_000_000 })).wait();
  }
  provider.destroy();
}

const SCENARIOS: Record<string, (argument: string) => Timing | Promise<Timing>> = {
  invoices: (count) => measureMatching(Number(count), false),
  standing: (count) => measureMatching(Number(count), true),
  peer: measurePeer,
  node: measureNode,
};

function row(name: string, scenario: string, argument: string | number = ''): Result & { rate: number } {
  const output = execFileSync(process.execPath, [fileURLToPath(import.meta.url), scenario, String(argument)]);
  const result = JSON.parse(output.toString()) as Result;
  const rate = result.count / result.seconds;
  const cells = [result.count, rate, result.megabytes].map((value) => Math.round(value).toLocaleString('en'));
  console.log(`| ${name} | ${cells.join(' | ')} |`);
  return { ...result, rate };
}

async function nodeRow(): Promise<void> {
  const node = await startAnvil();
  try {
    await fillChain(node.url);
    row('Through anvil', 'node', node.url);
  } finally {
    await node.stop();
  }
}

async function report(count: number): Promise<void> {
  console.log(`${cpus()[0]?.model.trim()}, Node ${process.versions.node}, ${curve.name}\n`);
  console.log('| | Announcements | Per second | Peak memory (MB) |\n|---|--:|--:|--:|');
  const invoices = [count / 10, count].map((size) => row('Invoices only', 'invoices', size));
  const standing = [count / 10, count].map((size) => row('With the standing address', 'standing', size));
  const peer = row('@scopelift/stealth-address-sdk', 'peer');
  await nodeRow();

  const ratio = standing[1]!.rate / peer.rate;
  const targets: [string, boolean][] = [
    ['200,000 a second with invoices only', invoices[1]!.rate >= 200_000],
    [`25 times the peer with the standing address (${ratio.toFixed(1)})`, ratio >= 25],
    ['under 200 MB', [...invoices, ...standing].every(({ megabytes }) => megabytes < 200)],
    [
      'memory within a tenth at ten times the size',
      [invoices, standing].every(([small, large]) => large!.megabytes <= 1.1 * small!.megabytes),
    ],
  ];
  console.log();
  for (const [target, met] of targets) console.log(`${met ? 'met' : 'MISSED'}: ${target}`);
  if (targets.some(([, met]) => !met)) process.exitCode = 1;
}

const [first = '1000000', argument = ''] = process.argv.slice(2);
const scenario = SCENARIOS[first];
if (scenario) {
  keepHeapSmall();
  const timing = await scenario(argument);
  console.log(JSON.stringify({ ...timing, megabytes: process.resourceUsage().maxRSS / 1024 }));
} else if (first === 'anvil') {
  await nodeRow();
} else if (Number(first) >= 10 * PAGE) {
  await report(Number(first));
} else {
  throw new Error(`Give a number of announcements, ${10 * PAGE} or more.`);
}
