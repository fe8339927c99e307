/** The people who give the commands. They keep note of what they were told, which the audit holds the members to. */
import { getAddress, hexlify, randomBytes, toQuantity, ZeroAddress } from 'ethers';
import { hasCode, type ErrorCode } from '../../sdk/errors.ts';
import type { InvoiceView } from '../../sdk/wallet/books/invoices.ts';
import type { InvoiceTerms } from '../../sdk/wallet/books/lineage.ts';
import type { DaoStatus } from '../../sdk/wallet/books/overview.ts';
import type { Member } from '../../sdk/wallet/member.ts';
import { preparePayment } from '../../sdk/wallet/payer.ts';
import type { ProposalView } from '../../sdk/wallet/proposals/describe.ts';
import { isOpen } from '../../sdk/wallet/proposals/status.ts';
import type { Peer } from './peer.ts';
import { Random } from './schedule.ts';
import type { Simulation } from './simulation.ts';

export class Operators {
  readonly simulation: Simulation;
  readonly random: Random;
  readonly invoices: (InvoiceView & { payer?: 'dao' | 'signer' })[] = [];
  readonly proposals: ProposalView[] = [];
  readonly approvals: { proposal: string; by: string }[] = [];
  /** What each address has been sent, unless the proposal failed. */
  readonly transfers: { proposal: string; to: string; token: string; amount: bigint; from: string }[] = [];

  constructor(simulation: Simulation) {
    this.simulation = simulation;
    this.random = new Random(simulation.schedule.seed, 'workload');
  }

  /** Starts the members of the prepared DAO. */
  dao(): Peer[] {
    return this.simulation.stage.members.map(({ name, data }) => this.simulation.addPeer(name, data));
  }

  inDao(peer: Peer): Promise<DaoStatus> {
    const hasDao = (): unknown => peer.process.store.get('member', 'membership');
    return this.simulation.until(`${peer.name} to be in a DAO`, () =>
      hasDao() ? peer.member?.status() : undefined,
    );
  }

  async invoice(peer: Peer, terms: InvoiceTerms = {}): Promise<InvoiceView> {
    const amount = this.#amount();
    const invoice = await peer.command('invoice', (member) => member.invoice({ amount, ...terms }));
    this.invoices.push(invoice);
    return invoice;
  }

  /** Pays from an account, and again if a reorg drops the transaction. `bare` leaves out the announcement. */
  async payFromSigner(invoice: InvoiceView, { bare = false } = {}): Promise<void> {
    const { gateway, stage } = this.simulation;
    Object.assign(invoice, { payer: 'signer' });
    for (let mined = false; !mined;) {
      const { call, vault } = preparePayment(invoice.invoice);
      const fields = { ...(bare ? { to: vault } : call), from: stage.signer, value: toQuantity(call.value) };
      const transaction = await gateway.call('eth_sendTransaction', fields);
      await this.simulation.until('finality', () => gateway.isQuiet);
      mined = (await gateway.call('eth_getTransactionReceipt', transaction)) !== null;
    }
  }

  /** Proposes without looking first, even after a crash: it is for the member to refuse a second payment. */
  async pay(peer: Peer, invoice: InvoiceView): Promise<ProposalView> {
    Object.assign(invoice, { payer: 'dao' });
    const proposal = await peer.command('pay', (member) =>
      member.pay(invoice.invoice).catch((error) => {
        if (!hasCode(error, 'ALREADY_PAID')) throw error;
        return member.proposal(/proposal (\w+)/.exec(error.message)[1]);
      }),
    );
    this.proposals.push(proposal);
    return proposal;
  }

  transfer(peer: Peer): Promise<ProposalView> {
    const amount = this.#amount();
    return this.#send(peer, amount, (member, to) => member.pay({ to, amount }));
  }

  async redeem(peer: Peer, invoice: InvoiceView): Promise<ProposalView> {
    const output = await this.paid(peer, invoice);
    return this.#send(peer, invoice.amount, (member, to) => member.redeem(output, { to, allowLinks: true }));
  }

  /** After a crash, the operator looks whether the proposal was made. */
  async propose(
    peer: Peer,
    isIt: (proposal: ProposalView) => boolean,
    propose: (member: Member) => Promise<ProposalView>,
  ): Promise<ProposalView> {
    const proposal = await peer.command(
      'propose',
      (member, crashed) => (crashed && member.proposals().find(isIt)) || propose(member),
      ['NOT_FOUND'],
    );
    this.proposals.push(proposal);
    return proposal;
  }

  async approve(peer: Peer, { id }: ProposalView, mayRefuse: ErrorCode[] = []): Promise<void> {
    const approving = peer.command('approve', (member) => member.approve(id), ['NOT_FOUND']);
    const { vote } = (await unless(mayRefuse, approving)) ?? {};
    if (vote === 'approved') this.approvals.push({ proposal: id, by: peer.name });
  }

  /** Has `approver` approve, and waits until it shows the proposal as executed. */
  async carry(proposal: ProposalView, approver: Peer): Promise<void> {
    await this.approve(approver, proposal);
    const status = await this.decided(approver, proposal);
    if (status !== 'executed')
      this.simulation.violate('nothing is lost', `Proposal ${proposal.id} is ${status}.`);
  }

  decided(peer: Peer, { id }: ProposalView): Promise<string> {
    return this.simulation.until(`${peer.name} to see proposal ${id} decided`, () => {
      const status = peer.member?.proposals().find((proposal) => proposal.id === id)?.status;
      return status && !isOpen(status) ? status : undefined;
    });
  }

  /** Waits until the member owns the invoice's payment, and returns the output's id. */
  paid(peer: Peer, { id }: InvoiceView): Promise<string> {
    return this.simulation.until(
      `${peer.name} to own the payment of invoice ${id}`,
      () => peer.member?.outputs().find(({ tag, status }) => tag === id && status === 'owned')?.id,
    );
  }

  async #send(
    peer: Peer,
    amount: bigint,
    propose: (member: Member, to: string) => Promise<ProposalView>,
  ): Promise<ProposalView> {
    const to = getAddress(hexlify(randomBytes(20)));
    const isIt = ({ payments }: ProposalView): boolean => payments[0]?.receiver === to;
    const proposal = await this.propose(peer, isIt, (member) => propose(member, to));
    this.transfers.push({ proposal: proposal.id, to, token: ZeroAddress, amount, from: proposal.vault });
    return proposal;
  }

  #amount(): bigint {
    return BigInt(1 + this.random.below(1e6)) * 10n ** 9n;
  }
}

/** Undefined if `work` is refused with one of these codes. */
export function unless<T>(codes: ErrorCode[], work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => {
    if (!hasCode(error, ...codes)) throw error;
    return undefined;
  });
}
