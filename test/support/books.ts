/**
 * Fills a member's books with a long past, through the wallet's own functions. What a real run would take hours for
 * is made up: the announcements, the executions, the other member's records and the signatures on requests.
 */
import { randomBytes } from '@noble/hashes/utils.js';
import { getAddress, hexlify, SigningKey, computeAddress, ZeroAddress } from 'ethers';
import { ownerAddress, vaultAddress } from '../../sdk/chain/addresses.ts';
import { requestDigest } from '../../sdk/chain/request.ts';
import { readTag } from '../../sdk/protocol/lineage.ts';
import { now } from '../../sdk/time.ts';
import { addContact } from '../../sdk/wallet/books/contacts.ts';
import { invoiceIn } from '../../sdk/wallet/books/invoices.ts';
import { issueInvoice } from '../../sdk/wallet/books/lineage.ts';
import { outputAt, recordCandidate } from '../../sdk/wallet/books/outputs.ts';
import type { Spend } from '../../sdk/wallet/formats/intent.ts';
import { payeeKey } from '../../sdk/wallet/formats/invoice.ts';
import { recordId, signRecord, type Body } from '../../sdk/wallet/formats/records.ts';
import { slotOf } from '../../sdk/wallet/formats/steps.ts';
import { referenceOf } from '../../sdk/wallet/proposals/status.ts';
import { propose } from '../../sdk/wallet/proposals/votes.ts';
import type { Wallet } from '../../sdk/wallet/wallet.ts';

const AMOUNT = 10n ** 15n;
const [PER_CONTACT, PER_OPEN_PROPOSAL] = [10, 20];

const anyAddress = (): string => getAddress(hexlify(randomBytes(20)));
const anyHash = (): string => hexlify(randomBytes(32));

/**
 * `size` invoices, half of them stealth, each paid into an output, and `size` proposals. Nineteen in twenty have
 * redeemed their output, and the others await a second approval to pay from the treasury. One account pays all gas.
 * `peer` only lends its identity.
 */
export function fillBooks(wallet: Wallet, peer: Wallet, size: number, gasPayer: string): void {
  const signer = new SigningKey(randomBytes(32));
  const owner = computeAddress(signer);
  const { publicKey, chainId } = wallet.epoch;
  const fromPeer = (body: Body): void => {
    const record = signRecord(peer.identity, publicKey, now(), body)!;
    wallet.journal.append(recordId(publicKey, record.content), record);
  };
  const redeem = (intent: Spend): void => {
    const { vault, nonce } = intent;
    const { id, expiry: deadline } = propose(wallet, intent, now() + 86_400);
    const [reference, transaction] = [referenceOf(id), anyHash()];
    const actions = [{ kind: 'transfer' as const, token: ZeroAddress, to: anyAddress(), amount: AMOUNT }];
    const request = { chainId, owner, nonce, deadline, reference, actions };
    const signature = signer.sign(requestDigest(request)).serialized;
    fromPeer({ kind: 'vote', proposal: id, approve: true });
    wallet.publish({ kind: 'mark', proposal: id, proofs: [] });
    wallet.publish({ kind: 'signed', proposal: id, request: { ...request, signature } });
    wallet.publish({ kind: 'sent', proposal: id, transaction, gasPayer });
    const execution = { vault, reference, transaction, block: 1, time: now(), gasPayer, final: true };
    wallet.state.executions.put(slotOf(intent), execution);
  };

  let to = '';
  const first = wallet.state.outputs.all().size;
  for (let index = first; index < first + size; index++) {
    wallet.store.transaction(() => {
      if (!to || index % PER_CONTACT === 0)
        addContact(wallet, `Supplier ${index}`, (to = anyAddress()), false);
      const vault = receive(wallet, index % 2 === 0 ? 'stealth' : 'plain', fromPeer);
      const steps = [{ kind: 'transfer' as const, to, token: ZeroAddress, amount: AMOUNT, all: false }];
      const intent: Spend = { kind: 'spend', vault, nonce: 0n, steps, allow: [], gasPayer, allowLinks: true };
      if (index % PER_OPEN_PROPOSAL > 0) return redeem(intent);
      propose(
        wallet,
        { ...intent, vault: wallet.treasury.vault, nonce: BigInt(2 ** 20 + index) },
        now() + 86_400,
      );
    });
  }
}

/** Returns the vault. Its output is stored as spent, which is what the empty chain will show. */
function receive(wallet: Wallet, mode: 'stealth' | 'plain', fromPeer: (body: Body) => void): string {
  const invoice = invoiceIn(issueInvoice(wallet, { mode, amount: AMOUNT }));
  const { tag, offset } = invoice;
  const owner = mode === 'plain' ? ownerAddress(payeeKey(invoice)) : anyAddress();
  const vault = vaultAddress(owner);
  const payment = { owner, vault, mode, tag, token: ZeroAddress, amount: AMOUNT, sender: anyAddress() };
  const path = {
    via: 'invoice' as const,
    childOffset: offset,
    position: readTag(wallet.keys.views[0]!, tag),
  };
  const place = { block: 1, blockHash: anyHash(), transaction: anyHash(), logIndex: 0, time: now() };
  recordCandidate(wallet, {
    ...payment,
    ...path,
    ...place,
    payerKey: payeeKey(invoice),
    label: randomBytes(32),
  });
  const output = outputAt(wallet, vault, ZeroAddress, now());
  wallet.state.outputs.put(output.id, { ...output, balance: 0n, peak: AMOUNT, deployed: true, stale: false });
  if (mode === 'stealth') {
    const owned = wallet.state.openingsOfVault(vault).map(({ id }) => id);
    wallet.publish({ kind: 'verdict', owned, foreign: [] });
    fromPeer({ kind: 'verdict', owned, foreign: [] });
  }
  return vault;
}
