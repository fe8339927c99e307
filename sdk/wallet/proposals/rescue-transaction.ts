import { Interface, Transaction, ZeroAddress } from 'ethers';
import type { Rescue } from '../formats/intent.ts';

const erc20 = new Interface(['function transfer(address to, uint256 amount)']);

export function rescueCall({ token, to, amount }: Pick<Rescue, 'token' | 'to' | 'amount'>): {
  to: string;
  value: bigint;
  data: string;
} {
  return token === ZeroAddress
    ? { to, value: amount, data: '0x' }
    : { to: token, value: 0n, data: erc20.encodeFunctionData('transfer', [to, amount]) };
}

/** The unsigned transaction that a rescue intent stands for. */
export function rescueTransaction(chainId: number, intent: Rescue): Transaction {
  const { nonce, gasLimit, maxFeePerGas, maxPriorityFeePerGas } = intent;
  const fees = { gasLimit, maxFeePerGas, maxPriorityFeePerGas };
  return Transaction.from({ type: 2, chainId, nonce, ...fees, ...rescueCall(intent) });
}
