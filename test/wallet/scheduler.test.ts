import { expect } from 'chai';
import { Scheduler } from '../../sdk/wallet/daemon/scheduler.ts';
import { DEFAULT_TIMING } from '../../sdk/wallet/group/timing.ts';
import { until } from '../support/world.ts';

describe('the scheduler', () => {
  it("gives way to another member's session, but not for ever", async () => {
    let runs = 0;
    const scheduler = new Scheduler({ ...DEFAULT_TIMING, round: 50 }, () => undefined);
    scheduler.list([{ topic: 'reshare', phase: '', delay: 0, pause: 60_000, run: async () => void runs++ }]);
    scheduler.tick(() => true);
    await scheduler.settled();
    expect(runs).to.equal(0);
    await until('the job', () => (scheduler.tick(() => true), runs), 10_000);
    expect(runs).to.equal(1);
  });
});
