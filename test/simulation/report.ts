/** What a run of schedules has covered. */
import { SIDES, WORKLOADS, scheduleOf } from './schedule.ts';
import type { Outcome } from './simulation.ts';

export function totals(outcomes: Outcome[]): Map<string, number> {
  const sums = new Map<string, number>();
  for (const [event, count] of outcomes.flatMap(({ counts }) => Object.entries(counts)))
    sums.set(event, (sums.get(event) ?? 0) + count);
  return sums;
}

export function report(outcomes: Outcome[]): string {
  const sums = totals(outcomes);
  const events = [...sums.keys()].sort();
  const tables = events.flatMap((event) => /^write (?!refused)(.*)/.exec(event)?.[1] ?? []);
  const counts = (table: string): number[] =>
    ['write', ...SIDES].map((what) => sums.get(`${what} ${table}`) ?? 0);
  const missed = tables.filter((table) => counts(table).includes(0));
  return [
    row('Table', 'writes', 'crash before', 'crash after'),
    ...tables.map((table) => row(table, ...counts(table))),
    missed.length > 0
      ? `Not crashed on both sides: ${missed.join(', ')}.`
      : `All ${tables.length} were crashed on both sides.`,
    '',
    row('Workload', 'schedules', 'writes', 'crashed at', 'crash points'),
    ...WORKLOADS.map((name) =>
      row(name, ...positions(outcomes.filter(({ seed }) => scheduleOf(seed).workload === name))),
    ),
    '',
    ...events
      .filter((event) => !/^(write (?!refused)|before |after )/.test(event))
      .map((event) => row(event, sums.get(event))),
  ].join('\n');
}

/**
 * Faults add writes, so a workload's own are those of its shortest run: member by member, the first so many.
 * One counts as crashed at if some schedule crashed just before it and another just after it.
 */
function positions(outcomes: Outcome[]): number[] {
  const passed = outcomes.filter(({ failure }) => !failure);
  let [writes, crashed, points] = [0, 0, 0];
  for (const seat of passed[0]?.seats.keys() ?? []) {
    const runs = passed.map(({ seats }) => seats[seat]);
    const own = Math.min(...runs.map((run) => run.writes));
    const hits = new Set(runs.flatMap(({ crash }) => (crash ? `${crash.side} ${crash.write}` : [])));
    for (let write = 1; write <= own; write++)
      crashed += Number(SIDES.every((side) => hits.has(`${side} ${write}`)));
    writes += own;
    points += hits.size;
  }
  return [outcomes.length, writes, crashed, points];
}

function row(name: string, ...cells: (string | number)[]): string {
  return name.padEnd(34) + cells.map((cell) => String(cell).padStart(14)).join('');
}
