/** A member's machine: its disk, and the process on it, which crashes and is started again. */
import { hasCode, messageOf, type ErrorCode } from '../../sdk/errors.ts';
import { storeFailure } from '../../sdk/store/failure.ts';
import type { Store } from '../../sdk/store/store.ts';
import { sleep } from '../../sdk/time.ts';
import type { Timing } from '../../sdk/wallet/group/timing.ts';
import { Member, type MemberOptions } from '../../sdk/wallet/member.ts';
import { Disk } from './disk.ts';
import type { MemberFaults, Side } from './schedule.ts';
import type { Simulation } from './simulation.ts';

const TIMING: Timing = {
  tick: 50,
  heartbeat: 1500,
  round: 4000,
  resend: 500,
  catchUp: 1000,
  grace: 700,
  retry: 60,
  longestRetry: 600,
  takeover: 1500,
  poll: 300,
  developmentPoll: 100,
};

export interface Process {
  name: string;
  store: Disk;
  /** Aborted when the process has died. */
  death: AbortSignal;
  /** Absent until `init` or `restore` has made one. */
  member?: Member;
}

/** What the operator does on each start, before `run`. */
export interface Setup {
  /** For an empty disk. */
  make?(options: MemberOptions): Member | Promise<Member>;
  enter?(member: Member, options: { rpc: string; signal: AbortSignal }): Promise<unknown>;
}

export class Peer {
  readonly name: string;
  process: Process;
  /** Commits tried, in all its processes. */
  writes = 0;
  /** A resharing is meant to end its membership. */
  leaving = false;
  readonly #simulation: Simulation;
  readonly #seat: number;
  readonly #faults: MemberFaults;
  readonly #gasKey: string | undefined;
  readonly #runs: Promise<void>[] = [];
  #setup: Setup;
  #kill: () => void;
  #relapse: MemberFaults['relapse'];
  #fullUntil = 0;

  constructor(
    simulation: Simulation,
    about: { name: string; seat: number; faults: MemberFaults; gasKey?: string; data?: Store },
    setup: Setup = {},
  ) {
    this.#simulation = simulation;
    this.name = about.name;
    this.#seat = about.seat;
    this.#faults = about.faults;
    this.#gasKey = about.gasKey;
    this.#setup = setup;
    this.#start(about.data);
  }

  /** The member, if its process is up. */
  get member(): Member | undefined {
    return this.process.death.aborted ? undefined : this.process.member;
  }

  /**
   * Gives a command until a process lives to show its result. After a crash the operator cannot know what became of
   * it, and is told so by `crashed`. An error is taken at its word: nothing was done.
   */
  async command<T>(
    what: string,
    command: (member: Member, crashed: boolean) => T | Promise<T>,
    tryAgainOn: ErrorCode[] = [],
  ): Promise<T> {
    for (let crashed = false; ; await sleep(40)) {
      const member = await this.#simulation.until(`${this.name} to ${what}`, () => this.member);
      const { death } = this.process;
      try {
        const result = await command(member, crashed);
        if (!death.aborted) return result;
      } catch (error) {
        this.#simulation.log(this.name, `${what}: ${messageOf(error)}`);
        if (!death.aborted && !hasCode(error, 'STORE_UNAVAILABLE', ...tryAgainOn)) throw error;
      }
      crashed ||= death.aborted;
    }
  }

  /** The machine is lost, and another takes its place. */
  replace(setup: Setup): void {
    this.#kill();
    this.#setup = setup;
    this.#start(undefined);
  }

  async stop(): Promise<void> {
    this.#kill();
    await Promise.all(this.#runs);
  }

  #start(data: Store | undefined): void {
    const life = new AbortController();
    const store = new Disk(data, (tables) => this.#beforeCommit(process, tables));
    const process = (this.process = { name: this.name, store, death: life.signal });
    this.#kill = () => life.abort();
    this.#runs.push(this.#live(process));
  }

  async #live(process: Process): Promise<void> {
    const simulation = this.#simulation;
    const { store, death: signal } = process;
    const rpc = simulation.gateway.urlFor(signal);
    const options = {
      store,
      rpc,
      connect: simulation.connectFor(process),
      gasKey: this.#gasKey,
      timing: TIMING,
    };
    /** These commands may stop at a full disk, and are then given again. `run` may not. */
    const persist = async <T>(command: () => T | Promise<T>): Promise<T> => {
      for (; ; await sleep(50)) {
        try {
          return await command();
        } catch (error) {
          if (signal.aborted || !hasCode(error, 'STORE_UNAVAILABLE')) throw error;
        }
      }
    };
    try {
      const { make, enter } = this.#setup;
      const member = store.tables().length > 0 ? Member.open(options) : await persist(() => make(options));
      member.subscribe((event) => {
        if (event.type === 'log' && !signal.aborted) simulation.log(this.name, event.message);
      });
      process.member = member;
      if (enter) await persist(() => enter(member, { rpc, signal }));
      await member.run({ signal });
      if (!signal.aborted) throw new Error('It returned.');
    } catch (error) {
      if (signal.aborted || (this.leaving && hasCode(error, 'STALE_EPOCH'))) return;
      simulation.violate('run stays up', `${this.name}'s process ended: ${messageOf(error)}`);
    }
  }

  #beforeCommit(process: Process, tables: string[]): void {
    const simulation = this.#simulation;
    if (process.death.aborted) throw new Error('This process is dead.');
    if (!simulation.isFaulty) return;
    const { crash, relapse, fullDisk } = this.#faults;
    const refuse = (): never => {
      simulation.count('write refused by a full disk');
      throw storeFailure({ code: 'ENOSPC' });
    };
    if (Date.now() < this.#fullUntil) refuse();

    const write = ++this.writes;
    for (const table of tables) simulation.count(`write ${table}`);
    if (write === fullDisk?.write) this.#fullUntil = Date.now() + fullDisk.ms;
    if (write === crash.write) {
      this.#relapse = relapse;
      simulation.crashedAt(this.#seat, write, crash.side);
      this.#crash(process, tables, crash.side);
    } else if (tables.includes(this.#relapse?.table)) {
      this.#relapse = undefined;
      this.#crash(process, tables, relapse.side);
    } else if (write === fullDisk?.write) refuse();
  }

  /** The process dies now. Whether the commit in hand still reaches the disk depends on `side`. */
  #crash(process: Process, tables: string[], side: Side): void {
    const simulation = this.#simulation;
    this.#kill();
    simulation.log(this.name, `CRASH ${side} write ${this.writes} (${tables.join(', ')})`);
    simulation.count('crash');
    for (const table of tables) simulation.count(`${side} ${table}`);
    const restart = async (): Promise<void> => {
      await sleep(this.#faults.crash.downMs);
      if (simulation.isOver || this.process !== process) return;
      simulation.signing.crashed(process);
      this.#start(process.store);
    };
    this.#runs.push(restart());
    if (side === 'before') throw new Error('This process is dead.');
  }
}
