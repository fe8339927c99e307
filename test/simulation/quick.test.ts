import { expect } from 'chai';
import { totals } from './report.ts';
import { scheduleOf, SIDES, SWEEP, WORKLOADS } from './schedule.ts';
import { describeFailure, install, Simulation } from './simulation.ts';
import { Stage } from './stage.ts';

/** Short ones, which between them meet every fault but a lost message, since that means waiting out a round. */
const SEEDS = [432, 403, 418, 788];

describe('the crash simulation', function () {
  this.timeout(400_000);

  it('aims at both sides of each write of each member within 1,000 seeds', () => {
    const points = Array.from({ length: 1000 }, (_, seed) => scheduleOf(seed)).flatMap(
      ({ workload, members }) =>
        members.map(({ crash }, seat) => `${workload} ${seat} ${crash.write} ${crash.side}`),
    );
    expect(new Set(points).size).to.equal(WORKLOADS.length * 4 * SWEEP * SIDES.length);
  });

  it('keeps every invariant through a few schedules', async () => {
    const uninstall = install();
    const stage = await Stage.prepare();
    try {
      const outcomes = [];
      for (const seed of SEEDS) {
        const outcome = await new Simulation(stage, seed).run();
        if (outcome.failure) expect.fail(describeFailure(outcome));
        outcomes.push(outcome);
      }
      expect([...totals(outcomes).keys()]).to.include.members([
        'crash',
        'reorg',
        'write refused by a full disk',
        'last signing message',
      ]);
    } finally {
      uninstall();
      await stage.stop();
    }
  });
});
