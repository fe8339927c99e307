/** Real NATS servers on loopback. They need `nats-server` (2.9 or later) on the PATH or in /usr/sbin. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { sleep } from '../../sdk/time.ts';

export interface Cluster {
  /** Every node, comma-separated. */
  url: string;
  /** Ends node `index` (from 0) with SIGKILL. */
  kill(index: number): Promise<void>;
  /** Starts a killed node again, on the same ports and data. */
  revive(index: number): Promise<void>;
  stop(): Promise<void>;
}

/** `config` is added to each node's configuration file. One node alone is not clustered. */
export async function startCluster({ nodes = 3, config = '' } = {}): Promise<Cluster> {
  const directory = mkdtempSync(join(tmpdir(), 'dao2-nats-'));
  const ports = await freePorts(3 * nodes);
  const [clients, routes, monitors] = [0, 1, 2].map((kind) => ports.slice(kind * nodes, (kind + 1) * nodes));
  const processes = new Map<number, ChildProcess>();

  async function revive(index: number): Promise<void> {
    const file = join(directory, `${index}.conf`);
    const peers = routes.map((port) => `"nats://127.0.0.1:${port}"`).join(', ');
    const lines = [
      `server_name: node${index}`,
      `listen: "127.0.0.1:${clients[index]}"`,
      `http: "127.0.0.1:${monitors[index]}"`,
      `jetstream { store_dir: "${join(directory, String(index))}", max_file_store: 50GB }`,
      nodes > 1 ? `cluster { name: dao2, listen: "127.0.0.1:${routes[index]}", routes: [${peers}] }` : '',
      config,
    ];
    writeFileSync(file, lines.join('\n'));
    const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
    const child = spawn('nats-server', ['--config', file], { env, stdio: ['ignore', 'ignore', 'pipe'] });
    let log = '';
    child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-2000)));
    await once(child, 'spawn').catch(() => {
      throw new Error('These tests need nats-server. On Debian: apt-get install nats-server');
    });
    processes.set(index, child);
    for (let attempt = 0; !(await isHealthy(monitors[index])); attempt++) {
      if (child.exitCode !== null || attempt > 600) throw new Error(`nats-server did not start:\n${log}`);
      await sleep(100);
    }
  }

  async function kill(index: number): Promise<void> {
    const child = processes.get(index);
    processes.delete(index);
    if (child?.exitCode === null && child.kill('SIGKILL')) await once(child, 'exit');
  }

  async function stop(): Promise<void> {
    await Promise.all([...processes.keys()].map(kill));
    rmSync(directory, { recursive: true, force: true });
  }

  await Promise.all(clients.map((_, index) => revive(index))).catch(async (error) => {
    await stop();
    throw error;
  });
  return { url: clients.map((port) => `nats://127.0.0.1:${port}`).join(','), kill, revive, stop };
}

function isHealthy(port: number): Promise<boolean> {
  return fetch(`http://127.0.0.1:${port}/healthz`).then(
    (response) => response.ok,
    () => false,
  );
}

/** The nodes must know each other's ports before any of them starts. */
async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}
