/** The WebAssembly kernel, against plain bigint arithmetic, OpenSSL and noble. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { secp256k1, secp256k1_hasher } from '@noble/curves/secp256k1.js';
import {
  bytesToHex,
  bytesToNumberBE,
  bytesToNumberLE,
  concatBytes,
  numberToBytesBE,
  numberToBytesLE,
} from '@noble/curves/utils.js';
import { expect } from 'chai';
import fc from 'fast-check';
import { buildKernel, GENERATED } from '../../../scripts/build-kernel.ts';
import {
  bitAt,
  expand,
  fold,
  hashRows,
  repeat,
  rowsOf,
  selectRows,
  transpose,
  xor,
} from '../../../sdk/crypto/bits.ts';
import { loadNativeCurve } from '../../../sdk/crypto/curve-native.ts';
import { nobleCurve } from '../../../sdk/crypto/curve-noble.ts';
import { isInfinity, ORDER } from '../../../sdk/crypto/curve.ts';
import { PrimeField, type Vector } from '../../../sdk/crypto/field.ts';
import { hashToCurve, mapToCurve } from '../../../sdk/crypto/hash-to-curve.ts';
import { hash, tagged } from '../../../sdk/crypto/hash.ts';
import { inspectMemory } from '../../../sdk/crypto/kernel.ts';
import {
  addPoints,
  coordinates,
  FIELD_PRIME,
  fromUncompressed,
  negatePoints,
  toUncompressed,
} from '../../../sdk/crypto/points.ts';

const seeded = { seed: 23, numRuns: 100 };
const exactly = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
const sha256 = (...parts: Uint8Array[]) =>
  new Uint8Array(
    createHash('sha256')
      .update(concatBytes(...parts))
      .digest(),
  );
const vectorOf = (field: PrimeField, values: bigint[]) =>
  field.decode(concatBytes(...values.map((x) => numberToBytesBE(x, 32))));
const valuesOf = (field: PrimeField, vector: Vector) => rowsOf(field.encode(vector), 32).map(bytesToNumberBE);

/** Carries go wrong at the modulus and where limbs are all ones or all zeros, which random values never reach. */
function edges(n: bigint): bigint[] {
  const atLimbs = [29n, 32n, 58n, 64n, 128n, 232n, 255n].flatMap((bit) => [
    (1n << bit) - 1n,
    1n << bit,
    n - (1n << bit),
  ]);
  const plain = [0n, 1n, 2n, n - 2n, n - 1n, n, n + 1n, 2n ** 256n - 1n, ...atLimbs];
  // The kernel holds x·2^261, so these put the same patterns into its limbs.
  const fromMontgomery = (n === ORDER ? secp256k1.Point.Fn : secp256k1.Point.Fp).inv(2n ** 261n % n);
  return [...plain, ...plain.map((x) => (x * fromMontgomery) % n)];
}

describe('the kernel', () => {
  it('is what its source compiles to', async () => {
    expect(readFileSync(GENERATED, 'utf8'), 'run `npm run kernel`').to.equal(await buildKernel());
  });

  it('leaves the same memory behind, whatever it was given', () => {
    const afterWork = (fill: number) => {
      const secret = (length: number) => new Uint8Array(length).fill(fill);
      return [
        () => expand(secret(32), secret(64), 32, 80),
        () => hashRows(secret(3), secret(200), 100, secret(3)),
        () => fold(secret(160), secret(64)),
        () => transpose(secret(64), 8),
        () => coordinates.encode(coordinates.square(coordinates.decode(secret(32 * 3000)))),
      ].map((work) => (work(), bytesToHex(sha256(inspectMemory()))));
    };
    afterWork(0); // Memory grows once.
    expect(new Set([...afterWork(0x5a), ...afterWork(0xc3)]).size).to.equal(1);
  });
});

for (const [name, n, field] of [
  ['the group order', ORDER, new PrimeField(ORDER)],
  ['the field prime', FIELD_PRIME, coordinates],
] as const) {
  describe(`vectors modulo ${name}`, () => {
    const values = [...edges(n), ...fc.sample(exactly(32), seeded).map(bytesToNumberBE)];
    const vector = vectorOf(field, values);
    const reduced = (x: bigint) => ((x % n) + n) % n;

    it('add, subtract and multiply every pair as bigint does', () => {
      for (const b of values) {
        const one = field.of(b);
        expect(valuesOf(field, field.add(vector, one))).to.deep.equal(values.map((a) => reduced(a + b)));
        expect(valuesOf(field, field.subtract(one, vector))).to.deep.equal(values.map((a) => reduced(b - a)));
        expect(valuesOf(field, field.multiply(vector, one))).to.deep.equal(values.map((a) => reduced(a * b)));
      }
    });

    it('sum, test and select element by element', () => {
      expect(field.toBigint(field.sum(vector))).to.equal(reduced(values.reduce((a, b) => a + b)));
      const [zero, odd] = [field.isZero(vector), field.isOdd(vector)];
      expect(values.map((_, j) => bitAt(zero, j))).to.deep.equal(values.map((a) => Number(a % n === 0n)));
      expect(valuesOf(field, field.select(odd, field.of(9n), vector))).to.deep.equal(
        values.map((a) => ((a % n) % 2n === 1n ? a % n : 9n)),
      );
    });

    if (field !== coordinates) return;
    const { Fp } = secp256k1.Point;

    it('square, take roots and invert as noble does', () => {
      // Comparing the kernel's own form shows that results are fully reduced, too.
      expect(coordinates.square(vector)).to.deep.equal(field.multiply(vector, vector));
      expect(valuesOf(field, coordinates.root(vector))).to.deep.equal(
        values.map((a) => Fp.pow(a % n, (n + 1n) / 4n)),
      );
      for (const length of [1, 6, 128]) {
        const units = values.map(reduced).filter(Boolean).slice(0, length);
        expect(valuesOf(field, coordinates.invert(vectorOf(field, units)))).to.deep.equal(
          units.map((a) => Fp.inv(a)),
        );
      }
    });
  });
}

describe('bit matrices', () => {
  it('xor, repeat and select rows of any length', () => {
    const rows = fc
      .integer({ min: 1, max: 20 })
      .chain((size) => fc.tuple(exactly(2), exactly(11 * size), exactly(11 * size)));
    fc.assert(
      fc.property(rows, ([bits, a, b]) => {
        const size = a.length / 11;
        expect(xor(a, b)).to.deep.equal(a.map((byte, i) => byte ^ b[i]));
        expect(repeat(a, 5)).to.deep.equal(concatBytes(a, a, a, a, a));
        expect(selectRows(bits, a, b, size)).to.deep.equal(
          a.map((byte, i) => (bitAt(bits, Math.floor(i / size)) ? b[i] : byte)),
        );
      }),
      seeded,
    );
  });

  it('transpose bit for bit', () => {
    const [matrix] = fc.sample(exactly(128 * 80), seeded);
    const expected = new Uint8Array(matrix.length);
    for (let n = 0; n < 128; n++) {
      for (let j = 0; j < 640; j++) expected[16 * j + (n >> 3)] |= bitAt(matrix, 640 * n + j) << (n & 7);
    }
    expect(transpose(matrix, 128)).to.deep.equal(expected);
  });

  it('fold as long multiplication and division of polynomials do', () => {
    const times = (a: bigint, b: bigint) => {
      let product = 0n;
      for (let i = 0n; i < 128n; i++) if ((b >> i) & 1n) product ^= a << i;
      for (let i = 127n; i >= 0n; i--)
        if ((product >> (128n + i)) & 1n) product ^= ((1n << 128n) | 0b10000111n) << i;
      return product;
    };
    const words = (bytes: Uint8Array) => rowsOf(bytes, 16).map(bytesToNumberLE);
    fc.assert(
      fc.property(exactly(160), exactly(64), (matrix, e) => {
        const expected = rowsOf(matrix, 80)
          .map(words)
          .map((z) => words(e).reduce((sum, eh, h) => sum ^ times(eh, z[h]), z[4]));
        expect(fold(matrix, e)).to.deep.equal(
          concatBytes(...expected.map((word) => numberToBytesLE(word, 16))),
        );
      }),
      seeded,
    );
  });
});

describe('hashing in bulk', () => {
  it('expands seeds with SHA-256, numbering rows and blocks', () => {
    for (const [seedBytes, rows, outputBytes] of [
      [32, 128, 80],
      [16, 512, 32],
      [16, 1, 32 * 512],
      [48, 2, 4],
    ]) {
      const [[key, seeds]] = fc.sample(fc.tuple(exactly(32), exactly(seedBytes * rows)), {
        ...seeded,
        numRuns: 1,
      });
      const expected = rowsOf(seeds, seedBytes).map((seed, n) => {
        const block = (k: number) => sha256(key, key, seed, numberToBytesBE(n, 2), numberToBytesBE(k, 2));
        return concatBytes(...Array.from({ length: Math.ceil(outputBytes / 32) }, (_, k) => block(k))).slice(
          0,
          outputBytes,
        );
      });
      expect(expand(key, seeds, seedBytes, outputBytes)).to.deep.equal(concatBytes(...expected));
    }
  });

  it('hashes rows of every length across two block boundaries', () => {
    const [bytes] = fc.sample(exactly(280), seeded);
    const [prefix, suffix] = [Uint8Array.of(1, 2), Uint8Array.of(3)];
    for (let size = 1; size <= 140; size++) {
      const matrix = bytes.subarray(0, 2 * size);
      expect(hashRows(prefix, matrix, size, suffix)).to.deep.equal(
        concatBytes(...rowsOf(matrix, size).map((row) => sha256(prefix, row, suffix))),
      );
    }
  });

  it('gives long fields, which Node hashes natively, the same encoding as short ones', () => {
    for (const length of [100, 50_000]) {
      const field = new Uint8Array(length).fill(7);
      const encoded = concatBytes(numberToBytesBE(1, 4), Uint8Array.of(9), numberToBytesBE(length, 4), field);
      expect(hash('label', Uint8Array.of(9), field)).to.deep.equal(tagged('label', encoded));
    }
  });
});

describe('points in bulk', () => {
  const multiple = (k: bigint) => nobleCurve.uncompress(nobleCurve.mulBase(k));
  const multiples = (...ks: bigint[]) => fromUncompressed(ks.map(multiple));

  it('add, doubling included, and report infinity', () => {
    expect(toUncompressed(addPoints(multiples(2n, 5n), multiples(7n, 5n)))).to.deep.equal(
      [9n, 10n].map(multiple),
    );
    expect(toUncompressed(addPoints(multiples(2n, 5n), negatePoints(multiples(7n, 5n))))).to.be.undefined;
  });

  it('hash to the curve as noble does', () => {
    const messages = fc.sample(exactly(67), { ...seeded, numRuns: 48 });
    expect(toUncompressed(hashToCurve('domain', concatBytes(...messages), 67))).to.deep.equal(
      messages.map((message) => secp256k1_hasher.hashToCurve(message, { DST: 'domain' }).toBytes(false)),
    );
  });

  it("give RFC 9380's point for abc", () => {
    const domain = 'QUUX-V01-CS02-with-secp256k1_XMD:SHA-256_SSWU_RO_';
    expect(
      toUncompressed(hashToCurve(domain, new TextEncoder().encode('abc'), 3))!.map(bytesToHex),
    ).to.deep.equal([
      '043377e01eab42db296b512293120c6cee72b6ecf9f9205760bd9ff11fb3cb2c4b' +
        '7f95890f33efebd1044d382a01b1bee0900fb6116f94688d487c6c7b9c8371f6',
    ]);
  });

  it("map the SWU map's exceptional inputs as noble does", () => {
    const { Fp } = secp256k1.Point;
    const exceptional = [0n, Fp.sqrt(Fp.inv(11n))];
    expect(toUncompressed(mapToCurve(vectorOf(coordinates, exceptional)))).to.deep.equal(
      exceptional.map((u) => secp256k1_hasher.mapToCurve(u).toBytes(false)),
    );
  });

  for (const curve of [nobleCurve, loadNativeCurve() ?? []].flat()) {
    it(`multiply in the uncompressed form on ${curve.name}`, () => {
      expect(curve.mulBaseUncompressed(-5n)).to.deep.equal(multiple(-5n));
      expect(curve.mulUncompressed(multiple(3n), 7n)).to.deep.equal(nobleCurve.mulBase(21n));
      expect(isInfinity(curve.mulUncompressed(multiple(3n), ORDER))).to.be.true;
      for (const bad of [multiple(3n).with(64, 0), multiple(3n).with(0, 6), nobleCurve.mulBase(3n)]) {
        expect(() => curve.mulUncompressed(bad, 7n))
          .to.throw()
          .with.property('code', 'INVALID_ENCODING');
      }
    });
  }
});
