/** Where a payment to an invoice or a standing address goes. A DAO and a lone payer follow the same two steps. */
import { curve, type Point } from '../../crypto/curve.ts';
import { mod } from '../../crypto/scalar.ts';
import { Dao2Error } from '../../errors.ts';
import { descend, standingTag } from '../../protocol/lineage.ts';
import { stealthDestination, tweakShared } from '../../protocol/stealth.ts';
import { payeeKey, type Payable } from './invoice.ts';

export interface Destination {
  /** D, or B for a plain payment. */
  publicKey: Point;
  tag: Uint8Array;
  label: Uint8Array;
  /** From the payee's root key to `publicKey`. It contains ρ, so it is never stored. */
  tweak: bigint;
}

/** First: the points that the payer must multiply by its key a. */
export function pointsToShare(payable: Payable): Point[] {
  if (payable.kind === 'standing') return [payeeKey(payable), payable.scanKey];
  return payable.mode === 'stealth' ? [payeeKey(payable)] : [];
}

/** Second: the destination, from those products, the payer's key A and a fresh label. */
export function destinationOf(
  payable: Payable,
  payerKey: Point,
  shared: Point[],
  label: Uint8Array,
): Destination {
  const { offset } = payable;
  const key = payeeKey(payable);
  if (payable.kind === 'invoice') {
    if (payable.mode === 'plain')
      return { publicKey: key, tag: payable.tag, label: new Uint8Array(32), tweak: offset };
    return stealth(offset, shared[0]!, payable.tag);
  }
  const tag = standingTag(shared[1]!, label);
  const child = descend({ publicKey: key, chainCode: payable.chainCode, offset }, tag);
  // a(B + ωG) = aB + ωA, so the child's shared point needs no second round.
  return stealth(child.offset, tweakShared(shared[0]!, payerKey, mod(child.offset - offset)), tag);

  function stealth(childOffset: bigint, sharedPoint: Point, tag: Uint8Array): Destination {
    const oneTime = stealthDestination(curve.addBase(payable.publicKey, childOffset), sharedPoint, label);
    return { publicKey: oneTime.publicKey, tag, label, tweak: mod(childOffset + oneTime.offset) };
  }
}

/** Refuses what no payer may pay: an invoice for another chain, an expired one, or other terms than it asks. */
export function checkTerms(
  payable: Payable,
  payment: { chainId: number; time: number; token: string; amount: bigint },
): void {
  if (payable.chainId !== payment.chainId) throw wrongChain(payable, payment.chainId);
  if (payable.kind === 'standing') return;
  const { expiry, token, amount } = payable;
  if (expiry !== undefined && expiry < payment.time) {
    const when = new Date(expiry * 1000).toISOString();
    throw new Dao2Error('INVOICE_EXPIRED', `The invoice expired at ${when}. Ask the payee for a new one.`);
  }
  if (token !== undefined && token !== payment.token) {
    throw new Dao2Error(
      'INVALID_TOKEN',
      `The invoice asks for the token ${token}, not ${payment.token}. Pay what it asks, or get another.`,
    );
  }
  if (amount !== undefined && amount !== payment.amount) {
    throw new Dao2Error(
      'INVALID_AMOUNT',
      `The invoice asks for ${amount} base units, not ${payment.amount}. Pay what it asks, or get another.`,
    );
  }
}

export function wrongChain(payable: Payable, chainId: number): Dao2Error {
  return new Dao2Error(
    'WRONG_CHAIN',
    `The invoice is for chain ${payable.chainId}, and the payer is on chain ${chainId}. Pay it on its own chain, or ask for another.`,
  );
}

/** The token and amount of a payment: the caller's, or else the invoice's. */
export function termsOf(
  payable: Payable,
  given: { token?: string | undefined; amount?: bigint | undefined },
  defaultToken: string,
): { token: string; amount: bigint } {
  const asked = payable.kind === 'invoice' ? payable : undefined;
  const amount = given.amount ?? asked?.amount;
  if (amount === undefined) {
    const what = asked ? 'This invoice' : 'A standing address';
    throw new Dao2Error('INVALID_AMOUNT', `${what} names no amount. Give the amount to pay.`);
  }
  checkAmount(amount);
  return { token: given.token ?? asked?.token ?? defaultToken, amount };
}

export function checkAmount(amount: bigint): void {
  if (typeof amount === 'bigint' && amount > 0n && amount <= 2n ** 255n) return;
  throw new Dao2Error(
    'INVALID_AMOUNT',
    'An amount must be above zero, and at most 2^255 base units. Give another.',
  );
}
