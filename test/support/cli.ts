/** The `dao2` command as real processes, with their homes in one temporary directory. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type OnLoadResult } from 'esbuild';
import { sleep } from '../../sdk/time.ts';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- whatever a command printed
export type Json = any;
type Environment = Record<string, string | undefined>;

export interface Ended {
  code: number | null;
  stdout: string;
  stderr: string;
}

export const PASSPHRASE = 'grüne Laterne 41';
/** Every process shares the one build, and the one compilation of it, that are kept here. */
const CACHE = fileURLToPath(new URL('../../node_modules/.cache/dao2-cli', import.meta.url));
export const MAIN = await buildCommand();

/** The tests start the command over a hundred times, and a bundle starts in half the time that its modules do. */
async function buildCommand(): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('../../sdk/cli/main.ts', import.meta.url))],
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    external: ['commander', 'libsql', 'ws', '@nats-io/*', 'csv-*'],
    outdir: CACHE,
    outExtension: { '.js': '.mjs' },
    entryNames: '[name]-[hash]',
    write: false,
    plugins: [{ name: 'keep-locations', setup: (builder) => builder.onLoad({ filter: /\.ts$/ }, locate) }],
  });
  mkdirSync(CACHE, { recursive: true });
  // Names come from contents, so workers that build at once write the same files.
  for (const { path, contents } of outputFiles.filter(({ path }) => !existsSync(path))) {
    writeFileSync(`${path}.${process.pid}`, contents);
    renameSync(`${path}.${process.pid}`, path);
  }
  return outputFiles.find(({ path }) => basename(path).startsWith('main-'))!.path;
}

/** A module that finds files beside itself must still find them. */
function locate({ path }: { path: string }): OnLoadResult {
  const url = JSON.stringify(pathToFileURL(path).href);
  return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url), loader: 'ts' };
}

export class Process {
  readonly child: ChildProcess;
  readonly ended: Promise<Ended>;
  stdout = '';
  stderr = '';

  constructor([program, ...words]: string[], cwd: string, env: Environment) {
    this.child = spawn(program!, words, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
    const kill = (): void => void this.child.kill('SIGKILL');
    process.setMaxListeners(0).once('exit', kill);
    this.child.once('exit', () => process.off('exit', kill));
    this.child.stdout!.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    this.child.stderr!.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    this.ended = once(this.child, 'close').then(([code]) => ({
      code,
      stdout: this.stdout,
      stderr: this.stderr,
    }));
  }

  /** Waits for the process to print this. */
  async printed(pattern: RegExp, stream: 'stdout' | 'stderr' = 'stderr'): Promise<void> {
    let over = false;
    void this.ended.then(() => (over = true));
    for (const deadline = Date.now() + 180_000; !pattern.test(this[stream]); await sleep(5)) {
      if (over || Date.now() > deadline) throw new Error(`It never printed ${pattern}:\n${this.stderr}`);
    }
  }

  /** The one object of a command that stays up. */
  async ready(): Promise<Json> {
    await this.printed(/\n/, 'stdout');
    const result = JSON.parse(this.stdout);
    if (result.error) throw new Error(result.error.message);
    return result;
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Ended> {
    this.child.kill(signal);
    return this.ended;
  }
}

/** Someone at a shell, with a home of their own. */
export class User {
  readonly home: string;
  readonly name: string;
  /** Added to the environment of this user's commands. */
  env: Environment = {};
  card = '';
  daemon: Process | undefined;
  readonly #sandbox: Sandbox;

  constructor(sandbox: Sandbox, name: string) {
    this.#sandbox = sandbox;
    this.name = name;
    this.home = sandbox.path(name);
  }

  start(...words: string[]): Process {
    return this.#sandbox.start([...words, '--home', this.home], this.env);
  }

  /** Runs a command that must succeed, and returns its object. */
  async json(...words: string[]): Promise<Json> {
    const { code, stdout, stderr } = await this.start(...words, '--json').ended;
    if (code !== 0) throw new Error(`${this.name}'s \`${words[0]}\` failed:\n${stderr}`);
    return JSON.parse(stdout);
  }

  /** Runs a command that must succeed, as a person would, and returns its stdout. */
  async text(...words: string[]): Promise<string> {
    const { code, stdout, stderr } = await this.start(...words).ended;
    if (code !== 0) throw new Error(`${this.name}'s \`${words[0]}\` failed:\n${stderr}`);
    return stdout;
  }

  /** Runs a command that must fail with this code, on both streams, and returns its message. */
  async fails(expected: string, ...words: string[]): Promise<string> {
    const { code, stdout, stderr } = await this.start(...words, '--json').ended;
    const { error } = JSON.parse(stdout);
    if (code === 1 && error?.code === expected && stderr.includes(error.message)) return error.message;
    throw new Error(`Expected ${expected}, and got exit code ${code} with ${stdout}${stderr}`);
  }

  async init(): Promise<this> {
    this.card = (await this.json('init', '--name', this.name)).card;
    return this;
  }

  run(...words: string[]): Promise<Json> {
    return (this.daemon = this.start('run', '--json', ...words)).ready();
  }

  /** Repeats `outputs` until it shows one with these fields. */
  async output(like: Record<string, string>): Promise<Json> {
    const matches = (output: Json): boolean =>
      Object.entries(like).every(([key, value]) => output[key] === value);
    for (const deadline = Date.now() + 120_000; ; await sleep(500)) {
      const { outputs } = await this.json('outputs');
      if (outputs.some(matches)) return outputs.find(matches);
      if (Date.now() > deadline) throw new Error(`No such output among ${JSON.stringify(outputs)}`);
    }
  }
}

export interface CliDao {
  members: User[];
  publicKey: string;
  treasury: string;
}

export class Sandbox {
  readonly directory = mkdtempSync(join(tmpdir(), 'dao2-cli-'));
  readonly env: Environment;
  readonly #command: string[];
  readonly #processes: Process[] = [];

  constructor(command = [process.execPath, MAIN]) {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('DAO2_'));
    const own = { HOME: this.directory, DAO2_PASSPHRASE: PASSPHRASE, NODE_COMPILE_CACHE: CACHE };
    this.env = { ...Object.fromEntries(inherited), ...own };
    this.#command = command;
  }

  /** All that any process has printed. */
  get transcript(): string {
    return this.#processes.map(({ stdout, stderr }) => stdout + stderr).join('');
  }

  path(name: string): string {
    return join(this.directory, name);
  }

  start(words: string[], env: Environment = {}): Process {
    const started = new Process([...this.#command, ...words], this.directory, { ...this.env, ...env });
    this.#processes.push(started);
    return started;
  }

  user(name: string): User {
    return new User(this, name);
  }

  async relay(name = 'relay'): Promise<string> {
    return (await this.user(name).start('relay', '--port', '0', '--json').ready()).url;
  }

  /** Its members are called NAME1, NAME2 and so on. None is running yet. */
  async dao(name: string, threshold: number, size: number, relay: string, rpc: string): Promise<CliDao> {
    const members = await Promise.all(
      Array.from({ length: size }, (_, index) => this.user(`${name}${index + 1}`).init()),
    );
    const flags = ['--name', name, '--threshold', String(threshold), '--relay', relay, '--rpc', rpc];
    const cards = members.map(({ card }) => card);
    const [{ publicKey, treasury }] = await Promise.all(
      members.map((user) => user.json('create', ...flags, ...cards)),
    );
    return { members, publicKey, treasury };
  }

  async close(): Promise<void> {
    await Promise.all(this.#processes.map((started) => started.stop('SIGKILL')));
    rmSync(this.directory, { recursive: true, force: true });
  }
}

/** The first user proposes and the others approve. Returns the proposal's details once it is executed. */
export async function carry([proposer, ...approvers]: User[], ...words: string[]): Promise<Json> {
  const { proposal } = await proposer!.json(...words);
  await Promise.all(approvers.map((user) => user.json('approve', proposal)));
  return (await proposer!.json('wait', proposal, '--timeout', '3m')).details;
}
