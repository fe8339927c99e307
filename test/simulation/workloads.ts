/** What the DAO does in a schedule. Where it pays an invoice, the invoice is its own, so both sides meet the faults. */
import { toQuantity } from 'ethers';
import { sleep } from '../../sdk/time.ts';
import { Member } from '../../sdk/wallet/member.ts';
import { RELAY } from '../support/world.ts';
import { unless, type Operators } from './operators.ts';
import type { Peer } from './peer.ts';
import type { WorkloadName } from './schedule.ts';
import { FUNDS, PASSPHRASE } from './stage.ts';

const cardsOf = (peers: Peer[]): Promise<string[]> =>
  Promise.all(peers.map((peer) => peer.command('show its card', (member) => member.card)));

export const workloads: Record<WorkloadName, (operators: Operators) => Promise<void>> = {
  /** The treasury pays a stealth invoice, and a quorum confirms the output. */
  async pay(operators) {
    const [a, b, c] = operators.dao();
    const invoice = await operators.invoice(a);
    await operators.carry(await operators.pay(b, invoice), c);
    await operators.paid(a, invoice);
  },

  /** An account pays a plain invoice, announced or not. The branch goes on, once. */
  async plain(operators) {
    const [a, b, c] = operators.dao();
    const invoice = await operators.invoice(a, { mode: 'plain' });
    await operators.payFromSigner(invoice, { bare: operators.random.chance(0.5) });
    await Promise.all([operators.paid(a, invoice), operators.paid(c, invoice)]);
    await operators.invoice(a, { mode: 'plain' });
    await operators.invoice(a);
    await operators.carry(await operators.redeem(b, invoice), c);
  },

  /** An account pays a stealth invoice. It is confirmed and redeemed, and then the branch goes on. */
  async stealth(operators) {
    const [a, b] = operators.dao();
    const invoice = await operators.invoice(a);
    await operators.payFromSigner(invoice);
    await operators.paid(a, invoice);
    await operators.carry(await operators.redeem(b, invoice), a);
    await operators.invoice(a);
    await operators.invoice(a);
  },

  /** A cancellation races the transfer that it cancels. The proposer has a second one open. */
  async cancel(operators) {
    const [a, b, c] = operators.dao();
    const [transfer] = await Promise.all([operators.transfer(a), operators.transfer(a)]);
    const approving = sleep(operators.random.below(400)).then(() =>
      operators.approve(b, transfer, ['WRONG_STATE']),
    );
    const cancelling = async (): Promise<void> => {
      const proposing = operators.propose(
        c,
        ({ kind }) => kind === 'cancel',
        (member) => member.cancel(transfer.id),
      );
      const cancellation = await unless(['WRONG_STATE'], proposing);
      if (cancellation) await operators.approve(a, cancellation, ['WRONG_STATE']);
    };
    await Promise.all([approving, cancelling()]);
    await operators.decided(a, transfer);
  },

  /** Two members propose one token invoice at once, and everyone tries to approve both. The loser expires. */
  async rivals(operators) {
    const { gateway, stage } = operators.simulation;
    const peers = operators.dao();
    const [a, b, c] = peers;
    const invoice = await operators.invoice(c, { mode: 'plain', token: stage.token });
    const rivals = await Promise.all([operators.pay(a, invoice), operators.pay(b, invoice)]);
    await Promise.all(
      peers.flatMap((peer) => rivals.map((rival) => operators.approve(peer, rival, ['ALREADY_PAID']))),
    );
    await operators.paid(c, invoice);
    const expiry = Math.max(...rivals.map(({ expiry }) => expiry));
    // A reorg takes anvil's clock back with it.
    while (Number((await gateway.call('eth_getBlockByNumber', 'finalized', false)).timestamp) <= expiry) {
      await gateway.call('evm_increaseTime', 8 * 86_400);
      gateway.finalize();
      await operators.simulation.until('finality', () => gateway.isQuiet);
    }
    for (const rival of rivals) await operators.decided(c, rival);
  },

  /** Three strangers make a DAO, which then spends. */
  async create(operators) {
    const { simulation } = operators;
    const peers: Peer[] = ['m1', 'm2', 'm3'].map((name) =>
      simulation.addPeer(name, undefined, {
        make: (options) => Member.init({ ...options, name }),
        enter: async (member, options) =>
          member.create({ name: 'new', threshold: 2, cards: await cardsOf(peers), relay: RELAY, ...options }),
      }),
    );
    const statuses = peers.map((peer) => operators.inDao(peer));
    const [{ treasury }] = await Promise.all(statuses);
    for (
      const { gateway, stage } = simulation;
      BigInt(await gateway.call('eth_getBalance', treasury, 'finalized')) === 0n;
    ) {
      await gateway.call('eth_sendTransaction', {
        from: stage.signer,
        to: treasury,
        value: toQuantity(FUNDS),
      });
      await simulation.until('finality', () => gateway.isQuiet);
    }
    await operators.carry(await operators.transfer(peers[0]), peers[1]);
  },

  /** A newcomer takes a member's place. An invoice from before is then paid, and the newcomer redeems it. */
  async reshare(operators) {
    const { simulation } = operators;
    const [a, b, leaver] = operators.dao();
    leaver.leaving = true;
    const { publicKey } = await operators.inDao(a);
    const newcomer = simulation.addPeer('m4', undefined, {
      make: (options) => Member.init({ ...options, name: 'm4' }),
      enter: (member, options) => member.join({ publicKey, relay: RELAY, ...options }),
    });
    const invoice = await operators.invoice(a);
    const cards = await cardsOf([a, b, newcomer]);
    const proposal = await operators.propose(
      a,
      ({ kind }) => kind === 'reshare',
      (member) => member.reshare({ threshold: 2, cards }),
    );
    await operators.carry(proposal, b);
    await operators.inDao(newcomer);
    await operators.payFromSigner(invoice);
    await operators.paid(a, invoice);
    await operators.carry(await operators.redeem(newcomer, invoice), a);
  },

  /** A member loses its disk, and comes back from a backup that is older than its invoice. */
  async restore(operators) {
    const { simulation } = operators;
    const backup = await simulation.stage.backup();
    const [a, b] = operators.dao();
    const invoice = await operators.invoice(a, { mode: 'plain' });
    await operators.payFromSigner(invoice);
    await simulation.until('the invoice to reach a peer', () =>
      b.member?.invoices().some(({ id }) => id === invoice.id),
    );
    a.replace({
      make: async (options) => (await Member.restore({ ...options, backup, passphrase: PASSPHRASE })).member,
    });
    await Promise.all([operators.paid(a, invoice), operators.paid(b, invoice)]);
    await operators.invoice(a);
    await operators.carry(await operators.redeem(a, invoice), b);
  },
};
