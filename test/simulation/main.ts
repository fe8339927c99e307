/** npm run simulate -- [--count 1000] [--first 0] [--repeat 1] [--workers 2] [--lanes 4] [--bail] */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { report } from './report.ts';
import { describeFailure, type Outcome } from './simulation.ts';

const { values } = parseArgs({
  options: {
    count: { type: 'string', default: '1000' },
    first: { type: 'string', default: '0' },
    repeat: { type: 'string', default: '1' },
    workers: { type: 'string', default: '2' },
    lanes: { type: 'string', default: '4' },
    bail: { type: 'boolean', default: false },
  },
});

function whole(name: 'count' | 'first' | 'repeat' | 'workers' | 'lanes', least = 1): number {
  if (/^\d{1,9}$/.test(values[name]) && Number(values[name]) >= least) return Number(values[name]);
  console.error(`--${name} takes a whole number, ${least} or more.`);
  process.exit(2);
}

const [count, first] = [whole('count'), whole('first', 0)];
const seeds = Array.from({ length: count * whole('repeat') }, (_, index) => first + (index % count));
const planned = seeds.length;
const outcomes: Outcome[] = [];
const started = Date.now();
const failed = (): number[] => outcomes.filter(({ failure }) => failure).map(({ seed }) => seed);
const progress = (): string =>
  `${outcomes.length} of ${planned} schedules ran in ${Math.round((Date.now() - started) / 1000)} s, and ${failed().length} failed`;

async function work(): Promise<number> {
  const worker = fork(new URL('worker.ts', import.meta.url), [String(whole('lanes'))]);
  worker.on('message', ({ outcome }: { outcome?: Outcome }) => {
    if (!outcome) return void worker.send({ seed: seeds.shift() ?? null });
    outcomes.push(outcome);
    if (outcome.failure) console.log(`${describeFailure(outcome)}\n`);
    if (outcome.failure && values.bail) seeds.length = 0;
    if (outcomes.length % 50 === 0) console.error(`${progress()}.`);
  });
  return (await once(worker, 'exit'))[0];
}

const exits = await Promise.all(Array.from({ length: whole('workers') }, work));
console.log(
  `${report(outcomes)}\n\n${progress()}${failed().length > 0 ? `: seeds ${failed().join(', ')}` : ''}.`,
);
if (failed().length > 0 || outcomes.length < planned || exits.some((code) => code !== 0))
  process.exitCode = 1;
