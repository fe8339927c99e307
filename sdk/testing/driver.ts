/** Runs every member of a protocol in this process. Nothing passes between them but copies of bytes. */
import type { Inbox, Protocol, Round } from '../protocol/session.ts';

export interface Delivery {
  from: number;
  to: number;
  /** Counts from 0. */
  index: number;
  round: Round;
  bytes: Uint8Array;
}

/** Sees each message on its way, and returns what arrives: undefined for nothing. */
export type Intercept = (delivery: Delivery) => Uint8Array | undefined;

export type Outcome<T> = { ok: true; value: T } | { ok: false; error: unknown };

/** Runs the members in lockstep until each has returned or thrown. To its peers, one that has stopped is silent. */
export function runEach<T>(
  protocols: ReadonlyMap<number, Protocol<T>>,
  intercept: Intercept = ({ bytes }) => bytes,
): Map<number, Outcome<T>> {
  const outcomes = new Map<number, Outcome<T>>();
  let inboxes = new Map<number, Inbox>();
  for (let index = 0; outcomes.size < protocols.size; index++) {
    const rounds = new Map<number, Round>();
    for (const [member, protocol] of protocols) {
      if (outcomes.has(member)) continue;
      try {
        const step = protocol.next(inboxes.get(member) ?? new Map());
        if (step.done) outcomes.set(member, { ok: true, value: step.value });
        else rounds.set(member, step.value);
      } catch (error) {
        outcomes.set(member, { ok: false, error });
      }
    }
    inboxes = deliver(rounds, index, intercept);
  }
  return outcomes;
}

/** Like `runEach` for a run that must succeed: gives each member's result, or throws the earliest error. */
export function runAll<T>(
  protocols: ReadonlyMap<number, Protocol<T>>,
  intercept?: Intercept,
): Map<number, T> {
  const results = new Map<number, T>();
  for (const [member, outcome] of runEach(protocols, intercept)) {
    if (!outcome.ok) throw outcome.error;
    results.set(member, outcome.value);
  }
  return results;
}

function deliver(
  rounds: ReadonlyMap<number, Round>,
  index: number,
  intercept: Intercept,
): Map<number, Inbox> {
  const inboxes = new Map([...rounds.keys()].map((member) => [member, new Map<number, Uint8Array>()]));
  for (const [from, round] of rounds) {
    for (const [to, bytes] of round.messages) {
      const arrived = intercept({ from, to, index, round, bytes: bytes.slice() });
      if (arrived && rounds.get(to)?.messages.has(from)) inboxes.get(to)?.set(from, arrived);
    }
  }
  return inboxes;
}
