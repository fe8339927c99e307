/** The package as its users get it: made from a copy of the checkout, and installed outside it by Node 20. */
import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** The first is the oldest that `engines` allows. */
export const NODE_VERSIONS = ['20.19.0', '22', '24'];
export const OLDEST = NODE_VERSIONS[0];

const INSTALL_FLAGS = ['--prefer-offline', '--no-audit', '--no-fund'];

const work = mkdtempSync(join(tmpdir(), 'dao2-package-'));
process.once('exit', () => rmSync(work, { recursive: true, force: true }));

/** Without what `npm run` added, which would lead back to the checkout and its Node. */
const environment = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_local_prefix|node)|DAO2_|NODE$)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.startsWith(join(ROOT, 'node_modules')))
    .join(delimiter),
};

/** Runs a command with that version as `node`, and returns its stdout. */
export async function run(
  [command, ...args]: string[],
  { cwd, node, env = {} }: { cwd: string; node?: string; env?: Record<string, string> },
): Promise<string> {
  const PATH = node ? `${await nodeFolder(node)}${delimiter}${environment.PATH}` : environment.PATH;
  const options = { cwd, env: { ...environment, ...env, PATH }, timeout: 600_000 };
  return (await promisify(execFile)(command, args, options)).stdout;
}

function once<T>(make: (key: string) => Promise<T>): (key?: string) => Promise<T> {
  const made = new Map<string, Promise<T>>();
  return (key = '') => made.get(key) ?? made.set(key, make(key)).get(key);
}

/** Makes a project, and installs one package into it. */
async function project(name: string, spec: string, node?: string, fields: object = {}): Promise<string> {
  const cwd = join(work, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, type: 'module', ...fields }));
  await run(['npm', 'install', ...INSTALL_FLAGS, spec], { cwd, node });
  return cwd;
}

const nodeFolder = once(async (version) => {
  if (process.versions.node.startsWith(`${version}.`)) return dirname(process.execPath);
  const folder = await project(`node-${version}`, `node@${version}`, undefined, {
    allowScripts: { node: true },
  });
  return join(folder, 'node_modules/node/bin');
});

/** A repository of the checkout as it is now, committed or not, without what git ignores. */
const repository = once(async () => {
  const cwd = join(work, 'repository');
  const list = ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const files = (await run(list, { cwd: ROOT })).split('\0');
  for (const file of files.filter((file) => file && existsSync(join(ROOT, file))))
    cpSync(join(ROOT, file), join(cwd, file));
  const author = [
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'commit.gpgsign=false',
  ];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '-m', 'Snapshot']])
    await run(['git', ...args, ...(args[0] === 'add' ? [] : ['--quiet'])], { cwd });
  return cwd;
});

async function clone(name: string): Promise<string> {
  await run(['git', 'clone', '--quiet', await repository(), name], { cwd: work });
  return join(work, name);
}

/** A clone in which `npm ci` has run. */
export const freshClone = once(async () => {
  const cwd = await clone('fresh');
  await run(['npm', 'ci', ...INSTALL_FLAGS], { cwd, node: OLDEST });
  return cwd;
});

/** What `npm pack` makes, in a clone whose dist/ holds a file from an earlier build. */
export const tarball = once(async () => {
  const cwd = await clone('packed');
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  mkdirSync(join(cwd, 'dist'));
  writeFileSync(join(cwd, 'dist/stale.js'), '');
  await run(['npm', 'pack'], { cwd, node: OLDEST });
  return join(
    cwd,
    readdirSync(cwd).find((file) => file.endsWith('.tgz')),
  );
});

/** A project that has installed dao2 and nothing else, from `tarball` or `git`. */
export const consumer = once(async (source) =>
  project(source, source === 'git' ? `git+${pathToFileURL(await repository())}` : await tarball(), OLDEST),
);
