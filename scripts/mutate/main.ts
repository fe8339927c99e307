/**
 * `npm run mutate [-- WORD...]`: removes each check of sdk/crypto and sdk/protocol in turn, and each input of each
 * hash, in a temporary copy, and requires a test to fail. With WORDs, only the mutants whose line has one of them.
 *
 * The wire snapshot fails on almost any change, so it may catch a missing hash input but never a missing check.
 */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { setPriority, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findMutants, type Mutant } from './mutants.ts';
import { REDUNDANT } from './redundant.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SNAPSHOT = 'test/protocol/wire.test.ts';

/** Which tests to try first for a source file. It only saves time: a survivor has faced them all. */
const LIKELY: [source: RegExp, tests: RegExp][] = [
  [/ecdsa\/(sign|peers)/, /ecdsa\/sign/],
  [/ecdsa\/pairing/, /ecdsa\/(pairing|sign)/],
  [/ecdsa\//, /ecdsa\/(ot|sign)/],
  [/crypto\/(curve|point\.|native)/, /curve\.test/],
  [/crypto\/(scalar|hash\.|dleq|schnorr|shamir)/, /primitives/],
  [/crypto\//, /shapes|kernel/],
  [/dkd|index/, /derivation/],
  [/dealing|commitments|dkg/, /dkg/],
  [/dsag|terms|stealth/, /dsag/],
  [/reshare/, /reshare/],
  [/session/, /round|dkg|dsag/],
];

setPriority(10);
const sandbox = mkdtempSync(join(tmpdir(), 'dao2-mutate-'));
process.on('exit', () => rmSync(sandbox, { recursive: true, force: true }));
for (const path of ['sdk', 'scripts', 'test', 'package.json'])
  cpSync(join(ROOT, path), join(sandbox, path), { recursive: true });
symlinkSync(join(ROOT, 'node_modules'), join(sandbox, 'node_modules'));

const tests = filesIn('test', /\.test\.ts$/).filter((file) => file !== SNAPSHOT);
if (!passes([...tests, SNAPSHOT]))
  throw new Error('The tests fail before any mutation. Run `npm test` and fix them.');

const words = process.argv.slice(2);
const mutants = filesIn('sdk', /(?<!generated)\.ts$/)
  .flatMap((file) => findMutants(file, readFileSync(join(sandbox, file), 'utf8')))
  .filter((mutant) => words.length === 0 || words.some((word) => describe(mutant).includes(word)));

const counts = new Map<string, number>();
for (const [index, mutant] of mutants.entries()) {
  const verdict = verdictOn(mutant);
  const category = `${mutant.kind}s ${verdict}`;
  counts.set(category, (counts.get(category) ?? 0) + 1);
  console.log(`${index + 1}/${mutants.length} ${verdict}: ${describe(mutant)}`);
  if (verdict === 'SURVIVED') process.exitCode = 1;
}
for (const [category, count] of [...counts].sort()) console.log(`${category}: ${count}`);

function filesIn(top: string, pattern: RegExp): string[] {
  return [`${top}/crypto`, `${top}/protocol`]
    .flatMap((folder) =>
      readdirSync(join(sandbox, folder), { recursive: true, encoding: 'utf8' }).map(
        (name) => `${folder}/${name}`,
      ),
    )
    .filter((file) => pattern.test(file))
    .sort();
}

function describe({ file, line, from, to }: Mutant): string {
  return `${file}:${line} ${from.slice(0, 100)} -> ${to}`;
}

/** A run that hangs is stopped, and has failed. */
function passes(files: string[]): boolean {
  const mocha = join(ROOT, 'node_modules/mocha/bin/mocha.js');
  const env = { ...process.env, NODE_COMPILE_CACHE: join(sandbox, 'cache'), UPDATE_SNAPSHOTS: '' };
  const args = [mocha, '--bail', '--timeout', '0', ...files];
  return (
    files.length === 0 ||
    spawnSync(process.execPath, args, { cwd: sandbox, env, stdio: 'ignore', timeout: 600_000 }).status === 0
  );
}

function verdictOn(mutant: Mutant): 'caught' | 'redundant' | 'SURVIVED' {
  const { file, start, end, to } = mutant;
  const path = join(sandbox, file);
  const original = readFileSync(path, 'utf8');
  const likely = LIKELY.find(([source]) => source.test(file))?.[1] ?? new RegExp(basename(file, '.ts'));
  const stages = [
    mutant.kind === 'binding' ? [SNAPSHOT] : [],
    tests.filter((test) => likely.test(test)),
    tests.filter((test) => !likely.test(test)),
  ];
  writeFileSync(path, original.slice(0, start) + to + original.slice(end));
  const survived = stages.every(passes);
  writeFileSync(path, original);
  if (!survived) return 'caught';
  return REDUNDANT.some((known) => file.endsWith(known.file) && mutant.from === known.check)
    ? 'redundant'
    : 'SURVIVED';
}
