/** Each decision is made in a dialog that holds still, whatever happens to the list behind it. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { call } from '../connection.ts';
import { useConsole, type Proposal } from '../context.ts';
import { Dialog } from '../parts/dialog.tsx';
import { Form, spendingOf, SponsorCheck } from '../parts/form.tsx';
import { Notice } from '../parts/layout.tsx';
import { Cautions, Terms, Title, Votes } from '../parts/proposal.tsx';
import { Time } from '../parts/text.tsx';

export function Approve({ proposal: opened }: { proposal: Proposal }): VNode {
  const { snapshot, close, say } = useConsole();
  const [read, setRead] = useState(opened);
  const current = snapshot.proposals.items.find(({ id }) => id === read.id) ?? read;
  const changed = current.shown !== read.shown;
  const proposal = changed ? read : current;
  const decisive = proposal.approvals.length + 1 >= proposal.threshold;
  return (
    <Dialog title="Approve this proposal?">
      <Form
        key={read.shown}
        verb="Approve"
        blocked={changed || proposal.refusal !== undefined}
        send={(values) =>
          call('approve', { id: read.id, shown: read.shown, allowLinks: spendingOf(values).allowLinks })
        }
        done={() => {
          close();
          say('You approved the proposal.');
        }}
      >
        <Review proposal={proposal} />
        <div class="failure" role="alert">
          {changed && (
            <Notice tone="bad" title="It reads differently now">
              <p>A name, a token or a warning has changed since you opened it.</p>
              <button type="button" onClick={() => setRead(current)}>
                Show the current terms
              </button>
            </Notice>
          )}
        </div>
        {decisive && (
          <p>
            Yours is the last approval that it needs. It can be carried out at once, and cannot be undone.
          </p>
        )}
      </Form>
    </Dialog>
  );
}

export function Reject({ proposal }: { proposal: Proposal }): VNode {
  const { close, say } = useConsole();
  return (
    <Dialog title="Reject this proposal?">
      <Form
        verb="Reject"
        danger
        send={() => call('reject', { id: proposal.id })}
        done={() => {
          close();
          say('You rejected the proposal.');
        }}
      >
        <Review proposal={proposal} />
        <p>
          A rejection is final{proposal.vote === 'approved' && ', and withdraws your approval'}. The proposal
          fails once too few members are left to approve it.
        </p>
      </Form>
    </Dialog>
  );
}

export function Cancel({ proposal }: { proposal: Proposal }): VNode {
  const { snapshot, close, say } = useConsole();
  return (
    <Dialog title="Cancel this proposal?">
      <Form
        verb="Propose to cancel"
        danger
        send={(values) => call('cancel', { id: proposal.id, ...spendingOf(values) })}
        done={() => {
          close();
          say('You proposed to cancel it.');
        }}
      >
        <Review proposal={proposal} />
        <p>
          Cancelling is a proposal of its own. It needs a quorum and gas, and works only if it reaches the
          chain first.
        </p>
        <SponsorCheck usual={proposal.vault !== snapshot.status.treasury} />
      </Form>
    </Dialog>
  );
}

function Review({ proposal }: { proposal: Proposal }): VNode {
  return (
    <>
      <h3>
        <Title proposal={proposal} />
      </h3>
      <Terms proposal={proposal} />
      <p class="muted">
        Proposal <code>{proposal.id}</code> by <bdi>{proposal.proposer}</bdi>, good until{' '}
        <Time seconds={proposal.expiry} />.
      </p>
      <Cautions proposal={proposal} />
      <Votes proposal={proposal} />
    </>
  );
}
