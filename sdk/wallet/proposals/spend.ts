/** Proposing to spend from a vault. Paying, redeeming, calling a contract and cancelling all come through here. */
import { ZeroAddress } from 'ethers';
import { ANNOUNCER } from '../../chain/addresses.ts';
import { allowance } from '../../chain/tokens.ts';
import { isNonceSpent } from '../../chain/vaults.ts';
import { Dao2Error } from '../../errors.ts';
import { findOutput } from '../books/outputs.ts';
import { describeAmount, pinToken } from '../books/tokens.ts';
import { ownVault } from '../books/vaults.ts';
import { MAX_STEPS, type Spend, type Step } from '../formats/intent.ts';
import { payableOf } from '../formats/invoice.ts';
import { tokensOf } from '../formats/steps.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { draftFee, type FeeOptions } from './fees.ts';
import { drawNonce, type Draw } from './nonces.ts';
import { MAX_LIFETIME, reviewStep } from './review.ts';
import { findProposal, shortId, statusOf } from './status.ts';
import { closed, propose } from './votes.ts';

export interface ProposalOptions {
  /** In seconds. The default is a week, or less if an invoice expires sooner. */
  expiresIn?: number;
}

export interface SpendOptions extends ProposalOptions, FeeOptions {
  /** The id of the output whose vault pays. The default is the treasury. */
  from?: string;
  /** Go ahead even if the spend ties a stealth output to this DAO. Every approver is warned. */
  allowLinks?: boolean;
  /** The id of a proposal whose nonce this one takes, so that at most one of the two runs. */
  replaces?: string;
  /** False saves a round when stealth addresses are made, and lets the last signer choose among labels. */
  commitOpen?: boolean;
}

export interface Source {
  vault: string;
  /** Of the output that pays, if one does. */
  token?: string;
}

const DEFAULT_LIFETIME = 7 * 86_400;

export function sourceOf(
  wallet: Wallet,
  { from, replaces }: Pick<SpendOptions, 'from' | 'replaces'>,
): Source {
  const replaced = replaces === undefined ? undefined : replaceable(wallet, replaces).intent;
  if (from === undefined) return { vault: replaced?.vault ?? wallet.treasury.vault };
  const { vault, token } = findOutput(wallet, from);
  if (replaced && replaced.vault !== vault) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      'A replacement must spend from the same vault. Cancel the other proposal instead.',
    );
  }
  return { vault: ownVault(wallet, vault).vault, token };
}

export function expiryOf(wallet: Wallet, { expiresIn = DEFAULT_LIFETIME }: ProposalOptions): number {
  if (Number.isInteger(expiresIn) && expiresIn > 0 && expiresIn <= MAX_LIFETIME)
    return wallet.clock() + expiresIn;
  throw new Dao2Error('INVALID_ARGUMENT', 'A proposal lasts from 1 second to 366 days. Give another expiry.');
}

export async function proposeSpend(
  wallet: Wallet,
  source: Source,
  steps: Step[],
  options: SpendOptions,
): Promise<Proposal> {
  const { vault } = source;
  wallet.requireActive();
  checkStepCount(steps.length);
  for (const step of steps) reviewStep(wallet, vault, step, wallet.clock());
  await Promise.all([wallet.chain.requireContracts(), observeClock(wallet)]);

  const allow = await missingAllowances(wallet, vault, steps);
  const feeToken = source.token ?? steps.find((step) => 'token' in step)?.token ?? ZeroAddress;
  const fee = await draftFee(wallet, { vault, steps, allow }, feeToken, options);
  const replaced = options.replaces === undefined ? undefined : replaceable(wallet, options.replaces);
  const gasPayer = fee?.sponsored ? undefined : wallet.gasPayer?.address;
  const allowLinks = options.allowLinks ?? false;
  const draft: Spend = {
    kind: 'spend',
    vault,
    nonce: 0n,
    steps,
    allow,
    fee,
    gasPayer,
    allowLinks,
    replaces: replaced?.id,
  };
  if (options.commitOpen === false) draft.commitOpen = false;
  for (const token of tokensOf(draft)) await pinToken(wallet, token, false);
  await requireFunds(wallet, draft);

  const invoiceExpiries = steps.map((step) => {
    const payable = step.kind === 'pay' ? payableOf(step.invoice) : undefined;
    return (payable?.kind === 'invoice' ? payable.expiry : undefined) ?? Infinity;
  });
  const expiry = Math.min(expiryOf(wallet, options), ...invoiceExpiries);

  for (;;) {
    const draw = replaced ? await takeOver(wallet, replaced) : await drawNonce(wallet, vault, steps);
    const intent = { ...draft, nonce: draw.nonce };
    const proposal = wallet.store.transaction(() => draw.commit() && propose(wallet, intent, expiry));
    if (proposal) return proposal;
  }
}

export function checkStepCount(count: number): void {
  if (count <= MAX_STEPS) return;
  throw new Dao2Error(
    'LIMIT_EXCEEDED',
    `One transaction holds at most ${MAX_STEPS} payments, and this has ${count}. Split the batch.`,
  );
}

/** What a spend needs of each token at the least. "Everything" needs something. */
export function totalsOf({ steps, fee }: Pick<Spend, 'steps' | 'fee'>): Map<string, bigint> {
  const totals = new Map<string, bigint>();
  const add = (token: string, amount: bigint): unknown =>
    totals.set(token, (totals.get(token) ?? 0n) + amount);
  for (const step of steps) {
    if (step.kind === 'call') add(ZeroAddress, step.value);
    else if (step.kind !== 'nft') add(step.token, step.kind === 'transfer' && step.all ? 1n : step.amount);
  }
  if (fee) add(fee.token, fee.cap);
  return totals;
}

export async function balancesOf(wallet: Wallet, holder: string, tokens: string[]): Promise<bigint[]> {
  const balances = await wallet.chain.balances(
    tokens.map((token) => ({ holder, token })),
    'latest',
  );
  return balances.map((balance, index) => {
    if (balance !== undefined) return balance;
    throw new Dao2Error(
      'INVALID_TOKEN',
      `The token ${tokens[index]} does not report a balance. Check its address.`,
    );
  });
}

async function requireFunds(wallet: Wallet, spend: Spend): Promise<void> {
  const totals = [...totalsOf(spend)];
  const balances = await balancesOf(
    wallet,
    spend.vault,
    totals.map(([token]) => token),
  );
  for (const [index, [token, needed]] of totals.entries()) {
    if (balances[index]! >= needed) continue;
    const [holder, next] =
      spend.vault === wallet.treasury.vault
        ? ['treasury', 'Fund it first.']
        : ['vault', 'Spend less, or from another vault.'];
    throw new Dao2Error(
      'INSUFFICIENT_FUNDS',
      `The ${holder} ${spend.vault} holds ${describeAmount(wallet, token, balances[index]!)}, and this needs ${describeAmount(wallet, token, needed)}${spend.fee?.token === token ? ' with its fee' : ''}. ${next}`,
    );
  }
}

async function missingAllowances(wallet: Wallet, vault: string, steps: Step[]): Promise<string[]> {
  const missing: string[] = [];
  for (const [token, total] of totalsOf({ steps: steps.filter(({ kind }) => kind === 'pay') })) {
    if (token !== ZeroAddress && (await allowance(wallet.chain, token, vault, ANNOUNCER)) < total)
      missing.push(token);
  }
  return missing;
}

/** A deadline must be ahead of the chain's clock, of which a member that has not scanned knows nothing. */
async function observeClock(wallet: Wallet): Promise<void> {
  wallet.observe((await wallet.chain.block('latest')).timestamp);
}

function replaceable(wallet: Wallet, id: string): Proposal & { intent: Spend } {
  const proposal = findProposal(wallet, id);
  const { intent } = proposal;
  if (intent.kind === 'spend') return { ...proposal, intent };
  throw new Dao2Error(
    'WRONG_STATE',
    `Proposal ${shortId(proposal.id)} has no nonce to take. Use \`reject\` instead.`,
  );
}

async function takeOver(wallet: Wallet, proposal: Proposal & { intent: Spend }): Promise<Draw> {
  const { vault, nonce } = proposal.intent;
  if (await isNonceSpent(wallet.chain, vault, nonce, 'latest')) {
    const status = statusOf(wallet, proposal);
    throw closed(
      proposal,
      ['executed', 'cancelled', 'superseded'].includes(status) ? status : 'decided on chain',
    );
  }
  return { nonce, commit: () => true };
}
