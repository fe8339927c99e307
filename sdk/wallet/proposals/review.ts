/**
 * The checks that a member makes for itself, against its own contacts and outputs: when it proposes, when it
 * approves, and again before it signs. A proposer is trusted for nothing.
 */
import { hexlify, ZeroAddress } from 'ethers';
import { Dao2Error } from '../../errors.ts';
import { isKnownStandingAddress, nameOfKey } from '../books/contacts.ts';
import { isStealthVault, ownVault } from '../books/vaults.ts';
import { checkTerms, wrongChain } from '../formats/destination.ts';
import { orderRoster } from '../formats/epoch.ts';
import type { Intent, PayStep, Spend, Step } from '../formats/intent.ts';
import { payableOf } from '../formats/invoice.ts';
import { hasSlot, paidTag, paidTags, slotOf } from '../formats/steps.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { findLinks } from './privacy.ts';
import { hasFailed, shortId, statusOf, tally, type ProposalStatus } from './status.ts';

/** The stricter the stage, the less another proposal needs to have done to count as paying an invoice first. */
export type Stage = 'propose' | 'approve' | 'sign';

/** A signed request can be held back until its deadline, so no deadline is further off than this. */
export const MAX_LIFETIME = 366 * 86_400;

/** Throws the reason why this member will not go along with the intent. */
export function review(
  wallet: Wallet,
  { intent, expiry }: { intent: Intent; expiry: number },
  stage: Stage,
): void {
  if (expiry > wallet.clock() + MAX_LIFETIME) {
    throw new Dao2Error(
      'LIMIT_EXCEEDED',
      'A proposal lasts at most 366 days. Propose it with an earlier expiry.',
    );
  }
  if ('vault' in intent) ownVault(wallet, intent.vault);
  switch (intent.kind) {
    case 'spend':
      return reviewSpend(wallet, intent, expiry, stage);
    case 'rescue':
      return checkDestination(intent.to, intent.token);
    case 'claim':
      return reviewClaim(wallet, intent.invoice);
    case 'reshare':
      return void orderRoster(intent.cards, intent.threshold);
    case 'message':
      return;
  }
}

/** Refuses a spend that would give a stealth output away. */
export function requireNoLinks(wallet: Wallet, intent: Intent): void {
  if (!hasSlot(intent) || intent.allowLinks || !isStealthVault(wallet, intent.vault)) return;
  const links = findLinks(wallet, intent);
  if (links.length === 0) return;
  throw new Dao2Error(
    'PRIVACY_RISK',
    `${links.join(' ')} To go ahead all the same, pass --allow-links (allowLinks in the SDK).`,
  );
}

function reviewSpend(wallet: Wallet, spend: Spend, expiry: number, stage: Stage): void {
  const tags = paidTags(spend.steps);
  if (new Set(tags).size < tags.length) throw paidTwice();
  if (spend.replaces !== undefined) checkReplacement(wallet, spend, spend.replaces);
  // A proposer shares a live proposal's nonce only on purpose.
  const slot = stage === 'propose' && spend.replaces === undefined ? undefined : slotOf(spend);
  for (const step of spend.steps) {
    reviewStep(wallet, spend.vault, step, Math.max(expiry, wallet.clock()));
    requireUnpaid(wallet, step, { slot, stage });
  }
  const paid = spend.steps.flatMap((step) =>
    step.kind === 'pay' && step.token !== ZeroAddress ? [step.token] : [],
  );
  if (!spend.allow.every((token) => paid.includes(token))) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      'The proposal sets an allowance in a token that it does not pay. Reject it.',
    );
  }
  for (const payee of spend.fee?.payees ?? []) checkDestination(payee);
}

/** Approvers are told that it stops the other proposal, which only the same nonce does. */
function checkReplacement(wallet: Wallet, spend: Spend, replaces: string): void {
  const replaced = wallet.journal.proposal(replaces)?.intent;
  if (replaced && hasSlot(replaced) && slotOf(replaced) === slotOf(spend)) return;
  throw new Dao2Error(
    replaced ? 'INVALID_ARGUMENT' : 'NOT_FOUND',
    `The proposal says that it replaces ${shortId(replaces)}, and this member knows of no such proposal with its nonce. Reject it.`,
  );
}

/** The checks on one step that do not depend on other proposals. `time` is the latest at which it may run. */
export function reviewStep(wallet: Wallet, vault: string, step: Step, time: number): void {
  if (step.kind === 'pay') return reviewPayment(wallet, step, time);
  if (step.kind === 'call') return checkDestination(step.to);
  checkDestination(step.to, step.kind === 'nft' ? step.contract : step.token);
  if (step.to === vault) {
    throw new Dao2Error('INVALID_ADDRESS', `${vault} is the vault that pays. Give the receiver's address.`);
  }
}

function reviewPayment(wallet: Wallet, { invoice, token, amount }: PayStep, time: number): void {
  const payable = payableOf(invoice);
  checkTerms(payable, { chainId: wallet.epoch.chainId, time, token, amount });
  const name = nameOfKey(wallet, payable.publicKey);
  if (name !== undefined) {
    if (payable.kind === 'invoice' || isKnownStandingAddress(wallet, payable) !== false) return;
    throw new Dao2Error(
      'UNKNOWN_PAYEE',
      `This is not the standing address that this member has for ${name}, and a payment to a forged one cannot be found. If it has really changed, add it with \`contacts add\`.`,
    );
  }
  throw new Dao2Error(
    'UNKNOWN_PAYEE',
    `The payee's key ${hexlify(payable.publicKey)} is none of this member's contacts, so the invoice may have been swapped. Confirm the key with the payee, then add it with \`contacts add\`.`,
  );
}

/** Refuses an invoice that another proposal pays. One with the same nonce is no danger: only one of them can run. */
export function requireUnpaid(
  wallet: Wallet,
  step: Step,
  { slot, stage }: { slot?: string; stage: Stage },
): void {
  const tag = paidTag(step);
  for (const other of tag === undefined ? [] : wallet.journal.about('proposal', `pays:${tag}`)) {
    if (hasSlot(other.intent) && slotOf(other.intent) === slot) continue;
    const status = statusOf(wallet, other);
    if (!comesFirst(wallet, other, status, { slot, stage })) continue;
    throw new Dao2Error(
      'ALREADY_PAID',
      status === 'executed' || status === 'mined'
        ? `This invoice was paid before, by proposal ${shortId(other.id)}. Ask the payee for a new one.`
        : `This invoice is already being paid, by proposal ${shortId(other.id)} (${status}). Let that one run, or reject, cancel or replace it.`,
    );
  }
}

function comesFirst(
  wallet: Wallet,
  other: Proposal,
  status: ProposalStatus,
  { slot = '', stage }: { slot?: string; stage: Stage },
): boolean {
  if (hasFailed(status)) return false;
  if (stage === 'propose' || (status !== 'pending' && status !== 'approved')) return true;
  // Two members may propose one invoice at once. Each member backs one at most.
  if (stage === 'approve') return status === 'approved' || tally(wallet, other).approvers.includes(wallet.me);
  // If both have found a quorum even so, all sign the same one.
  return status === 'approved' && hasSlot(other.intent) && slotOf(other.intent) < slot;
}

function reviewClaim(wallet: Wallet, text: string): void {
  const invoice = payableOf(text);
  if (invoice.kind === 'standing') {
    throw new Dao2Error(
      'INVALID_INVOICE',
      'Only an invoice can be claimed. Payments to the standing address are found by `scan`.',
    );
  }
  if (invoice.chainId !== wallet.epoch.chainId) throw wrongChain(invoice, wallet.epoch.chainId);
  if (!wallet.isOwnKey(invoice.publicKey)) {
    throw new Dao2Error(
      'INVALID_INVOICE',
      "This invoice names another DAO's key, so this DAO cannot spend what was paid to it. Check the invoice with its payer.",
    );
  }
}

function checkDestination(to: string, token?: string): void {
  if (to !== ZeroAddress && to !== token) return;
  const what = to === ZeroAddress ? 'the zero address' : "the token's own contract";
  throw new Dao2Error(
    'INVALID_ADDRESS',
    `The receiver is ${what}, where funds are lost. Give the receiver's address.`,
  );
}

export function paidTwice(): Dao2Error {
  return new Dao2Error(
    'ALREADY_PAID',
    'An invoice is listed twice, and each is good for one payment. Remove one, or ask the payee for another.',
  );
}
