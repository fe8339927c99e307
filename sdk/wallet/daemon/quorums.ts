/** Choosing whom to work with. */
import { SessionFailure } from '../group/session.ts';
import type { Seat } from '../wallet.ts';

export class Quorums {
  /** By member id: how badly its recent sessions have gone. */
  readonly #strikes = new Map<string, number>();

  /**
   * Up to `size` of `candidates` that can all work with each other, those with the fewest strikes first.
   * A cheat can make the honest look silent, so chance counts for more with each failure.
   */
  choose(
    candidates: Seat[],
    size: number,
    failures: number,
    compatible: (a: Seat, b: Seat) => boolean = () => true,
  ): Seat[] {
    const order = candidates
      .map((seat) => ({
        seat,
        score: (this.#strikes.get(seat.id) ?? 0) + Math.random() * (1 + failures ** 2),
      }))
      .sort((a, b) => a.score - b.score)
      .map(({ seat }) => seat);
    let best: Seat[] = [];
    for (const first of order.keys()) {
      const chosen: Seat[] = [];
      for (const seat of [...order.slice(first), ...order.slice(0, first)]) {
        if (chosen.length < size && chosen.every((other) => compatible(seat, other))) chosen.push(seat);
      }
      if (chosen.length > best.length) best = chosen;
      if (best.length === size) break;
    }
    return best;
  }

  /** Runs a session with `peers`, and remembers how it went. */
  async track(peers: Seat[], session: Promise<void>): Promise<void> {
    try {
      await session;
      for (const { id } of peers) this.#strikes.delete(id);
    } catch (error) {
      if (error instanceof SessionFailure) {
        for (const { id } of peers) {
          const strikes = error.culprits.includes(id) ? 8 : error.silent.includes(id) ? 2 : 1;
          this.#strikes.set(id, (this.#strikes.get(id) ?? 0) + strikes);
        }
      }
      throw error;
    }
  }
}
