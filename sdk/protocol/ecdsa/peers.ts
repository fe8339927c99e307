/** Pairing and signing keep one value for each peer. */
import { type Fault, ProtocolAbort, type Session } from '../session.ts';

export function peersOf({ me, members }: Session): number[] {
  return members.filter((member) => member !== me);
}

export function mapValues<T, U>(
  values: ReadonlyMap<number, T>,
  to: (value: T, peer: number) => U,
): Map<number, U> {
  return new Map([...values].map(([peer, value]) => [peer, to(value, peer)]));
}

/** A peer's failed check. It burns the pairing if the outcome could have depended on this member's secrets. */
export class Failure {
  readonly reason: string;
  readonly burn: boolean;

  constructor(reason: string, { burn }: { burn: boolean }) {
    this.reason = reason;
    this.burn = burn;
  }
}

/** Like `mapValues`, but aborts on a `Failure`. Every peer is checked first, so that no cheat hides behind another. */
export function checkEach<T, U>(
  values: ReadonlyMap<number, T>,
  check: (value: T, peer: number) => U | Failure,
): Map<number, U> {
  const passed = new Map<number, U>();
  const faults: Fault[] = [];
  const burn: number[] = [];
  for (const [member, result] of mapValues(values, check)) {
    if (result instanceof Failure) {
      faults.push({ member, reason: result.reason });
      if (result.burn) burn.push(member);
    } else {
      passed.set(member, result);
    }
  }
  if (faults.length > 0) throw new ProtocolAbort('A check failed.', { faults, burn });
  return passed;
}
