/** What must hold at the end of a schedule. The chain is asked directly, and each member through its public views. */
import { bytesToHex } from '@noble/hashes/utils.js';
import { ZeroAddress } from 'ethers';
import { decodeAnnouncement, decodeExecution, type RawLog } from '../../sdk/chain/announcer.ts';
import { encodeJson } from '../../sdk/json.ts';
import { hasSlot, paidTags, slotOf } from '../../sdk/wallet/formats/steps.ts';
import type { Member } from '../../sdk/wallet/member.ts';
import { isOpen } from '../../sdk/wallet/proposals/status.ts';
import type { Entry } from '../../sdk/wallet/state/rows.ts';
import type { Operators } from './operators.ts';
import type { Simulation } from './simulation.ts';
import { FUNDS } from './stage.ts';

type Check = (holds: boolean, invariant: string, message: string) => void;

const text = (value: unknown): string => new TextDecoder().decode(encodeJson(value));
const repeated = <T>(items: T[]): T | undefined => items.find((item, index) => items.indexOf(item) !== index);

/** All that members must agree on. */
function booksOf(member: Member): string {
  const lines = [
    ...member.outputs().map(({ id, status, amount }) => `output ${id} ${status} ${amount}`),
    ...member.invoices().map(({ id, status }) => `invoice ${id} ${status}`),
    ...member.proposals().map(({ id, status, approvals }) => `proposal ${id} ${status} ${approvals}`),
  ];
  return text([member.status().fingerprint, member.lineage(), lines.sort()]);
}

/** Waits until every member has read the whole chain, has nothing left to carry out, and agrees with the others. */
export async function converge(simulation: Simulation): Promise<void> {
  const { gateway, peers } = simulation;
  let obstacle = '';
  const findObstacle = async (): Promise<string | undefined> => {
    const latest = Number(await gateway.call('eth_blockNumber'));
    if (!gateway.isQuiet) return 'the chain to be quiet';
    for (const { name, member, leaving } of peers) {
      if (!member) return `${name} to be up`;
      const { standing, scan } = member.status();
      if (leaving && standing !== 'removed') return `${name} to learn of its removal`;
      if (leaving) continue;
      if (!scan?.caughtUp || scan.latest !== latest) return `${name} to read the chain`;
      const open = member.proposals().find(({ status }) => isOpen(status) && status !== 'pending');
      if (open) return `${name} to see proposal ${open.id} through, which is ${open.status}`;
      const unsure = member.outputs().find(({ status }) => status === 'pending' || status === 'candidate');
      if (unsure) return `${name} to settle output ${unsure.id}, which is ${unsure.status}`;
    }
    const books = new Set(peers.filter(({ leaving }) => !leaving).map(({ member }) => booksOf(member)));
    return books.size > 1 ? `the members to agree:\n${[...books].join('\n')}` : undefined;
  };
  await simulation.until(
    () => obstacle,
    async () => !(obstacle = await findObstacle()),
  );
}

export async function audit(simulation: Simulation, operators: Operators): Promise<void> {
  const check: Check = (holds, invariant, message) => void (holds || simulation.violate(invariant, message));
  for (const { name, member } of simulation.peers) {
    const { alerts, members } = member.status();
    check(alerts.length === 0, 'nobody is blamed', `${name} reports: ${alerts[0]?.message}`);
    check(!members.some(({ blocked }) => blocked), 'nobody is blamed', `${name} has blocked a member.`);
  }
  // The members agree, so one stands for all.
  const { member, process } = simulation.peers[0];
  for (const { id, vault, status } of member.proposals()) {
    // Else a change in the messages' layout would switch off the checks on signing without a word.
    const watched = vault === undefined || status !== 'executed' || simulation.signing.released.has(id);
    check(
      watched,
      'marked before signed',
      `Proposal ${id} ran, and its last signing message was never seen.`,
    );
  }
  auditRecords(member, operators, check);
  auditNonces([...process.store.all<Entry>('records').values()], check);
  await auditChain(simulation, member, operators, check);
}

function auditRecords(member: Member, operators: Operators, check: Check): void {
  const [invoices, proposals] = [member.invoices(), member.proposals()];
  for (const issued of [invoices, operators.invoices]) {
    const tag = repeated(issued.map(({ id }) => id));
    check(!tag, 'no tag twice', `Two invoices have the tag ${tag}.`);
  }
  for (const { id, invoice, payer } of operators.invoices) {
    const status = invoices.find((other) => other.invoice === invoice)?.status;
    const invariant = status === 'paid-twice' ? 'nothing is paid twice' : 'nothing is lost';
    check(status === (payer ? 'paid' : 'open'), invariant, `Invoice ${id} is ${status}.`);
  }
  const made = operators.proposals.map(({ id, proposer }) => ({ proposal: id, by: proposer }));
  for (const { proposal, by } of [...made, ...operators.approvals]) {
    const kept = proposals.some(({ id, approvals }) => id === proposal && approvals.includes(by));
    check(kept, 'nothing is lost', `${by}'s approval of proposal ${proposal} is gone.`);
  }
  for (const { to } of operators.transfers) {
    const { length } = proposals.filter(({ payments }) => payments[0]?.receiver === to);
    check(
      length === 1,
      'nothing is paid twice',
      `A command that failed has left a second proposal to pay ${to}.`,
    );
  }
}

/** A nonce is shared on purpose by a replacement, by a second try at an invoice, and as a vault's first. */
function auditNonces(records: Entry[], check: Check): void {
  const draws = new Map<string, string>();
  for (const { id, content } of records) {
    const intent = content.body.kind === 'proposal' ? content.body.intent : undefined;
    if (!intent || !hasSlot(intent) || intent.kind !== 'spend' || intent.replaces || intent.nonce === 0n)
      continue;
    const purpose = paidTags(intent.steps).join() || id;
    const slot = slotOf(intent);
    check((draws.get(slot) ?? purpose) === purpose, 'no vault nonce twice', `Two proposals drew ${slot}.`);
    draws.set(slot, purpose);
  }
}

async function auditChain(
  { gateway, stage }: Simulation,
  member: Member,
  operators: Operators,
  check: Check,
): Promise<void> {
  const balance = async (holder: string, token: string): Promise<bigint> =>
    BigInt(
      token === ZeroAddress
        ? await gateway.call('eth_getBalance', holder, 'latest')
        : await gateway.call(
            'eth_call',
            { to: token, data: `0x70a08231${holder.slice(2).padStart(64, '0')}` },
            'latest',
          ),
    );
  const expectBalance = async (
    holder: string,
    token: string,
    expected: bigint,
    excess: string,
  ): Promise<void> => {
    const actual = await balance(holder, token);
    const invariant = actual > expected ? excess : 'nothing is lost';
    check(
      actual === expected,
      invariant,
      `${holder} holds ${actual} of ${token}, and should hold ${expected}.`,
    );
  };
  const logs: RawLog[] = await gateway.call('eth_getLogs', { fromBlock: '0x0' });
  const executions = logs.flatMap((log) => decodeExecution(log) ?? []);
  const slot = repeated(executions.map(({ vault, nonce }) => `${nonce} of ${vault}`));
  check(!slot, 'no vault nonce twice', `Nonce ${slot} ran twice.`);
  const tag = repeated(
    logs.flatMap((log) => decodeAnnouncement(log) ?? []).map(({ tag }) => bytesToHex(tag)),
  );
  check(!tag, 'nothing is paid twice', `Invoice ${tag} has two payments.`);

  const runs = (id: string): number =>
    executions.filter(({ reference }) => reference.startsWith(`0x${id}`)).length;
  for (const { id, status, vault } of member.proposals()) {
    const expected = Number(vault !== undefined && status === 'executed');
    check(
      runs(id) === expected,
      'the books match the chain',
      `Proposal ${id} is ${status} and ran ${runs(id)} times.`,
    );
  }
  for (const { vault, token, status, amount } of member.outputs())
    await expectBalance(vault, token, status === 'owned' ? amount : 0n, 'the books match the chain');
  for (const { proposal, to, token, amount } of operators.transfers)
    await expectBalance(to, token, runs(proposal) > 0 ? amount : 0n, 'nothing is paid twice');

  const { treasury } = member.status();
  const outgoings = [
    ...operators.invoices.filter(({ payer }) => payer === 'dao'),
    ...operators.transfers.filter(({ from, proposal }) => from === treasury && runs(proposal) > 0),
  ];
  for (const token of treasury === stage.treasury ? [ZeroAddress, stage.token] : [ZeroAddress]) {
    const spent = outgoings.reduce((sum, paid) => (paid.token === token ? sum + paid.amount : sum), 0n);
    await expectBalance(treasury, token, FUNDS - spent, 'the books match the chain');
  }
}
