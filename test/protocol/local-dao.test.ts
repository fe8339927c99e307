import { createHash, createPublicKey, verify } from 'node:crypto';
import { expect } from 'chai';
import { computeAddress, getBytes, hexlify, recoverAddress, Signature } from 'ethers';
import fc from 'fast-check';
import { curve, ORDER, type Point } from '../../sdk/crypto/curve.ts';
import { Dao2Error, type ErrorCode } from '../../sdk/errors.ts';
import { deriveChild, stealthDestination } from '../../sdk/protocol/index.ts';
import * as exported from '../../sdk/testing/index.ts';
import { filled, range } from './support/runs.ts';

const { createLocalDao } = exported;
const text = Buffer.from('pay the grant');
const digest = createHash('sha256').update(text).digest();

/** Checks a signature on `text` with OpenSSL, and its low s and parity with ethers. */
function expectSignedBy(publicKey: Point, signature: Signature): void {
  const header = Buffer.from('3036301006072a8648ce3d020106052b8104000a032200', 'hex');
  const key = createPublicKey({ key: Buffer.concat([header, publicKey]), format: 'der', type: 'spki' });
  const bytes = getBytes(signature.serialized).subarray(0, 64);
  expect(verify('sha256', text, { key, dsaEncoding: 'ieee-p1363' }, bytes)).to.be.true;
  expect(BigInt(signature.s) <= ORDER / 2n).to.be.true;
  expect(recoverAddress(digest, signature)).to.equal(computeAddress(hexlify(publicKey)));
}

async function expectRejection(promise: Promise<unknown>, code: ErrorCode, message: RegExp): Promise<void> {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).to.be.instanceOf(Dao2Error).and.include({ code });
  expect(error.message).to.match(message);
}

describe('dao2/testing', () => {
  let dao: exported.LocalDao;
  before(async () => (dao = await createLocalDao({ members: 3, threshold: 2 })));

  it('exports createLocalDao, whose result holds nothing but the public key and sign', () => {
    expect(Object.keys(exported)).to.deep.equal(['createLocalDao']);
    expect(Reflect.ownKeys(dao)).to.deep.equal(['publicKey', 'sign']);
  });

  it('signs bytes or hex with no options, never twice with one nonce', async () => {
    const signatures = await Promise.all([dao.sign(digest), dao.sign(hexlify(digest), {})]);
    for (const signature of signatures) expectSignedBy(dao.publicKey, signature);
    expect(signatures[0]).to.be.instanceOf(Signature);
    expect(signatures[0].r).not.to.equal(signatures[1].r);
  });

  for (const [threshold, members] of [
    [1, 1],
    [1, 3],
    [2, 3],
    [3, 4],
  ]) {
    it(`signs at ${threshold} of ${members} with any quorum and tweak`, async () => {
      const { publicKey, sign } = await createLocalDao({ members, threshold });
      const tweaks = fc.oneof(fc.constantFrom(0n, ORDER - 1n, ORDER), fc.bigInt(0n, 2n * ORDER));
      await fc.assert(
        fc.asyncProperty(
          fc.shuffledSubarray(range(members), { minLength: threshold }),
          tweaks,
          async (signers, tweak) => {
            expectSignedBy(curve.addBase(publicKey, tweak), await sign(digest, { signers, tweak }));
          },
        ),
        { seed: 7, numRuns: 5 },
      );
    });
  }

  it('pairs the members of a large DAO when they first sign', async () => {
    const large = await createLocalDao({ members: 11, threshold: 2 });
    expectSignedBy(large.publicKey, await large.sign(digest, { signers: [11, 4] }));
  });

  it('signs for a one-time key under the sum of its offsets', async () => {
    const child = deriveChild({ publicKey: dao.publicKey, chainCode: filled(1) }, filled(2, 16));
    const oneTime = stealthDestination(child.publicKey, curve.mulSecret(child.publicKey, 21n), filled(3));
    expectSignedBy(oneTime.publicKey, await dao.sign(digest, { tweak: child.offset + oneTime.offset }));
  });

  it('rejects a bad size', async () => {
    for (const members of [0, 33, 2.5, '3', undefined]) {
      await expectRejection(
        createLocalDao({ members, threshold: 1 } as never),
        'INVALID_ARGUMENT',
        /1 to 32 members/,
      );
    }
    for (const threshold of [0, 4, '2', undefined]) {
      await expectRejection(
        createLocalDao({ members: 3, threshold } as never),
        'INVALID_ARGUMENT',
        /threshold/,
      );
    }
    await expectRejection(createLocalDao(undefined as never), 'INVALID_ARGUMENT', /members/);
  });

  it('rejects too few or bad signers, and a bad digest or tweak', async () => {
    for (const signers of [[], [2]])
      await expectRejection(dao.sign(digest, { signers }), 'NO_QUORUM', /needs 2 signers/);
    for (const signers of [[1, 1], [0, 1], [1, 4], [1, 2, 2], ['1', '2'], Array(2), 2, '12']) {
      await expectRejection(dao.sign(digest, { signers } as never), 'INVALID_ARGUMENT', /Signers/);
    }
    for (const bad of [filled(1, 31), '0x12', digest.toString('hex'), [...digest], undefined]) {
      await expectRejection(dao.sign(bad as never), 'INVALID_ARGUMENT', /digest/);
    }
    for (const tweak of [-1n, 1, '0x01']) {
      await expectRejection(dao.sign(digest, { tweak } as never), 'INVALID_ARGUMENT', /tweak/);
    }
    expectSignedBy(dao.publicKey, await dao.sign(digest));
  });
});
