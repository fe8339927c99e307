/** What is still to be dealt with. The follower and the agenda ask on every change, so they must not pay for the past. */
import { memoizeWeakly } from '../formats/memoize.ts';
import { hasSlot, slotOf, tokensOf } from '../formats/steps.ts';
import { statusOf } from '../proposals/status.ts';
import type { Proposal } from '../state/journal.ts';
import type { Opening, Output } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { confirmedOpening, verdictOn } from './outputs.ts';
import { pinnedToken } from './tokens.ts';

interface Backlogs {
  /** Those that are not carried out, and whose fate no final block has decided. */
  proposals: () => Proposal[];
  /** Those that await Step 2.1. */
  openings: () => Opening[];
  /** Those with a deposit that is newer than their balance. */
  staleOutputs: () => Output[];
  /** Those that name a token which is not pinned. */
  unpinnedProposals: () => Proposal[];
  unpinnedOutputs: () => Output[];
}

export const backlogsOf = memoizeWeakly((wallet: Wallet): Backlogs => {
  const { records, executions, lapsed, openings, outputs } = wallet.state;
  // Of a table that it has not read whole, the store looks for a missing row on disk every time.
  for (const table of [executions, lapsed]) table.all();
  const proposals = (isDone: (proposal: Proposal) => boolean, basis?: () => unknown): (() => Proposal[]) => {
    const entries = records.backlog(
      ({ id, content }) => content.body.kind !== 'proposal' || isDone(wallet.journal.proposal(id)!),
      basis,
    );
    return () => entries().map(({ id }) => wallet.journal.proposal(id)!);
  };
  const isDecided = (proposal: Proposal): boolean =>
    hasSlot(proposal.intent)
      ? executions.get(slotOf(proposal.intent))?.final === true || lapsed.get(proposal.id) === true
      : statusOf(wallet, proposal) === 'executed';
  return {
    // A rescan forgets what was decided.
    proposals: proposals(isDecided, () => executions.deletions + lapsed.deletions),
    // The verdicts of a member stop counting when it is removed.
    openings: openings.backlog(
      (opening) => (verdictOn(wallet, opening) ?? confirmedOpening(wallet, opening.vault)) !== undefined,
      () => `${wallet.membership.epochHash} ${openings.deletions}`,
    ),
    staleOutputs: outputs.backlog(({ stale }) => !stale),
    unpinnedProposals: proposals(({ intent }) => tokensOf(intent).every((token) => isPinned(wallet, token))),
    unpinnedOutputs: outputs.backlog(({ token }) => isPinned(wallet, token)),
  };
});

function isPinned(wallet: Wallet, token: string): boolean {
  return pinnedToken(wallet, token) !== undefined;
}
