/** Bundles the console's page into dist/console/page/, where its server looks for it. */
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const BUNDLED = ['preact', 'uqr'];

const path = (name: string): string => fileURLToPath(new URL(`../${name}`, import.meta.url));

await build({
  entryPoints: ['index.html', 'icon.svg', 'main.tsx', 'style.css'].map((name) =>
    path(`sdk/console/page/${name}`),
  ),
  outdir: path('dist/console/page'),
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  format: 'esm',
  target: 'es2022',
  minify: true,
  logLevel: 'warning',
});

const notices = BUNDLED.map(
  (name) => `${name}\n\n${readFileSync(path(`node_modules/${name}/LICENSE`), 'utf8')}`,
);
writeFileSync(path('dist/console/page/LICENSES.txt'), notices.join('\n\n'));
