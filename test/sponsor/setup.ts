/** A chain, a sponsor's account, and vaults that want their gas paid. */
import { type BaseWallet, type Contract, id, parseEther, toQuantity, Wallet, ZeroAddress } from 'ethers';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import { Chain } from '../../sdk/chain/chain.ts';
import type { Action, SignedRequest, VaultRequest } from '../../sdk/chain/request.ts';
import { type GasPayer, keyGasPayer } from '../../sdk/chain/submit.ts';
import { CHAIN_ID, type Devnet, until } from '../chain/devnet.ts';
import { signRequest } from '../support/contracts.ts';

export const ETH = ZeroAddress;
export const FUNDS = parseEther('1');

let keys = 0;
export const newKey = (): BaseWallet => new Wallet(id(`sponsor test ${keys++}`));
export const connect = (net: Devnet): Chain => new Chain({ urls: [net.url], chainId: CHAIN_ID });
export const transfer = (token: string, to: string, amount: bigint | 'all'): Action => ({
  kind: 'transfer',
  token,
  to,
  amount,
});

export async function fundedPayer(net: Devnet): Promise<GasPayer> {
  const payer = keyGasPayer(newKey().privateKey);
  await net.rpc('anvil_setBalance', payer.address, toQuantity(FUNDS));
  return payer;
}

/** The owner of a new vault that holds FUNDS in ETH, and in `token` if given. */
export async function fundedOwner(net: Devnet, token?: Contract): Promise<BaseWallet> {
  const owner = newKey();
  const vault = vaultAddress(owner.address);
  await net.rpc('anvil_setBalance', vault, toQuantity(FUNDS));
  if (token) await net.send(await token.mint.populateTransaction(vault, FUNDS));
  return owner;
}

/** Pays `fee` to the sponsor and the rest to a new address. */
export function redemption(
  owner: BaseWallet,
  token: string,
  sponsor: string,
  fee: bigint,
  fields: Partial<VaultRequest> = {},
): SignedRequest {
  return signRequest(owner, {
    actions: [transfer(token, sponsor, fee), transfer(token, newKey().address, 'all')],
    ...fields,
  });
}

export const receiptOf = (net: Devnet, transaction: string) =>
  until(() => net.rpc('eth_getTransactionReceipt', transaction));

export async function sentBy(net: Devnet, { address }: GasPayer): Promise<number> {
  return Number(await net.rpc('eth_getTransactionCount', address, 'pending'));
}

/** Runs `work` with this process's clock put forward. */
export async function later<T>(seconds: number, work: () => Promise<T>): Promise<T> {
  const real = Date.now;
  Date.now = () => real() + seconds * 1000;
  try {
    return await work();
  } finally {
    Date.now = real;
  }
}
