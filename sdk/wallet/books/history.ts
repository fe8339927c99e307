/** The books: every final payment in and out. */
import { hexlify, ZeroAddress } from 'ethers';
import { ownerAddress, vaultAddress } from '../../chain/addresses.ts';
import { viewPayment } from '../proposals/describe.ts';
import { executionOf, shortId, tally } from '../proposals/status.ts';
import type { Proposal } from '../state/journal.ts';
import type { Output } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { nameOfAddress, nameOfKey } from './contacts.ts';
import { invoiceIn, invoiceRecord } from './invoices.ts';
import { confirmedOpening, depositsOf, receivedBy, statusOf } from './outputs.ts';
import { tokenFields, type TokenFields } from './tokens.ts';
import { movementOf } from './movements.ts';

export interface HistoryEntry extends TokenFields {
  /** Unix seconds. For a bare transfer, when it was found. */
  time: number;
  direction: 'in' | 'out';
  kind: 'stealth' | 'plain' | 'transfer' | 'nft' | 'call' | 'fee' | 'rescue';
  /** A root key or an address. Absent for a bare transfer, whose sender nothing announces. */
  counterparty?: string;
  /** This member's name for it. */
  contact?: string;
  /** In base units: what arrived, or what left. */
  amount: bigint;
  /** It was "everything", and the node no longer has the state that says how much. This is what was expected. */
  estimated?: boolean;
  tokenId?: bigint;
  memo?: string;
  vault: string;
  proposal?: string;
  approvers: string[];
  transaction?: string;
}

type Line = Omit<HistoryEntry, 'time' | 'direction' | 'vault' | 'approvers'>;

export async function history(wallet: Wallet): Promise<HistoryEntry[]> {
  const entries = wallet.state.outputs.rows().flatMap((output) => incoming(wallet, output));
  for (const proposal of wallet.journal.about('proposal', 'all')) {
    const execution = executionOf(wallet, proposal);
    if (!execution?.final) continue;
    const { time, vault, transaction } = execution;
    // A signer cannot take its name off the books by rejecting afterwards.
    const signers = wallet.journal.about('mark', proposal.id).map(({ author }) => author);
    const approvers = [...new Set([...tally(wallet, proposal).approvers, ...signers])].map((id) =>
      wallet.nameOf(id),
    );
    const common = {
      time,
      direction: 'out',
      vault,
      proposal: shortId(proposal.id),
      approvers,
      transaction,
    } as const;
    entries.push(...(await outgoing(wallet, proposal)).map((line) => ({ ...common, ...line })));
  }
  return entries.sort((a, b) => a.time - b.time);
}

function incoming(wallet: Wallet, output: Output): HistoryEntry[] {
  const opening = confirmedOpening(wallet, output.vault);
  if (!opening || statusOf(wallet, output) === 'candidate') return [];
  const record = invoiceRecord(wallet, opening.tag);
  const token = tokenFields(wallet, output.token);
  const common = {
    direction: 'in' as const,
    kind: opening.mode,
    ...token,
    memo: record && invoiceIn(record).memo,
    vault: output.vault,
    approvers: [],
  };

  const deposits = depositsOf(wallet, output);
  const entries: HistoryEntry[] = deposits.map(({ time, amount, sender, transaction }) => {
    // Anyone can announce any key as theirs. It counts only if that key's own vault made the payment.
    const key = wallet.state
      .openingsOfVault(output.vault)
      .map(({ announced }) => announced?.payerKey)
      .find((key) => key && vaultAddress(ownerAddress(key)) === sender);
    const contact = (key && nameOfKey(wallet, key)) ?? nameOfAddress(wallet, sender);
    return { ...common, time, amount, counterparty: key ? hexlify(key) : sender, contact, transaction };
  });
  const unannounced = receivedBy(wallet, output) - deposits.reduce((sum, { amount }) => sum + amount, 0n);
  return unannounced > 0n ? [...entries, { ...common, time: output.time, amount: unannounced }] : entries;
}

async function outgoing(wallet: Wallet, proposal: Proposal): Promise<Line[]> {
  const { intent } = proposal;
  const to = (address: string): Pick<Line, 'counterparty' | 'contact'> => ({
    counterparty: address,
    contact: nameOfAddress(wallet, address),
  });
  if (intent.kind === 'rescue')
    return [
      { kind: 'rescue', ...to(intent.to), ...tokenFields(wallet, intent.token), amount: intent.amount },
    ];
  if (intent.kind !== 'spend') return [];

  const { fee, swept } = await movementOf(wallet, proposal);
  const lines = intent.steps.map((step): Line => {
    const payment = viewPayment(wallet, step);
    if (!payment) {
      const { to: contract, value, memo } = step as Extract<typeof step, { kind: 'call' }>;
      return { kind: 'call', ...to(contract), ...tokenFields(wallet, ZeroAddress), amount: value, memo };
    }
    const {
      mode: kind,
      receiver: counterparty,
      contact,
      token,
      symbol,
      decimals,
      listed,
      tokenId,
      memo,
    } = payment;
    const line = {
      kind,
      counterparty,
      contact,
      token,
      symbol,
      decimals,
      listed,
      amount: payment.amount,
      tokenId,
      memo,
    };
    if (!payment.all) return line;
    return swept === undefined
      ? { ...line, amount: payment.amount - (fee?.amount ?? 0n), estimated: true }
      : { ...line, amount: swept };
  });
  return fee && intent.fee
    ? [...lines, { kind: 'fee', ...to(fee.to), ...tokenFields(wallet, intent.fee.token), amount: fee.amount }]
    : lines;
}
