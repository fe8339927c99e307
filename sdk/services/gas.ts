import type { Chain } from '../chain/chain.ts';
import { keyGasPayer, nodeGasPayer, type GasPayer } from '../chain/submit.ts';
import { Dao2Error } from '../errors.ts';

/** The gas key's account, or else the last account of a development node. */
export async function gasPayerOn(chain: Chain, gasKey: string | undefined): Promise<GasPayer> {
  if (gasKey !== undefined) return keyGasPayer(gasKey);
  const account = (await chain.isDevelopment()) ? (await chain.accounts()).at(-1) : undefined;
  if (account) return nodeGasPayer(account);
  throw new Dao2Error(
    'NO_GAS_PAYER',
    'Nobody can pay the gas. Set DAO2_GAS_KEY (gasKey in the SDK) to a funded private key.',
  );
}
