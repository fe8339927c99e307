/** Paying for gas out of the vault, so that no account of the DAO's has to touch it. */
import { parseAddress } from '../../address.ts';
import { Dao2Error, hasCode, messageOf } from '../../errors.ts';
import { requestQuote, type Quote } from '../../sponsor/client.ts';
import { checkAmount } from '../formats/destination.ts';
import type { Spend } from '../formats/intent.ts';
import type { Wallet } from '../wallet.ts';

export interface FeeOptions {
  /** The most that a sponsor may take, in base units of the token that is spent. The default is twice the best quote. */
  feeCap?: bigint;
  /** Whether a sponsor submits. The default is yes for a received output, if this member lists sponsors. */
  sponsored?: boolean;
  /** Pays exactly `feeCap` to this address instead of to a sponsor. */
  feeTo?: string;
}

type Shape = Pick<Spend, 'vault' | 'steps' | 'allow'>;

export async function draftFee(
  wallet: Wallet,
  spend: Shape,
  token: string,
  options: FeeOptions,
): Promise<Spend['fee']> {
  const { feeCap, feeTo } = options;
  if (feeCap !== undefined) checkAmount(feeCap);
  if (feeTo !== undefined) {
    if (feeCap === undefined)
      throw new Dao2Error('INVALID_AMOUNT', 'The fee has a receiver but no amount. Give the fee cap too.');
    return { token, cap: feeCap, payees: [parseAddress(feeTo)], sponsored: false };
  }

  const { sponsors } = wallet.settings;
  const usual = feeCap !== undefined || (sponsors.length > 0 && spend.vault !== wallet.treasury.vault);
  if (!(options.sponsored ?? usual)) return undefined;
  const failures: string[] = [];
  const quotes: Quote[] = [];
  for (const url of sponsors) {
    await quoteFor(wallet, url, spend, token).then(
      (quote) => quotes.push(quote),
      (error: unknown) => failures.push(sponsorFailure(error)),
    );
  }
  if (quotes.length === 0) {
    throw new Dao2Error(
      'SPONSOR_UNAVAILABLE',
      sponsors.length === 0
        ? 'This member lists no sponsor. Add one with `config --sponsor URL`.'
        : `No sponsor gave a quote. ${failures.join(' ')} To do without one, pass --no-sponsor (sponsored: false in the SDK).`,
    );
  }
  const best = quotes.reduce((lowest, { fee }) => (fee < lowest ? fee : lowest), quotes[0]!.fee);
  const payees = [...new Set(quotes.map(({ address }) => parseAddress(address)))];
  return { token, cap: feeCap ?? (2n * best || 1n), payees, sponsored: true };
}

/** The sponsor learns the shape of the request, and nothing that names the vault. */
export async function quoteFor(
  wallet: Wallet,
  url: string,
  { vault, steps, allow }: Shape,
  token: string,
): Promise<Quote> {
  const count = (kind: string): number => steps.filter((step) => step.kind === kind).length;
  const calls = count('call') + count('nft') + 2 * allow.length;
  const deployed = await wallet.chain.hasCode(vault);
  return requestQuote(url, { token, deployed, transfers: count('transfer'), payments: count('pay'), calls });
}

/** The message of a sponsor's failure. Any other error is thrown on. */
export function sponsorFailure(error: unknown): string {
  if (hasCode(error, 'SPONSOR_UNAVAILABLE', 'SPONSOR_DECLINED')) return messageOf(error);
  throw error;
}
