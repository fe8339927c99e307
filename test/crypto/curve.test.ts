import { execFileSync } from 'node:child_process';
import { createECDH } from 'node:crypto';
import { expect } from 'chai';
import fc from 'fast-check';
import { loadNativeCurve } from '../../sdk/crypto/curve-native.ts';
import { nobleCurve } from '../../sdk/crypto/curve-noble.ts';
import { type Curve, isInfinity, ORDER } from '../../sdk/crypto/curve.ts';
import { scalarFromBytes, scalarToBytes } from '../../sdk/crypto/scalar.ts';
import { expectError, filled } from '../protocol/support/runs.ts';

const native = loadNativeCurve();
const INFINITY = filled(0, 33);
const G = nobleCurve.mulBase(1n);
const NOT_POINTS = {
  'off the curve': Uint8Array.of(2, ...scalarToBytes(5n)),
  'x = 0': filled(0, 33).with(0, 2),
  'x = p + 1': Buffer.from(`02${(2n ** 256n - 2n ** 32n - 976n).toString(16)}`, 'hex'),
  'a wrong prefix': G.with(0, 4),
  'a zero prefix': G.with(0, 0),
  uncompressed: nobleCurve.uncompress(G),
  short: G.subarray(0, 32),
  'short and zero': filled(0, 32),
  empty: new Uint8Array(),
};

for (const curve of [nobleCurve, ...(native ? [native] : [])]) {
  describe(`the curve on ${curve.name}`, () => {
    it('agrees with OpenSSL', () => {
      const [a, b] = [createECDH('secp256k1'), createECDH('secp256k1')];
      a.setPrivateKey(filled(1));
      b.setPrivateKey(filled(2));
      const k = scalarFromBytes(filled(1));
      expect(curve.mulBase(k)).to.deep.equal(new Uint8Array(a.getPublicKey(null, 'compressed')));
      expect(curve.uncompress(curve.mulBase(k))).to.deep.equal(new Uint8Array(a.getPublicKey()));
      const shared = curve.mulSecret(b.getPublicKey(null, 'compressed'), k);
      expect(shared.slice(1)).to.deep.equal(new Uint8Array(a.computeSecret(b.getPublicKey())));
    });

    it('takes and returns infinity', () => {
      const results = [
        curve.mulBase(0n),
        curve.mulBase(ORDER),
        curve.mulSecret(G, 0n),
        curve.mulPublic(G, ORDER),
        curve.mulSecret(INFINITY, 3n),
        curve.mulPublic(INFINITY, 3n),
        curve.addBase(G, -1n),
        curve.sum([]),
        curve.sum([G, INFINITY, curve.mulBase(ORDER - 1n)]),
      ];
      for (const result of results) expect(isInfinity(result)).to.be.true;
      expect(curve.addBase(INFINITY, 1n)).to.deep.equal(G);
      expect(curve.addBase(G, 0n)).to.deep.equal(G);
      expect(curve.sum([G, curve.mulBase(-1n), G, G])).to.deep.equal(curve.mulBase(2n));
      expect(curve.isPoint(INFINITY)).to.be.false;
      expectError(() => curve.uncompress(INFINITY), 'INVALID_ENCODING');
    });

    it('refuses whatever is not a compressed point', () => {
      for (const [what, bytes] of Object.entries(NOT_POINTS)) {
        expect(curve.isPoint(bytes), what).to.be.false;
        for (const use of [
          () => curve.mulSecret(bytes, 2n),
          () => curve.mulPublic(bytes, 2n),
          () => curve.mulPublic(bytes, 0n),
          () => curve.addBase(bytes, 2n),
          () => curve.sum([G, bytes]),
          () => curve.uncompress(bytes),
        ]) {
          expectError(use, 'INVALID_ENCODING');
        }
      }
    });

    it('verifies only a well-formed, low signature by the key on the digest', () => {
      const digest = filled(9);
      const signature = curve.sign(digest, 1n);
      const [r, s] = [signature.slice(0, 32), signature.slice(32)];
      expect(curve.verify(digest, signature, G)).to.be.true;
      const high = Uint8Array.of(...r, ...scalarToBytes(ORDER - scalarFromBytes(s)));
      for (const other of [high, filled(0, 64), filled(0xff, 64), r, Uint8Array.of(...signature, 0)]) {
        expect(curve.verify(digest, other, G)).to.be.false;
      }
      for (const other of [filled(8), filled(9, 33), filled(9, 31)])
        expect(curve.verify(other, signature, G)).to.be.false;
      for (const key of [curve.mulBase(2n), INFINITY, ...Object.values(NOT_POINTS)]) {
        expect(curve.verify(digest, signature, key)).to.be.false;
      }
    });
  });
}

describe('the two curve back ends', () => {
  it('give the same bytes', function () {
    if (!native) this.skip();
    const edges = fc.constantFrom(0n, 1n, 2n, -1n, ORDER - 1n, ORDER, ORDER + 1n, ORDER / 2n, 2n ** 128n);
    const scalar = fc.oneof(edges, fc.bigInt(0n, 2n ** 256n));
    const everything = (curve: Curve, a: bigint, b: bigint, digest: Uint8Array) => {
      const P = curve.mulBase(a);
      const signature = curve.sign(digest, (b % (ORDER - 2n)) + 2n);
      return [
        P,
        curve.mulSecret(P, b),
        curve.mulPublic(P, b),
        curve.addBase(P, b),
        curve.sum([P, G, P]),
        signature,
      ];
    };
    fc.assert(
      fc.property(scalar, scalar, fc.uint8Array({ minLength: 32, maxLength: 32 }), (a, b, digest) => {
        expect(everything(native!, a, b, digest)).to.deep.equal(everything(nobleCurve, a, b, digest));
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  it('are chosen by what loads, unless DAO2_CURVE says noble', () => {
    const script = `console.log((await import('${import.meta.resolve('../../sdk/crypto/curve.ts')}')).curve.name)`;
    const chosen = (DAO2_CURVE: string) =>
      execFileSync(process.execPath, ['--input-type=module', '-e', script], {
        env: { DAO2_CURVE },
        encoding: 'utf8',
      });
    expect(chosen('').trim()).to.equal(native ? 'libsecp256k1' : 'noble');
    expect(chosen('noble').trim()).to.equal('noble');
  });
});
