/** Compiles sdk/crypto/kernel/*.as into sdk/crypto/kernel.generated.ts. Run it with `npm run kernel`. */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import asc, { type MemoryStream } from 'assemblyscript/asc';

const SOURCES = new URL('../sdk/crypto/kernel/', import.meta.url);
export const GENERATED = new URL('../sdk/crypto/kernel.generated.ts', import.meta.url);

/** The text of the generated file. */
export async function buildKernel(): Promise<string> {
  // The compiler wants `.ts`. On disk the sources are `.as`, so that no TypeScript tool takes them for its own.
  const sources = readdirSync(SOURCES).map((name): [string, string] => [
    name.replace(/\.as$/, '.ts'),
    readFileSync(new URL(name, SOURCES), 'utf8'),
  ]);
  const { error, stderr, binary } = await asc.compileString(Object.fromEntries(sources), {
    optimizeLevel: 3,
    shrinkLevel: 0,
    runtime: 'stub',
    noAssert: true,
  });
  if (error || !binary)
    throw new Error(`The kernel does not compile:\n${(stderr as MemoryStream).toString()}`);
  return [
    '// Generated from sdk/crypto/kernel/*.as by `npm run kernel`. Do not edit.',
    `export const KERNEL_BASE64: string =\n  '${Buffer.from(binary).toString('base64')}';\n`,
  ].join('\n');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(GENERATED, await buildKernel());
