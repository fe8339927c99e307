import { expect } from 'chai';
import fc from 'fast-check';
import { decodeText, encodeText } from '../../sdk/bech32.ts';
import { hash } from '../../sdk/crypto/hash.ts';
import { hasCode } from '../../sdk/errors.ts';
import { createIdentity, parseCard, signAs, verifyFrom } from '../../sdk/net/identity.ts';
import { bytes, failure } from './helpers.ts';

describe('member cards', () => {
  const identity = createIdentity(' Zoë ');
  const { card } = identity;
  const raw = decodeText('dao2card', card.text, { code: 'INVALID_CARD', what: 'card', maxLength: 999 });

  it('reads back as made, however it is pasted', () => {
    expect(card.name).to.equal('Zoë');
    expect(parseCard(` ${card.text.toUpperCase().replace(/.{60}/g, '$&\r\n  ')}\n`)).to.deep.equal(card);
  });

  it('refuses a change to any byte', async () => {
    for (let index = 1; index < raw.length; index++) {
      await failure('INVALID_CARD', () => parseCard(encodeText('dao2card', raw.with(index, raw[index] ^ 1))));
    }
    await failure('UNSUPPORTED_VERSION', () => parseCard(encodeText('dao2card', raw.with(0, 2))));
  });

  it('refuses a name that is empty, too long or could steer a terminal, even when signed', async () => {
    for (const name of ['', ' ', 'x'.repeat(65), 'a\u001b[2J', 'a\u202eb', 'a\nb']) {
      await failure('INVALID_ARGUMENT', () => createIdentity(name));
      const body = Buffer.concat([raw.subarray(0, 66), bytes(name)]);
      const signed = Buffer.concat([body, signAs(identity, hash('dao2/card/v1', body))]);
      await failure('INVALID_CARD', () => parseCard(encodeText('dao2card', signed)));
    }
  });

  it("verifies only the holder's signature on that digest", () => {
    const digest = hash('test', 1);
    const signature = signAs(identity, digest);
    expect(verifyFrom(card, digest, signature)).to.be.true;
    expect(verifyFrom(card, hash('test', 2), signature)).to.be.false;
    expect(verifyFrom(createIdentity('other').card, digest, signature)).to.be.false;
    for (const bad of [signature.subarray(1), new Uint8Array(64), new Uint8Array(64).fill(255)]) {
      expect(verifyFrom(card, digest, bad)).to.be.false;
    }
  });

  it('answers any text with a typed error', () => {
    const framed = fc
      .uint8Array({ maxLength: 250, size: 'max' })
      .map((data) => encodeText('dao2card', Uint8Array.of(1, ...data)));
    const property = fc.property(fc.oneof(fc.string({ unit: 'binary' }), framed), (text) => {
      expect(() => parseCard(text))
        .to.throw()
        .that.satisfies((error: unknown) => hasCode(error, 'INVALID_CARD'));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
