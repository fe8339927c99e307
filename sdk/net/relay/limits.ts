import { Dao2Error } from '../../errors.ts';

const MB = 1_000_000;

export const DEFAULT_LIMITS = {
  /** Mail that one sender has waiting in one mailbox. */
  pairBytes: 64 * MB,
  /** Mail that one sender has waiting in all mailboxes. */
  senderBytes: 256 * MB,
  mailboxBytes: 512 * MB,
  totalBytes: 2000 * MB,
  retentionSeconds: 30 * 86_400,
  /** For each sender. One that is faster is slowed down, and loses nothing. */
  framesPerSecond: 2000,
  bytesPerSecond: 16 * MB,
  /** How many seconds' worth of those rates a sender may use at once. */
  burstSeconds: 5,
  connections: 1024,
  connectionsPerAddress: 256,
  connectionsPerMailbox: 16,
  /** What may wait to be written to a client before it is disconnected. */
  backlogBytes: 16 * MB,
  loginSeconds: 15,
  /** A client that misses three heartbeats is disconnected. */
  heartbeatSeconds: 30,
};

export type Limits = typeof DEFAULT_LIMITS;

export function withDefaults(given: Partial<Limits> = {}): Limits {
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(DEFAULT_LIMITS, name) || !(value > 0 && Number.isFinite(value))) {
      const names = Object.keys(DEFAULT_LIMITS).join(', ');
      throw new Dao2Error(
        'INVALID_ARGUMENT',
        `The limit ${name} is not valid. Give a positive number for: ${names}.`,
      );
    }
  }
  return { ...DEFAULT_LIMITS, ...given };
}

/** One sender's rate, as the time at which everything that it has sent is paid for. */
export class Allowance {
  readonly #limits: Limits;
  #paidAt = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Charges for a frame, and returns the milliseconds to wait before reading another. */
  charge(bytes: number, nowMs: number): number {
    const { framesPerSecond, bytesPerSecond, burstSeconds } = this.#limits;
    this.#paidAt =
      Math.max(this.#paidAt, nowMs) + 1000 * Math.max(1 / framesPerSecond, bytes / bytesPerSecond);
    return Math.max(0, this.#paidAt - nowMs - 1000 * burstSeconds);
  }

  isPaid(nowMs: number): boolean {
    return this.#paidAt <= nowMs;
  }
}
