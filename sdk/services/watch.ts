/** The watch-only job, with its state in a directory. */
import * as job from '../scanner/watch/index.ts';
import { createStore, openStore, storeExists } from '../store/sqlite.ts';

export interface WatchOptions extends Omit<job.WatchOptions, 'store'> {
  /** Holds the cursor and the events that wait, encrypted under `passphrase`. It is made if it is missing. */
  home: string;
  passphrase: string;
}

/** Reports each candidate of a view key at least once. Resolves once caught up, or with `follow` when `signal` aborts. */
export async function watch({ home, passphrase, ...options }: WatchOptions): Promise<job.WatchStatus> {
  const store = await (storeExists(home) ? openStore : createStore)(home, passphrase);
  try {
    return await job.watch({ ...options, store });
  } finally {
    store.close();
  }
}
