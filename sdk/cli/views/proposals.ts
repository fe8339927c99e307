import type { PaymentView, ProposalView } from '../../wallet/proposals/describe.ts';
import type { Preview } from '../../wallet/proposals/drafts.ts';
import { count, fields, indent, money, table, time } from './layout.ts';

/** All that an approver should see. */
export function describeProposal(view: ProposalView): string[] {
  const { id, status, approvals, threshold, warnings, refusal, problem } = view;
  const concerns = [
    ...warnings.map((warning) => `Warning: ${warning}`),
    ...(refusal ? [`This member refuses it: ${refusal}`] : []),
    ...(problem ? [`It is held up: ${problem}`] : []),
  ];
  return [
    `Proposal ${id} (${status})`,
    ...indent(view.summary),
    '',
    ...indent(
      fields([
        ['Proposed', `by ${view.proposer}, ${time(view.time)}`],
        ['Expires', status === 'executed' ? undefined : time(view.expiry)],
        [
          'Approved',
          `by ${approvals.join(', ') || 'nobody'} (${approvals.length} of the ${threshold} needed)`,
        ],
        ['Rejected', view.rejections.length > 0 ? `by ${view.rejections.join(', ')}` : undefined],
        ['Transaction', view.transaction],
        ['Signature', view.signature],
      ]),
    ),
    ...(concerns.length > 0 ? ['', ...concerns] : []),
  ];
}

export function listProposals(views: ProposalView[]): string[] {
  const rows = views.map((view) => [
    view.id,
    view.status,
    `${view.approvals.length}/${view.threshold}`,
    view.vote,
    gist(view),
    view.refusal
      ? 'refused'
      : view.problem
        ? 'held up'
        : view.warnings.length > 0
          ? 'has warnings'
          : undefined,
  ]);
  return table(
    ['ID', 'STATUS', 'VOTES', 'YOU', 'WHAT', 'NOTE'],
    rows,
    'No proposals yet. `dao2 pay` makes one.',
  );
}

export function nextStep({ id, kind, status, threshold, approvals }: ProposalView): string[] {
  const join = kind === 'reshare' ? ['Each newcomer runs `dao2 join` meanwhile.'] : [];
  if (status === 'pending') {
    return [`It needs ${count(threshold - approvals.length, 'more approval')}: dao2 approve ${id}`, ...join];
  }
  if (status !== 'approved') return [];
  return [`It goes ahead once enough of its approvers have \`run\` up. Follow it: dao2 wait ${id}`, ...join];
}

export function describePreview({ vault, payments, totals }: Preview): string[] {
  return [
    ...table(
      ['#', 'RECEIVER', 'AMOUNT', 'MODE', 'MEMO'],
      payments.map((payment, index) => [
        String(index + 1),
        payment.contact ?? payment.receiver,
        worth(payment),
        payment.mode,
        payment.memo,
      ]),
    ),
    '',
    ...table(
      ['TOTAL', 'BALANCE', 'SHORT BY'],
      totals.map(({ amount, balance, covered, ...token }) => [
        money(amount, token),
        money(balance, token),
        covered ? undefined : money(amount - balance, token),
      ]),
      'No tokens are spent.',
    ),
    '',
    `${vault} would pay. Nothing was proposed.`,
  ];
}

function gist({ kind, payments }: ProposalView): string {
  const [first] = payments;
  if (!first) return kind === 'spend' ? 'call' : kind;
  if (payments.length > 1) return count(payments.length, 'payment');
  return `${first.all ? 'all, about ' : ''}${worth(first)} to ${first.contact ?? first.receiver}`;
}

function worth(payment: PaymentView): string {
  const { amount, tokenId, token } = payment;
  return tokenId === undefined ? money(amount, payment) : `${amount} of item ${tokenId} of ${token}`;
}
