/** Draws the page. Memos and symbols are other people's text, so everything is set as text and never as HTML. */
import { formatAmount, printable, type Invoice, type Receipt } from 'dao2';
import { hexlify, ZeroAddress } from 'ethers';
import { payeeName } from './payees.ts';
import type { Token } from './wallet.ts';

export interface Screen {
  invoice?: Invoice;
  token?: Token;
  status?: { tone: 'progress' | 'problem' | 'success'; text: string };
  action?: { label: string; run: () => void; pays?: boolean };
  receipt?: Receipt;
}

const element = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;

export const input = element<HTMLTextAreaElement>('invoice');
export const keyChecked = element<HTMLInputElement>('checked');

export function show({ invoice, token, status, action, receipt }: Screen): void {
  const stranger = invoice !== undefined && payeeName(hexlify(invoice.publicKey)) === undefined;
  element('review').hidden = !invoice;
  element('terms').replaceChildren(...(invoice ? terms(invoice, token) : []));
  element('stranger').hidden = !stranger || receipt !== undefined;

  element('status').className = `notice ${status?.tone ?? ''}`;
  element('status').textContent = status?.text ?? '';

  const button = element<HTMLButtonElement>('action');
  button.hidden = !action;
  button.textContent = action?.label ?? '';
  button.onclick = action?.run ?? null;
  const guard = (): void => void (button.disabled = stranger && action?.pays === true && !keyChecked.checked);
  keyChecked.onchange = guard;
  guard();

  const link = element<HTMLAnchorElement>('receipt');
  link.hidden = !receipt;
  if (receipt) link.href = `data:application/json,${encodeURIComponent(JSON.stringify(receipt))}`;
}

export function describeAmount(amount: bigint, token: Token | undefined): string {
  return token ? `${formatAmount(amount, token.decimals)} ${token.symbol}` : `${amount} base units`;
}

function terms(invoice: Invoice, token: Token | undefined): HTMLElement[] {
  const { amount, memo, expiry, chainId, mode } = invoice;
  const key = hexlify(invoice.publicKey);
  const asset = invoice.token === ZeroAddress ? 'ETH' : `the token ${invoice.token}`;
  return [
    ...(amount === undefined
      ? row('Amount', 'Not named')
      : row('Amount', describeAmount(amount, token), `${amount} base units of ${asset}`)),
    ...row('Payee', payeeName(key) ?? 'Unknown', key),
    ...(memo ? row('Memo', printable(memo), "Written by the invoice's author") : []),
    ...(expiry === undefined ? [] : row('Expires', new Date(expiry * 1000).toLocaleString())),
    ...row('Chain', String(chainId)),
    ...(mode === 'stealth'
      ? row('Privacy', 'Stealth', 'The chain shows your account and the amount, and not the payee')
      : row('Privacy', 'Plain', 'Whoever holds this invoice can work out the address that is paid')),
  ];
}

function row(name: string, value: string, detail?: string): HTMLElement[] {
  const text = (tag: string, textContent: string): HTMLElement =>
    Object.assign(document.createElement(tag), { textContent });
  const description = text('dd', '');
  description.append(text('bdi', value), ...(detail ? [text('small', detail)] : []));
  return [text('dt', name), description];
}
