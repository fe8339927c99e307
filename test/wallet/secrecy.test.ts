import { base64 } from '@scure/base';
import { expect } from 'chai';
import { getBytes, hexlify, parseEther, toBeHex } from 'ethers';
import { ownerAddress } from '../../sdk/chain/addresses.ts';
import { decodeAnnouncement } from '../../sdk/chain/announcer.ts';
import { curve } from '../../sdk/crypto/curve.ts';
import { mod } from '../../sdk/crypto/scalar.ts';
import { lagrange } from '../../sdk/crypto/shamir.ts';
import { parseInvoice } from '../../sdk/index.ts';
import { encodeJson } from '../../sdk/json.ts';
import { deriveChild, stealthDestination } from '../../sdk/protocol/index.ts';
import { payeeKey } from '../../sdk/wallet/formats/invoice.ts';
import { Wallet } from '../../sdk/wallet/wallet.ts';
import { freshAddress, type TestDao, World } from '../support/world.ts';

const textOf = (value: unknown) => Buffer.from(encodeJson(value)).toString();
const keysOf = (dao: TestDao) => dao.peers.map(({ store }) => new Wallet(store).keys);

/** Every way in which dao2 writes a number or bytes. */
function spellings(secret: bigint | Uint8Array): string[] {
  const bytes = typeof secret === 'bigint' ? getBytes(toBeHex(secret, 32)) : secret;
  return [hexlify(bytes).slice(2), base64.encode(bytes), BigInt(hexlify(bytes)).toString()];
}

/** Only a test may do this. */
function wholeKey(dao: TestDao): bigint {
  const shares = keysOf(dao).map(({ key }) => key);
  const quorum = shares.map(({ member }) => member);
  return mod(shares.reduce((sum, { member, share }) => sum + lagrange(member, quorum) * share, 0n));
}

describe('what stays secret', () => {
  let world: World, payer: TestDao, small: TestDao, large: TestDao;
  const payments = [];
  const frames: string[] = [];

  before(async () => {
    world = await World.start();
    world.tap.rule = ({ message, body }) => void frames.push(textOf(message), hexlify(body));
    [payer, small, large] = [
      await world.dao('payer', 2, 2),
      await world.dao('small', 1, 1),
      await world.dao('large', 2, 3, { online: 2 }),
    ];
    payer.knows('Small', small.publicKey);
    payer.knows('Large', large.publicKey);
    await world.fund(payer.treasury, parseEther('1'));
    await payer.carry(payer.first.pay({ to: freshAddress(), amount: 1n }));

    for (const payee of [small, large]) {
      for (const to of [
        (await payee.first.invoice({ memo: payee === small ? 'x' : 'y'.repeat(200) })).invoice,
        payee.first.standingAddress(),
      ]) {
        const { transaction } = await payer.carry(payer.first.pay({ to, amount: 1000n }));
        const receipt = await world.provider.send('eth_getTransactionReceipt', [transaction]);
        const announcement = receipt.logs.map(decodeAnnouncement).find(Boolean);
        payments.push({
          payee,
          to,
          receipt,
          announcement,
          sent: await world.provider.getTransaction(transaction),
        });
      }
    }
    const { id } = await large.output({ owner: payments[2].announcement.owner, status: 'owned' });
    await large.carry(large.first.redeem(id, { to: freshAddress() }));
  });
  after(() => world.stop());

  it('no length, fixed field or gas figure of a payment depends on its receiver', () => {
    const shapes = payments.map(({ sent, receipt, announcement: { payerKey, token, amount, sender } }) => {
      // Random bytes that happen to be zero are 12 gas cheaper each.
      const zeros = getBytes(sent.data).filter((byte) => byte === 0).length;
      const logs = receipt.logs.map(({ address, topics, data }) => [
        address,
        topics[0],
        topics.length,
        data.length,
      ]);
      return textOf([
        sent.from,
        sent.to,
        sent.value,
        sent.data.length,
        Number(receipt.gasUsed) + 12 * zeros,
        logs,
        payerKey,
        token,
        amount,
        sender,
      ]);
    });
    expect(new Set(shapes).size).to.equal(1);
    for (const field of ['owner', 'tag', 'label']) {
      expect(new Set(payments.map(({ announcement }) => hexlify(announcement[field]))).size).to.equal(
        payments.length,
      );
    }
  });

  it("an observer with both receivers' root keys and chain codes finds neither on chain", () => {
    for (const { sent, receipt, announcement } of payments) {
      const onChain = (sent.data + textOf(receipt.logs)).toLowerCase();
      for (const candidate of [small, large]) {
        const [{ key, views }] = keysOf(candidate);
        const child = deriveChild(
          { publicKey: key.publicKey, chainCode: views[0].chainCode },
          announcement.tag,
        ).publicKey;
        const known = [key.publicKey, child, payeeKey(parseInvoice(candidate.first.standingAddress()))];
        const traces = known.flatMap((point) => [
          hexlify(point).slice(4),
          ownerAddress(point).slice(2).toLowerCase(),
        ]);
        expect(
          [...traces, candidate.treasury.slice(2).toLowerCase()].filter((trace) => onChain.includes(trace)),
        ).to.deep.equal([]);
      }
    }
  });

  it('Ω, ρ, the tweak and the whole key are in no store, log, view or message', async () => {
    const { to, announcement } = payments[2];
    const invoice = parseInvoice(to);
    const shared = curve.mulSecret(payeeKey(invoice), wholeKey(payer));
    const { offset, publicKey } = stealthDestination(payeeKey(invoice), shared, announcement.label);
    expect(ownerAddress(publicKey), 'these are the real values').to.equal(announcement.owner);
    const tweak = mod(invoice.offset + offset);
    const oneTimeShares = keysOf(large).map(({ key }) => mod(key.share + tweak));
    const fleeting = [
      shared.subarray(1),
      shared,
      offset,
      tweak,
      ...oneTimeShares,
      wholeKey(payer),
      wholeKey(large),
    ].flatMap(spellings);

    for (const dao of [payer, large]) {
      for (const [index, { store, member, log }] of dao.peers.entries()) {
        const stored = textOf(store.tables().map((table) => [...store.all(table)]));
        const shown = textOf([
          log,
          member.status(),
          member.outputs(),
          member.invoices(),
          member.proposals(),
          await member.history(),
        ]);
        expect(fleeting.filter((secret) => (stored + shown).includes(secret))).to.deep.equal([]);

        const { keys, identity } = new Wallet(store);
        const lasting = [
          keys.key.share,
          keys.views[0].secret,
          keys.views[0].chainCode,
          identity.signingSecret,
          identity.encryptionSecret,
        ];
        expect(
          lasting.every((secret) => spellings(secret).some((spelling) => stored.includes(spelling))),
          'the search can find things',
        ).to.equal(true);
        expect(lasting.flatMap(spellings).filter((secret) => shown.includes(secret))).to.deep.equal([]);
        const othersShares = keysOf(dao)
          .filter((_, other) => other !== index)
          .flatMap(({ key }) => spellings(key.share));
        expect(othersShares.filter((share) => stored.includes(share))).to.deep.equal([]);
      }
    }
    const shares = [payer, large].flatMap(keysOf).flatMap(({ key }) => spellings(key.share));
    const traffic = frames.join();
    expect([...fleeting, ...shares].filter((secret) => traffic.includes(secret))).to.deep.equal([]);
  });
});
