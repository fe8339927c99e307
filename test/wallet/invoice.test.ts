import { expect } from 'chai';
import { FunctionFragment, getAddress, getBytes, hexlify } from 'ethers';
import fc from 'fast-check';
import { decodeText, encodeText } from '../../sdk/bech32.ts';
import { curve, ORDER } from '../../sdk/crypto/curve.ts';
import { Dao2Error } from '../../sdk/errors.ts';
import {
  encodeInvoice,
  encodePayable,
  type Invoice,
  parseInvoice,
} from '../../sdk/wallet/formats/invoice.ts';
import { decodeMessage, encodeMessage } from '../../sdk/wallet/formats/message.ts';
import { decodeFrame, encodeFrame } from '../../sdk/wallet/formats/wire.ts';
import { decodeCall } from '../../sdk/wallet/proposals/calls.ts';
import { refusal } from '../support/world.ts';

const SEED = { seed: 2, numRuns: 200 };
const bytes = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
const scalar = fc.bigInt(1n, ORDER - 1n);
const raw = (text: string) =>
  decodeText('dao2inv', text, { code: 'INVALID_INVOICE', what: 'invoice', maxLength: 800 });

const sample: Invoice = {
  kind: 'invoice',
  chainId: 1,
  publicKey: curve.mulBase(1n),
  offset: 2n,
  mode: 'plain',
  tag: new Uint8Array(16).fill(3),
  token: getAddress(`0x${'44'.repeat(20)}`),
  amount: 0x0506n,
  expiry: 0x0700000008,
  memo: 'é',
};

describe('invoices and standing addresses', () => {
  it('have the documented layout', () => {
    const fields = [
      '01',
      '0000000000000001',
      hexlify(sample.publicKey).slice(2),
      '02'.padStart(64, '0'),
      '03'.repeat(16),
    ];
    const expected = `0x${fields.join('')}1f${'44'.repeat(20)}020506070000000802c3a9`;
    expect(hexlify(raw(encodeInvoice(sample)))).to.equal(expected);
    expect(parseInvoice(encodeText('dao2inv', getBytes(expected)))).to.deep.equal(sample);
  });

  it('come back as they were, in any case and however wrapped', () => {
    const head = {
      chainId: fc.integer({ min: 1 }),
      publicKey: fc.bigInt(1n, 1000n).map(curve.mulBase),
      offset: fc.bigInt(1n, ORDER - 1001n),
    };
    const invoice = fc.record({
      ...head,
      kind: fc.constant('invoice' as const),
      mode: fc.constantFrom('stealth' as const, 'plain' as const),
      tag: bytes(16),
      token: bytes(20).map((address) => getAddress(hexlify(address))),
      amount: fc.bigInt(1n, 2n ** 256n - 1n),
      expiry: fc.nat(),
      memo: fc.string({ unit: 'binary', minLength: 1, maxLength: 63, size: 'max' }),
    });
    const standing = fc.record({
      ...head,
      kind: fc.constant('standing' as const),
      chainCode: bytes(32),
      scanKey: scalar.map(curve.mulBase),
    });
    fc.assert(
      fc.property(fc.oneof(invoice, standing), (payable) => {
        const pasted = ` ${encodePayable(payable).toUpperCase().replace(/.{72}/g, '$&\r\n')} `;
        expect(parseInvoice(pasted)).to.deep.equal({ ...payable });
      }),
      SEED,
    );
  });

  it('fit their length limit with every field at its largest', () => {
    const largest = { ...sample, amount: 2n ** 256n - 1n, memo: 'm'.repeat(255) };
    expect(parseInvoice(encodeInvoice(largest))).to.deep.equal(largest);
  });

  const faults: [string, (bytes: Uint8Array) => Uint8Array][] = [
    ['not on the curve', (b) => b.with(9, 5)],
    ['offset is out of range', (b) => b.fill(0, 42, 74)],
    ['offset is out of range', (b) => b.fill(255, 42, 74)],
    ['chain id', (b) => b.fill(0, 1, 9)],
    ['unknown fields', (b) => b.with(90, 0x3f)],
    ['amount is out of range', (b) => b.with(112, 0)],
    ['not UTF-8', (b) => b.with(-1, 0xff)],
    ['too short', (b) => b.slice(0, -1)],
    ['too long', (b) => Uint8Array.of(...b, 0)],
    ['cancels its key', () => raw(encodeInvoice({ ...sample, offset: ORDER - 1n }))],
    ['amount but no token', () => raw(encodeInvoice({ ...sample, token: undefined }))],
  ];
  for (const [fault, change] of faults) {
    it(`are refused: ${fault}`, async () => {
      const text = encodeText('dao2inv', change(raw(encodeInvoice(sample))));
      expect(await refusal('INVALID_INVOICE', () => parseInvoice(text))).to.contain(fault);
    });
  }

  it('are refused from a newer version, or with too long a memo', async () => {
    await refusal('UNSUPPORTED_VERSION', () =>
      parseInvoice(encodeText('dao2inv', raw(encodeInvoice(sample)).with(0, 2))),
    );
    await refusal('LIMIT_EXCEEDED', () => encodeInvoice({ ...sample, memo: 'é'.repeat(128) }));
  });

  it('give a typed error or their own bytes back, whatever is changed', () => {
    const original = raw(encodeInvoice(sample));
    fc.assert(
      fc.property(
        fc.nat(original.length - 1),
        fc.nat(255),
        fc.nat(3),
        fc.string(),
        (at, value, cut, noise) => {
          for (const text of [
            encodeText('dao2inv', original.with(at, value).slice(0, original.length - cut)),
            `dao2addr1${noise}`,
          ]) {
            let payable;
            try {
              payable = parseInvoice(text);
            } catch (error) {
              expect(error).to.be.instanceOf(Dao2Error);
            }
            if (payable) expect(encodePayable(payable)).to.equal(text);
          }
        },
      ),
      { ...SEED, numRuns: 1000 },
    );
  });
});

describe("members' frames", () => {
  const frame = {
    dao: 'ab',
    message: { kind: 'round', session: 'cd'.repeat(32), round: 3 },
    body: Uint8Array.of(1, 2),
  } as const;

  it('have the documented layout', () => {
    const header = `{"version":1,"dao":"ab","message":{"kind":"round","session":"${'cd'.repeat(32)}","round":3}}`;
    expect([...encodeFrame(frame)]).to.deep.equal([0, 0, 0, header.length, ...Buffer.from(header), 1, 2]);
    expect(decodeFrame(encodeFrame(frame))).to.deep.equal(frame);
  });

  it('are dropped when they are malformed or carry a field that is not theirs', () => {
    const kinds = ['hello', 'pull', 'records', 'invite', 'round', 'leave', 'stored', 'certificate'];
    fc.assert(
      fc.property(fc.uint8Array(), fc.constantFrom(...kinds), fc.object(), (noise, kind, fields) => {
        expect(decodeFrame(noise)).to.equal(undefined);
        expect(decodeFrame(encodeFrame({ ...frame, message: { ...fields, kind } as never }))).to.equal(
          undefined,
        );
      }),
      SEED,
    );
    const invite = {
      kind: 'invite',
      instances: [],
      nonce: new Uint8Array(16),
      epochHash: '',
      members: [],
    };
    const task = { kind: 'sign', proposal: 'cd'.repeat(32) };
    expect(decodeFrame(encodeFrame({ ...frame, message: { ...invite, task } as never }))).to.not.equal(
      undefined,
    );
    for (const extra of [{ tweak: 1n }, { digest: new Uint8Array(32) }, { point: curve.mulBase(1n) }]) {
      expect(
        decodeFrame(encodeFrame({ ...frame, message: { ...invite, task: { ...task, ...extra } } as never })),
      ).to.equal(undefined);
    }
  });
});

describe('what approvers are shown', () => {
  const to = `0x${'11'.repeat(20)}`;
  const word = (value: number) => value.toString(16).padStart(64, '0');

  it('is the whole of a call, or a warning', () => {
    expect(decodeCall(to, `0x2e1a7d4d${word(5)}`, undefined)).to.deep.equal({ text: 'withdraw(amount: 5)' });
    for (const [data, signature] of [
      [`0x2e1a7d4d${word(5)}00`, undefined],
      [`0x12345678${word(5)}`, 'harmless(uint256)'],
      [`0x12345678${word(5)}`, 'f(uint256[4294967295][4294967295])'],
      ['0x12', '((('],
    ]) {
      const { text, warning } = decodeCall(to, data, signature);
      expect(text).to.equal(undefined);
      expect(warning).to.contain('cannot be decoded');
    }
    // The selector of deposit(uint256) does not cover the name that the proposer gave its parameter.
    expect(decodeCall(to, `0xb6b55f25${word(5)}`, 'deposit(uint256 refund)').text).to.equal('deposit(5)');
  });

  it('is not worked out from types that would take for ever', async () => {
    const fragment = FunctionFragment.from('f(uint256[0][30000][])');
    const data = `${fragment.selector}${word(32)}${word(1000)}${'00'.repeat(32_000)}`;
    expect(decodeCall(to, data, fragment.format()).warning).to.contain('cannot be decoded');

    const next = (depth: number) =>
      ['A', 'B'].map((name) => ({ name, type: depth < 40 ? `${name}${depth + 1}[]` : 'bool' }));
    const levels = Array.from({ length: 40 }, (_, depth) =>
      ['A', 'B'].map((name) => [name + (depth + 1), next(depth + 1)]),
    );
    const types = { Top: next(0), ...Object.fromEntries(levels.flat()) };
    await refusal('INVALID_ARGUMENT', () => encodeMessage({ domain: {}, types, message: { A: [], B: [] } }));
  });

  it('has no field of typed data that is not signed', async () => {
    const data = {
      domain: { name: 'x' },
      types: { Note: [{ name: 'n', type: 'uint256' }] },
      message: { n: 1n },
    };
    const json = encodeMessage({ ...data, message: { n: 1n, reassurance: 'harmless' } });
    expect(json).to.equal(encodeMessage(data));
    await refusal('INVALID_ENCODING', () =>
      decodeMessage(json.replace('"n":"1"', '"n":"1","reassurance":"harmless"')),
    );
  });
});
