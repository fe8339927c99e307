/** Choosing the nonce of a spend. A vault runs one request per nonce, which is what keeps a payment from running twice. */
import { isNonceSpent } from '../../chain/vaults.ts';
import { MAX_MEMBERS } from '../formats/fields.ts';
import type { Step } from '../formats/intent.ts';
import { paidTags, slotOf } from '../formats/steps.ts';
import type { Wallet } from '../wallet.ts';

const BITS_PER_WORD = 256;

export interface Draw {
  nonce: bigint;
  /** Takes the nonce for good. False if another proposal of this member took it in the meantime. */
  commit(): boolean;
}

export async function drawNonce(wallet: Wallet, vault: string, steps: Step[]): Promise<Draw> {
  const reused = await retriedNonce(wallet, vault, steps);
  if (reused !== undefined) return { nonce: reused, commit: () => true };

  // Nonce 0 is never stored, which saves a one-time vault 22,100 gas. The treasury does without, so that
  // its first proposals do not supersede each other.
  if (vault !== wallet.treasury.vault && !(await wallet.chain.hasCode(vault)))
    return { nonce: 0n, commit: () => true };

  const { member } = wallet.keys.key;
  for (let drawn = wallet.state.drawn.get(vault) ?? 0; ; drawn++) {
    // Each member has words of its own, so proposals do not collide and most write to a word already in use.
    const word = member + MAX_MEMBERS * Math.floor(drawn / BITS_PER_WORD);
    const nonce = BigInt(word * BITS_PER_WORD + (drawn % BITS_PER_WORD));
    const isFree = (): boolean =>
      wallet.journal.about('proposal', slotOf({ kind: 'spend', vault, nonce })).length === 0;
    // After a restore, the chain may know of nonces that the records do not.
    if (!isFree() || (await isNonceSpent(wallet.chain, vault, nonce, 'latest'))) continue;
    const commit = (): boolean => {
      if (!isFree()) return false;
      wallet.state.drawn.put(vault, drawn + 1);
      return true;
    };
    return { nonce, commit };
  }
}

/**
 * The nonce of an earlier attempt to pay one of these invoices, while the chain could still take it.
 * That attempt looks dead, or the invoice would be refused, but word that it was signed may be on its way.
 */
async function retriedNonce(wallet: Wallet, vault: string, steps: Step[]): Promise<bigint | undefined> {
  for (const { id, intent } of paidTags(steps).flatMap((tag) =>
    wallet.journal.about('proposal', `pays:${tag}`),
  )) {
    if (intent.kind !== 'spend' || intent.vault !== vault || wallet.state.lapsed.get(id)) continue;
    if (!(await isNonceSpent(wallet.chain, vault, intent.nonce, 'latest'))) return intent.nonce;
  }
  return undefined;
}
