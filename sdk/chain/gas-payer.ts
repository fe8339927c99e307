/** Who pays for a request's transaction. A gas payer has no say in what the request does. */
import { computeAddress, getAddress, SigningKey, Transaction } from 'ethers';
import { Dao2Error } from '../errors.ts';
import type { Fees } from './fees.ts';
import { hash, toParameter, type Call } from './replies.ts';

export interface UnsignedTransaction extends Fees {
  chainId: number;
  nonce: number;
  to: string;
  data: string;
  gasLimit: bigint;
}

export interface GasPayer {
  address: string;
  /** The call that broadcasts `transaction`, and its hash if that is known beforehand. */
  prepare(transaction: UnsignedTransaction): { broadcast: Call<string>; hash?: string };
}

/** Pays from the account of a private key, given as 64 hex digits. */
export function keyGasPayer(privateKey: string): GasPayer {
  const { key, address } = readKey(privateKey.trim());
  return {
    address,
    prepare(fields) {
      const transaction = Transaction.from({ type: 2, ...fields });
      transaction.signature = key.sign(transaction.unsignedHash);
      const broadcast = { method: 'eth_sendRawTransaction', params: [transaction.serialized], schema: hash };
      return { broadcast, hash: transaction.hash ?? undefined };
    },
  };
}

/** Pays from an account that a development node signs for. */
export function nodeGasPayer(account: string): GasPayer {
  const address = getAddress(account);
  return {
    address,
    prepare({ to, data, gasLimit: gas, ...numbers }) {
      const quantities = Object.entries({ gas, ...numbers }).map(
        ([name, value]) => [name, toParameter(value)] as const,
      );
      const transaction = { from: address, to, data, ...Object.fromEntries(quantities) };
      return { broadcast: { method: 'eth_sendTransaction', params: [transaction], schema: hash } };
    },
  };
}

function readKey(text: string): { key: SigningKey; address: string } {
  try {
    const key = new SigningKey(`0x${text.replace(/^0x/i, '')}`);
    return { key, address: computeAddress(key) };
  } catch {
    // ethers' own error may quote the key.
    throw new Dao2Error(
      'NO_GAS_PAYER',
      'The gas key is not a private key. Set DAO2_GAS_KEY to 64 hex digits.',
    );
  }
}
