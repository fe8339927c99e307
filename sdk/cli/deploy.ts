import { JsonRpcProvider, Wallet } from 'ethers';
import { Chain } from '../chain/chain.ts';
import { deployContracts, type Deployment } from '../chain/deploy.ts';
import { gasPayerOn } from '../services/gas.ts';

export function providerFor(url: string, chainId: number, pollingInterval = 1000): JsonRpcProvider {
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
