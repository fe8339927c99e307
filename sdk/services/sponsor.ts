/** A sponsor, from a node's URL and a key. */
import { Chain } from '../chain/chain.ts';
import * as server from '../sponsor/server.ts';
import { gasPayerOn } from './gas.ts';

export interface SponsorOptions extends Omit<server.SponsorOptions, 'chain' | 'payer'> {
  /** One node's URL, or several for failover. */
  rpc: string | string[];
  /** The key that pays gas and receives fees. Nothing else should use it. A development chain needs none. */
  gasKey?: string;
}

/** Serves HTTP: it submits signed requests for anyone, against a fee in the token that they spend. */
export async function startSponsor({
  rpc,
  gasKey,
  ...options
}: SponsorOptions): Promise<server.RunningSponsor> {
  const chain = await Chain.connect({ urls: [rpc].flat() });
  return server.startSponsor({ ...options, chain, payer: await gasPayerOn(chain, gasKey) });
}
