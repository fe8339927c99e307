/** One schedule: its workload under its faults, then calm, then the audit. */
import { messageOf } from '../../sdk/errors.ts';
import type { Connect } from '../../sdk/net/transport.ts';
import type { Store } from '../../sdk/store/store.ts';
import { sleep } from '../../sdk/time.ts';
import { audit, converge } from './audit.ts';
import { routeFetch, type Gateway } from './gateway.ts';
import { FaultyNetwork } from './network.ts';
import { Operators } from './operators.ts';
import { Peer, type Process, type Setup } from './peer.ts';
import { scheduleOf, type Schedule, type Side } from './schedule.ts';
import { SigningWatch, watchChannels, type WatchedTransport } from './signing-watch.ts';
import type { Stage } from './stage.ts';
import { workloads } from './workloads.ts';

/** Faults stop when the workload is done, or else after this long. */
const FAULTY_MS = 60_000;
/** From then on. It is far more than a schedule needs, so that a busy machine fails none. */
const CONVERGENCE_MS = 120_000;

export interface Outcome {
  seed: number;
  /** How often each fault and each write occurred. */
  counts: Record<string, number>;
  /** By seat: how many writes it made while faults lasted, and which of them its counted crash hit. */
  seats: { writes: number; crash?: { write: number; side: Side } }[];
  failure?: { invariant: string; message: string; log: string[] };
}

const running = new Set<Simulation>();

/** Hooks the simulation into this process. Returns the way to undo it. */
export function install(): () => void {
  // Nothing says whose promise it was, so every schedule that is running fails.
  const rejected = (error: Error): void => {
    if (running.size === 0) throw error;
    for (const simulation of running) simulation.violate('no unhandled rejection', error?.stack);
  };
  process.on('unhandledRejection', rejected);
  const undo = [routeFetch(), watchChannels(), () => process.off('unhandledRejection', rejected)];
  return () => undo.forEach((step) => step());
}

export function describeFailure({ seed, failure }: Outcome): string {
  return [
    `Seed ${seed} broke "${failure.invariant}": ${failure.message}`,
    JSON.stringify(scheduleOf(seed)),
    ...failure.log,
    `Run it again with: npm run simulate -- --first ${seed} --count 1 --repeat 20`,
  ].join('\n');
}

export class Simulation {
  readonly stage: Stage;
  readonly gateway: Gateway;
  readonly schedule: Schedule;
  readonly peers: Peer[] = [];
  readonly signing = new SigningWatch(this);
  readonly #network: FaultyNetwork;
  readonly #outcome: Outcome;
  readonly #log: string[] = [];
  readonly #over = new AbortController();
  readonly #started = Date.now();
  #deadline = Infinity;

  constructor(stage: Stage, seed: number) {
    this.stage = stage;
    this.gateway = stage.gateway;
    this.schedule = scheduleOf(seed);
    this.#outcome = { seed, counts: {}, seats: [] };
    this.#network = new FaultyNetwork(this.schedule, (fault) => this.count(fault));
  }

  get isFaulty(): boolean {
    return this.#deadline === Infinity;
  }

  get isOver(): boolean {
    return this.#over.signal.aborted;
  }

  async run(): Promise<Outcome> {
    await this.stage.reset();
    running.add(this);
    const calming = setTimeout(() => this.#calm(), FAULTY_MS);
    const mining = this.gateway.mine((mined) => this.#reorgAfter(mined), this.#over.signal);
    try {
      const operators = new Operators(this);
      await workloads[this.schedule.workload](operators);
      // Faults go on while the members that lag catch up, so that those writes are crash points too.
      await converge(this);
      this.#calm();
      await converge(this);
      await audit(this, operators);
    } catch (error) {
      this.violate('the workload completes', error.stack ?? messageOf(error));
    }
    this.#over.abort();
    clearTimeout(calming);
    await Promise.all([mining, ...this.peers.map((peer) => peer.stop())]);
    running.delete(this);
    return this.#outcome;
  }

  addPeer(name: string, data: Store | undefined, setup?: Setup): Peer {
    const seat = this.peers.length;
    const gasKey = this.schedule.gasKeys ? this.stage.gasKeys[seat].privateKey : undefined;
    this.#outcome.seats.push({ writes: 0 });

    const peer = new Peer(this, { name, seat, data, gasKey, faults: this.schedule.members[seat] }, setup);
    this.peers.push(peer);
    return peer;
  }

  connectFor(process: Process): Connect {
    return (url, identity): WatchedTransport => ({
      ...this.#network.connect(url, identity, process.death),
      watch: (to, frame) => {
        if (!process.death.aborted) this.signing.sending(process, identity.card.id, to, frame);
      },
    });
  }

  async until<T>(what: string | (() => string), check: () => T | Promise<T>): Promise<NonNullable<T>> {
    for (; ; await sleep(60)) {
      if (Date.now() > this.#deadline)
        this.violate('members converge', `Gave up waiting for ${typeof what === 'string' ? what : what()}.`);
      if (this.isOver) throw new Error('The schedule has failed.');
      const value = await check();
      if (value) return value;
    }
  }

  /** Ends the schedule. Only the first violation is kept. */
  violate(invariant: string, message: string): void {
    this.#outcome.failure ??= { invariant, message, log: this.#log.slice(-80) };
    this.#over.abort();
  }

  count(event: string): void {
    this.#outcome.counts[event] = (this.#outcome.counts[event] ?? 0) + 1;
  }

  crashedAt(seat: number, write: number, side: Side): void {
    this.#outcome.seats[seat].crash = { write, side };
  }

  log(who: string, message: string): void {
    const line = `${String(Date.now() - this.#started).padStart(6)} ms [${who}] ${message}`;
    this.#log.push(line);
    if (process.env.DEBUG) console.log(line);
  }

  #reorgAfter(mined: number): number | undefined {
    const depth = this.isFaulty ? this.schedule.reorgs[mined] : undefined;
    if (depth) {
      this.count('reorg');
      this.log('chain', `REORG of depth ${depth}`);
    }
    return depth;
  }

  #calm(): void {
    if (!this.isFaulty) return;
    this.#deadline = Date.now() + CONVERGENCE_MS;
    this.#network.heal();
    for (const [seat, { writes }] of this.peers.entries()) this.#outcome.seats[seat].writes = writes;
  }
}
