/** Payout files: our columns and the Safe CSV Airdrop's. Nothing is rounded, guessed or skipped. */
import { ZeroAddress } from 'ethers';
import { parseAddress } from '../address.ts';
import { parseAmount } from '../amount.ts';
import { hasPrefix, unwrapText } from '../bech32.ts';
import { Dao2Error, hasCode } from '../errors.ts';
import { printable, quote } from '../text.ts';
import { decodeFile } from './decode.ts';
import { refusal, refusalOf } from './fault.ts';
import { type DecimalMark, numberReader, splitUnit } from './numbers.ts';
import { readTable, type Row } from './table.ts';

export { MAX_FILE_BYTES } from './decode.ts';

export interface PayoutToken {
  address: string;
  symbol: string;
  decimals: number;
}

export interface PayoutRow {
  line: number;
  /** An invoice, a standing address, a contact's name, or a checked and checksummed address. */
  receiver: string;
  /** Absent for an NFT, and for an invoice whose row leaves the token to it. */
  token?: PayoutToken;
  /** In base units. Absent for an NFT, and for an invoice whose row gives no token or no amount. */
  amount?: bigint;
  /** The amount as a plain decimal in token units, for when the token comes from the invoice. */
  amountText?: string;
  memo?: string;
  /** With an amount for ERC-1155. Without one for ERC-721. */
  nft?: { contract: string; id: bigint; amount?: bigint };
}

export interface PayoutOptions {
  /** Takes '' or 'ETH', an address or a symbol. Throws a Dao2Error for what it does not know. */
  resolveToken(text: string): Promise<PayoutToken>;
  /** The caller's own refusals, thrown as a Dao2Error. They are listed with the file's faults. */
  checkRow?(row: PayoutRow): void | Promise<void>;
  /** Hears of each title line and each column that is not read. */
  note?(text: string): void;
  maxRows: number;
  decimalMark?: DecimalMark;
  /** For a file that has no byte-order mark and is not UTF-8. */
  encoding?: string;
}

const INVOICE = 'dao2inv';
const NFT_TYPES = ['nft', 'erc721', 'erc1155'];
const TOTAL = /^(grand |sub-?)?(totals?|sum|summe|gesamt|totale|totaal):?$/i;

/** Throws one INVALID_PAYOUTS error that lists every faulty line with its cause. */
export async function readPayouts(bytes: Uint8Array, options: PayoutOptions): Promise<PayoutRow[]> {
  const { text, onlyAscii } = decodeFile(bytes, options.encoding);
  const { separator, rows, faults, notes } = readTable(text);
  const count = rows.length + faults.length;
  if (count === 0) throw refusal('The payout file has no payments. Add a row for each below the header.');
  if (count > options.maxRows) {
    throw refusal(
      `The payout file has ${count} rows, and one transaction takes at most ${options.maxRows}. Split it.`,
    );
  }

  const numbers = rows.map(({ cells }) => splitUnit(cells.amount).number);
  const reader = new RowReader(options, numberReader(numbers, separator, options.decimalMark), onlyAscii);
  const payouts: PayoutRow[] = [];
  for (const row of rows) {
    const { payout, causes } = await reader.read(row);
    payouts.push(payout);
    for (const cause of causes) faults.push({ line: row.line, cause });
  }
  if (faults.length > 0) throw refusalOf(faults);
  for (const note of notes) options.note?.(note);
  return payouts;
}

class RowReader {
  readonly #options: PayoutOptions;
  readonly #readNumber: (number: string) => string;
  readonly #onlyAscii: boolean;
  readonly #tokens = new Map<string, Promise<PayoutToken>>();
  readonly #invoiceLines = new Map<string, number>();

  constructor(options: PayoutOptions, readNumber: (number: string) => string, onlyAscii: boolean) {
    this.#options = options;
    this.#readNumber = readNumber;
    this.#onlyAscii = onlyAscii;
  }

  /** Each part is checked even when another has failed, so that one run shows all there is to correct. */
  async read({ line, cells }: Row): Promise<{ payout: PayoutRow; causes: string[] }> {
    const payout: PayoutRow = { line, receiver: '', ...(cells.memo && { memo: cells.memo }) };
    const causes: string[] = [];
    const check = async (step: () => unknown): Promise<void> => {
      try {
        await step();
      } catch (error) {
        if (!isRowFault(error)) throw error;
        causes.push(error.message);
      }
    };

    await check(() => this.#checkRow(cells));
    if (causes.length > 0) return { payout, causes };
    await check(() => (payout.receiver = this.#receiver(cells.receiver, line)));
    const type = cells.tokenType.toLowerCase().replace(/[-_ ]/g, '');
    if (NFT_TYPES.includes(type)) {
      await check(() => (payout.nft = this.#nft(cells, type)));
    } else {
      await check(async () => Object.assign(payout, await this.#token(cells, type)));
      await check(() => Object.assign(payout, this.#amount(cells, payout.token)));
    }
    if (causes.length === 0) await check(() => this.#options.checkRow?.(payout));
    return { payout, causes };
  }

  #checkRow(cells: Row['cells']): void {
    const foreign = this.#onlyAscii && Object.values(cells).find((cell) => /\P{ASCII}/u.test(cell));
    if (foreign) {
      throw refusal(
        `${quote(foreign)} is not UTF-8. Save the file as "CSV UTF-8", or name its encoding, as in --encoding windows-1252.`,
      );
    }
    if (TOTAL.test(cells.receiver || cells.tokenType)) {
      throw refusal('this looks like a totals row. Delete it, so that it cannot be paid.');
    }
  }

  #receiver(cell: string, line: number): string {
    if (cell === '') throw refusal('no receiver. Fill it in, or delete the row if it is a total.');
    if (/^dao2[a-z]+1/i.test(cell) && cell.length > 64) {
      const text = unwrapText(cell);
      const earlier = this.#invoiceLines.get(text);
      if (earlier) throw refusal(`the same invoice is on line ${earlier}. An invoice is paid once.`);
      if (hasPrefix(INVOICE, text)) this.#invoiceLines.set(text, line);
      return text;
    }
    if (!looksLikeAddress(cell)) return cell;
    const address = parseAddress(cell);
    if (address === ZeroAddress)
      throw refusal('the receiver is the zero address, where funds are lost. Correct it.');
    return address;
  }

  async #token(cells: Row['cells'], type: string): Promise<Pick<PayoutRow, 'token'>> {
    if (!['', 'native', 'erc20'].includes(type)) {
      throw refusal(
        `the token type ${quote(cells.tokenType)} is unknown. Use native, erc20, erc721 or erc1155.`,
      );
    }
    if (cells.id)
      throw refusal('only an NFT has an id. Clear it, or set the token type to erc721 or erc1155.');
    const text = cells.tokenAddress || cells.token;
    if (text === '' && type === '' && hasPrefix(INVOICE, cells.receiver)) return {};

    const token = await this.#resolve(
      looksLikeAddress(text) ? parseAddress(text) : text.replace(/^eth$/i, 'ETH'),
    );
    if (type === 'erc20' && token.address === ZeroAddress) {
      throw refusal("an erc20 row needs the token's address. Give it, or set the token type to native.");
    }
    if (type === 'native' && token.address !== ZeroAddress) {
      throw refusal('a native row names a token. Clear it, or set the token type to erc20.');
    }
    if (cells.tokenAddress && cells.token && !names(cells.token, token)) {
      throw refusal(
        `the token is ${quote(cells.token)}, but its address is that of ${quote(token.symbol)}. Correct one.`,
      );
    }
    return { token };
  }

  #amount(cells: Row['cells'], token: PayoutToken | undefined): Pick<PayoutRow, 'amount' | 'amountText'> {
    if (cells.amount === '') {
      if (hasPrefix(INVOICE, cells.receiver)) return {};
      throw refusal('no amount. Give it in the amount column, or delete the row.');
    }
    const { number, unit } = splitUnit(cells.amount);
    const amountText = this.#readNumber(number);
    if (amountText === '0') throw refusal('the amount is zero. Correct it or delete the row.');
    if (unit && !(token && names(unit, token))) {
      const actual = token ? `the row pays ${printable(token.symbol)}` : 'the token column does not say so';
      throw refusal(
        `the amount is in ${quote(unit)}, but ${actual}. Give the bare number, and its token in the token column.`,
      );
    }
    return token ? { amountText, amount: parseAmount(amountText, token) } : { amountText };
  }

  #nft(cells: Row['cells'], type: string): PayoutRow['nft'] {
    const contractText = cells.tokenAddress || cells.token;
    if (contractText === '')
      throw refusal("an NFT row needs the contract's address. Give it as the token address.");
    const contract = parseAddress(contractText);
    if (!/^(\d{1,78}|0x[0-9a-f]{1,64})$/i.test(cells.id) || BigInt(cells.id) >= 2n ** 256n) {
      throw refusal(`the NFT's id ${quote(cells.id)} is not a whole number. Write out every digit.`);
    }
    const id = BigInt(cells.id);
    // A spreadsheet keeps 15 digits of a number and writes zeros for the rest.
    if (/^\d{15}0+$/.test(cells.id)) {
      throw refusal(
        `the NFT's id ${quote(cells.id)} may have been rounded. If it is right, write it as 0x${id.toString(16)}.`,
      );
    }
    if (cells.amount === '' && type !== 'erc1155') return { contract, id };
    if (cells.amount === '') throw refusal('an erc1155 row needs an amount. Give the number of copies.');

    const amount = parseAmount(this.#readNumber(cells.amount), { symbol: 'An NFT', decimals: 0 });
    if (amount === 0n) throw refusal('the amount is zero. Correct it or delete the row.');
    if (type !== 'erc721') return { contract, id, amount };
    if (amount !== 1n) throw refusal('an erc721 row sends one NFT. Clear its amount.');
    return { contract, id };
  }

  #resolve(text: string): Promise<PayoutToken> {
    const token = this.#tokens.get(text) ?? this.#options.resolveToken(text);
    this.#tokens.set(text, token);
    return token;
  }
}

/** Whether a cell was meant as an address, so that a damaged one is not taken for a name. "0xSplits" is a name. */
function looksLikeAddress(cell: string): boolean {
  return /^0x([0-9a-f]*$|.{30}|.*(…|\.\.\.))|[0-9a-f]{36}/i.test(cell);
}

function names(text: string, token: PayoutToken): boolean {
  return [token.symbol, token.address].some((name) => name.toLowerCase() === text.toLowerCase());
}

/** A provider or a store that fails is not the fault of the line that was being read. */
function isRowFault(error: unknown): error is Dao2Error {
  const outside = hasCode(
    error,
    'RPC_UNAVAILABLE',
    'RPC_REFUSED',
    'STORE_UNAVAILABLE',
    'STORE_DAMAGED',
    'ABORTED',
  );
  return !outside && error instanceof Dao2Error;
}
