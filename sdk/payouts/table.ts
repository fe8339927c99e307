/** From text to rows of named cells. Each line ends up as the header, a title, a blank, a row or a fault. */
import { CsvError, type Options, parse } from 'csv-parse/sync';
import { quote } from '../text.ts';
import { type Column, headingFaults, readHeadings, unreadHeadings } from './columns.ts';
import { type Fault, refusal, refusalOf } from './fault.ts';

const SEPARATORS = [',', ';', '\t', '|'];
const MAX_TITLE_LINES = 100;
const MAX_HEADER_LENGTH = 4096;
const MAX_LINES = 50_000;
const MAX_CELLS = 1000;
/** Reading goes on after a broken quote, to report later lines too, but not without end. */
const MAX_BROKEN_QUOTES = 20;

const RECEIVER = /^['" ]*(0x[0-9a-f]{30}|dao2[a-z]+1)/i;

export interface Row {
  line: number;
  /** Trimmed, and blank where the file has no such column. */
  cells: Record<Column, string>;
}

export interface Table {
  separator: string;
  rows: Row[];
  faults: Fault[];
  /** What was passed over. */
  notes: string[];
}

interface Header {
  line: number;
  separator: string;
  headings: string[];
  columns: (Column | undefined)[];
}

export function readTable(text: string): Table {
  const lines = splitLines(text);
  const header = findHeader(lines);
  const { separator, headings, columns } = header;
  const table: Table = { separator, rows: [], faults: [], notes: [] };
  const headerFaults = headingFaults(headings, columns).map((cause) => ({ line: header.line, cause }));
  if (headerFaults.length > 0) throw refusalOf(headerFaults);

  lines.slice(0, header.line - 1).forEach((title, index) => {
    const line = index + 1;
    if (isPayment(splitLine(title, separator), header) || RECEIVER.test(title)) {
      table.faults.push({ line, cause: 'a payment stands above the header. Move it below, or delete it.' });
    } else if (!isBlank(title) && !declaredSeparator(title)) {
      table.notes.push(`Line ${line} is taken for a title.`);
    }
  });
  for (const heading of unreadHeadings(headings, columns))
    table.notes.push(`The column ${quote(heading)} is not read.`);

  for (const { line, cells } of splitRecords(lines, header, table.faults)) {
    const cause = shapeFault(cells, header);
    if (cause) table.faults.push({ line, cause });
    else table.rows.push({ line, cells: nameCells(cells, header) });
  }
  return table;
}

function splitLines(text: string): string[] {
  const lines = text.split('\n');
  // Spreadsheets write out every row that was ever formatted.
  lines.length = lines.findLastIndex((line) => !isBlank(line)) + 1;
  if (lines.length === 0)
    throw refusal('The payout file is empty. Give it a header and a row for each payment.');
  if (lines.length > MAX_LINES) throw refusal(`The payout file has more than ${MAX_LINES} lines. Split it.`);
  return lines;
}

/** The first line that names a receiver column and another, or else a receiver column alone. */
function findHeader(lines: string[]): Header {
  const declared = declaredSeparator(lines[0] ?? '');
  const candidates = lines.slice(0, MAX_TITLE_LINES).flatMap((text, index) =>
    (declared ? [declared] : SEPARATORS).flatMap((separator) => {
      const headings = splitLine(text, separator);
      const columns = readHeadings(headings);
      return columns.includes('receiver') ? { line: index + 1, separator, headings, columns } : [];
    }),
  );
  const header = candidates.find(({ columns }) => columns.filter(Boolean).length > 1) ?? candidates[0];
  if (header) return header;
  const first = lines.findIndex((line) => !isBlank(line) && !declaredSeparator(line));
  const cause = 'no header with a receiver column was found. Begin with the line: receiver,amount,token,memo';
  throw refusalOf([{ line: Math.max(first, 0) + 1, cause }]);
}

/** Excel's "sep=;" line. */
function declaredSeparator(line: string): string | undefined {
  return /^"?sep=([,;\t|:^~])["\s,;|]*$/i.exec(line)?.[1];
}

function parserOptions(delimiter: string): Options {
  return { delimiter, record_delimiter: '\n', relax_column_count: true, relax_quotes: true, trim: true };
}

/** The cells of one line by itself; none if it cannot be read so. */
function splitLine(line: string, separator: string): string[] {
  try {
    return (parse(line.slice(0, MAX_HEADER_LENGTH), parserOptions(separator))[0] ?? []).map(trim);
  } catch (error) {
    if (error instanceof CsvError) return [];
    throw error;
  }
}

/** The records below the header that are not blank, each with the line on which it starts. */
function splitRecords(lines: string[], header: Header, faults: Fault[]): { line: number; cells: string[] }[] {
  const records: { line: number; cells: string[] }[] = [];
  let done = header.line;
  for (let broken = 0; broken < MAX_BROKEN_QUOTES; broken++) {
    const skipped = done;
    try {
      parse(lines.slice(skipped).join('\n'), {
        ...parserOptions(header.separator),
        ignore_last_delimiters: MAX_CELLS,
        on_record: (record: string[], context) => {
          const cells = record.map(trim);
          const line = done + 1;
          if (record.some((cell) => swallowsPayment(cell, header))) {
            faults.push({ line, cause: 'a quotation mark joins the next payment to this one. Remove it.' });
          } else if (!cells.every(isBlank)) {
            records.push({ line, cells });
          }
          done = skipped + context.lines;
          return null;
        },
      });
      return records;
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      faults.push({
        line: ++done,
        cause: 'a quotation mark is not closed where its cell ends. Close or remove it.',
      });
    }
  }
  faults.push({ line: done, cause: 'too many quotation marks are broken, so later lines were not checked.' });
  return records;
}

/** Two stray quotation marks make valid CSV in which the rows between them are one cell. */
function swallowsPayment(cell: string, header: Header): boolean {
  return cell
    .split('\n')
    .slice(1)
    .some((line) => isPayment(line.split(header.separator).map(trim), header));
}

function shapeFault(cells: string[], header: Header): string | undefined {
  const { separator, headings, columns } = header;
  const width = headings.findLastIndex(Boolean) + 1;
  if (readHeadings(cells).filter(Boolean).length > 1 && !cells.some((cell) => /\d/.test(cell))) {
    return 'a second header. Keep one table in a file.';
  }

  // An unquoted 1,500 pushes the later cells along, even if the last of them is blank.
  const amount = columns.indexOf('amount');
  const split =
    separator === ',' &&
    amount >= 0 &&
    cells.length > headings.length &&
    /^\d[\d.]*$/.test(cells[amount + 1] ?? '');
  if (cells.slice(width).some(Boolean) || (split && columns[amount + 1] !== 'id')) {
    return `there are more cells than the header's ${width}. Put quotation marks around a cell that holds ${quote(separator)}.`;
  }
  // A file that was cut off would otherwise pay part of an amount, or ETH for a token.
  const missing = columns.findIndex(
    (column, index) => index >= cells.length && column && column !== 'memo' && column !== 'id',
  );
  if (missing >= 0 && cells.filter(Boolean).length > 1) {
    return `the line ends before the column ${quote(headings[missing] ?? '')}. Complete it.`;
  }
  return undefined;
}

function nameCells(cells: string[], { columns }: Header): Row['cells'] {
  const text = (column: Column): string => (cells[columns.indexOf(column)] ?? '').replace(/\s+/g, ' ');
  // '0x… and ="0x…" are how people stop a spreadsheet from turning a cell into a number.
  const value = (column: Column): string => trim(text(column).replace(/^'([^']*)$|^="(.*)"$/, '$1$2'));
  // East Asian keyboards type digits and Latin letters at full width.
  const narrow = (column: Column): string =>
    value(column).replace(/[！-～]/g, (wide) => wide.normalize('NFKC'));
  return {
    receiver: value('receiver'),
    amount: narrow('amount'),
    token: narrow('token'),
    tokenAddress: narrow('tokenAddress'),
    tokenType: narrow('tokenType'),
    id: narrow('id'),
    memo: text('memo'),
  };
}

/** Whether cells that stand outside the table look like one of its rows. */
function isPayment(cells: string[], { columns }: Header): boolean {
  const receiver = cells[columns.indexOf('receiver')] ?? '';
  const amount = cells[columns.indexOf('amount')] ?? '';
  const needed = columns.findLastIndex((column) => column && column !== 'memo' && column !== 'id') + 1;
  return RECEIVER.test(receiver) || (receiver !== '' && /^[\d.,]+$/.test(amount) && cells.length >= needed);
}

/** Nothing but separators, quotes and space, a Markdown fence, or the end-of-file mark of old Windows tools. */
function isBlank(text: string): boolean {
  return !/[^\s\p{Cf},;|"]/u.test(text.replace('\x1a', '').replace(/^```(csv|tsv)?/, ''));
}

/** Without space and invisible marks at its ends. */
function trim(cell: string): string {
  const visible = (index: number): boolean => /[^\s\p{Cf}]/u.test(cell.charAt(index));
  let [start, end] = [0, cell.length];
  while (start < end && !visible(start)) start++;
  while (end > start && !visible(end - 1)) end--;
  return cell.slice(start, end);
}
