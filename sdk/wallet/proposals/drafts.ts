/** The proposals that members can make, from a caller's arguments. */
import { ZeroAddress } from 'ethers';
import { parseAddress } from '../../address.ts';
import { gasLimit, marketFees } from '../../chain/fees.ts';
import { headerCall, quantity, smallQuantity, toParameter } from '../../chain/replies.ts';
import { Dao2Error, messageOf } from '../../errors.ts';
import { describeAmount, pinToken, tokenFields, type TokenFields } from '../books/tokens.ts';
import { ownVault } from '../books/vaults.ts';
import { checkAmount } from '../formats/destination.ts';
import { orderRoster } from '../formats/epoch.ts';
import { MAX_MESSAGE_LENGTH, type Step } from '../formats/intent.ts';
import { encodePayable, looksPayable, parseInvoice } from '../formats/invoice.ts';
import { encodeMessage, type Signable } from '../formats/message.ts';
import { paidTag, tokensOf } from '../formats/steps.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { viewPayment, type PaymentView } from './describe.ts';
import { rescueCall } from './rescue-transaction.ts';
import { paidTwice, requireUnpaid, reviewStep } from './review.ts';
import { balancesOf, checkStepCount, expiryOf, proposeSpend, sourceOf, totalsOf } from './spend.ts';
import type { ProposalOptions, SpendOptions } from './spend.ts';
import { callStep, payoutStep, receiverOf, type ContractCall, type Payout } from './steps.ts';
import { propose } from './votes.ts';

export interface Preview {
  /** The vault that would pay. */
  vault: string;
  payments: PaymentView[];
  totals: (TokenFields & { amount: bigint; balance: bigint; covered: boolean })[];
}

export interface RedeemOptions extends Omit<SpendOptions, 'from'> {
  /** An address, or the name of a contact that has one. */
  to: string;
  /** In base units. The default is everything that is there when the request runs. */
  amount?: bigint;
  memo?: string;
}

export interface RescueOptions extends ProposalOptions, Pick<SpendOptions, 'from' | 'allowLinks'> {
  /** An address. The default is ETH. */
  token?: string;
  to?: string;
}

export function proposePayouts(wallet: Wallet, payouts: Payout[], options: SpendOptions): Promise<Proposal> {
  const source = sourceOf(wallet, options);
  const steps = nonEmpty(payouts).map((payout) => payoutStep(wallet, payout, source.token));
  return proposeSpend(wallet, source, steps, options);
}

/** Returns a check that refuses, one payout at a time, whatever proposing them together would. */
export function payoutChecker(wallet: Wallet, options: SpendOptions): (payout: Payout) => Step {
  const { vault, token } = sourceOf(wallet, options);
  const tags = new Set<string>();
  return (payout) => {
    const step = payoutStep(wallet, payout, token);
    reviewStep(wallet, vault, step, wallet.clock());
    if (options.replaces === undefined) requireUnpaid(wallet, step, { stage: 'propose' });
    const tag = paidTag(step);
    if (tag !== undefined && tags.has(tag)) throw paidTwice();
    if (tag !== undefined) tags.add(tag);
    return step;
  };
}

export async function previewPayouts(
  wallet: Wallet,
  payouts: Payout[],
  options: SpendOptions,
): Promise<Preview> {
  checkStepCount(payouts.length);
  const { vault } = sourceOf(wallet, options);
  const steps = nonEmpty(payouts).map(payoutChecker(wallet, options));
  for (const token of tokensOf({ kind: 'spend', vault, nonce: 0n, steps, allow: [], allowLinks: false })) {
    await pinToken(wallet, token, false);
  }
  const needed = [...totalsOf({ steps })];
  const balances = await balancesOf(
    wallet,
    vault,
    needed.map(([token]) => token),
  );
  const totals = needed.map(([token, amount], index) => {
    const balance = balances[index]!;
    return { ...tokenFields(wallet, token), amount, balance, covered: amount <= balance };
  });
  return { vault, payments: steps.flatMap((step) => viewPayment(wallet, step) ?? []), totals };
}

export async function proposeRedemption(
  wallet: Wallet,
  output: string,
  options: RedeemOptions,
): Promise<Proposal> {
  const source = sourceOf(wallet, { ...options, from: output });
  const to = receiverOf(wallet, options.to, false);
  if (looksPayable(to)) {
    throw new Dao2Error(
      'INVALID_ADDRESS',
      'A redemption goes to an ordinary address. To pay an invoice from an output, use `pay --from`.',
    );
  }
  const [balance] = await balancesOf(wallet, source.vault, [source.token!]);
  if (balance === 0n) {
    throw new Dao2Error(
      'INSUFFICIENT_FUNDS',
      `Output ${output} holds nothing: it has been spent. See \`outputs\`.`,
    );
  }
  const step = payoutStep(
    wallet,
    { to, amount: options.amount ?? balance, memo: options.memo },
    source.token,
  );
  return proposeSpend(wallet, source, [{ ...step, all: options.amount === undefined } as Step], options);
}

export function proposeCalls(
  wallet: Wallet,
  calls: ContractCall[],
  options: SpendOptions,
): Promise<Proposal> {
  return proposeSpend(wallet, sourceOf(wallet, options), nonEmpty(calls).map(callStep), options);
}

/** A signature may exist that no vote can take back. Spending its nonce on nothing does. */
export function proposeCancellation(
  wallet: Wallet,
  id: string,
  options: Omit<SpendOptions, 'from' | 'replaces'>,
): Promise<Proposal> {
  const replacing = { ...options, replaces: id };
  const { vault } = sourceOf(wallet, replacing);
  const token = wallet.state.outputsOfVault(vault).find(({ balance }) => balance)?.token;
  return proposeSpend(wallet, { vault, token }, [], replacing);
}

export async function proposeMessage(
  wallet: Wallet,
  message: Signable,
  options: ProposalOptions & Pick<SpendOptions, 'from'>,
): Promise<Proposal> {
  const { vault } = sourceOf(wallet, options);
  const content = encodeMessage(message);
  if (content.length > MAX_MESSAGE_LENGTH) {
    throw new Dao2Error(
      'LIMIT_EXCEEDED',
      `A message takes at most ${MAX_MESSAGE_LENGTH} characters as JSON. Shorten it.`,
    );
  }
  if (!(await wallet.chain.hasCode(vault))) {
    throw new Dao2Error(
      'NOT_DEPLOYED',
      `The vault ${vault} answers ERC-1271 only once it is deployed. Let it run any spend first.`,
    );
  }
  return propose(wallet, { kind: 'message', vault, content }, expiryOf(wallet, options));
}

/** Moves all of one token from the bare address of a vault's key, which pays its own gas. */
export async function proposeRescue(wallet: Wallet, options: RescueOptions): Promise<Proposal> {
  const { chain } = wallet;
  const { vault, owner } = ownVault(wallet, sourceOf(wallet, options).vault);
  const { address: token } = await pinToken(wallet, parseAddress(options.token ?? ZeroAddress), false);
  const to = options.to === undefined ? vault : parseAddress(receiverOf(wallet, options.to, false));
  const [ether = 0n, held = 0n] = await balancesOf(wallet, owner, [ZeroAddress, token]);
  if (held === 0n) {
    throw new Dao2Error(
      'INSUFFICIENT_FUNDS',
      `The key's address ${owner} holds none of this token. Check the token and the output.`,
    );
  }

  const { value, ...call } = rescueCall({ token, to, amount: held });
  const [header, tip, nonce, gas] = await chain
    .batch([
      headerCall('latest'),
      { method: 'eth_maxPriorityFeePerGas', params: [], schema: quantity },
      { method: 'eth_getTransactionCount', params: [owner, 'latest'], schema: smallQuantity },
      {
        method: 'eth_estimateGas',
        params: [{ from: owner, ...call, value: toParameter(value && 1n) }],
        schema: quantity,
      },
    ])
    .catch((error: unknown) => {
      throw new Dao2Error('REVERTED', `The rescue could not be estimated. ${messageOf(error)}`);
    });
  // Approvals take time, and this is the one proposal whose gas price is signed, so it leaves more room.
  const fees = { ...marketFees(2n * header.baseFeePerGas, tip), gasLimit: gasLimit(gas) };
  const cost = fees.gasLimit * fees.maxFeePerGas;
  if (ether <= cost) {
    throw new Dao2Error(
      'INSUFFICIENT_FUNDS',
      `The key's address ${owner} pays its own gas, up to ${describeAmount(wallet, ZeroAddress, cost)}. Send it more than that first.`,
    );
  }
  const amount = token === ZeroAddress ? ether - cost : held;
  checkAmount(amount);
  const allowLinks = options.allowLinks ?? false;
  const expiry = expiryOf(wallet, options);
  return propose(wallet, { kind: 'rescue', vault, token, to, amount, nonce, ...fees, allowLinks }, expiry);
}

export function proposeClaim(wallet: Wallet, invoice: string, options: ProposalOptions): Proposal {
  return propose(
    wallet,
    { kind: 'claim', invoice: encodePayable(parseInvoice(invoice)) },
    expiryOf(wallet, options),
  );
}

export function proposeReshare(
  wallet: Wallet,
  options: ProposalOptions & { threshold: number; cards: string[] },
): Proposal {
  const { threshold } = options;
  const cards = orderRoster(options.cards, threshold).map(({ text }) => text);
  return propose(wallet, { kind: 'reshare', threshold, cards }, expiryOf(wallet, options));
}

function nonEmpty<T>(items: T[]): T[] {
  if (items.length > 0) return items;
  throw new Dao2Error('INVALID_ARGUMENT', 'There is nothing to propose. Give at least one payment or call.');
}
