/** Hardhat's in-process chain with the committed bytecode on it, driven through the SDK's bindings. */
import { expect } from 'chai';
import {
  type BaseWallet,
  type Contract,
  getBytes,
  id,
  type JsonRpcSigner,
  type Provider,
  Wallet,
  ZeroAddress,
} from 'ethers';
import { network } from 'hardhat';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import {
  type Call,
  decodeAnnouncement,
  type Payment,
  paymentCall,
  type RawLog,
} from '../../sdk/chain/announcer.ts';
import { deployContracts } from '../../sdk/chain/deploy.ts';
import { type Action, requestTransaction } from '../../sdk/chain/request.ts';
import { decodeRevert } from '../../sdk/chain/revert.ts';
import { deployDouble, signRequest } from '../support/contracts.ts';

const connection = await network.create();
export const provider = connection.ethers.provider as Provider & {
  send(method: string, params: unknown[]): Promise<unknown>;
};
export const signer = (await connection.ethers.provider.getSigner(0)) as unknown as JsonRpcSigner;
await deployContracts(signer);

export interface Party {
  key: BaseWallet;
  publicKey: Uint8Array;
  vault: string;
  nonce: bigint;
}

let parties = 0;

export function party(): Party {
  const key = new Wallet(id(`party ${parties++}`));
  return {
    key,
    publicKey: getBytes(key.signingKey.compressedPublicKey),
    vault: vaultAddress(key.address),
    nonce: 0n,
  };
}

export const stranger = (): string => party().key.address;
export const double = (name: string, ...args: unknown[]): Promise<Contract> =>
  deployDouble(name, signer, ...args);
export const call = (fields: Call): Action => ({ kind: 'call', ...fields });
export const transfer = (token: string, to: string, amount: bigint | 'all'): Action => ({
  kind: 'transfer',
  token,
  to,
  amount,
});

export function payment(to: Party, token: string, amount: bigint): Payment {
  const { address } = to.key;
  return {
    owner: address,
    tag: getBytes(id(address)).slice(16),
    label: getBytes(id(to.vault)),
    token,
    amount,
  };
}

export const pay = (from: Party, ...payments: Payment[]): Action =>
  call(paymentCall(from.publicKey, payments));

export async function fundedWithEth(amount: bigint): Promise<Party> {
  const funded = party();
  await signer.sendTransaction({ to: funded.vault, value: amount });
  return funded;
}

/** Runs `actions` in the party's vault under its next nonce. */
export async function run(
  from: Party,
  ...actions: Action[]
): Promise<{ logs: RawLog[]; gasUsed: string; data: string }> {
  const transaction = requestTransaction(
    signRequest(from.key, { nonce: from.nonce, actions }),
    from.nonce > 0n,
  );
  const { hash } = await signer.sendTransaction(transaction);
  from.nonce++;
  const receipt = (await provider.send('eth_getTransactionReceipt', [hash])) as {
    logs: RawLog[];
    gasUsed: string;
  };
  return { ...receipt, data: transaction.data };
}

export const announced = ({ logs }: { logs: RawLog[] }) =>
  logs.flatMap((log) => decodeAnnouncement(log) ?? []);

/** Why `work` reverts, in the SDK's words. */
export function reasonOf(work: Promise<unknown>): Promise<string> {
  return work.then(
    () => expect.fail('It should have reverted'),
    (error: { data?: string }) => decodeRevert(error.data ?? '0x'),
  );
}

export const ETH = ZeroAddress;
