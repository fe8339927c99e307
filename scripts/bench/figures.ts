/** The paper's four figures of time: modules, phases, the single-user baseline and depth. */
import { randomBytes } from '@noble/hashes/utils.js';
import { deriveChild, type ExtendedKey } from '../../sdk/protocol/dkd.ts';
import { coreTasks, singleUserTask } from './core.ts';
import { compare } from './measure.ts';
import { DEPTHS, PAPER_BASELINE, PAPER_DEPTH_TIMES, PAPER_TIMES, SIZES, THRESHOLD } from './paper.ts';
import type { Plot } from './plot.ts';
import { atMost, type Cell, figure, type Report, type Table } from './report.ts';
import { generateKeys } from './workloads.ts';

type Part = keyof typeof PAPER_TIMES;

const MODULES = { dkd: 'DKD', sender: 'DSAG sender', receiver: 'DSAG receiver', ecdsa: 'ECDSA check' };
const PHASES = { phase1: 'Phase I', phase2: 'Phase II', total: 'Total' };

export function core(): Report {
  const times = SIZES.map((n) => compare(coreTasks(generateKeys(THRESHOLD, n), generateKeys(THRESHOLD, n))));
  const at = (n: number): Record<Part, number> => times[SIZES.indexOf(n)]!;

  const bySize = (id: string, title: string, names: Partial<Record<Part, string>>): [Table, Plot] => {
    const parts = Object.entries(names) as [Part, string][];
    return [
      {
        id,
        columns: ['n', ...parts.map(([, name]) => name)],
        rows: SIZES.map((n, i) => [n, ...parts.map(([part]): Cell => [at(n)[part], PAPER_TIMES[part][i]!])]),
      },
      {
        id,
        title,
        xLabel: 'Members, n',
        yLabel: 'ms',
        x: SIZES,
        series: parts.flatMap(([part, name], colour) => [
          { name: `${name}, dao2`, colour, values: SIZES.map((n) => at(n)[part]) },
          { name: `${name}, paper`, colour, values: PAPER_TIMES[part], theirs: true },
        ]),
      },
    ];
  };

  const figures = [
    bySize('modules', 'Cost of each module', MODULES),
    bySize('phases', 'The two phases', PHASES),
    baseline(at),
  ];
  return {
    tables: figures.map(([table]) => table),
    plots: figures.map(([, plot]) => plot),
    targets: [atMost("The paper's core, n = 7", 4, at(7).total, 'ms')],
  };
}

function baseline(at: (n: number) => Record<Part, number>): [Table, Plot] {
  const { single } = compare({ single: singleUserTask() });
  const { singleUser, sizes, core, ecdsa } = PAPER_BASELINE;
  return [
    {
      id: 'baseline',
      columns: ['n', 'Stealth payment', 'ECDSA check'],
      rows: [
        [1, [single, singleUser], null],
        ...sizes.map((n, i): Cell[] => [n, [at(n).total, core[i]!], [at(n).ecdsa, ecdsa[i]!]]),
      ],
    },
    {
      id: 'baseline',
      title: 'Against a single user',
      xLabel: 'Members, n',
      yLabel: 'ms',
      x: ['1 (single user)', ...sizes.map(String)],
      series: [
        { name: 'Payment, dao2', colour: 0, values: [single, ...sizes.map((n) => at(n).total)] },
        { name: 'Payment, paper', colour: 0, values: [singleUser, ...core], theirs: true },
        { name: 'ECDSA check, dao2', colour: 3, values: [null, ...sizes.map((n) => at(n).ecdsa)] },
        { name: 'ECDSA check, paper', colour: 3, values: [null, ...ecdsa], theirs: true },
      ],
    },
  ];
}

/** One more step of DKD by each of seven members, at each depth of one lineage. */
export function depth(): Report {
  const dao = generateKeys(THRESHOLD, 7);
  const lineage: ExtendedKey[] = [dao];
  while (lineage.length < Math.max(...DEPTHS)) lineage.push(deriveChild(lineage.at(-1), randomBytes(16)));
  const tag = randomBytes(16);
  const step = (k: number) => () => dao.members.map(() => deriveChild(lineage[k - 1]!, tag));
  const medians = compare(Object.fromEntries(DEPTHS.map((k) => [k, step(k)])), 41);
  const times = DEPTHS.map((k) => medians[k]!);
  const spread = 100 * (Math.max(...times) / Math.min(...times) - 1);
  return {
    tables: [
      {
        id: 'depth',
        columns: ['Depth', 'DKD'],
        rows: DEPTHS.map((k, i) => [k, [times[i]!, PAPER_DEPTH_TIMES[i]!]]),
      },
    ],
    // The paper calls its own spread of 10% flat.
    targets: [
      {
        what: 'DKD at depth 1 to 1,000',
        target: 'flat, within 10%',
        measured: `within ${figure(spread)}%`,
        met: spread <= 10,
      },
    ],
    plots: [
      {
        id: 'depth',
        title: 'DKD against depth, n = 7',
        xLabel: 'Depth',
        yLabel: 'ms',
        x: DEPTHS,
        logX: true,
        series: [
          { name: 'dao2', colour: 0, values: times },
          { name: 'Paper', colour: 0, values: PAPER_DEPTH_TIMES, theirs: true },
        ],
      },
    ],
  };
}
