import { randomBytes } from '@noble/hashes/utils.js';
import { Dao2Error } from '../../errors.ts';
import { pinToken } from '../books/tokens.ts';
import type { Intent } from '../formats/intent.ts';
import { tokensOf } from '../formats/steps.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { requireNoLinks, review } from './review.ts';
import { isOpen, shortId, statusOf, tally } from './status.ts';

/** Publishes a proposal with this member's approval, unless this member would refuse to approve it. */
export function propose(wallet: Wallet, intent: Intent, expiry: number): Proposal {
  return wallet.store.transaction(() => {
    review(wallet, { intent, expiry }, 'propose');
    requireNoLinks(wallet, intent);
    const epoch = wallet.epoch.number;
    const id = wallet.publish({ kind: 'proposal', epoch, salt: randomBytes(16), expiry, intent });
    wallet.publish({ kind: 'vote', proposal: id, approve: true });
    return wallet.journal.proposal(id)!;
  });
}

/** Approving again, or after others have carried the proposal out, is harmless. */
export async function approve(wallet: Wallet, proposal: Proposal, allowLinks: boolean): Promise<void> {
  wallet.requireActive();
  for (const token of tokensOf(proposal.intent)) await pinToken(wallet, token, false);
  wallet.store.transaction(() => {
    const { approvers, rejecters } = tally(wallet, proposal);
    const status = statusOf(wallet, proposal);
    if (status === 'executed' || status === 'mined') return;
    if (!isOpen(status)) throw closed(proposal, status);
    if (approvers.includes(wallet.me)) return;
    if (rejecters.includes(wallet.me)) {
      throw new Dao2Error(
        'WRONG_STATE',
        `This member rejected proposal ${shortId(proposal.id)}, and a rejection is final. Propose it anew.`,
      );
    }
    if (proposal.epoch !== wallet.epoch.number) throw closed(proposal, 'from another epoch');
    review(wallet, proposal, 'approve');
    if (!allowLinks) requireNoLinks(wallet, proposal.intent);
    wallet.publish({ kind: 'vote', proposal: proposal.id, approve: true });
  });
}

export function reject(wallet: Wallet, proposal: Proposal): void {
  wallet.store.transaction(() => {
    if (tally(wallet, proposal).rejecters.includes(wallet.me)) return;
    const status = statusOf(wallet, proposal);
    // Another member's mark does not keep this one from refusing to sign.
    const unmarked =
      status === 'possibly-signed' &&
      !wallet.journal.about('mark', proposal.id).some(({ author }) => author === wallet.me);
    if (status === 'pending' || status === 'approved' || status === 'rejected' || unmarked) {
      wallet.publish({ kind: 'vote', proposal: proposal.id, approve: false });
      return;
    }
    if (!isOpen(status) || status === 'mined') throw closed(proposal, status);
    const next =
      proposal.intent.kind === 'spend' ? 'Use `cancel`, which spends its nonce.' : 'Treat it as signed.';
    throw new Dao2Error(
      'WRONG_STATE',
      `Proposal ${shortId(proposal.id)} is ${status}, so a vote can no longer stop it. ${next}`,
    );
  });
}

export function closed(proposal: Proposal, status: string): Dao2Error {
  return new Dao2Error(
    'WRONG_STATE',
    `Proposal ${shortId(proposal.id)} is ${status}, so nothing more can be done with it. See \`proposals\`.`,
  );
}
