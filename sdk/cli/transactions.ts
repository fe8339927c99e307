/** The transactions that are sent without a member: the deployment, and an exported request. */
import { JsonRpcProvider, Wallet } from 'ethers';
import * as v from 'valibot';
import { vaultAddress } from '../chain/addresses.ts';
import { Chain } from '../chain/chain.ts';
import { deployContracts, type Deployment } from '../chain/deploy.ts';
import { smallQuantity } from '../chain/replies.ts';
import { importRequest, isSignedByOwner } from '../chain/request.ts';
import { keyGasPayer, nodeGasPayer, submit, type GasPayer, type Submission } from '../chain/submit.ts';
import { Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';

export interface SubmitOptions {
  urls: string[];
  gasKey: string | undefined;
  signal: AbortSignal;
  /** Hears of each transaction that is sent. */
  sent: (transaction: string) => void;
}

const POLL_MS = 1000;
const outcomeSchema = v.nullable(v.object({ status: smallQuantity }));

/** The gas key's account, or else the last account of a development node. */
export async function gasPayerOn(chain: Chain, gasKey: string | undefined): Promise<GasPayer> {
  if (gasKey !== undefined) return keyGasPayer(gasKey);
  if (await chain.isDevelopment()) return nodeGasPayer((await chain.accounts()).at(-1)!);
  throw new Dao2Error('NO_GAS_PAYER', 'Nobody can pay the gas. Set DAO2_GAS_KEY to a funded private key.');
}

export function providerFor(url: string, chainId: number, pollingInterval = POLL_MS): JsonRpcProvider {
  const options = { staticNetwork: true, cacheTimeout: -1, batchMaxCount: 1, pollingInterval };
  return new JsonRpcProvider(url, chainId, options);
}

/** Deploys through the first node. */
export async function deploy(
  urls: string[],
  gasKey: string | undefined,
): Promise<Deployment & { chainId: number }> {
  const chain = await Chain.connect({ urls: urls.slice(0, 1) });
  const { chainId } = chain;
  // This also refuses a malformed key, which ethers would quote.
  await gasPayerOn(chain, gasKey);
  const provider = providerFor(urls[0]!, chainId);
  try {
    const key = gasKey?.trim().replace(/^(0x)?/i, '0x');
    const signer = key === undefined ? await provider.getSigner() : new Wallet(key, provider);
    return { ...(await deployContracts(signer)), chainId };
  } finally {
    provider.destroy();
  }
}

/** Resolves once the request has run, whoever sent it. */
export async function submitExported(
  exported: unknown,
  { urls, gasKey, signal, sent }: SubmitOptions,
): Promise<{ transaction: string; vault: string }> {
  const request = importRequest(exported);
  if (!isSignedByOwner(request)) {
    throw new Dao2Error('INVALID_ENCODING', 'The request was changed after it was signed. Export it again.');
  }
  const chain = await Chain.connect({ urls, chainId: request.chainId });
  const payer = await gasPayerOn(chain, gasKey);
  let submission: Submission | undefined;
  for (let newest = ''; !signal.aborted; await sleep(POLL_MS, signal)) {
    const { transaction } = await submit(chain, request, payer, submission, (saved) => (submission = saved));
    const outcome = await chain.request('eth_getTransactionReceipt', [transaction], outcomeSchema);
    if (outcome?.status === 1) return { transaction, vault: vaultAddress(request.owner) };
    if (transaction !== newest) sent((newest = transaction));
  }
  throw new Dao2Error(
    'ABORTED',
    'Stopped waiting. The request may still run, and submitting it again is harmless.',
  );
}
