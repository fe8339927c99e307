/**
 * Issuing invoices along branches (the paper's Step 1.1 and its state rules). A branch advances only once
 * its last invoice is settled, so a failed or missing payment leaves the parent where it was.
 */
import { bytesToHex } from '@noble/hashes/utils.js';
import { ZeroAddress } from 'ethers';
import { Dao2Error } from '../../errors.ts';
import { descend, makeTag, MAX_DEPTH, randomBranch, rootNode, standingKeys } from '../../protocol/lineage.ts';
import type { View } from '../../protocol/session.ts';
import { checkAmount } from '../formats/destination.ts';
import { encodeInvoice, encodeStandingAddress, type Invoice, type Mode } from '../formats/invoice.ts';
import type { Branch, Output } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import {
  findInvoice,
  invoiceIn,
  invoiceRecord,
  outputsPaying,
  viewInvoice,
  type InvoiceView,
} from './invoices.ts';
import { confirmedOpening, statusOf } from './outputs.ts';

export interface InvoiceTerms {
  /** `stealth` unless given. */
  mode?: Mode;
  /** An address. ETH if only an amount is given, and any token if neither is. */
  token?: string;
  /** In base units. */
  amount?: bigint;
  /** Unix seconds. */
  expiry?: number;
  memo?: string;
}

/** A member keeps this many branches to continue. Older ones retire, and payments to them are still found. */
const MAX_OPEN_BRANCHES = 32;

export function issueInvoice(wallet: Wallet, terms: InvoiceTerms): InvoiceView {
  const { mode = 'stealth', amount, expiry, memo } = terms;
  const token = terms.token ?? (amount === undefined ? undefined : ZeroAddress);
  checkTerms(wallet, { mode, amount, expiry });

  // The branch and the record are committed together, before the invoice is shown, so no tag is issued twice.
  return wallet.store.transaction(() => {
    const { publicKey, chainId } = wallet.epoch;
    const view = currentView(wallet);
    const branches = wallet.state.branches.get() ?? [];
    const parent = branches.find((branch) => canAdvance(wallet, view, branch));
    const position = parent
      ? { branch: parent.position.branch, depth: parent.position.depth + 1 }
      : { branch: randomBranch(), depth: 1 };
    const tag = makeTag(view, position);
    const node = descend(parent?.node ?? rootNode(publicKey, view), tag);

    const head = { kind: 'invoice', chainId, publicKey, offset: node.offset, tag } as const;
    const invoice = encodeInvoice({ ...head, mode, token, amount, expiry, memo });
    const open = [
      ...branches.filter((branch) => branch !== parent),
      { position, node, tag: bytesToHex(tag) },
    ];
    wallet.state.branches.set(open.slice(-MAX_OPEN_BRANCHES));
    wallet.publish({ kind: 'invoice', invoice });
    return viewInvoice(wallet, invoiceRecord(wallet, bytesToHex(tag))!);
  });
}

/** Gives up on an invoice and retires its branch. A late payment to it is still found. */
export function abandonInvoice(wallet: Wallet, id: string): InvoiceView {
  const record = findInvoice(wallet, id);
  const view = viewInvoice(wallet, record);
  if (view.outputs.length > 0 && view.status !== 'underpaid') {
    throw new Dao2Error(
      'WRONG_STATE',
      `Invoice ${view.id} has been paid, so it cannot be abandoned. See \`outputs\`.`,
    );
  }
  if (wallet.journal.about('abandon', view.id).length === 0)
    wallet.publish({ kind: 'abandon', tag: view.id });
  return viewInvoice(wallet, record);
}

export function standingAddress(wallet: Wallet): string {
  const { publicKey, chainId } = wallet.epoch;
  const { node, scanKey } = standingKeys(publicKey, currentView(wallet));
  const { offset, chainCode } = node;
  return encodeStandingAddress({ kind: 'standing', chainId, publicKey, offset, chainCode, scanKey });
}

/** How deep each branch is committed. It follows from the keys and the chain alone, so members agree on it. */
export function committedLineage(wallet: Wallet): { branch: string; depth: number }[] {
  const depths = new Map<string, number>();
  for (const output of wallet.state.outputs.all().values()) {
    const opening = confirmedOpening(wallet, output.vault);
    if (opening?.via !== 'invoice' || !opening.position || !isSettled(wallet, output)) continue;
    const branch = bytesToHex(opening.position.branch);
    depths.set(branch, Math.max(depths.get(branch) ?? 0, opening.position.depth));
  }
  return [...depths].sort(([a], [b]) => (a < b ? -1 : 1)).map(([branch, depth]) => ({ branch, depth }));
}

/** A plain output settles when its receipt is final, and a stealth one when its redemption is. */
function isSettled(wallet: Wallet, output: Output): boolean {
  if (statusOf(wallet, output) === 'candidate') return false;
  return output.deployed || confirmedOpening(wallet, output.vault)?.mode === 'plain';
}

function canAdvance(wallet: Wallet, view: View, { position, tag }: Branch): boolean {
  const record = invoiceRecord(wallet, tag);
  if (!record || position.depth >= MAX_DEPTH || wallet.journal.about('abandon', tag).length > 0) return false;
  if (!outputsPaying(wallet, invoiceIn(record)).some((output) => isSettled(wallet, output))) return false;
  if (viewInvoice(wallet, record).status === 'underpaid') return false;
  // A home that was copied back from a disk image may have forgotten that it went on from here.
  const next = bytesToHex(makeTag(view, { branch: position.branch, depth: position.depth + 1 }));
  return !invoiceRecord(wallet, next) && wallet.state.openingsOfTag(next).length === 0;
}

function currentView(wallet: Wallet): View {
  const { views } = wallet.keys;
  return views[views.length - 1]!;
}

function checkTerms(
  wallet: Wallet,
  { mode, amount, expiry }: Pick<Invoice, 'mode' | 'amount' | 'expiry'>,
): void {
  if (mode !== 'stealth' && mode !== 'plain') {
    throw new Dao2Error('INVALID_ARGUMENT', 'An invoice is "stealth" or "plain". Choose one of them.');
  }
  if (amount !== undefined) checkAmount(amount);
  if (expiry !== undefined && !(Number.isInteger(expiry) && expiry > wallet.clock() && expiry < 2 ** 40)) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      "The invoice's expiry is not in the future. Give a later time, in Unix seconds.",
    );
  }
}
