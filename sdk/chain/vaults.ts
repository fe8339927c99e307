/** What a vault has done on chain. Asking tells the provider who is interested in that vault. */
import { getAddress, Interface } from 'ethers';
import * as v from 'valibot';
import { decodeExecution, EXECUTED_TOPIC } from './announcer.ts';
import { vaultAbi } from './artifacts.generated.ts';
import type { Chain } from './chain.ts';
import { readLogs } from './logs.ts';
import { address, data, headerCall, toParameter, type BlockTag } from './replies.ts';

export interface Execution {
  /** Which request spent the nonce. */
  reference: string;
  block: number;
  transaction: string;
  time: number;
  gasPayer: string;
}

const vaultInterface = new Interface(vaultAbi);

/** Whether a request with this nonce can no longer run. Nonce 0 is spent once the vault is deployed. */
export async function isNonceSpent(
  chain: Chain,
  vault: string,
  nonce: bigint,
  block: BlockTag,
): Promise<boolean> {
  const call = { to: vault, data: vaultInterface.encodeFunctionData('isNonceSpent', [nonce]) };
  // A vault that is not deployed answers with nothing.
  const schema = v.pipe(data, v.regex(/^0x(0{63}[01])?$/));
  return (await chain.request('eth_call', [call, toParameter(block)], schema)).endsWith('1');
}

/** The execution that spent `nonce`, if it lies within these blocks. */
export async function findExecution(
  chain: Chain,
  vault: string,
  nonce: bigint,
  fromBlock: number,
  toBlock: number,
): Promise<Execution | undefined> {
  if (fromBlock > toBlock) return undefined;
  const filter = { address: vault, topic: EXECUTED_TOPIC };
  let found: ReturnType<typeof decodeExecution>;
  for await (const { logs } of readLogs(chain, filter, fromBlock, await chain.block(toBlock))) {
    found = logs.map((log) => decodeExecution(log)).find((execution) => execution?.nonce === nonce);
    if (found) break;
  }
  if (!found) return undefined;

  const { reference, block, transaction } = found;
  const [header, { from }] = await chain.batch([
    headerCall(block),
    { method: 'eth_getTransactionByHash', params: [transaction], schema: v.object({ from: address }) },
  ]);
  return { reference, block, transaction, time: header.timestamp, gasPayer: getAddress(from) };
}
