import { createHash, createPublicKey, verify } from 'node:crypto';
import { concatBytes, numberToBytesBE } from '@noble/curves/utils.js';
import { expect } from 'chai';
import { hexlify, SigningKey, toBeHex } from 'ethers';
import fc from 'fast-check';
import { curve, ORDER, type Point } from '../../../sdk/crypto/curve.ts';
import { mod, randomScalar } from '../../../sdk/crypto/scalar.ts';
import { lagrange } from '../../../sdk/crypto/shamir.ts';
import type { Extension } from '../../../sdk/protocol/ecdsa/extension.ts';
import type { Reply } from '../../../sdk/protocol/ecdsa/multiply.ts';
import type { Pairing } from '../../../sdk/protocol/ecdsa/pairing.ts';
import type { Signature, SignInput } from '../../../sdk/protocol/ecdsa/sign.ts';
import { type Delivery, type Intercept, runAll, runEach } from '../../../sdk/testing/driver.ts';
import { abortOf, deal, flip, pairingsOf, range, signers, tamper } from './support.ts';

type FullReply = Reply &
  Record<'noncePoint' | 'salt' | 'keyPoint' | 'gammaU' | 'gammaV', Uint8Array> & { psi: bigint };
type Share = { noncePoint: Point; u: bigint; w: bigint };

const moved = (point: Point) => curve.addBase(point, 1n);

function opensslAccepts(message: Uint8Array, { r, s }: Signature, publicKey: Point): boolean {
  const der = concatBytes(Buffer.from('3036301006072a8648ce3d020106052b8104000a032200', 'hex'), publicKey);
  const key = createPublicKey({ key: Buffer.from(der), format: 'der', type: 'spki' });
  return verify(
    'sha256',
    message,
    { key, dsaEncoding: 'ieee-p1363' },
    concatBytes(numberToBytesBE(r, 32), numberToBytesBE(s, 32)),
  );
}

function recover(digest: Uint8Array, { r, s, yParity }: Signature): string {
  return SigningKey.computePublicKey(
    SigningKey.recoverPublicKey(digest, { r: toBeHex(r, 32), s: toBeHex(s, 32), yParity }),
    true,
  );
}

/** Runs the members and keeps what they sent. */
function observe(protocols: ReturnType<typeof signers>, intercept: Intercept = ({ bytes }) => bytes) {
  const sent: Delivery[] = [];
  const outcomes = runEach(protocols, (delivery) => (sent.push(delivery), intercept(delivery)));
  const released = (member: number) =>
    sent.some(({ from, round }) => from === member && round.releasesSignature);
  return { outcomes, sent, released };
}

describe('threshold signing', () => {
  it('gives every quorum a low-s signature under the tweaked key, which OpenSSL verifies and ethers recovers', () => {
    const tweaks = fc.oneof(fc.constantFrom(0n, ORDER - 1n), fc.bigInt(0n, ORDER - 1n));
    fc.assert(
      fc.property(
        fc.subarray(range(4), { minLength: 1 }),
        tweaks,
        fc.uint8Array(),
        (quorum, tweak, message) => {
          const keys = deal(quorum.length, 4);
          const digest = new Uint8Array(createHash('sha256').update(message).digest());
          const [signature, ...others] = runAll(signers(keys, quorum, () => ({ digest, tweak }))).values();
          const publicKey = curve.addBase(keys.get(1)!.publicKey, tweak);
          for (const other of others) expect(other).to.deep.equal(signature);
          expect(signature.s <= ORDER / 2n).to.be.true;
          expect(opensslAccepts(message, signature, publicKey)).to.be.true;
          expect(recover(digest, signature)).to.equal(hexlify(publicKey));
        },
      ),
      { seed: 23, numRuns: 30 },
    );
  });

  it('signs digests of zero and above the group order', () => {
    const keys = deal(2, 3);
    for (const digest of [new Uint8Array(32), new Uint8Array(32).fill(0xff)]) {
      const signature = runAll(signers(keys, [1, 3], () => ({ digest }))).get(1)!;
      expect(recover(digest, signature)).to.equal(hexlify(keys.get(1)!.publicKey));
    }
  });

  it('repeats no sid, nonce point or key point, and shows no bare share, when all inputs repeat', () => {
    const keys = deal(2, 3);
    const shown = [1, 2].flatMap(() => {
      const { sent } = observe(signers(keys, [1, 2], () => ({ digest: new Uint8Array(32) })));
      const read = (name: string) => {
        const { round, to, bytes } = sent.find(
          (delivery) => delivery.from === 1 && delivery.round.name === name,
        )!;
        return round.definition(to).decode(bytes) as Record<string, Uint8Array>;
      };
      return [read('sign/request').echo, read('sign/reply').noncePoint, read('sign/reply').keyPoint];
    });
    const bare = curve.mulBase(lagrange(1, [1, 2]) * keys.get(1)!.share);
    expect(new Set([...shown, bare].map(String)).size).to.equal(7);
  });

  it('marks its last round, and no other, as releasing the signature', () => {
    const rounds = observe(signers(deal(2, 2), [1, 2])).sent.filter(({ from }) => from === 1);
    expect(rounds.map(({ round }) => round.releasesSignature)).to.deep.equal([
      undefined,
      undefined,
      undefined,
      true,
    ]);
  });

  it('refuses bad input before it sends anything', () => {
    const keys = deal(2, 3);
    const single = deal(1, 1);
    const start = (members: number[], change: Partial<SignInput>) => () =>
      signers(keys, members, () => change)
        .get(1)!
        .next();
    const newer = new Map([[2, { ...pairingsOf(1).get(2)!, version: 2 }]]);
    for (const [attempt, code] of [
      [start([1], {}), 'NO_QUORUM'],
      [start([1, 2, 3], {}), 'INVALID_ARGUMENT'],
      [start([1, 2], { key: keys.get(2) }), 'INVALID_ARGUMENT'],
      [start([1, 2], { digest: new Uint8Array(31) }), 'INVALID_ARGUMENT'],
      [start([1, 2], { tweak: ORDER }), 'INVALID_ARGUMENT'],
      [start([1, 2], { tweak: -1n }), 'INVALID_ARGUMENT'],
      [start([1, 2], { epoch: -1 }), 'INVALID_ARGUMENT'],
      [start([1, 2], { epoch: 0.5 }), 'INVALID_ARGUMENT'],
      [start([1, 2], { digest: Array(32).fill(1) as never }), 'INVALID_ARGUMENT'],
      [start([1], { key: single.get(1), tweak: mod(-single.get(1)!.share) }), 'INVALID_ARGUMENT'],
      [start([1, 2], { pairings: new Map() }), 'WRONG_STATE'],
      [start([1, 2], { pairings: newer }), 'UNSUPPORTED_VERSION'],
    ] as const) {
      expect(attempt).to.throw().with.property('code', code);
    }
  });
});

describe('a signer that cheats', () => {
  const keys = deal(3, 4);
  const cheating = (intercept: Intercept) => observe(signers(keys, [1, 2, 3]), intercept);
  const inReply = (edit: (reply: FullReply, to: number) => void) => tamper('sign/reply', [2], edit);
  const inShare = (edit: (share: Share) => void) => tamper('sign/share', [2], edit);
  const badRequest = (request: Extension) => (request.foldedRows = flip(request.foldedRows, 9));

  for (const [what, intercept, reason, burn] of [
    ['the OT', tamper('sign/request', [2], badRequest), 'OT check', true],
    ['μ', inReply((reply) => (reply.mu = flip(reply.mu, 0))), 'multiplication check', true],
    ['Γᵘ', inReply((reply) => (reply.gammaU = moved(reply.gammaU))), 'another nonce or key', true],
    ['Γᵛ', inReply((reply) => (reply.gammaV = moved(reply.gammaV))), 'another nonce or key', true],
    [
      'its key point',
      inReply((reply) => (reply.keyPoint = moved(reply.keyPoint))),
      'another nonce or key',
      true,
    ],
    [
      'its nonce point',
      inReply((reply) => (reply.noncePoint = moved(reply.noncePoint))),
      'not committed',
      false,
    ],
    ['its salt', inReply((reply) => (reply.salt = flip(reply.salt, 0))), 'not committed', false],
    ['the range of Ã', inReply((reply) => reply.corrections[0].fill(0xff, 0, 32)), 'malformed', false],
  ] as const) {
    it(`in ${what} is named${burn ? ' and its pairing burnt' : ''}, and gets no share of the signature`, () => {
      const { outcomes, released } = cheating(intercept);
      for (const honest of [1, 3]) {
        expect(abortOf(outcomes, honest).named).to.deep.equal({ culprits: [2], ...(burn && { burn: [2] }) });
        expect(abortOf(outcomes, honest).message).to.include(reason);
        expect(released(honest)).to.be.false;
      }
    });
  }

  it('cannot hide behind another cheat', () => {
    const both = cheating(tamper('sign/request', [2, 3], badRequest));
    expect(abortOf(both.outcomes, 1).named).to.deep.equal({ culprits: [2, 3], burn: [2, 3] });

    const first = inReply((reply) => (reply.salt = flip(reply.salt, 0)));
    const second = tamper<FullReply>('sign/reply', [3], (reply) => (reply.mu = flip(reply.mu, 0)));
    const mixed = cheating((delivery) => (delivery.from === 2 ? first : second)(delivery));
    expect(abortOf(mixed.outcomes, 1).named).to.deep.equal({ culprits: [2, 3], burn: [3] });
  });

  it('towards one peer only cannot make the other blame that peer', () => {
    const { outcomes } = cheating(
      tamper<Extension>('sign/request', [2], (request, to) => to === 1 && badRequest(request)),
    );
    expect(abortOf(outcomes, 1).named).to.deep.equal({ culprits: [2], burn: [2] });
    expect(abortOf(outcomes, 3).named).to.deep.equal({ silent: [1] });
  });

  it('by using another share gets no share of the signature, though nobody can be named', () => {
    const wrong = { key: { ...keys.get(2)!, share: randomScalar() } };
    const { outcomes, released } = observe(signers(keys, [1, 2, 3], (member) => (member === 2 ? wrong : {})));
    expect(abortOf(outcomes, 1).named).to.deep.equal({});
    expect(abortOf(outcomes, 1).message).to.include('do not add up');
    expect(released(1)).to.be.false;
  });

  for (const [what, intercept] of [
    ['ψ', inReply((reply) => (reply.psi = mod(reply.psi + 1n)))],
    ['u', inShare((share) => (share.u = mod(share.u + 1n)))],
    ['w', inShare((share) => (share.w = mod(share.w + 1n)))],
  ] as const) {
    it(`in ${what} only spoils the signature`, () => {
      const { message, named } = abortOf(cheating(intercept).outcomes, 1);
      expect(named).to.deep.equal({});
      expect(message).to.include('not valid');
    });
  }

  for (const field of ['u', 'w'] as const) {
    it(`by cancelling the sum of all ${field} only spoils the signature`, () => {
      let theirs: bigint;
      const rushing = tamper<Share>('sign/share', [1, 2], (share, to) => {
        if (to === 2) theirs = share[field];
        else share[field] = mod(-theirs);
      });
      expect(abortOf(runEach(signers(deal(2, 2), [1, 2]), rushing), 1).message).to.include('not valid');
    });
  }

  it('in R is named', () => {
    const { outcomes } = cheating(inShare((share) => (share.noncePoint = moved(share.noncePoint))));
    expect(abortOf(outcomes, 1).named).to.deep.equal({ culprits: [2] });
  });

  for (const field of ['nonce', 'commitment'] as const) {
    it(`by splitting the sid with two ${field}s gets no honest member blamed and no pairing burnt`, () => {
      const split = tamper<Record<string, Uint8Array>>('sign/commit', [2], (commit, to) => {
        if (to === 3) commit[field] = flip(commit[field], 0);
      });
      const { outcomes } = cheating(split);
      expect(abortOf(outcomes, 1).named).to.deep.equal({ disputed: [3] });
      expect(abortOf(outcomes, 3).named).to.deep.equal({ disputed: [1, 2] });
    });
  }
});

describe('honest signers that disagree', () => {
  const keys = deal(2, 3);

  for (const [what, change] of Object.entries<() => Partial<SignInput>>({
    digest: () => ({ digest: new Uint8Array(32) }),
    tweak: () => ({ tweak: 1n }),
    epoch: () => ({ epoch: 1 }),
    key: () => ({ key: deal(2, 3).get(2) }),
    pairing: () => ({ pairings: new Map([[1, pairingsOf(2).get(3)!]]) }),
  })) {
    it(`on the ${what} stop with no blame and no burn`, () => {
      const outcomes = runEach(signers(keys, [1, 2], (member) => (member === 2 ? change() : {})));
      expect(abortOf(outcomes, 1).named).to.deep.equal({ disputed: [2] });
      expect(abortOf(outcomes, 2).named).to.deep.equal({ disputed: [1] });
    });
  }
});

describe('a pairing that another run burns', () => {
  const changes = Object.entries({
    burnt: (pairings: Map<number, Pairing>) => pairings.delete(2),
    'burnt and made again': (pairings: Map<number, Pairing>) => pairings.set(2, pairings.get(3)!),
  });
  for (const round of ['sign/request', 'sign/reply']) {
    for (const [what, change] of changes) {
      it(`stops this run before its next check when ${what} during ${round}`, () => {
        const pairings = new Map(pairingsOf(1));
        const { outcomes, sent } = observe(
          signers(deal(2, 2), [1, 2], (member) => (member === 1 ? { pairings } : {})),
          (delivery) => (delivery.round.name === round && change(pairings), delivery.bytes),
        );
        expect(abortOf(outcomes, 1).message).to.include('burnt or replaced');
        expect(sent.findLast(({ from }) => from === 1)!.round.name).to.equal(round);
      });
    }
  }
});
