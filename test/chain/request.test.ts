import { expect } from 'chai';
import { AbiCoder, concat, hexlify, id, Interface, MaxUint256, toBeHex, Wallet, ZeroAddress } from 'ethers';
import fc from 'fast-check';
import * as v from 'valibot';
import { ANNOUNCER } from '../../sdk/chain/addresses.ts';
import {
  ANNOUNCEMENT_TOPIC,
  decodeAnnouncement,
  decodeExecution,
  EXECUTED_TOPIC,
} from '../../sdk/chain/announcer.ts';
import { vaultAbi } from '../../sdk/chain/artifacts.generated.ts';
import {
  exportRequest,
  importRequest,
  isSignedByOwner,
  requestDigest,
  requestSchema,
  signedRequestSchema,
} from '../../sdk/chain/request.ts';
import { decodeRevert } from '../../sdk/chain/revert.ts';
import { ORDER } from '../../sdk/crypto/scalar.ts';
import { Dao2Error } from '../../sdk/errors.ts';
import { signRequest } from '../support/contracts.ts';

const SEEDED = { seed: 2, numRuns: 200 };
const owner = new Wallet(id('owner'));
const other = new Wallet(id('other')).address;
const signed = signRequest(owner, {
  nonce: 2n ** 200n,
  actions: [
    { kind: 'transfer', token: other, to: other, amount: 5n },
    { kind: 'transfer', token: ZeroAddress, to: other, amount: 'all' },
    { kind: 'call', to: other, value: 1n, data: '0xabcd' },
  ],
});
const exported = exportRequest(signed);

describe('requests', () => {
  it('survive export as JSON, and pass their own schemas', () => {
    expect(importRequest(JSON.parse(JSON.stringify(exported)))).to.deep.equal(signed);
    expect(v.parse(signedRequestSchema, signed)).to.deep.equal(signed);
    expect(v.parse(requestSchema, signed)).to.not.have.property('signature');
  });

  it('refuse a newer format, and name a wrong field', () => {
    const refusal = (change: object) =>
      expect(() => importRequest({ ...exported, ...change })).to.throw(Dao2Error);
    refusal({ version: 2 }).with.property('code', 'UNSUPPORTED_VERSION');
    const wrong = {
      version: undefined,
      chainId: 0,
      owner: owner.address.replace(/[a-f]/, (letter) => letter.toUpperCase()),
      nonce: (MaxUint256 + 1n).toString(),
      deadline: 1.5,
      reference: '0x00',
      signature: signed.signature.slice(0, -2),
      actions: Array(641).fill({ kind: 'call', to: other, value: '0', data: '0x' }),
    };
    for (const [field, value] of Object.entries(wrong)) {
      refusal({ [field]: value })
        .with.property('message')
        .that.contains(`"${field}"`);
    }
  });

  it('give a request or a typed error, whatever a field holds', () => {
    const property = fc.property(
      fc.constantFrom(...Object.keys(exported)),
      fc.jsonValue(),
      (field, value) => {
        try {
          expect(isSignedByOwner(importRequest({ ...exported, [field]: value }))).to.be.a('boolean');
        } catch (error) {
          expect(error).to.be.instanceOf(Dao2Error);
        }
      },
    );
    fc.assert(property, SEEDED);
  });

  it('never let a number stand for the whole balance', () => {
    for (const action of [
      { kind: 'call', to: other, value: MaxUint256, data: '0x' },
      { kind: 'transfer', token: other, to: other, amount: MaxUint256 },
    ] as const) {
      const request = { ...signed, actions: [action] };
      expect(v.is(requestSchema, request)).to.equal(false);
      expect(() => requestDigest(request)).to.throw(Dao2Error, 'out of range');
    }
  });

  it('count as signed only in the form that the vault takes', () => {
    const [r, s, parity] = [
      signed.signature.slice(0, 66),
      BigInt(`0x${signed.signature.slice(66, 130)}`),
      Number(`0x${signed.signature.slice(130)}`),
    ];
    expect(isSignedByOwner(signed)).to.equal(true);
    for (const change of [
      { owner: other },
      { chainId: 1 },
      { actions: [] },
      { signature: concat([r, toBeHex(ORDER - s, 32), toBeHex(55 - parity)]) },
      { signature: concat([r, toBeHex(s, 32), toBeHex(parity - 27)]) },
      { signature: `0x${'00'.repeat(64)}1b` },
      { signature: 'no' },
    ]) {
      expect(isSignedByOwner({ ...signed, ...change }), JSON.stringify(change)).to.equal(false);
    }
  });
});

describe('revert data', () => {
  const vault = new Interface(vaultAbi);
  const text = (reason: string): string =>
    concat(['0x08c379a0', AbiCoder.defaultAbiCoder().encode(['string'], [reason])]);

  it("keeps a contract's text short and printable", () => {
    expect(decodeRevert(text('\u001b[2Jpaid'))).to.equal('"\\u{1b}[2Jpaid"');
    expect(decodeRevert(text('x'.repeat(1000)))).to.have.length(50);
  });

  it('explains a panic', () => {
    expect(decodeRevert(concat(['0x4e487b71', toBeHex(0x11, 32)]))).to.contain('underflow');
  });

  it('follows nested reasons only so far', () => {
    let data = text('deep');
    for (let depth = 0; depth < 9; depth++) data = vault.encodeErrorResult('ActionFailed', [0, data]);
    expect(decodeRevert(data)).to.match(/^(action 1 failed: ){4}unknown error/);
  });

  it('describes anything', () => {
    const selectors = ['0x', '0x08c379a0', '0x4e487b71', vault.getError('ActionFailed')!.selector];
    const property = fc.property(
      fc.constantFrom(...selectors),
      fc.uint8Array({ maxLength: 200, size: 'max' }),
      (head, tail) => {
        expect(decodeRevert(concat([head, tail]))).to.match(/^[ -~]+$/);
      },
    );
    fc.assert(property, SEEDED);
  });
});

describe('logs', () => {
  const where = {
    blockNumber: '0x1',
    blockHash: id('block'),
    transactionHash: id('transaction'),
    logIndex: '0x0',
  };
  const announcement = {
    ...where,
    address: ANNOUNCER,
    topics: [ANNOUNCEMENT_TOPIC],
    data: hexlify(new Uint8Array(256)),
  };
  const execution = {
    ...where,
    address: other,
    topics: [EXECUTED_TOPIC, toBeHex(1, 32)],
    data: toBeHex(0, 32),
  };

  it('are ignored unless well formed', () => {
    for (const [decode, log] of [
      [decodeAnnouncement, announcement],
      [decodeExecution, execution],
    ] as const) {
      expect(decode(log)).to.include({ block: 1 });
      for (const change of [
        { address: '0x' },
        { topics: [] },
        { topics: [id('other'), ...log.topics.slice(1)] },
        { data: log.data.slice(0, -2) },
        { data: `${log.data.slice(0, -1)}z` },
        { blockNumber: 'pending' },
      ]) {
        expect(decode({ ...log, ...change }), JSON.stringify(change)).to.equal(undefined);
      }
    }
  });
});
