/**
 * Deploys the contracts through the standard CREATE2 proxy (github.com/Arachnid/deterministic-deployment-proxy),
 * so that their addresses depend on their bytecode alone.
 */
import { concat, isError, type Provider, type Signer, Transaction, ZeroHash, zeroPadValue } from 'ethers';
import { Dao2Error } from '../errors.ts';
import {
  ANNOUNCER,
  announcerBytecode,
  DEPLOYMENT_PROXY,
  FACTORY,
  factoryBytecode,
} from './artifacts.generated.ts';

/** The proxy's published creation transaction. Its signature is made up, so nobody has its sender's key. */
const PROXY_TRANSACTION =
  '0xf8a58085174876e800830186a08080b853604580600e600039806000f350fe7fffffffffffffffffffffffffffffffffffffff' +
  'ffffffffffffffffffffffffe03601600081602082378035828234f58015156039578182fd5b8082525050506014600cf31ba0' +
  `${'22'.repeat(32)}a0${'22'.repeat(32)}`;

const WAIT_MS = 600_000;

export interface Deployment {
  announcer: string;
  factory: string;
  /** False if everything was there already. */
  deployed: boolean;
}

/** Deploys whatever is missing, at the signer's expense. The signer gains no power over the contracts. */
export async function deployContracts(signer: Signer): Promise<Deployment> {
  const { provider } = signer;
  if (!provider) throw new Dao2Error('INVALID_ARGUMENT', 'The signer has no provider. Connect it to one.');
  try {
    return { announcer: ANNOUNCER, factory: FACTORY, deployed: await deployMissing(signer, provider) };
  } catch (error) {
    throw explain(error);
  }
}

async function deployMissing(signer: Signer, provider: Provider): Promise<boolean> {
  const addresses = [DEPLOYMENT_PROXY, FACTORY, ANNOUNCER];
  const [hasProxy, hasFactory, hasAnnouncer] = await Promise.all(
    addresses.map((address) => hasCode(provider, address)),
  );
  if (hasFactory && hasAnnouncer) return false;

  // Counted here, because ethers would answer quick sends with one cached nonce.
  let nonce = await signer.getNonce('pending');
  const send = async (transaction: { to: string; value?: bigint; data?: string }): Promise<void> => {
    const sent = await signer.sendTransaction({ ...transaction, nonce: nonce++ });
    await sent.wait(1, WAIT_MS);
  };

  if (!hasProxy) {
    const { from, gasLimit, gasPrice } = Transaction.from(PROXY_TRANSACTION);
    const lacking = gasLimit * gasPrice! - (await provider.getBalance(from!));
    if (lacking > 0n) await send({ to: from!, value: lacking });
    await installProxy(provider);
  }
  // The announcer's constructor reads the factory, so the order matters.
  if (!hasFactory) await send({ to: DEPLOYMENT_PROXY, data: concat([ZeroHash, factoryBytecode]) });
  if (!hasAnnouncer) {
    await send({
      to: DEPLOYMENT_PROXY,
      data: concat([ZeroHash, announcerBytecode, zeroPadValue(FACTORY, 32)]),
    });
  }
  return true;
}

async function installProxy(provider: Provider): Promise<void> {
  const sent = await provider.broadcastTransaction(PROXY_TRANSACTION).catch(() => {
    throw new Dao2Error(
      'RPC_REFUSED',
      `This chain lacks the CREATE2 proxy ${DEPLOYMENT_PROXY}, and the node refused the transaction that ` +
        'installs it. Use a node that accepts transactions without a chain id, while the base fee is below 100 gwei.',
    );
  });
  await sent.wait(1, WAIT_MS);
}

/** Asks the node itself where it can, since ethers may still remember the answer from before a deployment. */
async function hasCode(provider: Provider, address: string): Promise<boolean> {
  const { send } = provider as { send?: (method: string, params: unknown[]) => Promise<unknown> };
  const code = await (send?.call(provider, 'eth_getCode', [address, 'latest']) ?? provider.getCode(address));
  return code !== '0x';
}

/** ethers' errors quote the RPC URL, which may hold a key, so neither they nor their text are passed on. */
function explain(error: unknown): Dao2Error {
  if (error instanceof Dao2Error) return error;
  if (isError(error, 'INSUFFICIENT_FUNDS')) {
    return new Dao2Error(
      'INSUFFICIENT_FUNDS',
      'The deploying account cannot pay the gas. Fund it and deploy again.',
    );
  }
  if (isError(error, 'CALL_EXCEPTION')) {
    return new Dao2Error(
      'REVERTED',
      'The deployment failed. Check that the account has ETH and that the chain has the Cancun upgrade, then deploy again.',
    );
  }
  return new Dao2Error(
    'RPC_UNAVAILABLE',
    'The node did not complete the deployment. Check the node and that the account has ETH, then deploy again: ' +
      'finished steps are not repeated.',
  );
}
