/** A proposal in plain words, by this member's own contacts and pinned tokens. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { hexlify, ZeroAddress } from 'ethers';
import { Dao2Error } from '../../errors.ts';
import { printable } from '../../text.ts';
import { isKnownStandingAddress, nameOfAddress, nameOfKey } from '../books/contacts.ts';
import { describeAmount, pinnedToken, tokenFields, type TokenFields } from '../books/tokens.ts';
import { findOwnVault, isStealthVault } from '../books/vaults.ts';
import { cardOf } from '../formats/epoch.ts';
import type { Intent, Reshare, Spend, Step } from '../formats/intent.ts';
import { encodePayable, payableOf } from '../formats/invoice.ts';
import { decodeMessage } from '../formats/message.ts';
import { hasSlot, slotOf, tokensOf } from '../formats/steps.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { decodeCall } from './calls.ts';
import { findLinks } from './privacy.ts';
import { review } from './review.ts';
import {
  executionOf,
  isCancellation,
  isOpen,
  messageSignature,
  shortId,
  statusOf,
  tally,
  type ProposalStatus,
} from './status.ts';

export interface PaymentView extends TokenFields {
  mode: 'stealth' | 'plain' | 'transfer' | 'nft';
  /** The payee's root key, or an ordinary address. */
  receiver: string;
  /** This member's name for the receiver. */
  contact?: string;
  /** In base units. With `all`, what the vault held when it was proposed. */
  amount: bigint;
  /** Everything that is left after the fee. */
  all: boolean;
  tokenId?: bigint;
  /** The invoice or standing address. */
  invoice?: string;
  /** The proposer's memo, or else the invoice's. */
  memo?: string;
}

export interface ProposalView {
  id: string;
  kind: 'spend' | 'cancel' | 'message' | 'rescue' | 'claim' | 'reshare';
  status: ProposalStatus;
  proposer: string;
  /** Unix seconds, like `expiry`. */
  time: number;
  expiry: number;
  /** The vault that acts. */
  vault?: string;
  /** What it does, a sentence for each thing. Safe to print. */
  summary: string[];
  payments: PaymentView[];
  fee?: TokenFields & { cap: bigint };
  threshold: number;
  approvals: string[];
  rejections: string[];
  /** This member's own vote. */
  vote?: 'approved' | 'rejected';
  /** For an open proposal: what an approver should weigh. Safe to print. */
  warnings: string[];
  /** For an open proposal: why this member will not approve or sign it. */
  refusal?: string;
  /** For an open proposal: why this member's last attempt to carry it out failed. */
  problem?: string;
  transaction?: string;
  /** For a message: the signature that the vault accepts through ERC-1271. */
  signature?: string;
}

export function viewProposal(wallet: Wallet, proposal: Proposal): ProposalView {
  const { id, intent, author, time, expiry } = proposal;
  const status = statusOf(wallet, proposal);
  const { approvers, rejecters, threshold } = tally(wallet, proposal);
  const open = isOpen(status) && status !== 'mined';
  const spend = intent.kind === 'spend' ? intent : undefined;
  const vote = approvers.includes(wallet.me)
    ? 'approved'
    : rejecters.includes(wallet.me)
      ? 'rejected'
      : undefined;
  return {
    id: shortId(id),
    kind: isCancellation(proposal) ? 'cancel' : intent.kind,
    status,
    proposer: wallet.nameOf(author),
    time,
    expiry,
    vault: 'vault' in intent ? intent.vault : undefined,
    summary: summarize(wallet, intent).map(printable),
    payments: spend?.steps.flatMap((step) => viewPayment(wallet, step) ?? []) ?? [],
    fee: spend?.fee && { ...tokenFields(wallet, spend.fee.token), cap: spend.fee.cap },
    threshold,
    approvals: approvers.map((member) => wallet.nameOf(member)),
    rejections: rejecters.map((member) => wallet.nameOf(member)),
    vote,
    warnings: open ? warningsAbout(wallet, proposal).map(printable) : [],
    refusal: status === 'pending' || status === 'approved' ? refusalOf(wallet, proposal, vote) : undefined,
    problem: open ? wallet.state.problems.get(id) : undefined,
    transaction:
      executionOf(wallet, proposal)?.transaction ??
      (open ? wallet.journal.about('sent', id).at(-1)?.transaction : undefined),
    signature: messageSignature(wallet, proposal),
  };
}

export function viewPayment(wallet: Wallet, step: Step): PaymentView | undefined {
  if (step.kind === 'call') return undefined;
  if (step.kind === 'pay') {
    const { invoice, token, amount } = step;
    const payable = payableOf(invoice);
    const { mode, memo } =
      payable.kind === 'invoice' ? payable : { mode: 'stealth' as const, memo: undefined };
    const payee = { receiver: hexlify(payable.publicKey), contact: nameOfKey(wallet, payable.publicKey) };
    return {
      mode,
      ...payee,
      ...tokenFields(wallet, token),
      amount,
      all: false,
      invoice,
      memo: step.memo ?? memo,
    };
  }
  const to = { receiver: step.to, contact: nameOfAddress(wallet, step.to), memo: step.memo };
  return step.kind === 'nft'
    ? {
        mode: 'nft',
        ...to,
        token: step.contract,
        listed: false,
        tokenId: step.id,
        amount: step.amount ?? 1n,
        all: false,
      }
    : { mode: 'transfer', ...to, ...tokenFields(wallet, step.token), amount: step.amount, all: step.all };
}

function summarize(wallet: Wallet, intent: Intent): string[] {
  switch (intent.kind) {
    case 'spend':
      return summarizeSpend(wallet, intent);
    case 'message': {
      const content = decodeMessage(intent.content);
      const what =
        typeof content === 'string' ? 'text' : content instanceof Uint8Array ? 'bytes' : 'typed data';
      const shown = content instanceof Uint8Array ? hexlify(content) : JSON.stringify(content);
      return [`Sign this ${what} as ${describeVault(wallet, intent.vault)}: ${shown}`];
    }
    case 'rescue': {
      const gas = describeAmount(wallet, ZeroAddress, intent.gasLimit * intent.maxFeePerGas);
      return [
        `Send ${describeAmount(wallet, intent.token, intent.amount)} to ${describeAddress(wallet, intent.to)}.`,
        `From the bare address of the key of ${describeVault(wallet, intent.vault)}, which pays up to ${gas} in gas.`,
      ];
    }
    case 'claim': {
      const invoice = payableOf(intent.invoice);
      const tag = invoice.kind === 'invoice' ? bytesToHex(invoice.tag) : 'unknown';
      return [`Look for payments to invoice ${tag}, of which this DAO has no record. Nothing is spent.`];
    }
    case 'reshare':
      return summarizeReshare(intent);
  }
}

function summarizeSpend(wallet: Wallet, { vault, steps, fee, replaces }: Spend): string[] {
  const lines = steps.map((step) => describeStep(wallet, step));
  const other = replaces === undefined ? 'whatever else has its nonce' : `proposal ${shortId(replaces)}`;
  if (steps.length === 0) lines.push(`Cancel ${other}, by spending that nonce on nothing.`);
  if (fee) {
    const payees = fee.payees.map((payee) => describeAddress(wallet, payee)).join(' or ');
    lines.push(
      `Pay a fee of ${fee.sponsored ? 'at most ' : ''}${describeAmount(wallet, fee.token, fee.cap)} to ${payees} for the gas.`,
    );
  }
  return [...lines, `From ${describeVault(wallet, vault)}.`];
}

function describeStep(wallet: Wallet, step: Step): string {
  const payment = viewPayment(wallet, step);
  const note = payment?.memo ?? step.memo;
  const memo = note === undefined ? '' : ` Memo: ${JSON.stringify(note)}`;
  if (step.kind === 'pay') {
    const payee = payment?.contact ?? `the unknown key ${payment?.receiver}`;
    return `Pay ${describeAmount(wallet, step.token, step.amount)} to ${payee}, as a ${payment?.mode} payment.${memo}`;
  }
  const to = describeAddress(wallet, step.to);
  if (step.kind === 'nft')
    return `Send ${step.amount ? `${step.amount} of ` : ''}item ${step.id} of ${step.contract} to ${to}.${memo}`;
  if (step.kind === 'transfer') {
    const amount = describeAmount(wallet, step.token, step.amount);
    // The amount is the proposer's word, and the vault does not hold it to that.
    return `Send ${step.all ? `EVERYTHING that the vault holds of this token, said to be ${amount},` : amount} to ${to}.${memo}`;
  }
  const value = describeAmount(wallet, ZeroAddress, step.value);
  if (step.data === '0x') return `Send ${value} to ${to}.${memo}`;
  const call = decodeCall(step.to, step.data, step.signature).text ?? `the data ${step.data}`;
  return `Call ${to} with ${call}${step.value > 0n ? `, sending ${value}` : ''}.${memo}`;
}

function summarizeReshare({ threshold, cards }: Reshare): string[] {
  const members = cards.map(cardOf).map(({ name, id }) => `${name} (${id.slice(0, 16)})`);
  return [
    `Reshare the key so that any ${threshold} of these ${cards.length} can sign: ${members.join(', ')}.`,
  ];
}

function warningsAbout(wallet: Wallet, proposal: Proposal): string[] {
  const { intent } = proposal;
  const warnings = tokensOf(intent)
    .filter((token) => !pinnedToken(wallet, token)?.listed)
    .map(
      (token) =>
        `The token ${token} is not on this member's list, and any token can use any symbol. Check the address.`,
    );
  if (hasSlot(intent))
    warnings.push(...findLinks(wallet, intent), ...rivalWarnings(wallet, proposal.id, slotOf(intent)));
  if (intent.kind === 'spend') {
    warnings.push(...new Set(intent.steps.flatMap((step) => standingWarning(wallet, step) ?? [])));
    const calls = intent.steps.filter((step) => step.kind === 'call' && step.data !== '0x') as Extract<
      Step,
      { kind: 'call' }
    >[];
    warnings.push(
      ...calls.flatMap(({ to, data, signature }) => decodeCall(to, data, signature).warning ?? []),
    );
  }
  if (statusOf(wallet, proposal) === 'possibly-signed') {
    warnings.push(
      'Someone may hold a signature for it, which no vote takes back. A spend can be stopped with `cancel`.',
    );
  }
  if (intent.kind === 'rescue')
    warnings.push('Once it is signed, a rescue does not expire and cannot be cancelled.');
  if (intent.kind === 'message') {
    warnings.push(
      'A signed message can authorise spending (a permit or an order, say), and cannot be taken back.',
    );
    if (isStealthVault(wallet, intent.vault))
      warnings.push('Whoever gets the signature from this DAO learns that the vault is its own.');
  }
  if (intent.kind === 'reshare') warnings.push(...reshareWarnings(wallet, intent));
  return warnings;
}

function standingWarning(wallet: Wallet, step: Step): string | undefined {
  const payable = step.kind === 'pay' ? payableOf(step.invoice) : undefined;
  if (payable?.kind !== 'standing' || isKnownStandingAddress(wallet, payable) !== undefined) return undefined;
  return `This member has no standing address for the payee, and a payment to a forged one cannot be found. Check it with the payee: ${encodePayable(payable)}`;
}

function rivalWarnings(wallet: Wallet, id: string, slot: string): string[] {
  const rivals = wallet.journal
    .about('proposal', slot)
    .filter((rival) => rival.id !== id && isOpen(statusOf(wallet, rival)));
  return rivals.map(
    (rival) =>
      `It has the same nonce as proposal ${shortId(rival.id)}: only the first of them to be mined runs.`,
  );
}

/** Members are told apart by key. Anyone can make a card with a member's name. */
function reshareWarnings(wallet: Wallet, { cards, threshold }: Reshare): string[] {
  const next = cards.map(cardOf);
  const { seats, epoch } = wallet;
  const added = next.filter((card) => !seats.some(({ id }) => id === card.id));
  const removed = seats.filter((seat) => !next.some(({ id }) => id === seat.id));
  return [
    ...added.map(
      ({ name, text }) => `It adds a new card named ${name}. Confirm all of it with its owner: ${text}`,
    ),
    ...removed.map(({ name, id }) => `It removes ${name} (${id.slice(0, 16)}).`),
    ...(threshold === epoch.threshold
      ? []
      : [`It changes the threshold from ${epoch.threshold} to ${threshold}.`]),
  ];
}

function refusalOf(wallet: Wallet, proposal: Proposal, vote: ProposalView['vote']): string | undefined {
  try {
    if (vote !== 'rejected') review(wallet, proposal, vote ? 'sign' : 'approve');
    return undefined;
  } catch (error) {
    if (error instanceof Dao2Error) return error.message;
    throw error;
  }
}

function describeVault(wallet: Wallet, vault: string): string {
  if (vault === wallet.treasury.vault) return 'the treasury';
  const mode = findOwnVault(wallet, vault)?.opening?.mode;
  return mode ? `the vault ${vault} of a ${mode} payment` : `the unconfirmed vault ${vault}`;
}

function describeAddress(wallet: Wallet, address: string): string {
  const name = nameOfAddress(wallet, address);
  return name === undefined ? address : `${name} (${address})`;
}
