import { createHash } from 'node:crypto';
import { expect } from 'chai';
import fc from 'fast-check';
import { curve, ORDER } from '../../sdk/crypto/curve.ts';
import { proveDleq, type Statement, verifyDleq } from '../../sdk/crypto/dleq.ts';
import { hash, hashToScalar, tagged } from '../../sdk/crypto/hash.ts';
import {
  invert,
  isScalar,
  mod,
  randomScalar,
  scalarFromBytes,
  scalarToBytes,
} from '../../sdk/crypto/scalar.ts';
import { proveKnowledge, verifyKnowledge } from '../../sdk/crypto/schnorr.ts';
import { evaluate, evaluatePoints, interpolatePoints, randomPolynomial } from '../../sdk/crypto/shamir.ts';
import { expectError, filled, range } from '../protocol/support/runs.ts';

const sha256 = (...parts: (Uint8Array | string)[]) =>
  new Uint8Array(parts.reduce((hasher, part) => hasher.update(part), createHash('sha256')).digest());

describe('scalars', () => {
  it('are reduced and inverted', () => {
    expect([mod(-1n), mod(ORDER), mod(ORDER + 2n)]).to.deep.equal([ORDER - 1n, 0n, 2n]);
    for (const value of [1n, -3n, ORDER - 1n, randomScalar()])
      expect(mod(value * invert(value))).to.equal(1n);
  });

  it('are exactly 32 bytes below the order', () => {
    for (const value of [0n, 255n, ORDER - 1n]) expect(scalarFromBytes(scalarToBytes(value))).to.equal(value);
    for (const bytes of [
      Buffer.from(ORDER.toString(16), 'hex'),
      filled(0xff),
      filled(1, 31),
      filled(0, 33),
    ]) {
      expectError(() => scalarFromBytes(bytes), 'INVALID_ENCODING');
    }
    for (const value of [-1n, ORDER]) expectError(() => scalarToBytes(value), 'INVALID_ARGUMENT');
    expect(isScalar(1)).to.be.false;
  });
});

describe('hashes', () => {
  it('are tagged as in BIP-340', () => {
    for (const message of [filled(1, 0), filled(2, 65), filled(3, 5000)]) {
      expect(tagged('tag', message)).to.deep.equal(sha256(sha256('tag'), sha256('tag'), message));
    }
  });

  it('put its length before each field', () => {
    const fields = [
      '00000001 61',
      '00000008 0000000000000102',
      `00000020 ${'03'.padStart(64, '0')}`,
      `00000101 ${'04'.repeat(257)}`,
    ];
    const expected = tagged('label', Buffer.from(fields.join('').replaceAll(' ', ''), 'hex'));
    expect(hash('label', 'a', 258, 3n, filled(4, 257))).to.deep.equal(expected);
    expect(hashToScalar('label', 'a', 258, 3n, filled(4, 257))).to.equal(scalarFromBytes(expected));
  });

  it('differ when a boundary moves', () => {
    const digests = [
      hash('x', 'ab', 'c'),
      hash('x', 'a', 'bc'),
      hash('x', 'abc'),
      hash('x', 'abc', ''),
      hash('xa', 'bc'),
    ];
    expect(new Set(digests.map(String)).size).to.equal(digests.length);
  });
});

describe('Shamir sharing', () => {
  it('gives the key from any t public shares, and not from t − 1', () => {
    fc.assert(
      fc.property(fc.shuffledSubarray(range(32), { minLength: 1 }), (quorum) => {
        const polynomial = randomPolynomial(randomScalar(), quorum.length);
        const points = polynomial.map((coefficient) => curve.mulBase(coefficient));
        const shares = quorum.map((member) => [member, curve.mulBase(evaluate(polynomial, member))] as const);
        expect(evaluatePoints(points, quorum[0])).to.deep.equal(shares[0][1]);
        expect(interpolatePoints(new Map(shares))).to.deep.equal(points[0]);
        expect(interpolatePoints(new Map(shares.slice(1)))).not.to.deep.equal(points[0]);
      }),
      { seed: 2, numRuns: 15 },
    );
  });
});

describe('proofs', () => {
  const secret = 1234567n;
  const bases = [curve.mulBase(5n), curve.mulBase(6n)];
  const terms = bases.map((base) => curve.mulSecret(base, secret));
  const statement: Statement = {
    context: filled(1),
    prover: 2,
    publicKey: curve.mulBase(secret),
    bases,
    terms,
  };
  const other = curve.mulBase(7n);

  it('hold for their own statement only', () => {
    const proof = proveDleq(statement, secret);
    expect(verifyDleq(statement, proof)).to.be.true;
    for (const change of [
      { context: filled(2) },
      { prover: 3 },
      { publicKey: other },
      { bases: [bases[0], other] },
      { terms: [terms[0], other] },
      { terms: [terms[0]] },
      { terms: [] },
      { bases: [], terms: [] },
    ]) {
      expect(verifyDleq({ ...statement, ...change }, proof), Object.keys(change).join()).to.be.false;
    }
  });

  it('cannot be made for a false statement, even with the secret', () => {
    for (const change of [
      { terms: [other, terms[1]] },
      { terms: [terms[0], other] },
      { terms: [...terms, other] },
      { publicKey: other },
    ]) {
      const claim = { ...statement, ...change };
      expect(verifyDleq(claim, proveDleq(claim, secret))).to.be.false;
    }
  });

  it('fail, and do not throw, when a nonce comes out at infinity', () => {
    expect(verifyDleq(statement, { challenge: 0n, response: 0n })).to.be.false;
    expect(verifyDleq(statement, { challenge: 1n, response: mod(-secret) })).to.be.false;
  });

  it('use a fresh nonce each time', () => {
    expect(proveDleq(statement, secret).challenge).not.to.equal(proveDleq(statement, secret).challenge);
  });

  it('of knowledge are bound to the session and the prover', () => {
    const proof = proveKnowledge(statement, secret);
    expect(verifyKnowledge(statement, proof)).to.be.true;
    for (const change of [{ context: filled(2) }, { prover: 3 }, { publicKey: other }]) {
      expect(verifyKnowledge({ ...statement, ...change }, proof)).to.be.false;
    }
  });
});
