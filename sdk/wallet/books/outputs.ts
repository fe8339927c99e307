/**
 * What has been paid to this DAO. Anyone can announce anything, so an output is only a candidate until
 * a quorum has passed Step 2.1 for its vault and a final block shows the funds.
 */
import { bytesToHex } from '@noble/hashes/utils.js';
import { hash } from '../../crypto/hash.ts';
import { Dao2Error } from '../../errors.ts';
import type { Candidate } from '../../scanner/scanner.ts';
import { quote } from '../../text.ts';
import type { Mode } from '../formats/invoice.ts';
import type { Deposit, Opening, Output, PendingPayment } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { tokenFields, type TokenFields } from './tokens.ts';

export type OutputStatus =
  /** Not final yet. A reorg withdraws it. */
  | 'pending'
  /** Final, but no quorum has confirmed it or the chain does not show the funds. */
  | 'candidate'
  | 'owned'
  | 'spent';

export interface OutputView extends TokenFields {
  id: string;
  vault: string;
  /** The address of the vault's key. */
  owner: string;
  mode: Mode;
  via: 'invoice' | 'standing' | 'claim';
  /** The invoice's id, for an output that pays one. */
  tag: string;
  status: OutputStatus;
  /** What can be spent if it is owned, and otherwise what arrived. */
  amount: bigint;
  received: bigint;
  /** Announced or seen, and not final yet. */
  pending: bigint;
  /** Unix seconds. Absent while it is pending. */
  time?: number;
  transactions: string[];
}

/** Outputs are keyed by chain, vault and token, never by tag: a copied tag must not hide the real payment. */
export function outputId(wallet: Wallet, vault: string, token: string): string {
  return bytesToHex(hash('dao2/output/v1', wallet.epoch.chainId, vault, token)).slice(0, 32);
}

/** Names an opening by all that Step 2.1 depends on, so that members mean the same by a verdict on it. */
export function withId(opening: Omit<Opening, 'id'>): Opening {
  const { owner, tag, childOffset, announced } = opening;
  const fields = announced ? [announced.payerKey, announced.label] : [];
  return {
    ...opening,
    id: bytesToHex(hash('dao2/opening/v1', owner, tag, childOffset, ...fields)).slice(0, 32),
  };
}

/** Stores a final announcement. Storing it again changes nothing, so a rescan is harmless. */
export function recordCandidate(wallet: Wallet, candidate: Candidate): boolean {
  const { openings, deposits } = wallet.state;
  const { vault, owner, mode, via, childOffset, position, payerKey, label, token } = candidate;
  const { amount, sender, transaction, block, time } = candidate;
  const tag = bytesToHex(candidate.tag);
  // A claim can give a second opening for an announcement that is already stored.
  const opening = withId({
    vault,
    owner,
    mode,
    via,
    tag,
    childOffset,
    position,
    announced: { payerKey, label },
  });
  if (!openings.get(opening.id)) openings.put(opening.id, opening);
  const key = `${transaction}:${candidate.logIndex}`;
  if (deposits.get(key)) return false;
  const output = { ...outputAt(wallet, vault, token, time), stale: true };
  wallet.state.outputs.put(output.id, output);
  deposits.put(key, { output: output.id, amount, sender, transaction, block, time });
  return true;
}

/** The stored output, or a blank one first seen at `time`. */
export function outputAt(wallet: Wallet, vault: string, token: string, time: number): Output {
  const id = outputId(wallet, vault, token);
  return wallet.state.outputs.get(id) ?? { id, vault, token, peak: 0n, deployed: false, stale: false, time };
}

/**
 * The result of Step 2.1, if there is one yet: this member's own, or else that of a whole quorum of
 * others, among whom one at least is honest. A plain output needs none, since its key is B itself.
 */
export function verdictOn(wallet: Wallet, opening: Opening): 'owned' | 'foreign' | undefined {
  if (opening.mode === 'plain') return 'owned';
  const verdicts = wallet.journal.about('verdict', opening.id);
  if (verdicts.length === 0) return undefined;
  const own = verdicts.find(({ author }) => author === wallet.me);
  if (own) return own.owned.includes(opening.id) ? 'owned' : 'foreign';
  // Only current members count: a quorum's worth of removed ones may have turned dishonest since.
  const { seats, epoch } = wallet;
  return (['owned', 'foreign'] as const).find((finding) => {
    const authors = new Set(
      verdicts.filter((verdict) => verdict[finding].includes(opening.id)).map(({ author }) => author),
    );
    return seats.filter(({ id }) => authors.has(id)).length >= epoch.threshold;
  });
}

/** The announcement that leads to a vault's key, if a quorum has confirmed one. */
export function confirmedOpening(wallet: Wallet, vault: string): Opening | undefined {
  return wallet.state.openingsOfVault(vault).find((opening) => verdictOn(wallet, opening) === 'owned');
}

/** The confirmed opening, or else the first that may still be. Undefined if the vault is someone else's. */
export function bestOpening(wallet: Wallet, vault: string): Opening | undefined {
  const open = (opening: Opening): boolean => verdictOn(wallet, opening) === undefined;
  return confirmedOpening(wallet, vault) ?? wallet.state.openingsOfVault(vault).find(open);
}

export function depositsOf(wallet: Wallet, output: Output): Deposit[] {
  return wallet.state.depositsOfOutput(output.id);
}

export function receivedBy(wallet: Wallet, output: Output): bigint {
  const announced = depositsOf(wallet, output).reduce((sum, { amount }) => sum + amount, 0n);
  return announced > output.peak ? announced : output.peak;
}

export function statusOf(wallet: Wallet, output: Output): Exclude<OutputStatus, 'pending'> {
  if (output.balance === undefined || !confirmedOpening(wallet, output.vault)) return 'candidate';
  if (output.balance > 0n) return 'owned';
  // Only a request deploys a vault, so an empty one that has run none has nothing to show for its announcement.
  return output.deployed ? 'spent' : 'candidate';
}

export function pendingPayments(wallet: Wallet): PendingPayment[] {
  const { announced = [], bare = [] } = wallet.state.pending.get() ?? {};
  return [...announced, ...bare];
}

export function viewOutputs(wallet: Wallet): OutputView[] {
  const views = new Map<string, OutputView>();
  for (const output of wallet.state.outputs.all().values()) {
    const view = viewOutput(wallet, output);
    if (view) views.set(view.id, view);
  }
  for (const { vault, owner, token, mode, via, tag, amount, transaction } of pendingPayments(wallet)) {
    const id = outputId(wallet, vault, token);
    const fresh = { status: 'pending', amount: 0n, received: 0n, pending: 0n } as const;
    const view = views.get(id) ?? {
      id,
      vault,
      owner,
      mode,
      via,
      tag,
      ...tokenFields(wallet, token),
      ...fresh,
      transactions: [],
    };
    view.pending += amount;
    if (view.status === 'pending') view.amount += amount;
    if (transaction) view.transactions.push(transaction);
    views.set(id, view);
  }
  return [...views.values()];
}

function viewOutput(wallet: Wallet, output: Output): OutputView | undefined {
  const opening = bestOpening(wallet, output.vault);
  if (!opening) return undefined;
  const { id, vault, time, balance = 0n } = output;
  const { owner, mode, via, tag } = opening;
  const status = statusOf(wallet, output);
  const received = receivedBy(wallet, output);
  const amount = status === 'owned' ? balance : received;
  const transactions = [...new Set(depositsOf(wallet, output).map(({ transaction }) => transaction))];
  const token = tokenFields(wallet, output.token);
  return {
    id,
    vault,
    owner,
    mode,
    via,
    tag,
    ...token,
    status,
    amount,
    received,
    pending: 0n,
    time,
    transactions,
  };
}

/** Finds a final output by its id, or the start of it. */
export function findOutput(wallet: Wallet, id: string): Output {
  const { outputs } = wallet.state;
  const pending = pendingPayments(wallet).map(({ vault, token }) => outputId(wallet, vault, token));
  const output = outputs.get(id) ?? outputs.get(matchId('output', id, [...outputs.all().keys(), ...pending]));
  if (output) return output;
  throw new Dao2Error(
    'WRONG_STATE',
    `Output ${quote(id)} is not final yet. Wait until \`outputs\` shows it as owned.`,
  );
}

/** The one id that starts with what the user typed. */
export function matchId(what: string, typed: string, ids: Iterable<string>): string {
  const start = typed.trim().toLowerCase();
  const [id, other] = new Set(start.length < 4 ? [] : [...ids].filter((id) => id.startsWith(start)));
  if (id !== undefined && other === undefined) return id;
  throw id === undefined
    ? new Dao2Error(
        'NOT_FOUND',
        `There is no ${what} ${quote(typed)}. Give at least 4 characters of an id that \`${what}s\` lists.`,
      )
    : new Dao2Error('INVALID_ARGUMENT', `Several ${what}s start with ${quote(typed)}. Give more of the id.`);
}
