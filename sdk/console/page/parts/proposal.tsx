/** A proposal in plain words. The title is a shorthand, so the wallet's exact sentences go with every decision. */
import type { VNode } from 'preact';
import type { Proposal } from '../context.ts';
import { count } from '../wording.ts';
import { Icon } from './icon.tsx';
import { Notice } from './layout.tsx';
import { Amount, Message, TokenName } from './text.tsx';

type Payment = Proposal['payments'][number];

const TITLES: Record<Exclude<Proposal['kind'], 'spend'>, string> = {
  cancel: 'Cancel a proposal',
  message: 'Sign a message',
  rescue: "Rescue funds from a key's address",
  claim: 'Claim an invoice',
  reshare: 'Change the members',
};

export function Title({ proposal: { kind, payments, summary, fee } }: { proposal: Proposal }): VNode {
  if (kind !== 'spend') return <>{TITLES[kind]}</>;
  // The summary has a sentence for each step, one for the fee and one for the vault.
  const calls = summary.length - payments.length - (fee ? 2 : 1);
  if (payments.length === 1 && calls === 0) return <PaymentTitle payment={payments[0]!} />;
  const parts = [
    payments.length && count(payments.length, 'payment'),
    calls && count(calls, 'contract call'),
  ];
  return <>Make {parts.filter(Boolean).join(' and ')}</>;
}

export function PaymentTitle({ payment }: { payment: Payment }): VNode {
  const { mode, all, amount, contact, receiver } = payment;
  const invoiced = mode === 'stealth' || mode === 'plain';
  return (
    <>
      {invoiced ? 'Pay' : 'Send'}{' '}
      {mode === 'nft' ? (
        'an NFT'
      ) : all ? (
        <>
          all <TokenName of={payment} /> in the vault
        </>
      ) : (
        <Amount amount={amount} of={payment} />
      )}{' '}
      to{' '}
      {contact !== undefined ? <bdi>{contact}</bdi> : invoiced ? 'an unknown payee' : <code>{receiver}</code>}
    </>
  );
}

export function Terms({ proposal }: { proposal: Proposal }): VNode {
  return (
    <ul class="terms" aria-label="Exact terms">
      {proposal.summary.map((sentence, index) => (
        <li key={index}>{sentence}</li>
      ))}
    </ul>
  );
}

export function Cautions({ proposal: { refusal, warnings, problem } }: { proposal: Proposal }): VNode {
  return (
    <>
      {refusal && (
        <Notice tone="bad" title="Your member refuses this proposal">
          <Message text={refusal} />
        </Notice>
      )}
      {warnings.map((warning, index) => (
        <Notice key={index} tone="warning">
          <Message text={warning} />
        </Notice>
      ))}
      {problem && (
        <Notice tone="warning" title="It is held up">
          <Message text={problem} />
        </Notice>
      )}
    </>
  );
}

export function Votes({ proposal: { approvals, rejections, threshold } }: { proposal: Proposal }): VNode {
  const chip = (verb: 'Approved' | 'Rejected') => (name: string) => (
    <span class={`badge ${verb === 'Approved' ? 'good' : 'bad'}`}>
      <Icon name={verb === 'Approved' ? 'check' : 'close'} />
      <span class="unseen">{verb} by </span>
      <bdi>{name}</bdi>
    </span>
  );
  return (
    <p class="votes">
      <span>
        {approvals.length} of {count(threshold, 'approval')}
      </span>
      {approvals.map(chip('Approved'))}
      {rejections.map(chip('Rejected'))}
    </p>
  );
}
