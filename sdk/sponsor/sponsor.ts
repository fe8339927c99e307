/** A sponsor's decisions: what to quote, and which requests to pay the gas for. */
import { dataLength, hexlify, ZeroAddress } from 'ethers';
import { vaultAddress } from '../chain/addresses.ts';
import type { Chain } from '../chain/chain.ts';
import { isSignedByOwner, requestDigest, type SignedRequest } from '../chain/request.ts';
import { type GasPayer, simulate } from '../chain/submit.ts';
import { isNonceSpent } from '../chain/vaults.ts';
import { Dao2Error, messageOf } from '../errors.ts';
import type { Quote, QuoteRequest, SponsorInfo } from './api.ts';
import { costOf, gainFrom, sizeOf } from './cost.ts';
import { Job } from './job.ts';
import type { Terms } from './terms.ts';

/** A request that expires on its way into a block costs gas and pays nothing. */
const MIN_SECONDS_LEFT = 30;
const REMEMBERED_JOBS = 10_000;

/** A vault's one request in progress. It has a job once it is accepted. */
interface Slot {
  digest: string;
  accepted: Promise<string>;
  job?: Job;
}

export class Sponsor {
  readonly #chain: Chain;
  readonly #payer: GasPayer;
  readonly #terms: Terms;
  readonly #log: (line: string) => void;
  /** By owner. Two requests of one vault could each pass simulation on the same nonce or the same funds. */
  readonly #slots = new Map<string, Slot>();
  /** By digest, oldest first: the transaction that ran each finished request, or null if it failed. */
  readonly #finished = new Map<string, string | null>();

  constructor(chain: Chain, payer: GasPayer, terms: Terms, log: (line: string) => void) {
    this.#chain = chain;
    this.#payer = payer;
    this.#terms = terms;
    this.#log = log;
  }

  info(): SponsorInfo {
    return { address: this.#payer.address, chainId: this.#chain.chainId, tokens: this.#terms.tokens };
  }

  async quote(shape: QuoteRequest): Promise<Quote> {
    const { address } = this.#payer;
    const size = sizeOf(shape);
    this.#terms.price(shape.token);
    this.#requireWithinLimit(size.gas);
    const [cost, [balance = 0n]] = await Promise.all([
      costOf(this.#chain, size),
      this.#chain.balances([{ holder: address, token: ZeroAddress }], 'latest'),
    ]);
    // Said now, while members can still turn to another sponsor without signing twice.
    if (balance < cost.reserve) throw new Dao2Error('NO_GAS_PAYER', `${address} is out of gas. Send it ETH.`);
    return { address, fee: this.#terms.fee(shape.token, cost.wei) };
  }

  /** Sends the request if it pays, and gives the transaction. The same request again gives its newest transaction. */
  async submit(signed: SignedRequest): Promise<string> {
    if (signed.chainId !== this.#chain.chainId) decline(`It serves chain ${this.#chain.chainId} only.`);
    if (!isSignedByOwner(signed)) decline("The request is not signed by the vault's owner.");
    const { owner } = signed;
    const digest = hexlify(requestDigest(signed));

    await this.#advance(owner);
    const earlier = this.#finished.get(digest);
    if (earlier === null) decline('This request has failed once already.');
    // If its nonce is unspent after all, a reorganisation undid it, and it is judged afresh.
    if (earlier && (await isNonceSpent(this.#chain, vaultAddress(owner), signed.nonce, 'latest')))
      return earlier;

    // Nothing is awaited between looking at the slot and taking it.
    const taken = this.#slots.get(owner);
    if (taken?.digest === digest) return taken.job?.transaction ?? taken.accepted;
    if (taken) throw new Dao2Error('SPONSOR_UNAVAILABLE', 'Another request of this vault awaits a block.');
    if (this.#slots.size >= this.#terms.limits.pending) {
      throw new Dao2Error('SPONSOR_UNAVAILABLE', 'Too many requests await a block.');
    }
    const slot: Slot = { digest, accepted: this.#accept(signed, (job) => (slot.job = job)) };
    this.#slots.set(owner, slot);
    try {
      return await slot.accepted;
    } catch (error) {
      if (!slot.job) this.#slots.delete(owner);
      throw error;
    }
  }

  /** Sends dropped transactions again and replaces stuck ones. Call it every few seconds. */
  async followUp(): Promise<void> {
    for (const owner of [...this.#slots.keys()]) await this.#advance(owner);
  }

  async #accept(signed: SignedRequest, keep: (job: Job) => void): Promise<string> {
    const job = new Job(this.#chain, signed, this.#payer, await this.#judge(signed));
    try {
      await job.advance();
    } finally {
      // A send that seemed to fail may still have reached the node, so its job goes on.
      if (job.started || job.finished) keep(job);
    }
    return job.transaction ?? decline('The request stopped being valid as it was sent.');
  }

  /** The request's gas, if it pays for it. */
  async #judge(signed: SignedRequest): Promise<bigint> {
    const { address } = this.#payer;
    const [fee] = signed.actions;
    if (fee?.kind !== 'transfer' || fee.to !== address)
      decline(`The first action must transfer the fee to ${address}.`);
    this.#terms.price(fee.token);

    const simulation = await simulate(this.#chain, signed, address);
    this.#requireWithinLimit(simulation.gas);
    const [cost, gain] = await Promise.all([
      costOf(this.#chain, { gas: simulation.gas, bytes: dataLength(simulation.data) }),
      gainFrom(this.#chain, simulation, fee.token, address),
    ]);
    if (signed.deadline < cost.time + MIN_SECONDS_LEFT)
      decline(`The request expires within ${MIN_SECONDS_LEFT} seconds.`);
    const needed = this.#terms.worth(fee.token, cost.wei);
    if (gain < needed)
      decline(`The fee that would arrive is ${gain} base units, and the gas costs ${needed} now.`);
    return simulation.gas;
  }

  async #advance(owner: string): Promise<void> {
    const slot = this.#slots.get(owner);
    if (!slot?.job) return;
    const { job, digest } = slot;
    await job
      .advance()
      .catch((error: unknown) => this.#log(`A follow-up failed and will be repeated. ${messageOf(error)}`));
    if (!job.finished || this.#slots.get(owner) !== slot) return;

    this.#slots.delete(owner);
    this.#finished.set(digest, job.outcome === 'ran' ? (job.transaction ?? null) : null);
    const [oldest = ''] = this.#finished.keys();
    if (this.#finished.size > REMEMBERED_JOBS) this.#finished.delete(oldest);
    this.#log(
      job.outcome === 'ran' ? `A request ran in ${job.transaction}.` : 'A request failed and paid no fee.',
    );
  }

  #requireWithinLimit(gas: bigint): void {
    const limit = this.#terms.limits.gas;
    if (gas > limit) decline(`The request needs up to ${gas} gas, and the limit is ${limit}.`);
  }
}

function decline(reason: string): never {
  throw new Dao2Error('SPONSOR_DECLINED', reason);
}
