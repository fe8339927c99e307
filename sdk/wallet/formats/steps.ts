/** Facts about an intent that need no wallet state. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { getAddress } from 'ethers';
import { ownerAddress, vaultAddress } from '../../chain/addresses.ts';
import type { Intent, Rescue, Spend, Step } from './intent.ts';
import { payableOf, payeeKey, type Invoice } from './invoice.ts';
import { memoizeWeakly } from './memoize.ts';

const ERC20_TRANSFER = '0xa9059cbb';

/** Names an account and one of its nonces. Of the proposals that share a slot, at most one runs. */
export function slotOf({ kind, vault, nonce }: Pick<Spend | Rescue, 'kind' | 'vault' | 'nonce'>): string {
  return `${kind}:${vault}:${nonce}`;
}

export function hasSlot(intent: Intent): intent is Spend | Rescue {
  return intent.kind === 'spend' || intent.kind === 'rescue';
}

/** The tag that a step uses up, if it pays an invoice. */
export function paidTag(step: Step): string | undefined {
  const payable = step.kind === 'pay' ? payableOf(step.invoice) : undefined;
  return payable?.kind === 'invoice' ? bytesToHex(payable.tag) : undefined;
}

export function paidTags(steps: readonly Step[]): string[] {
  return steps.flatMap((step) => paidTag(step) ?? []);
}

/** The vault of the key that an invoice names. */
export const plainVault = memoizeWeakly((invoice: Invoice): string =>
  vaultAddress(ownerAddress(payeeKey(invoice))),
);

/** Where an observer sees a step's funds go. A stealth payment goes nowhere that anyone knows. */
export function visibleDestination(step: Step): string | undefined {
  switch (step.kind) {
    case 'pay': {
      const payable = payableOf(step.invoice);
      return payable.kind === 'invoice' && payable.mode === 'plain' ? plainVault(payable) : undefined;
    }
    case 'call':
      if (step.data === '0x') return step.to;
      return step.data.startsWith(ERC20_TRANSFER) && step.data.length === 138
        ? getAddress(`0x${step.data.slice(34, 74)}`)
        : undefined;
    default:
      return step.to;
  }
}

export function visibleDestinations(intent: Intent): string[] {
  if (intent.kind === 'rescue') return [intent.to];
  return intent.kind === 'spend' ? intent.steps.flatMap((step) => visibleDestination(step) ?? []) : [];
}

/** The fungible tokens whose amounts an intent shows. */
export function tokensOf(intent: Intent): string[] {
  if (intent.kind === 'rescue') return [intent.token];
  if (intent.kind !== 'spend') return [];
  const moved = intent.steps.flatMap((step) => ('token' in step ? [step.token] : []));
  return [...new Set(intent.fee ? [...moved, intent.fee.token] : moved)];
}
