/** Amounts are typed in token units and held in base units. They never pass through floating point. */
import { Dao2Error } from './errors.ts';
import { printable, quote } from './text.ts';

const DECIMAL = /^(?=\.?\d)(\d*)(?:\.(\d*))?$/;
/** Room for any uint256 under any number of decimals that a token can declare. */
const MAX_LENGTH = 340;

/** Reads "1.5" as base units. Nothing is rounded. Zero is an amount: refusing it is the caller's choice. */
export function parseAmount(text: string, token: { symbol: string; decimals: number }): bigint {
  if (text.length > MAX_LENGTH) throw invalid(`The amount ${quote(text)} is too long. Check it.`);
  const match = DECIMAL.exec(text.trim());
  if (!match) throw invalid(`${quote(text)} is not an amount. ${advice(text.trim())}`);

  const fraction = (match[2] ?? '').replace(/0+$/, '');
  if (fraction.length > token.decimals) {
    throw invalid(
      `${printable(token.symbol)} has ${token.decimals} decimals, but ${quote(text)} has ${fraction.length}. ` +
        'Round it yourself.',
    );
  }
  const amount = BigInt(`0${match[1]}${fraction.padEnd(token.decimals, '0')}`);
  if (amount >= 2n ** 256n)
    throw invalid(`The amount ${quote(text)} is more than a token can hold. Check it.`);
  return amount;
}

/** Writes base units as token units, exactly and without trailing zeros. */
export function formatAmount(amount: bigint, decimals: number): string {
  if (amount < 0n) return `-${formatAmount(-amount, decimals)}`;
  const digits = amount.toString().padStart(decimals + 1, '0');
  const point = digits.length - decimals;
  const fraction = digits.slice(point).replace(/0+$/, '');
  return digits.slice(0, point) + (fraction && `.${fraction}`);
}

function advice(text: string): string {
  if (/^[-−]/.test(text)) return 'It cannot be negative.';
  if (/^[\d.,]*,[\d.,]*$/.test(text))
    return 'Use a point for decimals and no thousands marks, as in 1500.25.';
  return 'Write it in token units with digits only, as in 1500.25.';
}

function invalid(message: string): Dao2Error {
  return new Dao2Error('INVALID_AMOUNT', message);
}
