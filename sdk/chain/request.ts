/** Vault requests: what an owner signs, and the transaction that runs it. Mirrors contracts/Vault.sol and contracts/Actions.sol. */
import {
  concat,
  dataLength,
  getBytes,
  Interface,
  MaxUint256,
  recoverAddress,
  Signature,
  solidityPacked,
  TypedDataEncoder,
  ZeroAddress,
} from 'ethers';
import type { TypedDataDomain } from 'ethers';
import { ORDER } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import { FACTORY, vaultAddress } from './addresses.ts';
import { factoryAbi, vaultAbi } from './artifacts.generated.ts';

export { exportRequest, importRequest, requestSchema, signedRequestSchema } from './request-format.ts';

export type Action =
  /** Any call. One with data reverts unless `to` is a contract. */
  | { kind: 'call'; to: string; value: bigint; data: string }
  /** ETH or an ERC-20, reverting on a token that returns false. `'all'` is the balance when it runs. */
  | { kind: 'transfer'; token: string; to: string; amount: bigint | 'all' };

export interface VaultRequest {
  chainId: number;
  owner: string;
  /** Bit `nonce & 255` of word `nonce >> 8`. Zero is never stored, and only an undeployed vault takes it. */
  nonce: bigint;
  /** The last block time at which it may run. */
  deadline: number;
  /** 16 opaque bytes in hex, emitted on execution. */
  reference: string;
  /** They run in order, all or none. An empty list only spends the nonce. */
  actions: Action[];
}

export interface SignedRequest extends VaultRequest {
  /** r ‖ s ‖ v in hex, with low s and v of 27 or 28. */
  signature: string;
}

/** The contract's amount for "the whole balance". */
const ALL = MaxUint256;

const requestTypes = {
  Request: [
    { name: 'nonce', type: 'uint256' },
    { name: 'deadline', type: 'uint256' },
    { name: 'ref', type: 'bytes16' },
    { name: 'actions', type: 'bytes' },
  ],
};
const messageTypes = { Message: [{ name: 'hash', type: 'bytes32' }] };

const vault = new Interface(vaultAbi);
const factory = new Interface(factoryAbi);

/** The EIP-712 digest that the owner signs. It covers the chain and the vault's address. */
export function requestDigest(request: VaultRequest): Uint8Array {
  const where = domain(request.chainId, vaultAddress(request.owner));
  return getBytes(TypedDataEncoder.hash(where, requestTypes, requestStruct(request)));
}

/** What the owner signs so that the vault's ERC-1271 accepts `hash`. */
export function messageDigest(chainId: number, vault: string, hash: string): Uint8Array {
  return getBytes(TypedDataEncoder.hash(domain(chainId, vault), messageTypes, { hash }));
}

/** Whether the vault would accept the signature. As strict as the contract, where ethers alone is not. */
export function isSignedByOwner(signed: SignedRequest): boolean {
  const s = /^0x[0-9a-f]{64}([0-9a-f]{64})1[bc]$/i.exec(signed.signature)?.[1];
  if (s === undefined || BigInt(`0x${s}`) > ORDER / 2n) return false;
  const digest = requestDigest(signed);
  try {
    return recoverAddress(digest, signed.signature).toLowerCase() === signed.owner.toLowerCase();
  } catch {
    return false; // No key has this signature.
  }
}

/** The transaction that runs a request. With `deployed` false it works either way, for a little more gas. */
export function requestTransaction(signed: SignedRequest, deployed: boolean): { to: string; data: string } {
  const { nonce, deadline, ref, actions } = requestStruct(signed);
  const { r, yParityAndS } = Signature.from(signed.signature);
  const args = [nonce, deadline, ref, actions, r, yParityAndS];
  return deployed
    ? { to: vaultAddress(signed.owner), data: vault.encodeFunctionData('execute', args) }
    : { to: FACTORY, data: factory.encodeFunctionData('execute', [signed.owner, ...args]) };
}

/** The fields that are signed, under the contract's names. */
function requestStruct({
  nonce,
  deadline,
  reference,
  actions,
}: VaultRequest): Record<'nonce' | 'deadline' | 'ref' | 'actions', unknown> {
  return { nonce, deadline, ref: reference, actions: concat(actions.map(packAction)) };
}

function packAction(action: Action): string {
  const [token, amount, data] =
    action.kind === 'call' ? [ZeroAddress, action.value, action.data] : [action.token, action.amount, '0x'];
  return solidityPacked(
    ['address', 'address', 'uint256', 'uint32', 'bytes'],
    [token, action.to, encodeAmount(amount), dataLength(data), data],
  );
}

function encodeAmount(amount: bigint | 'all'): bigint {
  if (amount === 'all') return ALL;
  // Otherwise members could approve a number that the vault reads as "everything".
  if (amount < 0n || amount >= ALL) {
    throw new Dao2Error('INVALID_AMOUNT', "An amount is out of range. Give 0 to 2^256 - 2, or 'all'.");
  }
  return amount;
}

function domain(chainId: number, verifyingContract: string): TypedDataDomain {
  return { name: 'dao2 vault', version: '1', chainId, verifyingContract };
}
