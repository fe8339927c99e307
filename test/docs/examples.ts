/** The code in the docs, exactly as a reader would copy it. */
import { existsSync, readFileSync } from 'node:fs';
import ts from 'typescript';

const path = (name: string): URL => new URL(`../../${name}`, import.meta.url);

export const read = (name: string): string => readFileSync(path(name), 'utf8');

function codeBlocks(name: string): string[] {
  return [...read(name).matchAll(/^```[jt]s\n(.*?)^```$/gms)].map(([, code]) => code);
}

/** The README's first example, as JavaScript. */
export function readmeExample(): string {
  if (!existsSync(path('README.md'))) return read('examples/quickstart.mjs');
  const [example] = codeBlocks('README.md');
  if (!example) throw new Error('README.md has no js or ts block.');
  return toJavaScript(example);
}

/** The guide's examples, which are one TypeScript program from top to bottom. */
export function guideProgram(): string {
  return codeBlocks('docs/sdk.md').join('\n');
}

export function toJavaScript(code: string): string {
  const compilerOptions = { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ES2022 };
  return ts.transpileModule(code, { compilerOptions }).outputText;
}
