/** Paying takes two steps: what was typed, then whom the member finds that it pays. */
import type { VNode } from 'preact';
import type { InputOf, ResultOf } from '../../actions.ts';
import type { Wire } from '../../http.ts';
import { call } from '../connection.ts';
import { useConsole, type Output } from '../context.ts';
import { Dialog } from '../parts/dialog.tsx';
import { Field, Form, spendingOf, SponsorCheck, TokenSelect } from '../parts/form.tsx';
import { Fact, Heading, Notice } from '../parts/layout.tsx';
import { PaymentTitle } from '../parts/proposal.tsx';
import { Amount, Memo, units } from '../parts/text.tsx';
import { count } from '../wording.ts';
import { AddContact } from './contacts.tsx';

type Preview = Wire<ResultOf<'preview'>>;

const VISIBILITY = {
  stealth: 'Stealth. The amount is public, and the receiver is not.',
  plain: "Plain. It goes straight to the invoice's own vault.",
  transfer: 'An ordinary transfer. Anyone can see who receives it.',
  nft: 'An ordinary transfer. Anyone can see who receives it.',
};

export function Pay(): VNode {
  return (
    <>
      <Heading
        title="Pay"
        lead="Propose a payment from the treasury. You see whom it pays before anything is proposed."
      />
      <div class="card narrow">
        <PaymentForm />
      </div>
    </>
  );
}

export function PayFrom({ output }: { output: Output }): VNode {
  return (
    <Dialog title="Pay from this output">
      <p class="muted">
        It holds <Amount amount={output.amount} of={output} />.
      </p>
      <PaymentForm from={output.id} />
    </Dialog>
  );
}

/** What pressing the button of a form that proposes commits this member to. */
export function Commitment(): VNode {
  const others = useConsole().snapshot.status.threshold - 1;
  return (
    <p>
      Proposing counts as your approval.{' '}
      {others > 0
        ? `It then needs ${count(others, 'more approval')}.`
        : 'No other is needed, so it is sent at once.'}
    </p>
  );
}

/** Goes to where the new proposal shows. */
export function useProposed(): () => void {
  const { say } = useConsole();
  return () => {
    location.hash = '#proposals';
    say('Proposed, with your approval.');
  };
}

function PaymentForm({ from }: { from?: string }): VNode {
  const { snapshot, open } = useConsole();
  const payable = snapshot.contacts.filter(({ address, standingAddress }) => address ?? standingAddress);
  return (
    <Form
      verb="Review payment"
      send={(values) => call('preview', { to: '', ...values, from })}
      done={(preview, values) => open(<Confirm preview={preview} payment={{ to: '', ...values, from }} />)}
      remedy={({ code }) =>
        code === 'UNKNOWN_PAYEE' && (
          <button type="button" onClick={() => open(<AddContact />)}>
            Add contact
          </button>
        )
      }
    >
      <Field
        name="to"
        label="Pay to"
        hint="An invoice, a standing address, a contact's name or an ordinary address."
        suggestions={payable.map(({ name }) => name)}
        required
      />
      <div class="pair">
        <Field
          name="amount"
          label="Amount"
          hint="Leave it empty if the invoice names one."
          inputMode="decimal"
        />
        {from === undefined && <TokenSelect none="The invoice's, or else ETH" />}
      </div>
      <Field name="memo" label="Memo" hint="Optional. For your own books: the payee never sees it." />
    </Form>
  );
}

function Confirm({ preview, payment: typed }: { preview: Preview; payment: InputOf<'preview'> }): VNode {
  const proposed = useProposed();
  const [payment, total] = [preview.payments[0]!, preview.totals[0]!];
  const source = typed.from === undefined ? 'The treasury' : 'The output';
  return (
    <Dialog title="Propose this payment?">
      <Form
        verb="Propose payment"
        blocked={!total.covered}
        send={(values) => call('pay', { ...typed, ...spendingOf(values), shown: preview.shown })}
        done={proposed}
      >
        <div>
          <h3>
            <PaymentTitle payment={payment} />
          </h3>
          <Memo text={payment.memo} />
        </div>
        <dl class="facts">
          <Fact title={payment.invoice === undefined ? 'Address' : "Payee's key"}>
            <code>{payment.receiver}</code>
          </Fact>
          <Fact title="Base units">
            {units(payment.amount)}{' '}
            {BigInt(payment.token) === 0n ? (
              'wei'
            ) : (
              <>
                of <code>{payment.token}</code>
              </>
            )}
          </Fact>
          <Fact title="On chain">{VISIBILITY[payment.mode]}</Fact>
          <Fact title="From">
            {source}, which holds <Amount amount={total.balance} of={total} />
          </Fact>
        </dl>
        {!payment.listed && (
          <Notice tone="warning">
            This token is not on your list, and any token can use any symbol. Check its address.
          </Notice>
        )}
        {!total.covered && (
          <Notice tone="bad" title="Not enough funds">
            {source} holds less than this payment. Fund it, or pay less.
          </Notice>
        )}
        <SponsorCheck usual={typed.from !== undefined} />
        <Commitment />
      </Form>
    </Dialog>
  );
}
