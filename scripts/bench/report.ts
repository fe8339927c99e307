/** What a section of the benchmark gives back, and how that becomes text. */
import type { Plot } from './plot.ts';

/** A pair is our figure and then the paper's. `null` was not measured. */
export type Cell = string | number | [ours: number, paper: number] | null;

export interface Table {
  /** Names the table's place in docs/performance.md. */
  id: string;
  columns: string[];
  rows: Cell[][];
}

export interface Target {
  what: string;
  target: string;
  measured: string;
  /** `null` where the peer is not installed. */
  met: boolean | null;
}

export interface Report {
  tables: Table[];
  targets: Target[];
  plots: Plot[];
}

/** Three significant digits, but whole numbers in full. */
export function figure(value: number): string {
  if (Number.isInteger(value) || value >= 100) return Math.round(value).toLocaleString('en-US');
  return value.toPrecision(3);
}

export function atMost(what: string, limit: number, value: number, unit: string): Target {
  return {
    what,
    target: `at most ${figure(limit)} ${unit}`,
    measured: `${figure(value)} ${unit}`,
    met: value <= limit,
  };
}

export function targetTable(targets: Target[]): Table {
  const verdict = (met: boolean | null): Cell => (met === null ? null : met ? 'yes' : '**no**');
  return {
    id: 'targets',
    columns: ['What', 'Target', 'Measured', 'Met'],
    rows: targets.map(({ what, target, measured, met }) => [what, target, measured, verdict(met)]),
  };
}

export function markdown({ columns, rows }: Table): string {
  const lines = [columns, ...rows.map((row) => row.map(text))];
  const widths = columns.map((_, x) => Math.max(3, ...lines.map((line) => line[x]!.length)));
  const numeric = columns.map((_, x) => rows.every((row) => typeof row[x] !== 'string'));
  const rule = widths.map((width, x) => '-'.repeat(width - 1) + (numeric[x] ? ':' : '-'));
  const pad = (cell: string, x: number): string =>
    numeric[x] ? cell.padStart(widths[x]!) : cell.padEnd(widths[x]!);
  return [lines[0]!, rule, ...lines.slice(1)].map((line) => `| ${line.map(pad).join(' | ')} |`).join('\n');
}

function text(cell: Cell): string {
  if (cell === null) return '–';
  if (Array.isArray(cell)) return `${figure(cell[0])} (${cell[1].toLocaleString('en-US')})`;
  return typeof cell === 'number' ? figure(cell) : cell;
}
