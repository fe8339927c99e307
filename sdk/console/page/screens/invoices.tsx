import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { call } from '../connection.ts';
import { useConsole, type Invoice } from '../context.ts';
import { Dialog } from '../parts/dialog.tsx';
import { Field, Form, Select, TokenSelect } from '../parts/form.tsx';
import { Badge, Empty, Heading, Pager } from '../parts/layout.tsx';
import { Qr } from '../parts/qr.tsx';
import { Amount, CopyButton, Memo, Time, TokenName } from '../parts/text.tsx';
import { INVOICE_LABELS } from '../wording.ts';

export function Invoices(): VNode {
  const { snapshot, open } = useConsole();
  const { invoices, standingAddress } = snapshot;
  return (
    <>
      <Heading title="Invoices" lead="Each is good for one payment. Any member can issue one alone.">
        {standingAddress && (
          <button onClick={() => open(<Standing address={standingAddress} />)}>Standing address</button>
        )}
        <button class="primary" onClick={() => open(<NewInvoice />)}>
          New invoice
        </button>
      </Heading>
      {invoices.total === 0 && (
        <Empty icon="invoices" title="No invoices yet">
          Issue one to be paid once, or hand out the standing address for grants and donations.
        </Empty>
      )}
      {invoices.items.map((invoice) => (
        <InvoiceCard key={invoice.id} invoice={invoice} />
      ))}
      <Pager of={invoices} />
    </>
  );
}

function InvoiceCard({ invoice }: { invoice: Invoice }): VNode {
  const { open } = useConsole();
  const titleId = useId();
  const { status, mode, issuer, time, expiry, token, amount, received, late } = invoice;
  const payable = status === 'open' || status === 'underpaid';
  return (
    <article class="card item" aria-labelledby={titleId}>
      <header>
        <div>
          <h2 id={titleId}>
            <Asked invoice={invoice} />
          </h2>
          <Memo text={invoice.memo} />
        </div>
        <Badge label={INVOICE_LABELS[status]} />
      </header>
      <footer>
        <p class="muted">
          {mode === 'stealth' ? 'Stealth' : 'Plain'}, issued by <bdi>{issuer}</bdi> on <Time seconds={time} />
          .
          {payable && expiry !== undefined && (
            <>
              {' '}
              Good until <Time seconds={expiry} />.
            </>
          )}
          {token && received && received !== '0' && received !== amount && (
            <>
              {' '}
              Received <Amount amount={received} of={{ listed: false, ...invoice, token }} />.
            </>
          )}
          {late && ' A payment came after it was closed.'}
        </p>
        {payable && (
          <div class="buttons">
            <button
              class="quiet"
              aria-describedby={titleId}
              onClick={() => open(<Abandon invoice={invoice} />)}
            >
              Abandon
            </button>
            <button aria-describedby={titleId} onClick={() => open(<Share invoice={invoice} />)}>
              QR code
            </button>
            <CopyButton value={invoice.invoice} what="invoice" />
          </div>
        )}
      </footer>
    </article>
  );
}

function Asked({
  invoice: { amount, token, symbol, decimals, listed = false },
}: {
  invoice: Invoice;
}): VNode {
  if (token === undefined) return <>Any amount</>;
  const of = { token, symbol, decimals, listed };
  return amount === undefined ? (
    <>
      Any amount of <TokenName of={of} />
    </>
  ) : (
    <Amount amount={amount} of={of} />
  );
}

function NewInvoice(): VNode {
  const [issued, setIssued] = useState<Invoice>();
  return (
    <Dialog title={issued ? 'Invoice' : 'New invoice'}>
      {issued ? (
        <Handout invoice={issued} />
      ) : (
        <Form
          verb="Issue invoice"
          send={({ mode, days, ...terms }) =>
            call('invoice', {
              ...terms,
              mode: mode === 'plain' ? mode : 'stealth',
              days: days ? Number(days) : undefined,
            })
          }
          done={setIssued}
        >
          <div class="pair">
            <Field
              name="amount"
              label="Amount"
              hint="Leave it empty to take any amount."
              inputMode="decimal"
            />
            <TokenSelect none="ETH, or any with no amount" />
          </div>
          <Field name="memo" label="Memo" hint="Optional. The payer sees it, and the chain does not." />
          <div class="pair">
            <Select
              name="mode"
              label="Kind"
              hint="Stealth pays a one-time vault."
              options={[
                ['stealth', 'Stealth'],
                ['plain', 'Plain'],
              ]}
            />
            <Select
              name="days"
              label="Expires"
              options={[
                ['', 'Never'],
                ['1', 'In a day'],
                ['7', 'In a week'],
                ['30', 'In 30 days'],
                ['90', 'In 90 days'],
              ]}
            />
          </div>
        </Form>
      )}
    </Dialog>
  );
}

function Share({ invoice }: { invoice: Invoice }): VNode {
  return (
    <Dialog title="Invoice">
      <Handout invoice={invoice} />
    </Dialog>
  );
}

function Handout({ invoice }: { invoice: Invoice }): VNode {
  return (
    <div class="handout">
      <div>
        <h3>
          <Asked invoice={invoice} />
        </h3>
        <Memo text={invoice.memo} />
      </div>
      <Payable text={invoice.invoice} what="invoice" />
      <p class="muted">Send it over a channel that you trust: whoever holds it can spot its payment.</p>
    </div>
  );
}

function Standing({ address }: { address: string }): VNode {
  return (
    <Dialog title="Standing address">
      <div class="handout">
        <Payable text={address} what="standing address" />
        <p class="muted">
          It can be published, and paid any number of times. Each payment goes to a one-time vault.
        </p>
      </div>
    </Dialog>
  );
}

function Payable({ text, what }: { text: string; what: string }): VNode {
  return (
    <>
      <Qr text={text} label={`QR code of the ${what}`} />
      <code>{text}</code>
      <CopyButton value={text} what={what} look="primary" />
    </>
  );
}

function Abandon({ invoice }: { invoice: Invoice }): VNode {
  const { close, say } = useConsole();
  return (
    <Dialog title="Abandon this invoice?">
      <Form
        verb="Abandon"
        danger
        send={() => call('abandon', { id: invoice.id })}
        done={() => {
          close();
          say('You abandoned the invoice.');
        }}
      >
        <div>
          <h3>
            <Asked invoice={invoice} />
          </h3>
          <Memo text={invoice.memo} />
        </div>
        <p>It is closed for every member. The payer is not told, and a late payment is still found.</p>
      </Form>
    </Dialog>
  );
}
