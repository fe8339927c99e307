import { expect } from 'chai';
import { expand, fold, rowsOf, selectRows, transpose, xor } from '../../sdk/crypto/bits.ts';
import { halves, PrimeField } from '../../sdk/crypto/field.ts';
import { ORDER } from '../../sdk/crypto/scalar.ts';

const of = (length: number) => new Uint8Array(length);
const field = new PrimeField(ORDER);

/** Each breaks one condition and meets the others. */
const MISFITS = [
  () => xor(of(4), of(8)),
  () => rowsOf(of(5), 2),
  () => selectRows(of(1), of(8), of(4), 4),
  () => selectRows(of(1), of(6), of(6), 4),
  () => selectRows(of(1), of(36), of(36), 4),
  () => transpose(of(8), 4),
  () => transpose(of(12), 8),
  () => fold(of(24), of(8)),
  () => fold(of(48), of(16)),
  () => expand(of(31), of(4), 4, 32),
  () => expand(of(32), of(6), 4, 32),
  () => expand(of(32), of(4 * 0x10001), 4, 4),
  () => expand(of(32), of(6), 6, 32),
  () => expand(of(32), of(52), 52, 32),
  () => expand(of(32), of(4), 4, 30),
  () => expand(of(32), of(4), 4, 32 * 0x10000 + 4),
  () => field.decode(of(33)),
  () => field.toBigint(field.zeros(2)),
  () => field.add(field.zeros(2), field.zeros(3)),
  () => halves(field.zeros(0)),
  () => halves(field.zeros(3)),
];

describe('the kernel', () => {
  it('is never called with lengths that do not fit', () => {
    for (const misfit of MISFITS) expect(misfit, String(misfit)).to.throw('wrong length');
  });
});
