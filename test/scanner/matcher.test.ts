import { expect } from 'chai';
import fc from 'fast-check';
import { decodeText, encodeText } from '../../sdk/bech32.ts';
import { ownerAddress, vaultAddress } from '../../sdk/chain/addresses.ts';
import { curve } from '../../sdk/crypto/curve.ts';
import { Dao2Error } from '../../sdk/errors.ts';
import { descend, makeTag, nodeAt, standingKeys } from '../../sdk/protocol/lineage.ts';
import { decodeViewKey, encodeViewKey } from '../../sdk/scanner/index.ts';
import { Matcher } from '../../sdk/scanner/matcher.ts';
import { Recent } from '../../sdk/scanner/recent.ts';
import {
  bytes,
  foreignPayment,
  logOf,
  newPosition,
  plainPayment,
  randomView,
  randomViewKey,
  standingPayment,
  stealthPayment,
} from './payee.ts';

const viewKey = randomViewKey();
const { publicKey } = viewKey;
const view = viewKey.views[0]!;

/** How often `work` calls a method of the curve. */
function countCalls(method: 'addBase' | 'mulSecret', work: () => void): number {
  const original = curve[method];
  let calls = 0;
  curve[method] = (point, k) => (calls++, original(point, k));
  try {
    work();
  } finally {
    curve[method] = original;
  }
  return calls;
}

describe('Matcher', () => {
  it('finds stealth, plain and standing payments among foreign ones', () => {
    const position = newPosition(3);
    const ours = [
      stealthPayment(viewKey, 1n, position),
      plainPayment(viewKey),
      standingPayment(viewKey),
    ] as const;
    const others = [foreignPayment(), standingPayment(randomViewKey()), stealthPayment(randomViewKey())];
    const found = new Matcher(viewKey).match(ours.flatMap((one, at) => [logOf(others[at]!), logOf(one)]));

    expect(found.map(({ via, mode }) => `${via} ${mode}`)).to.deep.equal([
      'invoice stealth',
      'invoice plain',
      'standing stealth',
    ]);
    expect(found.map(({ vault }) => vault)).to.deep.equal(ours.map(({ owner }) => vaultAddress(owner)));
    expect(found[0]).to.deep.include({ position, childOffset: nodeAt(publicKey, view, position).offset });
    expect(ownerAddress(curve.addBase(publicKey, found[1]!.childOffset))).to.equal(ours[1].owner);
    expect(found[2]!.childOffset).to.equal(descend(standingKeys(publicKey, view).node, ours[2].tag).offset);
  });

  it('never takes a copied plain tag with another owner for a plain payment', () => {
    const copy = { ...plainPayment(viewKey), owner: foreignPayment().owner };
    expect(new Matcher(viewKey).match([logOf(copy)])[0]!.mode).to.equal('stealth');
  });

  it("takes the standing branch's own tag for no invoice", () => {
    const tag = makeTag(view, { branch: new Uint8Array(6), depth: 1 });
    expect(new Matcher(viewKey).match([logOf(foreignPayment({ tag }))])).to.be.empty;
  });

  it('skips malformed announcements and still finds their neighbours', () => {
    const good = logOf(stealthPayment(viewKey, 9n));
    const noPoints = [
      new Uint8Array(33),
      Uint8Array.of(2, ...new Uint8Array(31), 5),
      Uint8Array.of(4, ...bytes(32)),
    ];
    const bad = [
      ...noPoints.flatMap((key) => [
        logOf(stealthPayment(viewKey), key),
        logOf(standingPayment(viewKey), key),
      ]),
      { ...good, data: good.data.slice(0, -2) },
      { ...good, topics: [] },
      { ...good, address: foreignPayment().owner },
    ];
    expect(new Matcher(viewKey).match([...bad, good, ...bad]).map(({ amount }) => amount)).to.deep.equal([
      9n,
    ]);
  });

  it('searches under every view secret the DAO has had', () => {
    const rotated = { ...viewKey, views: [randomView(), view] };
    const payments = [rotated, viewKey].flatMap((key) => [plainPayment(key), standingPayment(key)]);
    const found = new Matcher(rotated).match(payments.map((payment) => logOf(payment)));
    expect(found.map(({ mode }) => mode)).to.deep.equal(['plain', 'stealth', 'plain', 'stealth']);
  });

  it('finds claimed invoices, also where a true tag came with a forged offset', () => {
    const position = newPosition();
    const [unknown, forged] = [foreignPayment(), stealthPayment(viewKey, 1n, position)];
    const { offset } = nodeAt(publicKey, view, position);
    const claimed = [
      { tag: unknown.tag, offset: 5n },
      { tag: forged.tag, offset: 6n },
      { tag: forged.tag, offset },
    ];
    const found = new Matcher({ ...viewKey, claimed }).match([logOf(unknown), logOf(forged)]);
    expect(found.map(({ via, childOffset }) => [via, childOffset])).to.deep.equal([
      ['claim', 5n],
      ['invoice', offset],
      ['claim', 6n],
    ]);
  });

  it('multiplies once for each payer key, and never with the standing address off', () => {
    const logs = [standingPayment(viewKey), standingPayment(viewKey), foreignPayment()].map((one) =>
      logOf(one),
    );
    const [on, off] = [new Matcher(viewKey), new Matcher({ ...viewKey, standing: false })];
    expect(countCalls('mulSecret', () => expect(on.match(logs)).to.have.length(2))).to.equal(1);
    expect(countCalls('mulSecret', () => expect(off.match(logs)).to.be.empty)).to.equal(0);
  });

  it('follows a branch 1,000 deep with one derivation for each payment', () => {
    const { branch } = newPosition();
    const logs = Array.from({ length: 1000 }, (_, at) =>
      logOf(stealthPayment(viewKey, 1n, { branch, depth: at + 1 })),
    );
    const matcher = new Matcher(viewKey);
    const offsets: bigint[] = [];
    const derivations = countCalls('addBase', () => {
      for (const log of logs) offsets.push(matcher.match([log])[0]!.childOffset);
    });
    expect(derivations).to.equal(1000);
    expect(offsets[999]).to.equal(nodeAt(publicKey, view, { branch, depth: 1000 }).offset);

    const backwards = new Matcher(viewKey).match([logs[999]!, logs[299]!, logs[0]!]);
    expect(backwards.map(({ childOffset }) => childOffset)).to.deep.equal([
      offsets[999],
      offsets[299],
      offsets[0],
    ]);
  });

  it('keeps only what it used lately', () => {
    const cache = new Recent<number>(10);
    cache.set('used', 0);
    for (let key = 0; key < 100; key++) {
      cache.set(String(key), key);
      expect(cache.get('used')).to.equal(0);
    }
    expect(cache.get('89')).to.be.undefined;
    expect(cache.get('99')).to.equal(99);
  });
});

describe('view keys', () => {
  const content = decodeText('dao2view', encodeViewKey(viewKey), {
    code: 'INTERNAL',
    what: '',
    maxLength: 1000,
  });

  it('carry every field and no other', () => {
    const full = { ...viewKey, standing: false, claimed: [{ tag: bytes(16), offset: 12n }] };
    const withShare = { ...full, share: 99n };
    expect(decodeViewKey(encodeViewKey(withShare).toUpperCase())).to.deep.equal(full);
  });

  it('refuse a newer version, and a root key that is no point', () => {
    const newer = encodeText('dao2view', Uint8Array.of(2, ...content.subarray(1)));
    expect(() => decodeViewKey(newer))
      .to.throw()
      .with.property('code', 'UNSUPPORTED_VERSION');
    expect(() => encodeViewKey({ ...viewKey, publicKey: new Uint8Array(33) })).to.throw('not valid');
  });

  it('decode to a usable key or a typed error, whichever byte is changed', () => {
    const changes = fc.tuple(fc.nat(content.length - 1), fc.nat(255));
    const property = fc.property(changes, ([at, byte]) => {
      try {
        new Matcher(decodeViewKey(encodeText('dao2view', content.with(at, byte))));
      } catch (error) {
        expect(error).to.be.instanceOf(Dao2Error);
      }
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
  });
});
