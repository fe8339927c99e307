/** Where a proposal stands. It is derived from records and the chain each time, and never stored. */
import { recoverAddress, getBytes, type Transaction } from 'ethers';
import { vaultAddress } from '../../chain/addresses.ts';
import { messageDigest, type SignedRequest } from '../../chain/request.ts';
import { matchId } from '../books/outputs.ts';
import type { Fee, Rescue, Spend } from '../formats/intent.ts';
import { messageHash } from '../formats/message.ts';
import { hasSlot, slotOf } from '../formats/steps.ts';
import type { Fact, Proposal } from '../state/journal.ts';
import type { Execution } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { rescueTransaction } from './rescue-transaction.ts';

export type ProposalStatus =
  /** It needs more approvals. */
  | 'pending'
  /** It is signed as soon as a quorum of its approvers is online. */
  | 'approved'
  /** A member has sent its last signing message, so someone may hold a signature. */
  | 'possibly-signed'
  | 'signed'
  | 'submitted'
  /** In a block that is not final yet. */
  | 'mined'
  | 'executed'
  | 'rejected'
  | 'expired'
  | 'cancelled'
  /** Another proposal took its nonce, or the DAO reshared before it was signed. */
  | 'superseded';

const FAILED: readonly ProposalStatus[] = ['rejected', 'expired', 'cancelled', 'superseded'];

export function hasFailed(status: ProposalStatus): boolean {
  return FAILED.includes(status);
}

export function isOpen(status: ProposalStatus): boolean {
  return status !== 'executed' && !hasFailed(status);
}

export interface Tally {
  approvers: string[];
  rejecters: string[];
  threshold: number;
  members: number;
}

/** Votes by the members of the proposal's epoch. A rejection is final, and withdraws its author's approval. */
export function tally(wallet: Wallet, proposal: Proposal): Tally {
  const roster = wallet.roster(proposal.epoch);
  const ids = roster?.members.map(({ id }) => id) ?? [];
  const votes = wallet.journal.about('vote', proposal.id);
  const voted = (id: string, approve: boolean): boolean =>
    votes.some((vote) => vote.author === id && vote.approve === approve);
  const rejecters = ids.filter((id) => voted(id, false));
  const approvers = ids.filter((id) => voted(id, true) && !rejecters.includes(id));
  return { approvers, rejecters, threshold: roster?.threshold ?? 1, members: ids.length };
}

/** Whether a quorum has ever approved it, counting approvals that were withdrawn later. */
export function wasApproved(wallet: Wallet, { id, epoch }: Proposal): boolean {
  const roster = wallet.roster(epoch);
  const votes = wallet.journal.about('vote', id).filter(({ approve }) => approve);
  const approvers =
    roster?.members.filter((member) => votes.some(({ author }) => author === member.id)) ?? [];
  return approvers.length >= (roster?.threshold ?? 1);
}

export function statusOf(wallet: Wallet, proposal: Proposal): ProposalStatus {
  const outcome = outcomeOf(wallet, proposal);
  if (outcome) return outcome;
  // No honest member signs without a quorum, so until there has been one, word of a signature is a lie.
  if (!wasApproved(wallet, proposal)) return standingOf(wallet, proposal);
  if (isSigned(wallet, proposal))
    return wallet.journal.about('sent', proposal.id).length > 0 ? 'submitted' : 'signed';
  // Only the chain can lift this: see `outcomeOf`.
  if (wallet.journal.about('mark', proposal.id).length > 0) return 'possibly-signed';
  return standingOf(wallet, proposal);
}

/** What the votes and the clock say, leaving aside any signature. Only an approved proposal is signed. */
export function standingOf(wallet: Wallet, proposal: Proposal): ProposalStatus {
  const { approvers, rejecters, threshold, members } = tally(wallet, proposal);
  if (members > 0 && members - rejecters.length < threshold) return 'rejected';
  if (proposal.epoch < wallet.epoch.number) return 'superseded';
  if (wallet.clock() > proposal.expiry) return 'expired';
  return approvers.length >= threshold ? 'approved' : 'pending';
}

function outcomeOf(wallet: Wallet, proposal: Proposal): ProposalStatus | undefined {
  const { intent, id } = proposal;
  if (!hasSlot(intent)) return isDone(wallet, proposal) ? 'executed' : undefined;
  const execution = wallet.state.executions.get(slotOf(intent));
  if (execution?.reference === referenceOf(id)) return execution.final ? 'executed' : 'mined';
  if (execution?.final) {
    const winner = wallet.journal
      .about('proposal', slotOf(intent))
      .find((rival) => referenceOf(rival.id) === execution.reference);
    return winner && isCancellation(winner) ? 'cancelled' : 'superseded';
  }
  if (!wallet.state.lapsed.get(id)) return undefined;
  return standingOf(wallet, proposal) === 'rejected' ? 'rejected' : 'expired';
}

function isDone(wallet: Wallet, proposal: Proposal): boolean {
  if (proposal.intent.kind === 'message') return messageSignature(wallet, proposal) !== undefined;
  if (proposal.intent.kind === 'reshare')
    return wallet.rosters.some((roster) => roster.proposal === proposal.id);
  return wasApproved(wallet, proposal);
}

export function isSigned(wallet: Wallet, proposal: Proposal): boolean {
  const { intent, id } = proposal;
  if (intent.kind === 'rescue') return signedRescues(wallet, id, intent).length > 0;
  return signedRequests(wallet, proposal).length > 0;
}

export function isCancellation({ intent }: Proposal): boolean {
  return intent.kind === 'spend' && intent.steps.length === 0;
}

/** What a proposal's request carries on chain, so that the vault's event says which proposal ran. */
export function referenceOf(id: string): string {
  return `0x${id.slice(0, 32)}`;
}

export function executionOf(wallet: Wallet, { intent, id }: Proposal): Execution | undefined {
  const execution = hasSlot(intent) ? wallet.state.executions.get(slotOf(intent)) : undefined;
  return execution?.reference === referenceOf(id) ? execution : undefined;
}

/** The journal has checked that each is signed by its owner. Here it must be this proposal's, from this vault. */
export function signedRequests(wallet: Wallet, { intent, id }: Proposal): Fact<'signed'>[] {
  if (intent.kind !== 'spend') return [];
  return wallet.journal
    .about('signed', id)
    .filter(
      ({ request }) => request.reference === referenceOf(id) && request.chainId === wallet.epoch.chainId,
    )
    .filter(({ request }) => vaultAddress(request.owner) === intent.vault);
}

/** The fee that a signed request pays. It is the one transfer that no step accounts for, and comes first. */
export function feeIn({ steps }: Spend, { actions }: SignedRequest): Fee | undefined {
  const isTransfer = ({ kind }: { kind: string }): boolean => kind === 'transfer';
  const first = actions.filter(isTransfer).length > steps.filter(isTransfer).length ? actions[0] : undefined;
  return first?.kind === 'transfer' && first.amount !== 'all'
    ? { to: first.to, amount: first.amount }
    : undefined;
}

export function signedRescues(wallet: Wallet, id: string, intent: Rescue): Transaction[] {
  return wallet.journal.about('signature', id).flatMap(({ signature }) => {
    const transaction = rescueTransaction(wallet.epoch.chainId, intent);
    if (!isSignedFor(intent.vault, getBytes(transaction.unsignedHash), signature)) return [];
    transaction.signature = signature;
    return [transaction];
  });
}

export function messageSignature(wallet: Wallet, { intent, id }: Proposal): string | undefined {
  const signatures = wallet.journal.about('signature', id);
  if (intent.kind !== 'message' || signatures.length === 0) return undefined;
  const digest = messageDigest(wallet.epoch.chainId, intent.vault, messageHash(intent.content));
  return signatures.find(({ signature }) => isSignedFor(intent.vault, digest, signature))?.signature;
}

function isSignedFor(vault: string, digest: Uint8Array, signature: string): boolean {
  try {
    // ethers takes other spellings of a signature than the vault does.
    return (
      /^0x.{64}[0-7].{63}1[bc]$/.test(signature) && vaultAddress(recoverAddress(digest, signature)) === vault
    );
  } catch {
    return false;
  }
}

/** People see 64 bits of a proposal's id. Votes and signatures name all of it. */
export function shortId(id: string): string {
  return id.slice(0, 16);
}

export function findProposal(wallet: Wallet, id: string): Proposal {
  const ids = (): string[] => wallet.journal.about('proposal', 'all').map((proposal) => proposal.id);
  return wallet.journal.proposal(id) ?? wallet.journal.proposal(matchId('proposal', id, ids()))!;
}
