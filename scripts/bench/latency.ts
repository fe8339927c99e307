/**
 * From the last approval to submission, and what an idle `run` costs: a 2-of-3 DAO as real processes on loopback.
 *
 *   npm run build && npm run bench:latency [-- --node PATH --main FILE]
 *
 * It reads /proc, so it needs Linux. It exits non-zero if a target is missed.
 */
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Chain } from '../../sdk/chain/chain.ts';
import { openMember } from '../../sdk/wallet/home.ts';
import { PASSPHRASE, Sandbox, type User } from '../../test/support/cli.ts';
import { startAnvil } from '../../test/support/nodes.ts';
import { startProxy } from '../../test/support/proxy.ts';

const PAYMENTS = 9;
const GIVE_UP_MS = 60_000;
const SETTLE_SECONDS = 20;
const IDLE_SECONDS = 30;
const TARGET = { latencyMs: 1000, idleMegabytes: 150 };
/** Linux counts a process's time in hundredths of a second. */
const TICKS_PER_SECOND = 100;

const { node: runtime, main } = parseArgs({
  options: {
    node: { type: 'string', default: process.execPath },
    main: { type: 'string', default: 'dist/cli/main.js' },
  },
}).values;

function usage({ daemon }: User): { megabytes: number; cpuSeconds: number } {
  const read = (name: string): string => readFileSync(`/proc/${daemon!.child.pid}/${name}`, 'utf8');
  const [user, system] = read('stat').replace(/.*\) /s, '').split(' ').slice(11, 13).map(Number);
  const kibibytes = Number(/VmRSS:\s+(\d+)/.exec(read('status'))![1]);
  return { megabytes: (kibibytes * 1024) / 1e6, cpuSeconds: (user! + system!) / TICKS_PER_SECOND };
}

/** The worst of the members. */
async function measureIdle(users: User[]): Promise<{ megabytes: number; percent: number }> {
  await sleep(SETTLE_SECONDS * 1000);
  const before = users.map(usage);
  await sleep(IDLE_SECONDS * 1000);
  const after = users.map(usage);
  const seconds = after.map(({ cpuSeconds }, index) => cpuSeconds - before[index]!.cpuSeconds);
  return {
    megabytes: Math.max(...after.map(({ megabytes }) => megabytes)),
    percent: (100 * Math.max(...seconds)) / IDLE_SECONDS,
  };
}

function median(samples: number[]): number {
  return samples.toSorted((a, b) => a - b)[samples.length >> 1]!;
}

function spread(samples: number[]): string {
  return `median ${median(samples).toFixed(0)} ms, worst ${Math.max(...samples).toFixed(0)} ms`;
}

async function measure(sandbox: Sandbox, rpc: string, nextSubmission: () => Promise<number>): Promise<void> {
  const relay = await sandbox.relay();
  await sandbox.user('anyone').json('deploy', '--rpc', rpc);
  const { members, treasury } = await sandbox.dao('acme', 2, 3, relay, rpc);
  await (await Chain.connect({ urls: [rpc] })).request('anvil_setBalance', [treasury, '0xffffffffffffffff']);
  await Promise.all(members.map((user) => user.run()));
  const [proposer, approver] = await Promise.all(
    members.slice(0, 2).map(({ home }) => openMember({ home, passphrase: PASSPHRASE })),
  );

  /** A stealth payment, so that DSAG runs before the signing. */
  async function pay(approve: (id: string) => Promise<unknown>): Promise<number> {
    const { id } = await proposer!.pay({ to: proposer!.standingAddress(), amount: 1000n });
    await sleep(500);
    const started = performance.now();
    const submission = nextSubmission();
    await approve(id);
    // Reading the chain any sooner would take a core from the members.
    await Promise.race([submission, sleep(GIVE_UP_MS, undefined, { ref: false })]);
    await proposer!.wait(id, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    return (await submission) - started;
  }
  // The first also waits for the members to pair.
  await pay((id) => approver!.approve(id));
  const [fromApproval, fromCommand]: [number[], number[]] = [[], []];
  for (let payment = 0; payment < PAYMENTS; payment++) {
    fromApproval.push(await pay((id) => approver!.approve(id)));
    fromCommand.push(await pay((id) => members[1]!.json('approve', id)));
  }
  await Promise.all([proposer!.close(), approver!.close()]);
  console.log(`Last approval to submission:         ${spread(fromApproval)}`);
  console.log(`Starting \`approve\` to submission:    ${spread(fromCommand)}`);

  const { megabytes, percent } = await measureIdle(members);
  console.log(
    `Idle \`run\`:                          ${megabytes.toFixed(0)} MB, ${percent.toFixed(1)}% of a core`,
  );
  console.log(`Load average:                        ${loadavg()[0]!.toFixed(1)}`);
  if (median(fromApproval) >= TARGET.latencyMs || megabytes >= TARGET.idleMegabytes) process.exitCode = 1;
}

if (!existsSync(main)) throw new Error(`${main} does not exist. Run \`npm run build\` first.`);
const version = execFileSync(runtime, ['--version'], { encoding: 'utf8' }).trim();
console.log(`Node ${version} on ${cpus().length} cores of ${cpus()[0]?.model}`);

const sandbox = new Sandbox([runtime, resolve(main)]);
// A user's shell sets no compile cache.
delete sandbox.env.NODE_COMPILE_CACHE;
const node = await startAnvil(['--slots-in-an-epoch', '0']);
const proxy = await startProxy(node.url);
let onSubmission = (time: number): void => void time;
proxy.behaviour = {
  http({ calls }) {
    if (calls.some(({ method }) => method === 'eth_sendTransaction')) onSubmission(performance.now());
  },
};
try {
  await measure(sandbox, proxy.url, () => new Promise((resolve) => (onSubmission = resolve)));
} finally {
  await sandbox.close();
  await Promise.all([proxy.close(), node.stop()]);
}
