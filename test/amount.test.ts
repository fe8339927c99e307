import { expect } from 'chai';
import { formatUnits } from 'ethers';
import fc from 'fast-check';
import { formatAmount, parseAmount } from '../sdk/amount.ts';
import { hasCode } from '../sdk/errors.ts';
import { failure } from './net/helpers.ts';

describe('amounts', () => {
  const usdc = { symbol: 'USDC', decimals: 6 };

  it('reads token units exactly', () => {
    const read = ['1.5', ' .5 ', '7.', '0', '0.000001', '1.5000000000', '9007199254740993'].map((text) =>
      parseAmount(text, usdc),
    );
    expect(read).to.deep.equal([
      1_500_000n,
      500_000n,
      7_000_000n,
      0n,
      1n,
      1_500_000n,
      9007199254740993_000000n,
    ]);
  });

  it('refuses what it would have to round or guess, with the cause', async () => {
    const causes = {
      '0.0000001': 'USDC has 6 decimals',
      '1,500': 'no thousands marks',
      '-1': 'negative',
      '1e3': 'digits only',
      '0x10': 'digits only',
      '.': 'not an amount',
      '': 'not an amount',
      [String(2n ** 256n)]: 'more than a token can hold',
      ['1'.repeat(1e6)]: 'too long',
    };
    for (const [text, cause] of Object.entries(causes)) {
      expect(await failure('INVALID_AMOUNT', () => parseAmount(text, usdc))).to.include(cause);
    }
  });

  it('writes what ethers writes, and reads it back', () => {
    const property = fc.property(
      fc.bigInt(0n, 2n ** 256n - 1n),
      fc.nat(77),
      fc.nat(255),
      (big, decimals, shift) => {
        const amount = big >> BigInt(shift);
        const text = formatAmount(amount, decimals);
        expect(text).to.equal(formatUnits(amount, decimals).replace(/\.0$/, ''));
        expect(parseAmount(text, { symbol: 'T', decimals })).to.equal(amount);
      },
    );
    fc.assert(property, { seed: 7, numRuns: 500 });
    expect(formatAmount(-5n, 1)).to.equal('-0.5');
  });

  it('answers any text with an amount or a typed error', () => {
    const property = fc.property(fc.string({ unit: fc.constantFrom(...'019.,-+e x\n١') }), (text) => {
      try {
        return parseAmount(text, usdc) >= 0n;
      } catch (error) {
        return hasCode(error, 'INVALID_AMOUNT');
      }
    });
    fc.assert(property, { seed: 8, numRuns: 1000 });
  });
});
