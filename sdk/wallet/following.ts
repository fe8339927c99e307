/** Waiting on the chain from outside `run`: a scan, and a proposal's progress. */
import { Dao2Error } from '../errors.ts';
import { mayPass } from '../scanner/scan.ts';
import { sleep } from '../time.ts';
import type { Follower, ScanProgress } from './books/follower.ts';
import { Bell } from './group/bell.ts';
import type { Node } from './group/node.ts';
import { viewProposal, type ProposalView } from './proposals/describe.ts';
import { hasFailed, shortId, statusOf, type ProposalStatus } from './proposals/status.ts';
import type { Proposal } from './state/journal.ts';

export interface ScanOptions {
  /** Keep going after the newest block, and through any outage of the nodes. */
  follow?: boolean;
  /** First forget all that was learnt from the chain, and read it again from the DAO's first block. */
  rescan?: boolean;
  /** Ends the iteration, without an error. */
  signal?: AbortSignal;
}

export interface WaitOptions {
  /** The default is `executed`, which is final. */
  until?: 'signed' | 'mined' | 'executed';
  signal?: AbortSignal;
}

const PROGRESS: ProposalStatus[] = ['signed', 'submitted', 'mined', 'executed'];

export async function* scanChain(
  { wallet, timing }: Node,
  follower: Follower,
  exchangeMail: () => Promise<void>,
  { follow = false, rescan = false, signal }: ScanOptions,
): AsyncGenerator<ScanProgress> {
  if (rescan) follower.reset();
  for (let failures = 0, hasWorked = false; !signal?.aborted;) {
    try {
      // Others' invoices say where to look for bare transfers, and their verdicts which outputs are owned.
      await exchangeMail();
      yield* follower.pass(!hasWorked, signal);
      wallet.trouble('chain');
      [failures, hasWorked] = [0, true];
    } catch (error) {
      if (signal?.aborted) return;
      if (!follow || !mayPass(error, hasWorked)) throw error;
      wallet.trouble('chain', `Scanning is held up. ${error.message}`);
      failures++;
    }
    if (!follow) return;
    await sleep(Math.min(timing.developmentPoll * 2 ** (failures + 1), timing.longestRetry), signal);
  }
}

/** `update` brings the store up to date, where no `run` in this process does. */
export async function waitFor(
  { wallet, timing }: Node,
  proposal: Proposal,
  update: () => Promise<void> | undefined,
  { until = 'executed', signal }: WaitOptions,
): Promise<ProposalView> {
  const bell = new Bell();
  const unsubscribe = wallet.store.onChange(() => bell.ring());
  try {
    for (; !signal?.aborted; await bell.wait(timing.developmentPoll, signal)) {
      await update();
      const status = statusOf(wallet, proposal);
      if (PROGRESS.indexOf(status) >= PROGRESS.indexOf(until)) return viewProposal(wallet, proposal);
      if (hasFailed(status))
        throw new Dao2Error(
          'PROPOSAL_FAILED',
          `Proposal ${shortId(proposal.id)} is ${status}. Propose it anew if it is still wanted.`,
        );
    }
  } finally {
    unsubscribe();
  }
  throw new Dao2Error(
    'ABORTED',
    `Stopped waiting for proposal ${shortId(proposal.id)}, which stays open. See \`proposals\`.`,
  );
}
