/** Timing. Everything is CPU time, which other programs on the machine disturb far less than the clock. */

/** Shorter work is repeated until a sample is about this long. */
const SAMPLE_MS = 10;
const WARM_UP_MS = 150;

/** Milliseconds of this process's CPU time, on all its threads, so garbage collection counts. */
export function timed<T>(work: () => T): { ms: number; result: T } {
  const before = process.cpuUsage();
  const result = work();
  const { user, system } = process.cpuUsage(before);
  return { ms: (user + system) / 1000, result };
}

/** The median time of each task. The tasks take turns, so that a slow spell of the machine falls on all alike. */
export function compare<K extends string>(tasks: Record<K, () => unknown>, samples = 21): Record<K, number> {
  const runs = Object.entries<() => unknown>(tasks).map(([name, task]) => ({
    name,
    task,
    repeats: Math.ceil(SAMPLE_MS / warmUp(task)),
    times: [] as number[],
  }));
  for (let sample = 0; sample < samples; sample++) {
    for (const { task, repeats, times } of runs) {
      const { ms } = timed(() => {
        for (let i = 0; i < repeats; i++) task();
      });
      times.push(ms / repeats);
    }
  }
  return Object.fromEntries(runs.map(({ name, times }) => [name, median(times)])) as Record<K, number>;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Lets the compiler see the task, and returns a rough time for it. */
function warmUp(task: () => unknown): number {
  const start = performance.now();
  let count = 0;
  for (; performance.now() - start < WARM_UP_MS; count++) task();
  return (performance.now() - start) / count;
}
