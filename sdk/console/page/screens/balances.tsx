import type { VNode } from 'preact';
import { call } from '../connection.ts';
import { useConsole } from '../context.ts';
import { Dialog } from '../parts/dialog.tsx';
import { Field, Form } from '../parts/form.tsx';
import { Card, Notice } from '../parts/layout.tsx';
import { Message, shorten, TokenName, units } from '../parts/text.tsx';
import { count } from '../wording.ts';

export function Balances(): VNode {
  const { snapshot, open } = useConsole();
  const { rows, omitted, problem } = snapshot.balances;
  const empty = rows?.every(({ treasury = '0', received }) => treasury === '0' && received === '0');
  return (
    <Card
      title="Balances"
      aside={
        <button class="quiet" onClick={() => open(<ListToken />)}>
          List a token
        </button>
      }
    >
      {problem && (
        <Notice tone="warning" title={rows ? 'These may be out of date' : 'The balances could not be read'}>
          <Message text={problem} />
        </Notice>
      )}
      {!rows && !problem && <p class="muted">Reading the balances…</p>}
      {rows && (
        <table class="balances">
          <thead>
            <tr>
              <th scope="col">Token</th>
              <th scope="col">Treasury</th>
              <th scope="col">Received</th>
            </tr>
          </thead>
          <tbody>
            {rows.map((row) => (
              <tr key={row.token}>
                <th scope="row">
                  <span>
                    <TokenName of={row} />
                  </span>
                  <small title={row.token}>
                    {BigInt(row.token) === 0n ? 'Ether' : shorten(row.token)}
                    {row.decimals === undefined && ', in base units'}
                  </small>
                </th>
                <td data-column="Treasury">
                  {row.treasury === undefined ? <small>No answer</small> : units(row.treasury, row.decimals)}
                </td>
                <td data-column="Received">{units(row.received, row.decimals)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      {omitted > 0 && <p class="muted">And {count(omitted, 'more unlisted token')}, under Received.</p>}
      {empty && (
        <p class="muted">Nothing here yet. Send funds to the treasury's address, or issue an invoice.</p>
      )}
    </Card>
  );
}

function ListToken(): VNode {
  const { close, say } = useConsole();
  return (
    <Dialog title="List a token">
      <Form
        verb="List token"
        send={({ address = '' }) => call('addToken', { address })}
        done={() => {
          close();
          say('The token is listed.');
        }}
      >
        <Field
          name="address"
          label="Token address"
          hint="Take it from the token's issuer. Anyone can make a token with a familiar symbol, and send it to you."
          required
        />
      </Form>
    </Dialog>
  );
}
