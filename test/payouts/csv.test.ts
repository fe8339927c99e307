import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { writeCsv } from '../../sdk/payouts/csv.ts';

describe('writing CSV', () => {
  it('quotes what needs it and leaves numbers alone', () => {
    expect(writeCsv(['amount', 'memo'], [['-1.5', 'a, "b"']])).to.equal('amount,memo\r\n-1.5,"a, ""b"""\r\n');
  });

  it('defuses formulas, also those that another separator would expose', () => {
    const cells = ['=1+1', '+cmd', '-2+3', '@SUM(A1)', ' =1', '\t=1', '＝1', 'a;=1', 'a\n=1', 'a=1'];
    const safe = ["'=1+1", "'+cmd", "'-2+3", "'@SUM(A1)", "' =1", "\t'=1", "'＝1", "a;'=1", "a\n'=1", 'a=1'];
    expect(parse(writeCsv(cells, []))).to.deep.equal([safe]);
  });

  it('adds nothing but apostrophes', () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a1=-,;" \t\r\n') });
    const property = fc.property(cell, cell, (first, second) => {
      const [, row] = parse(writeCsv(['a', 'b'], [[first, second]]));
      expect(row.map((text) => text.replaceAll("'", ''))).to.deep.equal([first, second]);
      for (const text of row) expect(text).not.to.match(/(^|;)\s*=/);
    });
    fc.assert(property, { seed: 13, numRuns: 500 });
  });
});
