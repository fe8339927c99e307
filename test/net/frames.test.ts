import { expect } from 'chai';
import fc from 'fast-check';
import { Dao2Error } from '../../sdk/errors.ts';
import { createIdentity } from '../../sdk/net/identity.ts';
import { parseNatsUrl } from '../../sdk/net/nats/url.ts';
import { answerChallenge, challengeClient } from '../../sdk/net/relay-channel.ts';
import { clientHeader, decodeFrame, encodeFrame, relayHeader } from '../../sdk/net/relay-frames.ts';
import { bytes, failure, text } from './helpers.ts';

describe("the relay's wire format", () => {
  const member = createIdentity('member');

  function pair() {
    const relay = challengeClient();
    const client = answerChallenge(member, relay.challenge);
    return { client: client.channel, relay: relay.accept(client.login).channel };
  }

  it('lays a frame out as documented', () => {
    expect(text(encodeFrame({ type: 'ping', id: 1 }, bytes('body')))).to.equal(
      '\0\x16{"type":"ping","id":1}body',
    );
  });

  it('refuses a frame that is repeated, moved or reflected', async () => {
    const [repeated, moved, reflected] = [pair(), pair(), pair()];
    const frame = repeated.client.seal(bytes('clear'));
    expect(text(repeated.relay.open(frame))).to.equal('clear');
    await failure('INVALID_ENCODING', () => repeated.relay.open(frame));
    moved.client.seal(bytes('first'));
    await failure('INVALID_ENCODING', () => moved.relay.open(moved.client.seal(bytes('second'))));
    reflected.client.open(reflected.relay.seal(bytes('welcome')));
    await failure('INVALID_ENCODING', () => reflected.client.open(reflected.client.seal(bytes('mine'))));
  });

  it('tells the user of a relay that is newer', () =>
    failure('UNSUPPORTED_VERSION', () => answerChallenge(member, challengeClient().challenge.with(0, 2))));

  it('answers any bytes with a value or a typed error', () => {
    const type = fc.constantFrom('post', 'send', 'clear', 'done', 'refused', 'live');
    const fields = fc.dictionary(
      fc.constantFrom('id', 'to', 'through', 'mail', 'reason', '$b', '$n'),
      fc.jsonValue(),
    );
    const input = fc.oneof(
      fc.uint8Array({ maxLength: 200, size: 'max' }),
      fc.uint8Array({ minLength: 32, maxLength: 200 }).map((data) => Uint8Array.of(1, 2, ...data)),
      fc.tuple(type, fields).map(([type, rest]) => encodeFrame({ type, ...rest } as never)),
    );
    const decoders = [
      (data: Uint8Array) => decodeFrame(clientHeader, data),
      (data: Uint8Array) => decodeFrame(relayHeader, data),
      (data: Uint8Array) => challengeClient().accept(data),
      (data: Uint8Array) => answerChallenge(member, data),
      (data: Uint8Array) => parseNatsUrl(`nats://${text(data)}`),
    ];
    const property = fc.property(input, fc.constantFrom(...decoders), (data, decode) => {
      try {
        decode(data);
      } catch (error) {
        expect(error).to.be.instanceOf(Dao2Error);
      }
    });
    fc.assert(property, { seed: 3, numRuns: 600 });
  });
});

describe('NATS URLs', () => {
  it('reads servers, TLS and a login', () => {
    expect(parseNatsUrl('nats://me:p%2Cw%3A@a:1, tls://b,c:3')).to.deep.equal({
      servers: ['a:1', 'b:4222', 'c:3'],
      tls: true,
      login: { user: 'me', pass: 'p,w:' },
    });
    expect(parseNatsUrl('nats://secret@a')).to.deep.include({ tls: false, login: { token: 'secret' } });
  });

  it('refuses mixed logins, other schemes and missing hosts', async () => {
    for (const url of ['nats://a:b@x,nats://c:d@y', 'nats://x,ws://y', 'nats://', 'nats://x,']) {
      await failure('INVALID_ARGUMENT', () => parseNatsUrl(url));
    }
  });
});
