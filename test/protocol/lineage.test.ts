import { createCipheriv, createHash, randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { curve } from '../../sdk/crypto/curve.ts';
import { randomScalar } from '../../sdk/crypto/scalar.ts';
import { deriveChild } from '../../sdk/protocol/dkd.ts';
import {
  descend,
  makeTag,
  nodeAt,
  randomBranch,
  readTag,
  rootNode,
  standingKeys,
  standingTag,
} from '../../sdk/protocol/lineage.ts';

const view = { secret: new Uint8Array(32).fill(1), chainCode: new Uint8Array(32).fill(2) };
const otherView = { ...view, secret: new Uint8Array(32).fill(3) };
const root = curve.mulBase(7n);
const branch = Uint8Array.of(1, 2, 3, 4, 5, 6);

// The encodings again, on OpenSSL.
function tagged(label: string, ...parts: Uint8Array[]): Buffer {
  const prefix = createHash('sha256').update(label).digest();
  return createHash('sha256')
    .update(Buffer.concat([prefix, prefix, ...parts]))
    .digest();
}
const secretField = Buffer.concat([Buffer.of(0, 0, 0, 32), view.secret]);
function encrypt(block: string): Uint8Array {
  const cipher = createCipheriv('aes-256-ecb', tagged('dao2/tag-key/v1', secretField), null);
  return new Uint8Array(cipher.update(block.replaceAll(' ', ''), 'hex'));
}

describe('tags', () => {
  it('are AES-256 of branch, depth and eight zero bytes', () => {
    expect(makeTag(view, { branch, depth: 258 })).to.deep.equal(
      encrypt('010203040506 0102 0000000000000000'),
    );
  });

  it('give their position back, to their own view secret only', () => {
    for (const depth of [1, 255, 256, 65_535]) {
      const position = { branch: randomBranch(), depth };
      expect(readTag(view, makeTag(view, position))).to.deep.equal(position);
      expect(readTag(otherView, makeTag(view, position))).to.be.undefined;
    }
  });

  it('are refused for any padding byte that is not zero', () => {
    for (let at = 0; at < 8; at++) {
      const padding = `${'00'.repeat(at)}01`.padEnd(16, '0');
      expect(readTag(view, encrypt(`010203040506 0001 ${padding}`))).to.be.undefined;
    }
  });

  it('are no invoice at depth 0, on the standing branch, or at another length', () => {
    expect(readTag(view, encrypt('010203040506 0000 0000000000000000'))).to.be.undefined;
    expect(readTag(view, encrypt('000000000000 0001 0000000000000000'))).to.be.undefined;
    expect(readTag(view, randomBytes(15))).to.be.undefined;
  });

  it('cannot be made for an impossible position', () => {
    for (const depth of [0, 65_536, 1.5, NaN])
      expect(() => makeTag(view, { branch, depth })).to.throw('depth');
    expect(() => makeTag(view, { branch: branch.slice(1), depth: 1 })).to.throw('6 bytes');
  });
});

describe('lineage', () => {
  it('reaches depth 1,000 by the tags of each level, and the offsets add up', () => {
    let key = { publicKey: root, chainCode: view.chainCode };
    for (let depth = 1; depth <= 1000; depth++) key = deriveChild(key, makeTag(view, { branch, depth }));
    const node = nodeAt(root, view, { branch, depth: 1000 });
    expect(node.publicKey).to.deep.equal(key.publicKey);
    expect(node.chainCode).to.deep.equal(key.chainCode);
    expect(curve.mulBase(7n + node.offset)).to.deep.equal(node.publicKey);
  });

  it('puts the standing address at depth 1 of the zero branch, with a scan key from the view secret', () => {
    const { node, scanSecret } = standingKeys(root, view);
    expect(node).to.deep.equal(descend(rootNode(root, view), encrypt('000000000000 0001 0000000000000000')));
    expect(scanSecret).to.equal(BigInt(`0x${tagged('dao2/scan-key/v1', secretField).toString('hex')}`));
  });

  it('gives payer and receiver the same standing tag', () => {
    const { scanKey, scanSecret } = standingKeys(root, view);
    const [payer, label] = [randomScalar(), randomBytes(32)];
    const expected = tagged('dao2/standing/v1', curve.mulSecret(scanKey, payer), label).subarray(0, 16);
    expect(standingTag(curve.mulSecret(curve.mulBase(payer), scanSecret), label)).to.deep.equal(
      new Uint8Array(expected),
    );
  });
});
