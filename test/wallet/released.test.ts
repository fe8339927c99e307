/** What a release has stored must open, whole, in every later one. Never regenerate these fixtures: add new ones. */
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { payInvoice } from '../../sdk/index.ts';
import { MemoryStore } from '../../sdk/store/memory.ts';
import { openMember } from '../../sdk/wallet/home.ts';
import { Member } from '../../sdk/wallet/member.ts';
import { State } from '../../sdk/wallet/state/state.ts';
import { freshAddress, refusal, TestDao, TestMember, World } from '../support/world.ts';

const fixture = (name: string) => new URL(`../fixtures/member-v1/${name}`, import.meta.url);
const expected = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'));
const { passphrase, publicKey, treasury, fingerprint } = expected;

describe('a member of format 1', () => {
  it('opens from its store, with all its books', async () => {
    const home = mkdtempSync(join(tmpdir(), 'dao2-released-'));
    copyFileSync(fixture('store.db'), join(home, 'store.db'));
    const member = await openMember({ home, passphrase });
    try {
      expect(member.status()).to.include({ publicKey, treasury, fingerprint });
      expect(expected).to.deep.include({
        card: member.card,
        standingAddress: member.standingAddress(),
        contacts: member.contacts(),
        invoices: member.invoices().map(({ id, status }) => [id, status]),
        outputs: member.outputs().map(({ id, status, amount }) => [id, status, String(amount)]),
        proposals: member.proposals().map(({ id, status, approvals }) => [id, status, approvals]),
        history: (await member.history()).map(({ direction, amount, memo }) => [
          direction,
          String(amount),
          memo ?? null,
        ]),
      });
    } finally {
      await member.close();
      rmSync(home, { recursive: true });
    }
  });

  it('is restored from backups, and spends from the same treasury and from a payment to its old invoice', async () => {
    const world = await World.start();
    const peers = await Promise.all(
      ['treasurer', 'secretary'].map(async (name) => {
        const options = world.options({ rpc: world.node.url });
        const restoring = {
          ...options,
          backup: readFileSync(fixture(`${name}.backup`)),
          passphrase,
          timing: { catchUp: 1 },
        };
        await Member.restore(restoring);
        return new TestMember(name, options, Member.open(options)).start();
      }),
    );
    const dao = new TestDao(peers);
    try {
      await world.fund(treasury, 5n);
      const { vault } = await payInvoice(world.rich, expected.openInvoice, { payee: publicKey });
      const [first, second] = [freshAddress(), freshAddress()];
      await dao.carry(dao.first.redeem((await dao.output({ vault, status: 'owned' })).id, { to: first }));
      await dao.carry(dao.first.pay({ to: second, amount: 5n }));
      expect([await world.balance(first), await world.balance(second)]).to.deep.equal([42n, 5n]);
    } finally {
      await dao.stop();
      await world.stop();
    }
  });

  it('is refused from a later format', async () => {
    const store = new MemoryStore();
    Member.init({ store, name: 'treasurer' });
    new State(store).version.set(2);
    await refusal('UNSUPPORTED_VERSION', () => Member.open({ store }));
  });
});
