import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import { call } from '../connection.ts';
import { useConsole, type Output } from '../context.ts';
import { Dialog } from '../parts/dialog.tsx';
import { Field, Form, spendingOf, SponsorCheck } from '../parts/form.tsx';
import { Badge, Empty, Fact, Heading, Pager } from '../parts/layout.tsx';
import { Amount, Copyable, Memo, Time } from '../parts/text.tsx';
import { OUTPUT_LABELS } from '../wording.ts';
import { Commitment, PayFrom, useProposed } from './pay.tsx';

const VIA = { invoice: 'an invoice', standing: 'the standing address', claim: 'a claimed invoice' };

export function Outputs(): VNode {
  const { outputs } = useConsole().snapshot;
  return (
    <>
      <Heading
        title="Received"
        lead="Each payment to this DAO is an output in a vault of its own, apart from the treasury."
      />
      {outputs.total === 0 && (
        <Empty icon="received" title="Nothing received yet">
          Payments to your invoices and your standing address show here once they are in a block.
        </Empty>
      )}
      {outputs.items.map((output) => (
        <OutputCard key={output.id} output={output} />
      ))}
      <Pager of={outputs} />
    </>
  );
}

function OutputCard({ output }: { output: Output }): VNode {
  const { open } = useConsole();
  const titleId = useId();
  const { id, status, mode, via, time, amount, received, pending, token, vault, transactions } = output;
  const [, , meaning] = OUTPUT_LABELS[status];
  return (
    <article class="card item" aria-labelledby={titleId}>
      <header>
        <div>
          <h2 id={titleId}>
            <Amount amount={amount} of={output} />
          </h2>
          <Memo text={output.memo} />
        </div>
        <Badge label={OUTPUT_LABELS[status]} />
      </header>
      <p class="muted">
        A {mode} payment to {VIA[via]}
        {time !== undefined && (
          <>
            , on <Time seconds={time} />
          </>
        )}
        . {meaning}
        {status === 'owned' && received !== amount && (
          <>
            {' '}
            This is what is left of <Amount amount={received} of={output} />.
          </>
        )}
        {status !== 'pending' && pending !== '0' && (
          <>
            {' '}
            Another <Amount amount={pending} of={output} /> is not final yet.
          </>
        )}
      </p>
      <footer class="top">
        <details>
          <summary>Details</summary>
          <dl class="facts">
            <Fact title="Output">
              <code>{id}</code>
            </Fact>
            <Fact title="Vault">
              <Copyable value={vault} what="vault address" />
            </Fact>
            {BigInt(token) !== 0n && (
              <Fact title="Token">
                <Copyable value={token} what="token address" />
              </Fact>
            )}
            {transactions[0] && (
              <Fact title={transactions.length > 1 ? `First of ${transactions.length}` : 'Transaction'}>
                <Copyable value={transactions[0]} what="transaction hash" />
              </Fact>
            )}
          </dl>
        </details>
        {status === 'owned' && (
          <div class="buttons">
            <button aria-describedby={titleId} onClick={() => open(<PayFrom output={output} />)}>
              Pay from this
            </button>
            <button aria-describedby={titleId} onClick={() => open(<Redeem output={output} />)}>
              Redeem
            </button>
          </div>
        )}
      </footer>
    </article>
  );
}

function Redeem({ output }: { output: Output }): VNode {
  const { contacts } = useConsole().snapshot;
  const proposed = useProposed();
  const advice = output.mode === 'stealth' ? ' An address that is known to be yours shows who was paid.' : '';
  return (
    <Dialog title="Redeem this output">
      <Form
        verb="Propose redemption"
        send={(values) => call('redeem', { to: '', ...values, ...spendingOf(values), output: output.id })}
        done={proposed}
      >
        <div>
          <h3>
            <Amount amount={output.amount} of={output} />
          </h3>
          <Memo text={output.memo} />
        </div>
        <Field
          name="to"
          label="Send to"
          hint={`An ordinary address or a contact's name.${advice}`}
          suggestions={contacts.filter(({ address }) => address).map(({ name }) => name)}
          required
        />
        <Field name="amount" label="Amount" hint="Leave it empty to send everything." inputMode="decimal" />
        <Field name="memo" label="Memo" hint="Optional. For your own books." />
        <SponsorCheck usual />
        <Commitment />
      </Form>
    </Dialog>
  );
}
