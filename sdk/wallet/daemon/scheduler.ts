import type { Timing } from '../group/timing.ts';

/** Work that is due for as long as it is listed. */
export interface Job {
  /** Two jobs on one topic never run at once. */
  topic: string;
  /** When it changes, the job starts afresh: its delay applies again and its failures are forgotten. */
  phase: string;
  /** How long to leave it to the members ahead in line. */
  delay: number;
  /** How long to wait after a success, if the job is still listed then. */
  pause: number;
  /** `turn` counts the earlier runs of this phase, and `failures` those that have just failed in a row. */
  run(attempt: { turn: number; failures: number }): Promise<void>;
}

interface Progress {
  listedAt: number;
  notBefore: number;
  /** Set when it first gives way to a session that another member coordinates. */
  yieldsUntil?: number;
  turn: number;
  failures: number;
}

const MAX_RUNNING = 4;

/** Runs jobs when their time has come, and retries the failed ones ever more slowly. */
export class Scheduler {
  readonly #timing: Timing;
  readonly #finished: (job: Job, error?: unknown) => void;
  readonly #running = new Map<string, Promise<void>>();
  #progress = new Map<string, Progress>();
  #jobs: Job[] = [];

  constructor(timing: Timing, finished: (job: Job, error?: unknown) => void) {
    this.#timing = timing;
    this.#finished = finished;
  }

  get isIdle(): boolean {
    return this.#jobs.length === 0;
  }

  list(jobs: Job[]): void {
    const fresh = (): Progress => ({ listedAt: Date.now(), notBefore: 0, turn: 0, failures: 0 });
    this.#progress = new Map(jobs.map((job) => [keyOf(job), this.#progress.get(keyOf(job)) ?? fresh()]));
    this.#jobs = jobs;
  }

  /** Something has changed that may let failed jobs succeed. */
  retryNow(): void {
    for (const progress of this.#progress.values()) if (progress.failures > 0) progress.notBefore = 0;
  }

  tick(isBusyWith: (topic: string) => boolean): void {
    for (const job of this.#jobs) {
      if (this.#running.size >= MAX_RUNNING) return;
      const progress = this.#progress.get(keyOf(job))!;
      if (
        Date.now() < Math.max(progress.listedAt + job.delay, progress.notBefore) ||
        this.#running.has(job.topic)
      )
        continue;
      // Another member's session may be doing this job, or only keeping it from being done.
      if (isBusyWith(job.topic) && Date.now() < (progress.yieldsUntil ??= Date.now() + this.#timing.round))
        continue;
      this.#running.set(job.topic, this.#run(job, progress));
    }
  }

  async settled(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  async #run(job: Job, progress: Progress): Promise<void> {
    const { retry, longestRetry } = this.#timing;
    let failure: unknown;
    try {
      await Promise.resolve().then(() => job.run({ turn: progress.turn++, failures: progress.failures }));
      progress.failures = 0;
      progress.notBefore = Date.now() + job.pause;
    } catch (error) {
      failure = error;
      // The jitter keeps members that collided from colliding again.
      progress.notBefore =
        Date.now() + Math.min(retry * 2 ** progress.failures++, longestRetry) * (0.75 + Math.random() / 2);
    }
    this.#running.delete(job.topic);
    this.#finished(job, failure);
  }
}

function keyOf({ topic, phase }: Job): string {
  return `${topic} ${phase}`;
}
