/**
 * `npm run deploy [-- URL]`: deploys whatever is missing. The URL defaults to a node on this machine.
 * DAO2_GAS_KEY pays, or else the node's first account.
 */
import { JsonRpcProvider, type Signer, Wallet } from 'ethers';
import { Chain } from '../sdk/chain/chain.ts';
import { deployContracts } from '../sdk/chain/deploy.ts';
import { Dao2Error } from '../sdk/errors.ts';

async function payer(chain: Chain, provider: JsonRpcProvider): Promise<Signer> {
  const key = process.env.DAO2_GAS_KEY?.trim();
  if (!key) {
    if (await chain.isDevelopment()) return provider.getSigner();
    throw new Dao2Error('NO_GAS_PAYER', 'Nobody can pay the gas. Set DAO2_GAS_KEY to a funded private key.');
  }
  try {
    return new Wallet(key, provider);
  } catch {
    // ethers' own error may quote the key.
    throw new Dao2Error(
      'NO_GAS_PAYER',
      'The gas key is not a private key. Set DAO2_GAS_KEY to 64 hex digits.',
    );
  }
}

async function main(url: string): Promise<void> {
  const chain = await Chain.connect({ urls: [url] });
  const provider = new JsonRpcProvider(url, chain.chainId, { staticNetwork: true, pollingInterval: 500 });
  try {
    const { announcer, factory, deployed } = await deployContracts(await payer(chain, provider));
    console.log(`${deployed ? 'Deployed' : 'Already deployed'} on chain ${chain.chainId}.`);
    console.log(`Announcer: ${announcer}\nFactory:   ${factory}`);
  } finally {
    provider.destroy();
  }
}

await main(process.argv.slice(2).find((word) => word !== '--rpc') ?? 'http://127.0.0.1:8545').catch(
  (error: unknown) => {
    // Any other error may quote the URL, which is a secret.
    console.error(
      error instanceof Dao2Error ? error.message : 'The node failed. Check it, and deploy again.',
    );
    process.exitCode = 1;
  },
);
