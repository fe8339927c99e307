/** The watcher's durable state. A batch's cursor and its events are committed together, and sent afterwards. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { hash } from '../../crypto/hash.ts';
import { Dao2Error } from '../../errors.ts';
import type { Store } from '../../store/store.ts';
import type { Cursor, ScanBatch } from '../scanner.ts';
import { encodeViewKey, type ViewKey } from '../view-key.ts';
import { eventsOf, withdrawalOf, type WatchEvent } from './events.ts';

/** Each outlet has a queue of its own, so that a webhook that is down holds nothing else up. */
export type Outlet = 'listener' | 'webhook';

interface State {
  version: number;
  dao: string;
  /** A fingerprint of the view key that the cursor belongs to. */
  viewKey: string;
  cursor?: Cursor;
  /** How many events there have been. It keys the queues. */
  events: number;
}

const VERSION = 1;
const STATE = 'watch';
/** The last `pending` event of each candidate that is pending. */
const PENDING = 'watch-pending';
/** The `final` event of each candidate that is final. */
const FINAL = 'watch-final';

export class Journal {
  readonly #store: Store;
  readonly #chainId: number;
  readonly #outlets: Outlet[];
  #state: State;

  constructor(store: Store, viewKey: ViewKey, outlets: Outlet[]) {
    this.#store = store;
    this.#chainId = viewKey.chainId;
    this.#outlets = outlets;

    const dao = `${viewKey.chainId}/${bytesToHex(viewKey.publicKey)}`;
    const fingerprint = bytesToHex(hash('dao2/view-key/v1', encodeViewKey(viewKey)));
    const stored = store.get<State>(STATE, 'state');
    if (stored && stored.version > VERSION) {
      throw new Dao2Error('UNSUPPORTED_VERSION', "The watcher's state is from a newer dao2. Upgrade dao2.");
    }
    if (stored && stored.dao !== dao) {
      throw new Dao2Error(
        'WRONG_STATE',
        'This home watches another DAO or chain. Give each view key its own --home.',
      );
    }
    // A new view key may see payments that the old one passed over, so the scan starts again.
    const cursor = stored?.viewKey === fingerprint ? stored.cursor : undefined;
    this.#state = { version: VERSION, dao, viewKey: fingerprint, cursor, events: stored?.events ?? 0 };
  }

  get cursor(): Cursor | undefined {
    return this.#state.cursor;
  }

  get pending(): number {
    return this.#store.all(PENDING).size;
  }

  /** Commits a batch, and returns the events that it queued. */
  record(batch: ScanBatch): WatchEvent[] {
    const events = this.#news(batch);
    if (events.length === 0 && batch.cursor?.hash === this.cursor?.hash) return events;

    const store = this.#store;
    const state = { ...this.#state, cursor: batch.cursor };
    store.transaction(() => {
      for (const event of events) {
        const { candidate } = event.data;
        if (event.type === 'pending') store.put(PENDING, candidate, event);
        else store.delete(PENDING, candidate);
        if (event.type === 'final') store.put(FINAL, candidate, event);
        state.events++;
        for (const outlet of this.#outlets) store.put(queueOf(outlet), String(state.events), event);
      }
      store.put(STATE, 'state', state);
    });
    this.#state = state;
    return events;
  }

  waiting(outlet: Outlet): number {
    return this.#store.all(queueOf(outlet)).size;
  }

  /** Hands over an outlet's events, oldest first. Each is forgotten only after `deliver` has resolved. */
  async drain(outlet: Outlet, deliver: (event: WatchEvent) => void | Promise<void>): Promise<void> {
    while (this.waiting(outlet) > 0) {
      for (const [key, event] of [...this.#store.all<WatchEvent>(queueOf(outlet))]) {
        await deliver(event);
        this.#store.delete(queueOf(outlet), key);
      }
    }
  }

  #news(batch: ScanBatch): WatchEvent[] {
    const isOpen = ({ data }: WatchEvent): boolean => !this.#store.get(FINAL, data.candidate);
    const final = eventsOf(this.#chainId, 'final', batch.final).filter(isOpen);
    if (!batch.pending) return final;

    const before = [...this.#store.all<WatchEvent>(PENDING).values()];
    const after = eventsOf(this.#chainId, 'pending', batch.pending).filter(isOpen);
    const settled = new Set(final.map(({ data }) => data.candidate));
    const gone = without(before, after).filter(({ data }) => !settled.has(data.candidate));
    return [...final, ...gone.map(withdrawalOf), ...without(after, before)];
  }
}

function queueOf(outlet: Outlet): string {
  return `watch-queue-${outlet}`;
}

function without(events: WatchEvent[], others: WatchEvent[]): WatchEvent[] {
  const ids = new Set(others.map(({ id }) => id));
  return events.filter(({ id }) => !ids.has(id));
}
