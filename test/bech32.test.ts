import { bech32m } from '@scure/base';
import { expect } from 'chai';
import fc from 'fast-check';
import { decodeText, encodeText } from '../sdk/bech32.ts';
import { failure } from './net/helpers.ts';

describe('pasted strings', () => {
  const decode = (text: string) =>
    decodeText('dao2inv', text, { code: 'INVALID_INVOICE', what: 'invoice', maxLength: 500 });
  const refusal = (text: string) => failure('INVALID_INVOICE', () => decode(text));
  const sample = encodeText(
    'dao2inv',
    Uint8Array.from({ length: 60 }, (_, index) => index),
  );

  it('reads back whatever case and wrapping it is given', () => {
    const wrapping = fc.constantFrom('', ' ', '\r\n', '\u00a0', '\u200b', '\u00ad\n');
    const property = fc.property(fc.uint8Array({ maxLength: 200, size: 'max' }), wrapping, (bytes, wrap) => {
      const text = encodeText('dao2inv', bytes).replace(
        /(.{9})(.{9})/g,
        (_, a, b) => a.toUpperCase() + wrap + b,
      );
      expect(decode(` ${text}\n`)).to.deep.equal(bytes);
    });
    fc.assert(property, { seed: 9 });
  });

  it('calls every wrong character a typo', async () => {
    for (let index = 'dao2inv1'.length; index < sample.length; index++) {
      for (const wrong of [sample[index] === 'q' ? 'p' : 'q', 'b', '1']) {
        expect(await refusal(sample.slice(0, index) + wrong + sample.slice(index + 1))).to.include('typo');
      }
    }
  });

  it('calls every truncation one', async () => {
    for (let end = 'dao2inv1'.length; end < sample.length; end++) {
      expect(await refusal(sample.slice(0, end))).to.include('cut short');
    }
    expect(await refusal(`${sample.slice(0, 20)}…${sample.slice(-6)}`)).to.include('abbreviated');
  });

  it('says what else it was given, without repeating it', async () => {
    const viewKey = encodeText('dao2view', new Uint8Array(32).fill(9));
    expect(await refusal(viewKey))
      .to.include('a view key')
      .and.not.include(viewKey.slice(9, 30));
    expect(await refusal(`0x${'ab'.repeat(20)}`)).to.include('Ethereum address');
    expect(await refusal(sample.slice(3))).to.include('start is missing');
    expect(await refusal(' ')).to.include('empty');
    expect(await refusal(`${sample}qq`)).to.include(`should have ${sample.length}`);
    expect(await refusal(sample.repeat(10_000))).to.include('longer than 500');
    expect(await refusal(bech32m.encodeFromBytes('dao2inv', Uint8Array.of(0, 9, 1)))).to.include(
      'not written by dao2',
    );
  });

  it('answers any text with a typed error', async () => {
    const property = fc.asyncProperty(fc.string({ unit: 'binary' }), fc.nat(40), async (text, kept) => {
      await refusal(sample.slice(0, kept) + text);
    });
    await fc.assert(property, { seed: 10, numRuns: 500 });
  });
});
