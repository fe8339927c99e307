/** Which vaults this DAO can spend from, by this member's own knowledge. */
import { Dao2Error } from '../../errors.ts';
import type { Opening } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { confirmedOpening } from './outputs.ts';

export interface OwnVault {
  vault: string;
  owner: string;
  /** How its key derives from the root key. The treasury's is the root key itself. */
  opening?: Opening;
}

export function findOwnVault(wallet: Wallet, vault: string): OwnVault | undefined {
  if (vault === wallet.treasury.vault) return wallet.treasury;
  const opening = confirmedOpening(wallet, vault);
  return opening && { vault, owner: opening.owner, opening };
}

export function ownVault(wallet: Wallet, vault: string): OwnVault {
  const found = findOwnVault(wallet, vault);
  if (found) return found;
  throw new Dao2Error(
    'WRONG_STATE',
    `This member has not confirmed that the vault ${vault} is the DAO's. Keep \`run\` up on a quorum of members until \`outputs\` shows it as owned.`,
  );
}

export function isStealthVault(wallet: Wallet, vault: string): boolean {
  return confirmedOpening(wallet, vault)?.mode === 'stealth';
}
