/** Ties a decision to what was on the screen when it was made. */
import { createHash } from 'node:crypto';
import { Dao2Error } from '../errors.ts';
import type { ProposalView } from '../wallet/proposals/describe.ts';
import type { Preview } from '../wallet/proposals/drafts.ts';
import { serialize } from './http.ts';

/** The page sends `shown` back with its decision. */
export type Shown<T> = T & { shown: string };

/** Others' votes are left out: they change nothing about what is approved. */
export function showProposal(proposal: ProposalView): Shown<ProposalView> {
  const { id, expiry, summary, warnings } = proposal;
  return { ...proposal, shown: digest([id, expiry, summary, warnings]) };
}

export function showPreview(preview: Preview): Shown<Preview> {
  return { ...preview, shown: digest([preview.vault, preview.payments]) };
}

export function requireUnchanged(current: Shown<object>, shown: string, what: string): void {
  if (current.shown === shown) return;
  throw new Dao2Error(
    'WRONG_STATE',
    `This ${what} reads differently now than when it was shown. Review it again.`,
  );
}

function digest(content: unknown): string {
  return createHash('sha256').update(serialize(content)).digest('hex');
}
