import { stringify } from 'csv-stringify/sync';

/**
 * Where a spreadsheet could see a formula begin: at the start of a cell, or after what it would take for the end
 * of one when it splits by another separator.
 */
const FORMULA = /(^|[;\t\r\n])(?=(?:[^\S\t\r\n]|["\p{Cf}])*[-=+@－＝＋＠])/gu;
const NUMBER = /^-?\d+(\.\d+)?$/;

/** RFC 4180 CSV in which other people's text stays text: an apostrophe goes before whatever could run. */
export function writeCsv(header: string[], rows: string[][]): string {
  const defuse = (cell: string): string => (NUMBER.test(cell) ? cell : cell.replace(FORMULA, "$1'"));
  return stringify(
    [header, ...rows].map((row) => row.map(defuse)),
    { record_delimiter: 'windows', quoted_match: /[;\t\r\n]/ },
  );
}
