import { mock } from 'node:test';
import { Aes256Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256 } from '@hpke/core';
import { expect } from 'chai';
import fc from 'fast-check';
import { open, seal } from '../../sdk/net/envelope.ts';
import { type Card, createIdentity, type Identity } from '../../sdk/net/identity.ts';
import { MAX_MESSAGE, MAX_PAYLOAD } from '../../sdk/net/transport.ts';
import { bytes, failure } from './helpers.ts';

describe('envelopes', () => {
  const [alice, bob, carol] = ['alice', 'bob', 'carol'].map(createIdentity);
  const payload = bytes('approve proposal 7');

  // What anyone can do with HPKE alone, to build envelopes that `seal` would not.
  const suite = new CipherSuite({
    kem: new DhkemX25519HkdfSha256(),
    kdf: new HkdfSha256(),
    aead: new Aes256Gcm(),
  });
  const buffer = (data: Uint8Array) => new Uint8Array(data).buffer;
  const info = (card: Card) => buffer(Buffer.concat([bytes('dao2/envelope/v1'), card.signingKey]));

  async function unwrap(me: Identity, sealed: Uint8Array): Promise<Uint8Array> {
    const recipientKey = await suite.kem.deserializePrivateKey(buffer(me.encryptionSecret));
    const options = { recipientKey, enc: buffer(sealed.subarray(1, 33)), info: info(me.card) };
    return new Uint8Array(await suite.open(options, buffer(sealed.subarray(33))));
  }

  async function wrap(to: Card, plaintext: Uint8Array, ekm?: CryptoKeyPair): Promise<Uint8Array> {
    const recipientPublicKey = await suite.kem.deserializePublicKey(buffer(to.encryptionKey));
    const { enc, ct } = await suite.seal({ recipientPublicKey, info: info(to), ekm }, buffer(plaintext));
    return Buffer.concat([Uint8Array.of(1), new Uint8Array(enc), new Uint8Array(ct)]);
  }

  it('gives the recipient the payload and its sender, and shows neither on the outside', async () => {
    const sealed = Buffer.from(await seal(alice, bob.card, payload));
    expect(await open(bob, sealed)).to.deep.equal({ from: alice.card.id, payload });
    for (const inside of [payload, alice.card.signingKey, bob.card.signingKey])
      expect(sealed.includes(inside)).to.be.false;
    expect(await open(carol, sealed)).to.be.undefined;
  });

  it('pads to size classes, up to a size that every transport carries', async () => {
    const sizes: number[] = [];
    for (const length of [0, 923, 924, 70_000, 80_000, MAX_PAYLOAD]) {
      const sealed = await seal(alice, bob.card, new Uint8Array(length));
      expect((await open(bob, sealed))?.payload.length).to.equal(length);
      sizes.push(sealed.length);
    }
    expect(sizes).to.deep.equal([1073, 1073, 2097, 81_969, 81_969, 966_705]);
    expect(sizes.at(-1)).to.be.at.most(MAX_MESSAGE);
    await failure('LIMIT_EXCEEDED', () => seal(alice, bob.card, new Uint8Array(MAX_PAYLOAD + 1)));
  });

  it("drops one in another member's name", async () => {
    expect(await open(bob, await seal({ ...carol, card: alice.card }, bob.card, payload))).to.be.undefined;
  });

  it('drops one that its recipient has sealed again, for anyone', async () => {
    const plaintext = await unwrap(bob, await seal(alice, bob.card, payload));
    expect(await open(carol, await wrap(carol.card, plaintext))).to.be.undefined;
    expect(await open(bob, await wrap(bob.card, plaintext))).to.be.undefined;
  });

  it('drops one whose payload was changed under its own HPKE key, as its recipient could', async () => {
    const ephemeral = await suite.kem.generateKeyPair();
    const fixed = mock.method(DhkemX25519HkdfSha256.prototype, 'generateKeyPair', async () => ephemeral);
    const plaintext = await unwrap(
      bob,
      await seal(alice, bob.card, payload).finally(() => fixed.mock.restore()),
    );
    expect((await open(bob, await wrap(bob.card, plaintext, ephemeral)))?.payload).to.deep.equal(payload);
    expect(await open(bob, await wrap(bob.card, plaintext.with(101, 0), ephemeral))).to.be.undefined;
  });

  it("drops one written to a card that has copied the recipient's encryption key", async () => {
    const copycat = { ...carol.card, encryptionKey: bob.card.encryptionKey };
    expect(await open(bob, await seal(alice, copycat, payload))).to.be.undefined;
  });

  it('refuses to encrypt to a key of small order', async () => {
    await failure('INVALID_CARD', () =>
      seal(alice, { ...bob.card, encryptionKey: new Uint8Array(32) }, payload),
    );
  });

  it('drops whatever is altered, cut or made up, and never throws', async () => {
    const sealed = await seal(alice, bob.card, payload);
    const index = fc.oneof(fc.nat(33), fc.nat(sealed.length - 1));
    const hostile = fc.oneof(
      fc
        .tuple(index, fc.integer({ min: 1, max: 255 }))
        .map(async ([at, mask]) => sealed.with(at, sealed[at] ^ mask)),
      index.map(async (end) => sealed.subarray(0, end)),
      fc.constant(Promise.resolve(new Uint8Array(1073).with(0, 1))),
      fc
        .uint8Array({ minLength: 1024, maxLength: 1024 })
        .map((plaintext) => wrap(bob.card, plaintext.fill(0, 97, 100))),
    );
    const property = fc.asyncProperty(
      fc.tuple(hostile),
      async ([data]) => (await open(bob, await data)) === undefined,
    );
    await fc.assert(property, { seed: 2, numRuns: 150 });
  });
});
