/** A process of `npm run simulate`. Schedules spend much of their time waiting, so it runs several side by side. */
import { install, Simulation } from './simulation.ts';
import { Stage } from './stage.ts';

/** After some hundreds of reverted blocks, a reorg on anvil can leave it with no state at all. */
const SCHEDULES_PER_STAGE = 35;

const waiting: ((seed: number | null) => void)[] = [];
process.on('message', ({ seed }) => waiting.shift()(seed));
// Without its parent, nobody would stop this process or its nodes.
process.on('disconnect', () => process.exit());

function nextSeed(): Promise<number | null> {
  process.send({});
  return new Promise((resolve) => waiting.push(resolve));
}

async function lane(): Promise<void> {
  let stage: Stage | undefined;
  for (let seed = await nextSeed(), ran = 0; seed !== null; seed = await nextSeed()) {
    if (ran++ % SCHEDULES_PER_STAGE === 0) {
      await stage?.stop();
      stage = await Stage.prepare();
    }
    process.send({ outcome: await new Simulation(stage, seed).run() });
  }
  await stage?.stop();
}

install();
await Promise.all(Array.from({ length: Number(process.argv[2]) }, lane));
process.disconnect();
