import { exportRequest, requestTransaction } from '../../chain/request.ts';
import { Dao2Error } from '../../errors.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { feeIn, shortId, signedRequests, statusOf } from './status.ts';

/** Plain JSON. Any account can send `transaction` as it stands, and cannot change what it does. */
export interface ExportedRequest {
  transaction: { to: string; data: string };
  [field: string]: unknown;
}

export function exportSigned(wallet: Wallet, proposal: Proposal): ExportedRequest {
  const { intent } = proposal;
  const requests = signedRequests(wallet, proposal);
  // Whoever submits it by hand is no sponsor, so one that pays no fee is preferred.
  const request = (
    requests.find(({ request }) => intent.kind === 'spend' && !feeIn(intent, request)) ?? requests.at(-1)
  )?.request;
  if (request) return { ...exportRequest(request), transaction: requestTransaction(request, false) };
  throw new Dao2Error(
    'WRONG_STATE',
    intent.kind === 'spend'
      ? `Proposal ${shortId(proposal.id)} is ${statusOf(wallet, proposal)}, and has no signed request. It is signed once a quorum of its approvers has \`run\` up.`
      : `Proposal ${shortId(proposal.id)} is no spend, so it has no request to export. See \`proposals\`.`,
  );
}
