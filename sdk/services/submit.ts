/** Submitting an exported request, for someone who holds no share. */
import * as v from 'valibot';
import { vaultAddress } from '../chain/addresses.ts';
import { Chain } from '../chain/chain.ts';
import { smallQuantity } from '../chain/replies.ts';
import { importRequest, isSignedByOwner } from '../chain/request.ts';
import { submit, type Submission } from '../chain/submit.ts';
import { Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';
import { gasPayerOn } from './gas.ts';

export interface SubmitOptions {
  /** One node's URL, or several for failover. */
  rpc: string | string[];
  /** The key that pays gas, which the chain then ties to the vault. A development chain needs none. */
  gasKey?: string;
  /** Hears of each transaction that has been sent and is not mined yet. */
  onSent?: (transaction: string) => void;
  /** Stops the waiting. A transaction that was sent may still be mined. */
  signal?: AbortSignal;
}

const POLL_MS = 1000;
const receiptSchema = v.nullable(v.object({ status: smallQuantity }));

/** Takes what `Member.exportRequest` gave, and resolves once a transaction that ran it is mined. */
export async function submitRequest(
  exported: unknown,
  { rpc, gasKey, onSent, signal }: SubmitOptions,
): Promise<{ transaction: string; vault: string }> {
  const request = importRequest(exported);
  if (!isSignedByOwner(request))
    throw new Dao2Error('INVALID_ENCODING', 'The request was changed after it was signed. Export it again.');
  const chain = await Chain.connect({ urls: [rpc].flat(), chainId: request.chainId });
  const payer = await gasPayerOn(chain, gasKey);
  let sent: Submission | undefined;
  for (let newest = ''; !signal?.aborted; await sleep(POLL_MS, signal)) {
    const { transaction } = await submit(chain, request, payer, sent, (submission) => (sent = submission));
    const receipt = await chain.request('eth_getTransactionReceipt', [transaction], receiptSchema);
    if (receipt?.status === 1) return { transaction, vault: vaultAddress(request.owner) };
    if (transaction !== newest) onSent?.((newest = transaction));
  }
  throw new Dao2Error(
    'ABORTED',
    'The wait was stopped, and the request may still run. Submit it again if you must: it runs at most once.',
  );
}
