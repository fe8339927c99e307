/** Tokens' decimals are pinned when first used, so that a provider cannot later change what an amount means. */
import { ZeroAddress } from 'ethers';
import { parseAddress } from '../../address.ts';
import { formatAmount } from '../../amount.ts';
import { readToken } from '../../chain/tokens.ts';
import { Dao2Error, hasCode } from '../../errors.ts';
import { printable, quote } from '../../text.ts';
import type { Token } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';

export const ETH: Token = Object.freeze({ address: ZeroAddress, symbol: 'ETH', decimals: 18, listed: true });

/** What a view says of its token. Symbol and decimals are absent until the token has answered. */
export interface TokenFields {
  token: string;
  symbol?: string;
  decimals?: number;
  /** This member chose the token. Anyone can send an unlisted one, with any symbol. */
  listed: boolean;
}

export function pinnedToken(wallet: Wallet, address: string): Token | undefined {
  return address === ZeroAddress ? ETH : wallet.state.tokens.get(address);
}

export function listedTokens(wallet: Wallet): Token[] {
  return [ETH, ...wallet.state.tokens.rows().filter(({ listed }) => listed)];
}

/** Pins a token if it is new. `list` says that this member chose it. */
export async function pinToken(wallet: Wallet, address: string, list: boolean): Promise<Token> {
  const known = pinnedToken(wallet, address);
  if (known && (known.listed || !list)) return known;
  const { symbol, decimals } = known ?? (await readToken(wallet.chain, address));
  return wallet.store.transaction(() => {
    const first = pinnedToken(wallet, address) ?? { address, symbol, decimals, listed: false };
    const token = { ...first, listed: first.listed || list };
    wallet.state.tokens.put(address, token);
    return token;
  });
}

const unreadable = new WeakMap<Wallet, Set<string>>();

/** Pins tokens that others brought up. One that does not answer is not asked again, and shows in base units. */
export async function pinForeignTokens(wallet: Wallet, addresses: Iterable<string>): Promise<void> {
  const skipped = unreadable.get(wallet) ?? new Set();
  unreadable.set(wallet, skipped);
  for (const address of addresses) {
    if (skipped.has(address)) continue;
    try {
      await pinToken(wallet, address, false);
    } catch (error) {
      if (!hasCode(error, 'INVALID_TOKEN')) throw error;
      skipped.add(address);
    }
  }
}

/** Finds a token by its address, or by the symbol of one that this member has listed. */
export async function findToken(wallet: Wallet, text: string): Promise<Token> {
  const name = text.trim();
  if (name === '' || name.toUpperCase() === 'ETH') return ETH;
  if (/^0x/i.test(name)) return pinToken(wallet, parseAddress(name), false);
  const [token, other] = listedTokens(wallet).filter(
    ({ symbol }) => symbol.toUpperCase() === name.toUpperCase(),
  );
  if (token && !other) return token;
  throw new Dao2Error(
    'INVALID_TOKEN',
    token
      ? `Several listed tokens have the symbol ${quote(name)}. Give the token's address.`
      : `No listed token has the symbol ${quote(name)}. Give its address, or list it with \`tokens add\`.`,
  );
}

export function tokenFields(wallet: Wallet, address: string): TokenFields {
  const token = pinnedToken(wallet, address);
  if (!token) return { token: address, listed: false };
  return { token: address, symbol: token.symbol, decimals: token.decimals, listed: token.listed };
}

/** An amount as approvers read it: in token units and in base units, with the token's address. */
export function describeAmount(wallet: Wallet, address: string, amount: bigint): string {
  const token = pinnedToken(wallet, address);
  if (!token) return `${amount} base units of the unknown token ${address}`;
  const units = `${formatAmount(amount, token.decimals)} ${printable(token.symbol)}`;
  if (token === ETH) return `${units} (${amount} wei)`;
  return `${units} (${amount} base units of ${token.listed ? '' : 'the unlisted token '}${address})`;
}
