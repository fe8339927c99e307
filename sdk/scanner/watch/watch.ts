/** The watch-only job: scans with a view key, and reports each event at least once. */
import { Dao2Error, hasCode } from '../../errors.ts';
import type { Store } from '../../store/store.ts';
import { now, sleep } from '../../time.ts';
import { scan, type ScanOptions } from '../scan.ts';
import type { ScanBatch } from '../scanner.ts';
import { decodeViewKey } from '../view-key.ts';
import type { WatchEvent } from './events.ts';
import { Journal } from './journal.ts';
import { serveMetrics, type MetricsOptions, type WatchStatus } from './metrics.ts';
import { Webhook, type WebhookOptions } from './webhook.ts';

export interface WatchOptions extends Omit<ScanOptions, 'cursor'> {
  /** Holds the cursor and the events that wait. The caller closes it. */
  store: Store;
  webhook?: WebhookOptions;
  metrics?: MetricsOptions;
  /** Gets each event in order. One whose call has not resolved when the process ends is handed over again. */
  onEvent: (event: WatchEvent) => void | Promise<void>;
  onProgress?: (progress: ScanBatch['progress']) => void;
  /** Gets the address of the health and metrics endpoints, once they are up. */
  onListening?: (url: string) => void;
}

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 300_000;
const QUEUE_POLL_MS = 200;
/** Without `follow`, a webhook that fails this often in a row ends the job. */
const ONE_SHOT_TRIES = 4;

/** Resolves once caught up, or with `follow` when `signal` aborts. `onError` also hears of failed deliveries. */
export async function watch(options: WatchOptions): Promise<WatchStatus> {
  const release = options.store.lock('watch');
  if (!release) {
    throw new Dao2Error(
      'WRONG_STATE',
      'Another watcher is using this home. Stop it, or give another --home.',
    );
  }
  try {
    options.store.refresh();
    return await new Watcher(options).run();
  } finally {
    release();
  }
}

class Watcher {
  readonly #options: WatchOptions;
  readonly #webhook: Webhook | undefined;
  readonly #journal: Journal;
  readonly #stop = new AbortController();
  #scanning = true;
  readonly #counters = {
    progressAt: 0,
    caughtUp: false,
    scannedBlock: 0,
    finalBlock: 0,
    latestBlock: 0,
    latestBlockTime: 0,
    events: { pending: 0, withdrawn: 0, final: 0 },
    rpcFailures: 0,
    webhookFailures: 0,
  };

  constructor(options: WatchOptions) {
    const { store, viewKey, webhook } = options;
    this.#options = options;
    this.#webhook = webhook && new Webhook(webhook);
    this.#journal = new Journal(
      store,
      decodeViewKey(viewKey),
      webhook ? ['listener', 'webhook'] : ['listener'],
    );
  }

  async run(): Promise<WatchStatus> {
    const { metrics, signal, onListening } = this.#options;
    const server = metrics && (await serveMetrics(metrics, () => this.#status()));
    const stop = (): void => this.#stop.abort();
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();

    const tasks = [this.#scan(), ...(this.#webhook ? [this.#post(this.#webhook)] : [])];
    try {
      if (server) onListening?.(server.url);
      await Promise.all(tasks);
      return this.#status();
    } finally {
      stop();
      await Promise.allSettled(tasks);
      signal?.removeEventListener('abort', stop);
      await server?.close();
    }
  }

  async #scan(): Promise<void> {
    const { onEvent, onProgress } = this.#options;
    const onError = (error: Dao2Error): void => {
      this.#counters.rpcFailures++;
      this.#options.onError?.(error);
    };
    const journal = this.#journal;
    await journal.drain('listener', onEvent);
    for await (const batch of scan({
      ...this.#options,
      cursor: journal.cursor,
      signal: this.#stop.signal,
      onError,
    })) {
      this.#count(batch, journal.record(batch));
      await journal.drain('listener', onEvent);
      onProgress?.(batch.progress);
    }
    this.#scanning = false;
  }

  /** Delivers in order, so an event that the receiver refuses holds back the later ones. */
  async #post(webhook: Webhook): Promise<void> {
    const { signal } = this.#stop;
    let failures = 0;
    const deliver = async (event: WatchEvent): Promise<void> => {
      await webhook.deliver(event, signal);
      failures = 0;
    };
    while (!signal.aborted && (this.#scanning || this.#journal.waiting('webhook') > 0)) {
      try {
        await this.#journal.drain('webhook', deliver);
        await sleep(QUEUE_POLL_MS, signal);
      } catch (error) {
        if (signal.aborted) return;
        if (!hasCode(error, 'TIMEOUT')) throw error;
        this.#counters.webhookFailures++;
        if (++failures >= ONE_SHOT_TRIES && !this.#scanning) throw error;
        this.#options.onError?.(error);
        const doublings = this.#options.follow ? failures : Math.min(failures, ONE_SHOT_TRIES);
        await sleep(Math.min(FIRST_RETRY_MS * 2 ** (doublings - 1), LONGEST_RETRY_MS), signal);
      }
    }
  }

  #count({ caughtUp, progress }: ScanBatch, events: WatchEvent[]): void {
    const counters = this.#counters;
    for (const { type } of events) counters.events[type]++;
    counters.progressAt = now();
    counters.caughtUp = caughtUp;
    counters.scannedBlock = progress.scanned;
    counters.finalBlock = progress.final.number;
    counters.latestBlock = progress.latest.number;
    counters.latestBlockTime = progress.latest.timestamp;
  }

  #status(): WatchStatus {
    return {
      ...this.#counters,
      pending: this.#journal.pending,
      undelivered: this.#journal.waiting('webhook'),
    };
  }
}
