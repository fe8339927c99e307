import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import { useConsole, type Proposal } from '../context.ts';
import { Badge, Empty, Fact, Heading, Pager } from '../parts/layout.tsx';
import { Cautions, Terms, Title, Votes } from '../parts/proposal.tsx';
import { Copyable, Memo, Time } from '../parts/text.tsx';
import { PROPOSAL_LABELS } from '../wording.ts';
import { AddContact } from './contacts.tsx';
import { Approve, Cancel, Reject } from './decisions.tsx';

type Status = Proposal['status'];

const VOTING: Status[] = ['pending', 'approved', 'possibly-signed'];
/** A signature may exist, which only spending its nonce can stop. */
const SIGNED: Status[] = ['possibly-signed', 'signed', 'submitted'];

const SHORT_TERMS = 6;

export function Proposals(): VNode {
  const { proposals, status } = useConsole().snapshot;
  return (
    <>
      <Heading
        title="Proposals"
        lead={`Nothing is spent until ${status.threshold} of ${status.members.length} members approve it.`}
      />
      {proposals.total === 0 && (
        <Empty icon="proposals" title="No proposals yet">
          When a member proposes a payment, it shows here for the others to approve.
        </Empty>
      )}
      {proposals.items.map((proposal) => (
        <ProposalCard key={proposal.id} proposal={proposal} />
      ))}
      <Pager of={proposals} />
    </>
  );
}

export function ProposalCard({ proposal }: { proposal: Proposal }): VNode {
  const { open } = useConsole();
  const titleId = useId();
  const { id, kind, status, vote, payments, proposer, time, expiry, transaction, signature } = proposal;
  const voting = VOTING.includes(status);
  const [, , meaning] = PROPOSAL_LABELS[status];
  const stranger = payments.some(({ invoice, contact }) => invoice !== undefined && contact === undefined);
  // The title tells all of a single payment only, and the terms of a batch would fill the screen.
  const vague = payments.length !== 1 && proposal.summary.length <= SHORT_TERMS;
  const button = (text: string, dialog: VNode, look?: string): VNode => (
    <button class={look} aria-describedby={titleId} onClick={() => open(dialog)}>
      {text}
    </button>
  );
  return (
    <article class="card item" aria-labelledby={titleId}>
      <header>
        <div>
          <h2 id={titleId}>
            <Title proposal={proposal} />
          </h2>
          {payments.length === 1 && <Memo text={payments[0]?.memo} />}
        </div>
        <Badge label={PROPOSAL_LABELS[status]} />
      </header>
      <p class="muted">
        Proposed by <bdi>{proposer}</bdi> on <Time seconds={time} />. {meaning}
      </p>
      <Cautions proposal={proposal} />
      <details open={voting && vague}>
        <summary>Exact terms</summary>
        <Terms proposal={proposal} />
        <dl class="facts">
          <Fact title="Proposal">
            <code>{id}</code>
          </Fact>
          <Fact title="Deadline">
            <Time seconds={expiry} />
          </Fact>
          {transaction && (
            <Fact title="Transaction">
              <Copyable value={transaction} what="transaction hash" />
            </Fact>
          )}
          {signature && (
            <Fact title="Signature">
              <Copyable value={signature} what="signature" />
            </Fact>
          )}
        </dl>
      </details>
      <footer>
        <Votes proposal={proposal} />
        <div class="buttons">
          {voting && stranger && button('Add contact', <AddContact />)}
          {kind === 'spend' && SIGNED.includes(status) && button('Cancel', <Cancel proposal={proposal} />)}
          {voting && vote !== 'rejected' && button('Reject', <Reject proposal={proposal} />)}
          {voting &&
            !vote &&
            !proposal.refusal &&
            button('Review and approve', <Approve proposal={proposal} />, 'primary')}
        </div>
      </footer>
    </article>
  );
}
