/** Amounts, keys, times and messages. Other people's words go in `bdi`, so that they cannot reorder ours. */
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { formatAmount } from '../../../amount.ts';
import type { TokenFields } from '../../../wallet/books/tokens.ts';
import { forSigners } from '../wording.ts';
import { Icon } from './icon.tsx';

const COPIED_MS = 2000;
const DATE = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short' });

/** Exact, with thousands marked. In base units if the token's decimals are not known. */
export function units(amount: string, decimals = 0): string {
  const [whole = '', fraction] = formatAmount(BigInt(amount), decimals).split('.');
  return BigInt(whole).toLocaleString('en') + (fraction ? `.${fraction}` : '');
}

export function shorten(value: string): string {
  return value.length > 20 ? `${value.slice(0, 10)}…${value.slice(-8)}` : value;
}

export function Amount({ amount, of }: { amount: string; of: TokenFields }): VNode {
  return (
    <span class="amount">
      {units(amount, of.decimals)} {of.decimals === undefined && 'base units of '}
      <TokenName of={of} />
    </span>
  );
}

/** Any token can take any symbol, so an unlisted one is never shown without its mark. */
export function TokenName({ of: { token, symbol, listed } }: { of: TokenFields }): VNode {
  return (
    <>
      <bdi>{symbol ?? shorten(token)}</bdi>
      {!listed && (
        <>
          {' '}
          <span class="badge warning">Unlisted token</span>
        </>
      )}
    </>
  );
}

export function Time({ seconds }: { seconds: number }): VNode {
  const date = new Date(seconds * 1000);
  // Other members choose some of these times.
  if (Number.isNaN(date.getTime())) return <span>an unknown time</span>;
  return <time dateTime={date.toISOString()}>{DATE.format(date)}</time>;
}

export function Memo({ text }: { text: string | undefined }): VNode | null {
  return text ? (
    <p class="memo">
      <span class="unseen">Memo: </span>“<bdi>{text}</bdi>”
    </p>
  ) : null;
}

/** One of the wallet's messages, with the commands that it names set as code. */
export function Message({ text }: { text: string }): VNode {
  const parts = forSigners(text).split(/`([^`]+)`/);
  return <>{parts.map((part, index) => (index % 2 ? <code>{part}</code> : part))}</>;
}

/** A whole key or address, with a button that copies it. */
export function Copyable({ value, what }: { value: string; what: string }): VNode {
  return (
    <div class="copyable">
      <code>{value}</code>
      <CopyButton value={value} what={what} look="quiet" />
    </div>
  );
}

export function CopyButton({
  value,
  what,
  look,
}: {
  value: string;
  what: string;
  look?: 'quiet' | 'primary';
}): VNode {
  const [outcome, setOutcome] = useState<'Copied' | 'Not copied'>();
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(undefined), COPIED_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const copy = (): void =>
    void navigator.clipboard.writeText(value).then(
      () => setOutcome('Copied'),
      () => setOutcome('Not copied'),
    );
  return (
    <button type="button" class={look} onClick={copy}>
      <Icon name={outcome === 'Copied' ? 'check' : 'copy'} />
      <span aria-live="polite">{outcome ?? 'Copy'}</span>
      <span class="unseen"> {what}</span>
    </button>
  );
}
