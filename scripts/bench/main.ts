/** `npm run bench [-- [--json] [--write] [SECTION...]]`. docs/performance.md gives the method. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { curve } from '../../sdk/crypto/curve.ts';
import { messageOf } from '../../sdk/errors.ts';
import { bytes } from './bytes.ts';
import { core, depth } from './figures.ts';
import { loadPeer, PEER_PACKAGE } from './peer.ts';
import { svg } from './plot.ts';
import { markdown, type Report, targetTable } from './report.ts';
import { signing } from './signing.ts';
import { full, noble } from './transfer.ts';

const SECTIONS = new Map<string, () => Report | Promise<Report>>(
  Object.entries({ signing, core, full, bytes, depth, noble }),
);
const USAGE = `Usage: npm run bench -- [--json] [--write] [${[...SECTIONS.keys()].join(' | ')}]...`;
const PAGE = new URL('../../docs/performance.md', import.meta.url);
const PLOTS = new URL('../../docs/images/', import.meta.url);

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    options: { json: { type: 'boolean' }, write: { type: 'boolean' }, help: { type: 'boolean' } },
    allowPositionals: true,
  });
  if (values.help) return console.log(USAGE);
  const unknown = positionals.find((name) => !SECTIONS.has(name));
  if (unknown !== undefined) throw new Error(`There is no section "${unknown}".`);
  if (values.write && (positionals.length > 0 || curve.name === 'noble' || !loadPeer())) {
    throw new Error(
      `The page's figures come from one whole run on libsecp256k1, with ${PEER_PACKAGE} installed in the ` +
        'folder that DAO2_BENCH_PEER names. Set that up, or leave out --write.',
    );
  }

  const report: Report = { tables: [], targets: [], plots: [] };
  for (const name of positionals.length > 0 ? positionals : SECTIONS.keys()) {
    console.error(`Measuring: ${name}`);
    const { tables, targets, plots } = await SECTIONS.get(name)!();
    report.tables.push(...tables);
    report.targets.push(...targets);
    report.plots.push(...plots);
  }

  const machine = `${cpus()[0]?.model.trim()}, ${cpus().length} cores, ${process.platform} ${process.arch}, Node ${process.versions.node}, ${curve.name}, load average ${loadavg()[0]!.toFixed(1)}`;
  const blocks = new Map([
    ['machine', `Measured on ${machine}.`],
    ...[...report.tables, targetTable(report.targets)].map((table) => [table.id, markdown(table)] as const),
  ]);
  if (values.json) console.log(JSON.stringify({ machine, tables: report.tables, targets: report.targets }));
  else
    console.log(
      [...blocks].map(([id, text]) => `## ${id}\n\n${text}\n`).join('\n') +
        "\nTimes are in ms. The paper's figures are in brackets.",
    );
  if (values.write) write(blocks, report);
}

/** Replaces what stands between `<!-- bench:ID -->` and `<!-- /bench -->`, and leaves the rest of the page alone. */
function write(blocks: Map<string, string>, { plots }: Report): void {
  let page = readFileSync(PAGE, 'utf8');
  for (const [id, text] of blocks) {
    const place = new RegExp(`<!-- bench:${id} -->.*?<!-- /bench -->`, 's');
    if (!place.test(page)) throw new Error(`docs/performance.md has no place for "${id}". Add its markers.`);
    page = page.replace(place, () => `<!-- bench:${id} -->\n\n${text}\n\n<!-- /bench -->`);
  }
  writeFileSync(PAGE, page);
  mkdirSync(PLOTS, { recursive: true });
  for (const plot of plots) writeFileSync(new URL(`bench-${plot.id}.svg`, PLOTS), svg(plot));
}

await main().catch((error: unknown) => {
  console.error(`${messageOf(error)}\n${USAGE}`);
  process.exitCode = 1;
});
