/** The pieces that output for people is made of. */
import { formatAmount } from '../../amount.ts';
import { printable } from '../../text.ts';
import type { TokenFields } from '../../wallet/books/tokens.ts';

type Row = (string | undefined)[];

/** Characters that take two columns of a terminal, and those that take none. */
const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;
const COMBINING = /\p{M}/gu;

export function columns(rows: Row[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(cell ?? '')));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [index, cell] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, widthOf(cell));
  }
  const pad = (cell: string, index: number): string => cell + ' '.repeat(widths[index]! - widthOf(cell));
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Columns that no row fills are left out. */
export function table(header: string[], rows: Row[], whenEmpty = 'None.'): string[] {
  if (rows.length === 0) return [whenEmpty];
  const used = [...header.keys()].filter((index) => rows.some((row) => row[index]));
  return columns([header, ...rows].map((row) => used.map((index) => row[index])));
}

/** Names with their values. A name without a value is left out. */
export function fields(rows: [name: string, value: string | undefined][]): string[] {
  return columns(rows.filter(([, value]) => value));
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

/** Any token can take any symbol, so one that this member has not listed is shown with its address. */
export function money(amount: bigint, { token, symbol, decimals, listed }: TokenFields): string {
  if (decimals === undefined) return `${amount} base units of ${token}`;
  return `${formatAmount(amount, decimals)} ${symbol}${listed ? '' : ` (unlisted ${token})`}`;
}

export function time(seconds: number | undefined): string | undefined {
  if (seconds === undefined) return undefined;
  return `${new Date(seconds * 1000).toISOString().replace('T', ' ').slice(0, -8)} UTC`;
}

/** Enough of an id to type. Commands take any unique start of one. */
export function short(id: string): string {
  return id.slice(0, 12);
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

function widthOf(text: string): number {
  return [...text.replace(COMBINING, '').replace(WIDE, '  ')].length;
}
