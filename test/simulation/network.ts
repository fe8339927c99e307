/** The in-memory relay behind a link that drops, repeats and delays. Delays also reorder. */
import { Dao2Error } from '../../sdk/errors.ts';
import type { Identity } from '../../sdk/net/identity.ts';
import { MemoryNetwork } from '../../sdk/net/memory.ts';
import { closedError, type Transport } from '../../sdk/net/transport.ts';
import { Random, type Schedule } from './schedule.ts';

const MAX_DELAY_MS = 120;

export class FaultyNetwork {
  readonly #relay = new MemoryNetwork();
  readonly #random: Random;
  readonly #count: (fault: string) => void;
  #odds: Schedule['network'];

  constructor({ seed, network }: Schedule, count: (fault: string) => void) {
    this.#random = new Random(seed, 'network');
    this.#odds = network;
    this.#count = count;
  }

  heal(): void {
    this.#odds = { drop: 0, duplicate: 0, delay: 0 };
  }

  /** Once `death` aborts, nothing more is sent, heard or cleared. What has left already still arrives. */
  connect(url: string, identity: Identity, death: AbortSignal): Transport {
    const [own, carrier] = [this.#relay.connect(url, identity), this.#relay.connect(url, identity)];
    if (death.aborted) void own.close();
    else death.addEventListener('abort', () => void own.close());
    return {
      send: (to, bytes) => {
        if (!death.aborted && !this.#befalls('drop')) this.#carry(() => carrier.send(to, bytes));
      },
      post: async (to, bytes) => {
        if (death.aborted) throw closedError();
        // A relay keeps the mail that it confirms. So either the mail is lost or its confirmation is.
        const dropped = this.#befalls('drop');
        if (!dropped || this.#random.chance(0.5)) this.#carry(() => void carrier.post(to, bytes));
        if (dropped) throw new Dao2Error('RELAY_UNAVAILABLE', 'The relay did not answer.');
      },
      collect: (handle) => own.collect(handle),
      listen: (listener) => own.listen(listener),
      close: () => own.close(),
    };
  }

  #carry(deliver: () => void): void {
    for (let copies = this.#befalls('duplicate') ? 2 : 1; copies > 0; copies--) {
      if (this.#befalls('delay')) setTimeout(deliver, this.#random.below(MAX_DELAY_MS));
      else deliver();
    }
  }

  #befalls(fault: keyof Schedule['network']): boolean {
    const does = this.#random.chance(this.#odds[fault]);
    if (does) this.#count(`message: ${fault}`);
    return does;
  }
}
