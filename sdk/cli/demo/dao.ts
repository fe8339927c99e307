/** A DAO whose members all live in this process. Each has its own store, and they share only sealed bytes. */
import { Dao2Error } from '../../errors.ts';
import type { MemoryNetwork } from '../../net/memory.ts';
import { MemoryStore } from '../../store/memory.ts';
import { sleep } from '../../time.ts';
import type { OutputView } from '../../wallet/books/outputs.ts';
import type { Timing } from '../../wallet/group/timing.ts';
import { Member } from '../../wallet/member.ts';
import type { ProposalView } from '../../wallet/proposals/describe.ts';

export interface Stage {
  network: MemoryNetwork;
  rpc: string;
  signal: AbortSignal;
  /** Ends the demo: nothing is meant to go wrong in it. */
  fail: (error: unknown) => void;
}

const HOUR_MS = 3_600_000;
const PATIENCE_MS = 30_000;
const PAIRING_MS = 3000;
const POLL_MS = 20;

export class DemoDao {
  readonly members: Member[];
  readonly #name: string;
  readonly #threshold: number;
  readonly #stage: Stage;

  constructor(stage: Stage, name: string, threshold: number, size: number) {
    [this.#stage, this.#name, this.#threshold] = [stage, name, threshold];
    const options = { connect: stage.network.connect, timing: timingFor(threshold) };
    this.members = Array.from({ length: size }, (_, index) =>
      Member.init({ ...options, store: new MemoryStore(), name: `${name} ${index + 1}` }),
    );
  }

  get first(): Member {
    return this.members[0]!;
  }

  /** The members that come online. The rest take part in key generation only. */
  get quorum(): Member[] {
    return this.members.slice(0, this.#threshold);
  }

  async create(): Promise<void> {
    const { rpc, signal } = this.#stage;
    const cards = this.members.map(({ card }) => card);
    // No confirmations, since an idle anvil never finalises its newest blocks.
    const charter = { name: this.#name, threshold: this.#threshold, cards, confirmations: 0 };
    await Promise.all(
      this.members.map((member) => member.create({ ...charter, relay: 'ws://memory', rpc, signal })),
    );
  }

  goOnline(): void {
    for (const member of this.quorum) member.run({ signal: this.#stage.signal }).catch(this.#stage.fail);
  }

  /** Has the rest of the quorum approve the first member's proposal, and returns the transaction that ran it. */
  async carry({ id }: ProposalView): Promise<string> {
    for (const member of this.quorum.slice(1)) await member.approve(id);
    // Members report a problem while they are still pairing, so only a lasting one is a failure.
    const deadline = Date.now() + PATIENCE_MS + PAIRING_MS * this.#threshold ** 2;
    return this.#until(() => {
      const views = this.quorum.map((member) => member.proposal(id));
      const problem = views.find(({ problem }) => problem)?.problem;
      if (problem && Date.now() > deadline)
        throw new Dao2Error('PROPOSAL_FAILED', `The demo's proposal failed. ${problem}`);
      return views[0]!.status === 'executed' ? views[0]!.transaction : undefined;
    });
  }

  /** The output that pays an invoice, once the whole quorum has found and confirmed it. */
  detect(invoiceId: string): Promise<OutputView> {
    const find = (member: Member): OutputView | undefined =>
      member.outputs().find(({ tag, status }) => tag === invoiceId && status === 'owned');
    return this.#until(() => (this.quorum.every(find) ? find(this.first) : undefined));
  }

  async close(): Promise<void> {
    await Promise.all(this.members.map((member) => member.close()));
  }

  async #until<T>(check: () => T | undefined): Promise<T> {
    for (const { signal } = this.#stage; ; await sleep(POLL_MS * this.#threshold, signal)) {
      signal.throwIfAborted();
      const found = check();
      if (found !== undefined) return found;
    }
  }
}

/** All members share one thread and no message is ever lost, so a slow member must not be taken for an absent one. */
function timingFor(threshold: number): Partial<Timing> {
  const patience = {
    heartbeat: HOUR_MS,
    round: HOUR_MS,
    resend: HOUR_MS,
    catchUp: HOUR_MS,
    takeover: HOUR_MS,
  };
  return {
    ...patience,
    grace: 5000 * threshold,
    tick: POLL_MS * threshold,
    retry: 200,
    developmentPoll: 100 * threshold,
  };
}
