import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { build } from 'esbuild';

const SDK = fileURLToPath(new URL('../../sdk', import.meta.url));

/** The gzipped size in kB, beside ethers. An import of anything of Node's fails the build. */
async function weigh(contents: string): Promise<number> {
  const { outputFiles, warnings } = await build({
    stdin: { contents, resolveDir: SDK },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['ethers'],
    write: false,
    logLevel: 'silent',
  });
  expect(warnings).to.deep.equal([]);
  expect(outputFiles[0].text).not.to.match(/\bBuffer\.(from|alloc|concat)\(|[^.\w]process\.\w/);
  return gzipSync(outputFiles[0].contents).length / 1000;
}

describe('browser bundles, with no Node polyfill', () => {
  const budgets = [
    ["export { payInvoice } from './index.ts'", 35],
    ["export * from './index.ts'", 100],
    ["export * from './index.ts'; export * from './wallet/index.ts'", 150],
    ["export * from './protocol/index.ts'; export * from './testing/index.ts'", 60],
  ] as const;

  for (const [source, budget] of budgets) {
    it(`${source}: at most ${budget} kB gzipped`, async function () {
      const size = await weigh(source);
      this.test.title += ` (${size.toFixed(1)})`;
      expect(size).to.be.at.most(budget);
    });
  }
});
