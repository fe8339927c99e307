import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { ZeroAddress } from 'ethers';
import fc from 'fast-check';
import { encodeText } from '../../sdk/bech32.ts';
import { Dao2Error, hasCode } from '../../sdk/errors.ts';
import { MAX_FILE_BYTES, type PayoutOptions, type PayoutRow, readPayouts } from '../../sdk/payouts/file.ts';
import { failure } from '../net/helpers.ts';

const A = '0xB92c959b340086437323B7a78d2b7DEB6E191719';
const B = '0x55F0235b97fb847283681Ad3Ef9fEdB976461b0A';
const ETH = { address: ZeroAddress, symbol: 'ETH', decimals: 18 };
const USDC = { address: '0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48', symbol: 'USDC', decimals: 6 };
const INVOICE = encodeText('dao2inv', new Uint8Array(90));
const HEADER = 'receiver,amount,token,memo';
const SAFE = 'token_type,token_address,receiver,amount,id';

async function resolveToken(text: string) {
  const token = [ETH, USDC].find(({ address, symbol }) => [address, symbol].includes(text || 'ETH'));
  if (!token) throw new Dao2Error('INVALID_TOKEN', 'The token is unknown.');
  return token;
}

type Options = Partial<PayoutOptions>;
const read = (file: string | Uint8Array, options: Options = {}) =>
  readPayouts(Buffer.from(file as string), { resolveToken, maxRows: 100, ...options });
const refusal = (file: string | Uint8Array, options?: Options) =>
  failure('INVALID_PAYOUTS', () => read(file, options));
const fixture = (name: string) => readFileSync(new URL(`../fixtures/payouts/${name}`, import.meta.url));

describe('payout files', () => {
  const expected: Record<string, { payments?: object[]; refused?: string }> = JSON.parse(
    `${fixture('expected.json')}`,
  );
  for (const [name, { payments, refused }] of Object.entries(expected)) {
    it(`${refused ? 'refuses' : 'reads'} ${name}`, async () => {
      if (refused) return void expect(await refusal(fixture(name))).to.include(refused);
      const rows = await read(fixture(name));
      expect(rows.map(({ receiver, amount }) => ({ receiver, amount: `${amount}` }))).to.deep.equal(payments);
    });
  }

  describe('as people save them', () => {
    const clean = `${HEADER}\n${A},1.5,ETH,Prüfung €\n${B},21440.25,USDC,\n`;
    const utf32 = Buffer.from(
      Uint32Array.from(`\ufeff${clean}`, (character) => character.charCodeAt(0)).buffer,
    );
    const forms: Record<string, string | Uint8Array> = {
      'UTF-16 without a mark': Buffer.from(clean, 'utf16le'),
      'UTF-16 big-endian': Buffer.from(`\ufeff${clean}`, 'utf16le').swap16(),
      'UTF-32': utf32,
      'old Mac line ends': clean.replaceAll('\n', '\r'),
      'a sep= line and thousands points': `sep=;\nreceiver;amount;token;memo\n${A};1,5;ETH;Prüfung €\n${B};21.440,25;USDC;`,
      'tabs with an empty cell': `token\tmemo\treceiver\tamount\n\tPrüfung €\t${A}\t1.5\nUSDC\t\t${B}\t21,440.25`,
      'pipes and Swiss thousands': clean.replaceAll(',', ' | ').replace('21440', '21’440'),
      'non-breaking spaces': clean.replaceAll(',', '\u00a0,\u200b').replace('21440', '21\u202f440'),
      'a title, blank rows and margins': `Payouts, "December\n,,,\n${clean.replace(/^(.+)$/gm, ',$1,')}\n \n,,,,\n\x1a`,
      'other headings and an extra column': `ID,Recipient,Value,Currency,Note\n1,${A},1.5,eth,Prüfung €\n2,${B},21440.25,USDC`,
      'cells guarded from a spreadsheet': clean.replace(A, `'${A}`).replace('1.5', '="1.5"'),
      'a unit, and full-width digits': clean.replace('1.5', '１．５ ETH'),
      'a memo on two lines': clean.replace('Prüfung €', ' "Prüfung\r\n€" '),
      'a Markdown fence': `\`\`\`csv\n${clean}\`\`\`\n`,
    };
    const payments = async (file: string | Uint8Array, options?: Options) =>
      (await read(file, options)).map(({ receiver, amount, token, memo }) => [receiver, amount, token, memo]);
    const right = [
      [A, 15n * 10n ** 17n, ETH, 'Prüfung €'],
      [B, 21_440_250_000n, USDC, undefined],
    ];
    for (const [name, file] of Object.entries(forms)) {
      it(`reads ${name}`, async () => expect(await payments(file)).to.deep.equal(right));
    }

    it('asks for the code page only when a cell that is read depends on it', async () => {
      const ansi = Buffer.from(clean.replace('€', '\x80'), 'latin1');
      expect(await refusal(ansi))
        .to.match(/line 2: .*--encoding/)
        .and.not.include('line 3');
      expect(await payments(ansi, { encoding: 'windows-1252' })).to.deep.equal(right);
      expect(await read(Buffer.from(`März\n${HEADER}\n${A},1,ETH,`, 'latin1'))).to.have.length(1);
      await failure('INVALID_ARGUMENT', () => read(ansi, { encoding: 'ansi' }));
    });

    it('says what it passed over', async () => {
      const notes: string[] = [];
      await read(`Payouts\n${HEADER},status\n${A},1,ETH,,paid`, { note: (text) => notes.push(text) });
      expect(notes).to.deep.equal(['Line 1 is taken for a title.', 'The column "status" is not read.']);
    });
  });

  describe('numbers', () => {
    const file = (separator: string, numbers: string[]) =>
      [`receiver${separator}amount`, ...numbers.map((number) => `${A}${separator}"${number}"`)].join('\n');
    const values = async (separator: string, numbers: string[], decimalMark?: '.' | ',') =>
      (await read(file(separator, numbers), { decimalMark })).map(({ amountText }) => amountText);

    it('settles 1,500 by the option, or by the same mark elsewhere in the file', async () => {
      expect(await values(';', ['1,500', '1.500'], ',')).to.deep.equal(['1.5', '1500']);
      expect(await values(';', ['1,500', '1.500'], '.')).to.deep.equal(['1500', '1.5']);
      expect(await values(';', ['1,500', '0,25'])).to.deep.equal(['1.5', '0.25']);
      expect(await values(',', ['1,500', '1,23,456.5'])).to.deep.equal(['1500', '123456.5']);
      expect(await values(',', ['1.125', '2'])).to.deep.equal(['1.125', '2']);
    });

    it('does not guess otherwise', async () => {
      expect(await refusal(file(';', ['1.500']))).to.include('line 2: 1.500 may be 1.5 or 1500');
      expect(await refusal(file(',', ['1.500', '2,5']))).to.include('line 2: 1.500 may be');
      expect(await refusal(file(',', ['2.5', '1,500']))).to.include('line 3: 1,500 may be');
      expect(await refusal(file(';', ['2.5', '1,5']))).to.include(
        'line 3: 1,5 and 2.5 have different decimal marks',
      );
      expect(await refusal(file(';', ['1,5']), { decimalMark: '.' })).to.include(
        'does not have a decimal point',
      );
    });

    it("reads any locale's numbers rightly or not at all", async () => {
      const locale = fc.constantFrom('en-US', 'de-DE', 'fr-FR', 'de-CH', 'en-IN', 'pt-BR');
      const thousandths = fc.array(fc.tuple(fc.integer({ min: 1, max: 99_999 }), fc.nat(5)), {
        minLength: 1,
        maxLength: 3,
      });
      let accepted = 0;
      const property = fc.asyncProperty(locale, thousandths, async (name, parts) => {
        const numbers = parts.map(([digits, zeros]) => (digits * 10 ** zeros) / 1000);
        const got = await values(
          ';',
          numbers.map((number) => number.toLocaleString(name)),
        ).catch((error) => {
          expect(error.message).to.include('may be');
        });
        if (got) accepted++;
        if (got) expect(got).to.deep.equal(numbers.map(String));
      });
      await fc.assert(property, { seed: 11, numRuns: 400 });
      expect(accepted).to.be.above(200);
    });
  });

  it('leaves to an invoice what its row does not say', async () => {
    const other = encodeText('dao2inv', new Uint8Array(91));
    expect(
      await read(`${HEADER}\n${INVOICE.toUpperCase()}\n${other},2.50,,\n0xSplits,1,USDC,`),
    ).to.deep.equal([
      { line: 2, receiver: INVOICE },
      { line: 3, receiver: other, amountText: '2.5' },
      { line: 4, receiver: '0xSplits', token: USDC, amount: 1_000_000n, amountText: '1' },
    ]);
  });

  it("reads the Safe CSV Airdrop's tokens and NFTs", async () => {
    const rows = await read(
      `${SAFE}\nerc20,${USDC.address},${A},2,\nnft,${B},${A},,7\nERC-721,${B},${A},1,0xff\nnft,${B},${A},3,0`,
    );
    expect(rows.map(({ amount, nft }) => amount ?? nft)).to.deep.equal([
      2_000_000n,
      { contract: B, id: 7n },
      { contract: B, id: 255n },
      { contract: B, id: 0n, amount: 3n },
    ]);
  });

  describe('refuses', () => {
    const cases: [file: string, cause: string][] = [
      [`${HEADER}\n${A},1.23457E+11,ETH,`, 'line 2: the amount "1.23457E+11" is in scientific notation'],
      [`${HEADER}\n${A},(5),ETH,`, 'is negative'],
      [`${HEADER}\n${A},0.00,ETH,`, 'is zero'],
      [`${HEADER}\n${A},$5,ETH,`, 'currency sign'],
      [`${HEADER}\n${A},01.05,ETH,`, 'turned into a date'],
      [`${HEADER}\n${A},5 USDC,,`, 'but the row pays ETH'],
      [`${HEADER}\n${A},5k,ETH,`, 'the amount is in "k"'],
      [`${HEADER}\n${A},,ETH,`, 'no amount'],
      [`${HEADER}\n${ZeroAddress},1,ETH,`, 'zero address'],
      [`${HEADER}\n${A.slice(0, -2)},1,ETH,`, '38 digits'],
      [`${HEADER}\neth:${A},1,ETH,`, 'is not an address'],
      [`${HEADER}\n${A},1,ETH,\nTotal,1,ETH,`, 'line 3: this looks like a totals row'],
      [`${HEADER}\n${A},1,ETH,\n${HEADER}`, 'line 3: a second header'],
      [`${HEADER}\n${INVOICE},,,\n${INVOICE},,,`, 'line 3: the same invoice is on line 2'],
      [`${HEADER}\n${A},1,ETH,a,b`, 'more cells'],
      [`receiver,amount,memo\n${A},1,500,`, 'more cells'],
      [`${HEADER}\n${A},15`, 'ends before the column "token"'],
      [`${HEADER}\n${A},1,ETH,"a\n${B},2,ETH,b"`, 'line 2: a quotation mark joins the next payment'],
      [`${HEADER}\n${A},1,ETH,"a\nbob,2,ETH,b"`, 'line 2: a quotation mark joins the next payment'],
      [`${A},1,ETH,\n${HEADER}\n${B},1,ETH,`, 'line 1: a payment stands above the header'],
      [`${A},1,ETH`, 'line 1: no header'],
      [`receiver,amount,value\n${A},1,2`, '"amount" and "value" mean the same'],
      [`receiver,amount,tokn\n${A},1,USDC`, '"tokn" is unknown and there is no token column'],
      [`receiver,amount,token,token address\n${A},1,DAI,${USDC.address}`, 'its address is that of "USDC"'],
      [`${SAFE}\nerc20,,${A},1,`, "needs the token's address"],
      [`${SAFE}\nnative,${USDC.address},${A},1,`, 'a native row names a token'],
      [`${SAFE}\n,${USDC.address},${A},1,5`, 'only an NFT has an id'],
      [`${SAFE}\nerc721,${B},${A},2,5`, 'sends one NFT'],
      [`${SAFE}\nerc1155,${B},${A},,5`, 'needs an amount'],
      [`${SAFE}\nnft,${B},${A},1.5,5`, 'has 0 decimals'],
      [`${SAFE}\nnft,${B},${A},,1234567890123450000`, 'may have been rounded'],
      ['PK\x03\x04\x14\0', 'a workbook'],
      [`${HEADER}\n`, 'no payments'],
      [' \n,,\n', 'is empty'],
      [HEADER + `\n${A},1,ETH,`.repeat(101), '101 rows, and one transaction takes at most 100'],
      [`${HEADER}${'\n'.repeat(50_000)}x`, 'more than 50000 lines'],
      ['x'.repeat(MAX_FILE_BYTES + 1), 'larger than 2 MB'],
    ];
    for (const [file, cause] of cases) it(cause, async () => expect(await refusal(file)).to.include(cause));
  });

  it("lists every faulty line by the file's own numbering, the caller's refusals among them", async () => {
    const lines = [
      'Title',
      HEADER,
      `${A},1,ETH,"two`,
      'lines"',
      ',x,DAI,',
      '',
      'eve,1,ETH,',
      `${A},1,ETH,"open`,
      `${A},\x1b[2J,ETH,`,
    ];
    const checkRow = ({ receiver }: { receiver: string }) => {
      if (receiver === 'eve') throw new Dao2Error('UNKNOWN_PAYEE', 'No contact is called eve.');
    };
    const message = await refusal(lines.join('\r\n'), { checkRow });
    expect(message.match(/^line \d+: \S+ \S+/gm)).to.deep.equal([
      'line 5: no receiver.',
      'line 5: the token',
      'line 5: the amount',
      'line 7: no contact',
      'line 8: a quotation',
      'line 9: the amount',
    ]);
    expect(message).not.to.include('\x1b');
  });

  it('does not blame the file for a provider that is down', async () => {
    const down = () => Promise.reject(new Dao2Error('RPC_UNAVAILABLE', 'The provider is down.'));
    await failure('RPC_UNAVAILABLE', () => read(fixture('clean.csv'), { resolveToken: down }));
  });

  it('answers any file with a typed error, or with a row for every address that starts a line', async () => {
    const scraps = fc.array(
      fc.constantFrom(',', ';', '"', '""', '\n', '\r', ' ', '\t', '1', '.', 'x', 'é', `\n${A},1,ETH,`),
    );
    const text = scraps.map((parts) => Buffer.from(`${HEADER}\n${A},1,ETH,${parts.join('')}`));
    const start = fc.constantFrom([], [0xff, 0xfe], [0xff, 0xfe, 0, 0], [...Buffer.from(`${HEADER}\n`)]);
    const binary = fc.tuple(start, fc.uint8Array()).map(([head, rest]) => Buffer.from([...head, ...rest]));
    const property = fc.asyncProperty(fc.oneof(text, binary), async (file) => {
      const rows = await read(file).catch((error) => error);
      if (rows instanceof Error) return hasCode(rows, 'INVALID_PAYOUTS');
      return (
        rows.filter(({ receiver }: PayoutRow) => receiver === A).length ===
        file.toString().split(A).length - 1
      );
    });
    await fc.assert(property, { seed: 12, numRuns: 1500 });
  });
});
