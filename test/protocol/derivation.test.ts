import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { getBytes, HDNodeWallet, hexlify, toBeHex } from 'ethers';
import { curve, ORDER } from '../../sdk/crypto/curve.ts';
import { mod } from '../../sdk/crypto/scalar.ts';
import { childFromDigest } from '../../sdk/protocol/dkd.ts';
import * as exported from '../../sdk/protocol/index.ts';
import { expectError, filled } from './support/runs.ts';

const { deriveChild, stealthDestination } = exported;
const vectors: Record<string, string>[] = JSON.parse(
  readFileSync(new URL('../fixtures/vectors/core.json', import.meta.url), 'utf8'),
);
const G = curve.mulBase(1n);
const parent = { publicKey: G, chainCode: filled(1) };

describe('dao2/protocol', () => {
  it('exports the two derivations and nothing else', () => {
    expect(Object.keys(exported)).to.have.members(['deriveChild', 'stealthDestination']);
  });

  for (const [index, vector] of vectors.entries()) {
    it(`matches vector ${index + 1}: ${vector.note}`, () => {
      const bytes = (name: string) => getBytes(vector[name]);
      const child = deriveChild(
        { publicKey: bytes('parentKey'), chainCode: bytes('parentChainCode') },
        bytes('id'),
      );
      expect(child).to.deep.equal({
        publicKey: bytes('childKey'),
        chainCode: bytes('childChainCode'),
        offset: BigInt(vector.derivationOffset),
      });
      const shared = bytes('sharedPoint');
      expect(curve.mulSecret(child.publicKey, BigInt(vector.senderSecret))).to.deep.equal(shared);
      expect(curve.mulSecret(bytes('senderKey'), BigInt(vector.parentSecret) + child.offset)).to.deep.equal(
        shared,
      );
      expect(stealthDestination(child.publicKey, shared, bytes('label'))).to.deep.equal({
        publicKey: bytes('destination'),
        offset: BigInt(vector.stealthOffset),
      });
    });
  }

  it("is ethers' BIP-32 when tags are 4 bytes", () => {
    let theirs = HDNodeWallet.fromSeed(filled(5));
    let ours = { publicKey: getBytes(theirs.publicKey), chainCode: getBytes(theirs.chainCode) };
    let secret = BigInt(theirs.privateKey);
    for (const index of [0, 1, 255, 65_536, 2 ** 31 - 1]) {
      const child = deriveChild(ours, getBytes(toBeHex(index, 4)));
      [ours, theirs, secret] = [child, theirs.deriveChild(index), mod(secret + child.offset)];
      expect([hexlify(child.publicKey), hexlify(child.chainCode), toBeHex(secret, 32)]).to.deep.equal([
        theirs.publicKey,
        theirs.chainCode,
        theirs.privateKey,
      ]);
    }
  });

  it('refuses an offset that is out of range or cancels the key', () => {
    const digest = (offset: bigint) => Uint8Array.of(...getBytes(toBeHex(offset, 32)), ...filled(0));
    for (const offset of [ORDER, ORDER - 1n])
      expectError(() => childFromDigest(G, digest(offset)), 'INVALID_ARGUMENT');
    expect(childFromDigest(G, digest(ORDER - 2n)).publicKey).to.deep.equal(curve.mulBase(-1n));
  });

  it('names the argument that is wrong', () => {
    const wrong = <T>(...more: unknown[]) =>
      [undefined, null, hexlify(G), [...G], filled(1, 0), filled(1, 31), ...more] as T[];
    for (const key of wrong<Uint8Array>(filled(0, 33), G.with(0, 4), curve.uncompress(G))) {
      expectError(
        () => deriveChild({ ...parent, publicKey: key }, filled(1, 16)),
        'INVALID_ARGUMENT',
        /public key/,
      );
      expectError(() => stealthDestination(key, G, filled(1)), 'INVALID_ARGUMENT', /child key/);
      expectError(() => stealthDestination(G, key, filled(1)), 'INVALID_ARGUMENT', /shared point/);
    }
    for (const bytes of wrong<Uint8Array>(G, [...filled(1)])) {
      expectError(
        () => deriveChild({ ...parent, chainCode: bytes }, filled(1, 16)),
        'INVALID_ARGUMENT',
        /chain code/,
      );
      expectError(() => deriveChild(parent, bytes), 'INVALID_ARGUMENT', /tag/);
      expectError(() => stealthDestination(G, G, bytes), 'INVALID_ARGUMENT', /label/);
    }
    expectError(() => deriveChild(undefined as never, filled(1, 16)), 'INVALID_ARGUMENT');
  });

  it('takes Buffers, and leaves its input as it was', () => {
    const input = { publicKey: Buffer.from(G), chainCode: Buffer.from(filled(1)) };
    expect(deriveChild(input, Buffer.alloc(16))).to.deep.equal(deriveChild(parent, filled(0, 16)));
    expect(input).to.deep.equal({ publicKey: Buffer.from(G), chainCode: Buffer.from(filled(1)) });
  });
});
