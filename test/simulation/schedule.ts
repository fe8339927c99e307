/** What a seed stands for: a workload and its faults. It does not fix how the members' steps interleave. */
import { hash } from '../../sdk/crypto/hash.ts';

export const SIDES = ['before', 'after'] as const;
/** Of a commit. */
export type Side = (typeof SIDES)[number];

export const WORKLOADS = [
  'pay',
  'plain',
  'stealth',
  'cancel',
  'rivals',
  'create',
  'reshare',
  'restore',
] as const;
export type WorkloadName = (typeof WORKLOADS)[number];

/** Crashes walk through this many of a member's writes. Every 2 * SWEEP * WORKLOADS.length seeds complete a walk. */
export const SWEEP = 62;
/** How far anvil's `finalized` block lags with one slot in an epoch. */
export const FINALITY_LAG = 2;
/** Three members and a newcomer. */
const SEATS = 4;
/** Tables that only a fault leads to, which a count of writes would seldom hit. */
const RARE_TABLES = ['problems', 'pulled', 'pairings', 'executions', 'submissions', 'pending'];

export interface MemberFaults {
  /** It crashes at its `write`-th write, and is down for `downMs`. */
  crash: { write: number; side: Side; downMs: number };
  /** After that, it crashes again at its next write to this table. */
  relapse?: { table: string; side: Side };
  /** Its disk is full for `ms` from its `write`-th write on. */
  fullDisk?: { write: number; ms: number };
}

export interface Schedule {
  seed: number;
  workload: WorkloadName;
  members: MemberFaults[];
  /** The chance of each, per message. */
  network: { drop: number; duplicate: number; delay: number };
  /** By how many blocks have been mined: how many of them are then replaced. */
  reorgs: Record<number, number>;
  /** Whether members pay gas from keys of their own, or from the node's accounts. */
  gasKeys: boolean;
}

export class Random {
  readonly #stream: string;
  #drawn = 0;

  constructor(seed: number, purpose: string) {
    this.#stream = `${purpose} ${seed}`;
  }

  below(limit: number): number {
    const bytes = hash('dao2/simulation', this.#stream, this.#drawn++);
    return new DataView(bytes.buffer, bytes.byteOffset).getUint32(0) % limit;
  }

  chance(probability: number): boolean {
    return probability > 0 && this.below(1e6) < probability * 1e6;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }
}

export function scheduleOf(seed: number): Schedule {
  const random = new Random(seed, 'schedule');
  const turn = Math.floor(seed / WORKLOADS.length);
  const members = Array.from({ length: SEATS }, (_, seat) => ({
    crash: {
      // Staggered, so that the members of one schedule crash at different stages.
      write: 1 + ((Math.floor(turn / 2) + seat * 19) % SWEEP),
      side: SIDES[(turn + seat) % 2],
      downMs: random.below(150),
    },
    relapse: random.chance(0.3) ? { table: random.pick(RARE_TABLES), side: random.pick(SIDES) } : undefined,
    fullDisk: random.chance(0.2) ? { write: 1 + random.below(30), ms: 50 + random.below(400) } : undefined,
  }));
  const network = {
    drop: random.pick([0, 0.02, 0.05, 0.1]),
    duplicate: random.pick([0, 0.05, 0.2]),
    delay: random.pick([0, 0.1, 0.4]),
  };
  // No deeper than the finality lag, and never into the blocks from before the schedule.
  const reorgs = Array.from({ length: random.below(3) }, () => 1 + random.below(6)).map((mined) => [
    mined,
    Math.min(mined, 1 + random.below(FINALITY_LAG)),
  ]);
  return {
    seed,
    workload: WORKLOADS[seed % WORKLOADS.length],
    members,
    network,
    reorgs: Object.fromEntries(reorgs),
    gasKeys: random.chance(0.7),
  };
}
