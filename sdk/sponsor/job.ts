/** Sees one accepted request through to a block, and leaves the sponsor's account free whatever becomes of it. */
import * as v from 'valibot';
import type { Chain } from '../chain/chain.ts';
import { gasLimit, marketFees, raiseFees } from '../chain/fees.ts';
import { headerCall, quantity, smallQuantity } from '../chain/replies.ts';
import type { SignedRequest } from '../chain/request.ts';
import { type GasPayer, STUCK_SECONDS, submit, type Submission } from '../chain/submit.ts';
import { Dao2Error, hasCode } from '../errors.ts';
import { now } from '../time.ts';

const TRANSFER_GAS = 21_000n;
const receipt = v.nullable(v.object({ status: smallQuantity }));

export class Job {
  /** The newest transaction sent, or the one that ran the request. */
  transaction: string | undefined;
  /** Set once nothing more will be sent for the request. */
  outcome: 'ran' | 'failed' | undefined;
  /** Set once none of its transactions is waiting either. */
  finished = false;

  readonly #chain: Chain;
  readonly #signed: SignedRequest;
  readonly #payer: GasPayer;
  readonly #gasLimit: bigint;
  #submission: Submission | undefined;
  #step: Promise<void> | undefined;

  /** `gas` is the estimate that the fee was judged by. */
  constructor(chain: Chain, signed: SignedRequest, payer: GasPayer, gas: bigint) {
    this.#chain = chain;
    this.#signed = signed;
    this.#payer = payer;
    this.#gasLimit = gasLimit(gas);
  }

  /** Whether a transaction may have left. */
  get started(): boolean {
    return this.#submission !== undefined;
  }

  /** Does whatever is due. Callers who arrive during a step share it. */
  advance(): Promise<void> {
    return (this.#step ??= this.#run().finally(() => (this.#step = undefined)));
  }

  async #run(): Promise<void> {
    if (!this.outcome) await this.#push();
    if (this.outcome && !this.finished) await this.#release();
  }

  async #push(): Promise<void> {
    const payer: GasPayer = {
      address: this.#payer.address,
      // Each send estimates anew, and a request may have grown dearer since its fee was judged.
      prepare: (transaction) => this.#payer.prepare({ ...transaction, gasLimit: this.#gasLimit }),
    };
    const save = (submission: Submission): void => {
      if (submission.reverts > 0)
        throw new Dao2Error('REVERTED', 'The request reverted, and is not sent twice.');
      this.#submission = submission;
    };
    try {
      const { transaction } = await submit(this.#chain, this.#signed, payer, this.#submission, save);
      this.transaction = transaction;
      const mined = await this.#chain.request('eth_getTransactionReceipt', [transaction], receipt);
      if (mined) this.outcome = mined.status === 1 ? 'ran' : 'failed';
    } catch (error) {
      if (!hasCode(error, 'REVERTED') || !this.started) throw error;
      this.outcome = 'failed';
    }
  }

  /** A transaction that is no longer wanted would hold up every later one, so an empty transfer replaces it. */
  async #release(): Promise<void> {
    const { address } = this.#payer;
    const [mined, latest, tip] = await this.#chain.batch([
      { method: 'eth_getTransactionCount', params: [address, 'latest'], schema: smallQuantity },
      headerCall('latest'),
      { method: 'eth_maxPriorityFeePerGas', params: [], schema: quantity },
    ]);
    const waiting = this.#submission;
    if (!waiting || mined > waiting.accountNonce) {
      this.finished = true;
    } else if (now() - waiting.sentAt >= STUCK_SECONDS) {
      const { maxFeePerGas, maxPriorityFeePerGas } = raiseFees(
        waiting,
        marketFees(latest.baseFeePerGas, tip),
      );
      const fees = { maxFeePerGas, maxPriorityFeePerGas };
      this.#submission = { ...waiting, ...fees, sentAt: now() };
      const fields = { chainId: this.#chain.chainId, nonce: waiting.accountNonce, to: address, data: '0x' };
      await this.#chain.send(this.#payer.prepare({ ...fields, gasLimit: TRANSFER_GAS, ...fees }).broadcast);
    }
  }
}
