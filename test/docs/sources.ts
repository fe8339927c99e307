/** Compiles and runs the docs' code against sdk/, so that no build is needed. test/package uses the real package. */
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import ts from 'typescript';
import { ENTRIES } from '../package/surface.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const sourceOf = (entry: string): string => join(ROOT, `sdk/${ENTRIES[entry]}.ts`);

/** A file that exists only for the compiler. It is in the checkout, so that it finds ethers. */
export const GUIDE = join(ROOT, 'docs/sdk.md.ts');

export function compileWithSources(guide: string): ts.Program {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT);
  options.paths = Object.fromEntries(Object.keys(ENTRIES).map((entry) => [entry, [sourceOf(entry)]]));
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => (file === GUIDE ? guide : ts.sys.readFile(file));
  return ts.createProgram([GUIDE, ...Object.keys(ENTRIES).map(sourceOf)], options, host);
}

/** Runs a program in a folder and a process of its own, which must end by itself. Returns its stdout. */
export async function runWithSources(code: string, rpc: string): Promise<string> {
  const cwd = mkdtempSync(join(tmpdir(), 'dao2-docs-'));
  const resolve = (name: string) =>
    name in ENTRIES ? pathToFileURL(sourceOf(name)).href : import.meta.resolve(name);
  writeFileSync(
    join(cwd, 'example.mjs'),
    code.replace(/ from '([^']+)';/g, (_, name) => ` from '${resolve(name)}';`),
  );
  try {
    const options = { cwd, env: { ...process.env, RPC_URL: rpc }, timeout: 100_000 };
    return (await promisify(execFile)(process.execPath, ['example.mjs'], options)).stdout;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
