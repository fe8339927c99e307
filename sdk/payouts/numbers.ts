/** Amounts as spreadsheets and people write them. A wrong guess here pays a thousand times too much or too little. */
import { quote } from '../text.ts';
import { refusal } from './fault.ts';

export type DecimalMark = '.' | ',';

const MARKS: DecimalMark[] = ['.', ','];
const NAMES = { '.': 'point', ',': 'comma' };
const MAX_LENGTH = 200;

/** Splits "1.5 ETH" into its number and its unit. */
export function splitUnit(cell: string): { number: string; unit: string | undefined } {
  const match = cell.length > MAX_LENGTH ? null : /^(.*\d) ?([A-Za-z][A-Za-z0-9]*)$/.exec(cell);
  const unit = match?.[2];
  if (!match || !unit || /^e\d+$/i.test(unit)) return { number: cell, unit: undefined };
  return { number: match[1] ?? '', unit };
}

/**
 * Returns the function that turns each of a file's `numbers` into a plain decimal such as "1500.25", or throws.
 *
 * Only a number like 1,500 or 1.500 can be read two ways. It is settled by `given`, or by another number of the
 * file that uses the same mark in a way that leaves no doubt. Failing that, the point in a comma-separated file
 * is a decimal point, as it is in everything that dao2 and the Safe CSV Airdrop write.
 */
export function numberReader(
  numbers: string[],
  separator: string,
  given: DecimalMark | undefined,
): (number: string) => string {
  const certain = numbers.flatMap((number) => {
    const [mark, ...others] = MARKS.filter((candidate) => read(number, candidate) !== undefined);
    return mark && others.length === 0 ? { number, mark } : [];
  });
  const example = certain[0];
  const agreed = certain.every(({ mark }) => mark === example?.mark);

  return (number) => {
    const [point, comma] = MARKS.map((mark) => read(number, mark));
    const either = point ?? comma;
    if (either === undefined) throw refusal(whyNotANumber(number));
    if (point === comma) return either;

    if (given) {
      const value = read(number, given);
      if (value !== undefined) return value;
      throw refusal(
        `${number} does not have a decimal ${NAMES[given]}, as --decimal-mark says. Correct one of them.`,
      );
    }
    if (point === undefined || comma === undefined) {
      if (!example || read(number, example.mark) !== undefined) return either;
      throw refusal(`${number} and ${example.number} have different decimal marks. Use one throughout.`);
    }
    const used = number.includes('.') ? '.' : ',';
    const witness = agreed ? certain.find((other) => other.number.includes(used)) : undefined;
    if (witness) return witness.mark === '.' ? point : comma;
    if (used === '.' && separator === ',' && !example) return point;
    const [small, large] = used === '.' ? [point, comma] : [comma, point];
    throw refusal(
      `${number} may be ${small} or ${large}. Say which with --decimal-mark . or --decimal-mark ,`,
    );
  };
}

/** The number's value if `mark` is its decimal mark, or undefined if it cannot be. */
function read(number: string, mark: DecimalMark): string | undefined {
  if (number.length > MAX_LENGTH) return undefined;
  const [whole = '', fraction = '', ...more] = number.replace(/^\+/, '').split(mark);
  if (more.length > 0 || !/^\d*$/.test(fraction) || whole + fraction === '') return undefined;
  // No leading zero: 01.05 is what a spreadsheet makes of 1.5 when it takes it for a date.
  const plain = /^(0|[1-9]\d*)?$/.test(whole);
  // In threes, or in twos and a last three as in India.
  const grouped =
    /^[1-9]\d{0,2}([.,'’ _])\d{3}(\1\d{3})*$/.test(whole) || /^[1-9]\d?(,\d\d)+,\d{3}$/.test(whole);
  if (!plain && !grouped) return undefined;
  const decimals = fraction.replace(/0+$/, '');
  return (whole.replace(/\D/g, '') || '0') + (decimals && `.${decimals}`);
}

function whyNotANumber(number: string): string {
  const amount = `the amount ${quote(number)}`;
  if (number.length > MAX_LENGTH) return `${amount} is too long. Check it.`;
  if (/^[\d.,]+e[-+]?\d+$/i.test(number)) {
    return `${amount} is in scientific notation, which a spreadsheet may have rounded. Write out every digit.`;
  }
  if (/^[-−–(].*\d|\d-$/.test(number)) return `${amount} is negative. Correct it or delete the row.`;
  if (/\p{Sc}/u.test(number)) return `${amount} has a currency sign. Give the number of tokens, without it.`;
  if (/^[=#]/.test(number))
    return `${amount} is a spreadsheet's formula or error. Put the value in its place.`;
  return `${amount} is not a number. Write it as in 1500.25, and check that it was not turned into a date.`;
}
