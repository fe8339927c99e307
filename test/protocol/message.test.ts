import { expect } from 'chai';
import fc from 'fast-check';
import { curve } from '../../sdk/crypto/curve.ts';
import { hasCode } from '../../sdk/errors.ts';
import {
  blob,
  byte,
  bytes,
  defineMessage,
  list,
  point,
  scalar,
  struct,
  upTo,
  when,
} from '../../sdk/protocol/message.ts';
import { expectError, filled } from './support/runs.ts';

const message = defineMessage({
  fixed: bytes(2),
  absent: when(false, point),
  key: when(true, point),
  pair: list(byte, 2),
  some: upTo(struct({ s: scalar }), 2),
  rest: blob(300),
});
const value = {
  fixed: filled(9, 2),
  absent: undefined,
  key: curve.mulBase(1n),
  pair: [1, 255],
  some: [{ s: 5n }],
  rest: filled(8, 3),
};
const encoded = message.encode(value);

describe('messages', () => {
  it('are a version and then the fields in order', () => {
    const generator = '0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798';
    const parts = ['01', '0909', generator, '01ff', '01', '05'.padStart(64, '0'), '00000003', '080808'];
    expect(Buffer.from(encoded).toString('hex')).to.equal(parts.join(''));
    expect(message.decode(encoded)).to.deep.equal(value);
    const long = { ...value, rest: filled(8, 300) };
    expect(message.decode(message.encode(long))).to.deep.equal(long);
  });

  it('share no memory with what they were decoded from', () => {
    const buffer = Buffer.from(encoded);
    const decoded = message.decode(buffer);
    buffer.fill(0);
    expect(decoded).to.deep.equal(value);
  });

  it('are refused at every other length', () => {
    for (let length = 0; length < encoded.length; length++) {
      expectError(() => message.decode(encoded.subarray(0, length)), 'INVALID_ENCODING', /too short/);
    }
    expectError(() => message.decode(Uint8Array.of(...encoded, 0)), 'INVALID_ENCODING', /too long/);
  });

  it('are refused in another version', () => {
    expectError(() => message.decode(encoded.with(0, 2)), 'UNSUPPORTED_VERSION');
    expectError(() => message.decode(encoded.with(0, 0)), 'INVALID_ENCODING');
  });

  it('are refused past a limit, or with a point off the curve', () => {
    expectError(
      () => defineMessage({ x: blob(1) }).decode(Uint8Array.of(1, 0, 0, 0, 2, 7, 7)),
      'INVALID_ENCODING',
    );
    expectError(
      () => defineMessage({ x: upTo(byte, 1) }).decode(Uint8Array.of(1, 2, 7, 7)),
      'INVALID_ENCODING',
    );
    expectError(() => message.decode(message.encode({ ...value, key: filled(0, 33) })), 'INVALID_ENCODING');
  });

  it('are never sent in a form that the peer must refuse', () => {
    const some = [{ s: 1n }, { s: 1n }, { s: 1n }];
    for (const change of [
      { fixed: filled(1, 3) },
      { pair: [1] },
      { pair: [1, 256] },
      { some },
      { rest: filled(1, 301) },
    ]) {
      expectError(() => message.encode({ ...value, ...change }), 'INTERNAL');
    }
  });

  it('decode to the one value with that encoding, or give a typed error', () => {
    const damaged = fc
      .tuple(fc.nat(encoded.length), fc.nat(4), fc.uint8Array({ maxLength: 4 }))
      .map(([at, removed, added]) => Uint8Array.from([...encoded].toSpliced(at, removed, ...added)));
    const accepted = new Set<boolean>();
    fc.assert(
      fc.property(fc.oneof(damaged, fc.uint8Array({ maxLength: 200 })), (input) => {
        try {
          expect(message.encode(message.decode(input))).to.deep.equal(input);
          accepted.add(true);
        } catch (error) {
          if (!hasCode(error, 'INVALID_ENCODING', 'UNSUPPORTED_VERSION')) throw error;
          accepted.add(false);
        }
      }),
      { seed: 3, numRuns: 1500 },
    );
    expect(accepted.size).to.equal(2);
  });
});
