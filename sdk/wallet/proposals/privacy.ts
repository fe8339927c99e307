/**
 * What a spend would tell an observer. Most stealth payments that get traced are traced through what their
 * receiver does next. These checks use only this member's own records, and ask nobody.
 */
import { ownerAddress, vaultAddress } from '../../chain/addresses.ts';
import { findOwnVault, isStealthVault } from '../books/vaults.ts';
import type { Rescue, Spend } from '../formats/intent.ts';
import { hasSlot, visibleDestinations } from '../formats/steps.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';
import { hasFailed, statusOf } from './status.ts';

interface Vaults {
  all: ReadonlySet<string>;
  stealth: ReadonlySet<string>;
}

const FRESH_ADDRESS = 'Pay onward from this output, or send it to an address that nobody knows.';
const FRESH_GAS = 'Use a sponsor, or a gas key with no history.';

/** Each is a reason and its alternative. */
export function findLinks(wallet: Wallet, intent: Spend | Rescue): string[] {
  const links = visibleDestinations(intent).flatMap((to) => destinationLinks(wallet, intent.vault, to));
  if (intent.kind === 'spend') {
    const { vault, gasPayer, fee } = intent;
    const gasPayers = [...(gasPayer ? [gasPayer] : []), ...(fee && !fee.sponsored ? fee.payees : [])];
    links.push(...callLinks(wallet, intent), ...gasPayers.flatMap((payer) => gasLinks(wallet, vault, payer)));
  }
  return [...new Set(links)];
}

function destinationLinks(wallet: Wallet, vault: string, to: string): string[] {
  if (to === vault) return [];
  if (!isStealthVault(wallet, vault)) {
    if (isStealthVault(wallet, to))
      return [`${to} holds a stealth payment, and sending to it ties that payment to this DAO.`];
    // The treasury pays all sorts of addresses, so sharing one with it says little.
    const shared = vault !== wallet.treasury.vault && outputsSentTo(wallet, to).stealth.size > 0;
    return shared ? [`A stealth output went to ${to} too, which ties it to this one. ${FRESH_ADDRESS}`] : [];
  }
  const own = describeOwn(wallet, to);
  if (own) return [`${to} is ${own}, so anyone would see who received this payment. ${FRESH_ADDRESS}`];
  if (payersOf(wallet, vault).includes(to)) {
    return [
      `${to} made this payment, and sending it back tells anyone that the two are connected. Pay a stealth invoice of theirs instead.`,
    ];
  }
  if (hasOther(outputsSentTo(wallet, to).all, vault)) {
    return [
      `Another output went to ${to}, so anyone would see that both have one receiver. ${FRESH_ADDRESS}`,
    ];
  }
  return [];
}

/** An address of ours among a call's arguments gives as much away as a transfer to it. */
function callLinks(wallet: Wallet, { vault, steps }: Spend): string[] {
  if (!isStealthVault(wallet, vault) || !steps.some(({ kind }) => kind === 'call')) return [];
  const contacts = wallet.state.contacts
    .rows()
    .flatMap(({ own, address }) => (own && address ? [address] : []));
  const known = [wallet.treasury.vault, wallet.treasury.owner, ...contacts];
  const calls = steps.flatMap((step) =>
    step.kind === 'call' ? [`${step.to.toLowerCase()} ${step.data}`] : [],
  );
  return known
    .filter((address) => calls.some((call) => call.includes(address.slice(2).toLowerCase())))
    .flatMap((address) => destinationLinks(wallet, vault, address));
}

/** Whether `payer` paying the gas of `vault` would tie a stealth vault to another of this DAO's. */
export function gasLinks(wallet: Wallet, vault: string, payer: string): string[] {
  const hidden = isStealthVault(wallet, vault);
  const ties = ({ all, stealth }: Vaults): boolean => hasOther(hidden ? all : stealth, vault);
  const own = hidden && describeOwn(wallet, payer);
  if (own) return [`The gas payer ${payer} is ${own}. ${FRESH_GAS}`];
  if (ties(gather(wallet, `served by ${payer}`, () => vaultsServedBy(wallet, payer)))) {
    return [
      `The gas payer ${payer} has served another of this DAO's vaults, which ties the two together. ${FRESH_GAS}`,
    ];
  }
  if (ties(gather(wallet, `funders of ${payer}`, () => spendingVaults(wallet, `to:${payer}`)))) {
    return [
      `The gas payer ${payer} was funded by another of this DAO's vaults, which ties the two together. ${FRESH_GAS}`,
    ];
  }
  return [];
}

export function vaultsServedBy(wallet: Wallet, payer: string): string[] {
  const sent = wallet.journal
    .about('sent', `gas:${payer}`)
    .flatMap(({ proposal }) => wallet.journal.proposal(proposal) ?? []);
  const executed = wallet.state.executionsPaidBy(payer).map(({ vault }) => vault);
  return [...executed, ...vaultsOf(sent), ...spendingVaults(wallet, `gas:${payer}`)];
}

function describeOwn(wallet: Wallet, address: string): string | undefined {
  if (address === wallet.treasury.vault) return "this DAO's treasury";
  if (address === wallet.treasury.owner) return "the address of this DAO's root key";
  if (findOwnVault(wallet, address)) return "another of this DAO's vaults";
  const contact = wallet.state.contactWith(address);
  return contact?.own ? `this DAO's own address "${contact.name}"` : undefined;
}

function payersOf(wallet: Wallet, vault: string): string[] {
  const { openingsOfVault, outputsOfVault, depositsOfOutput } = wallet.state;
  const owners = openingsOfVault(vault).flatMap(({ announced }) =>
    announced ? [ownerAddress(announced.payerKey)] : [],
  );
  const senders = outputsOfVault(vault).flatMap(({ id }) => depositsOfOutput(id).map(({ sender }) => sender));
  return [...senders, ...owners, ...owners.map((owner) => vaultAddress(owner))];
}

function outputsSentTo(wallet: Wallet, to: string): Vaults {
  return gather(wallet, `outputs sent to ${to}`, () =>
    spendingVaults(wallet, `to:${to}`).filter((vault) => vault !== wallet.treasury.vault),
  );
}

/** One gas payer or receiver may be in every proposal, so a list of them all must not go through its past for each. */
function gather(wallet: Wallet, question: string, find: () => string[]): Vaults {
  return wallet.once(question, () => {
    const all = new Set(find());
    return { all, stealth: new Set([...all].filter((vault) => isStealthVault(wallet, vault))) };
  });
}

function hasOther(vaults: ReadonlySet<string>, vault: string): boolean {
  return vaults.size > (vaults.has(vault) ? 1 : 0);
}

/** The vaults of the proposals about `subject` that have run or still may. */
function spendingVaults(wallet: Wallet, subject: string): string[] {
  return vaultsOf(
    wallet.journal.about('proposal', subject).filter((proposal) => !hasFailed(statusOf(wallet, proposal))),
  );
}

function vaultsOf(proposals: Proposal[]): string[] {
  return proposals.flatMap(({ intent }) => (hasSlot(intent) ? [intent.vault] : []));
}
