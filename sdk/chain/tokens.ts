import { getAddress, getBytes, ZeroAddress } from 'ethers';
import { Dao2Error } from '../errors.ts';
import { printable } from '../text.ts';
import type { Chain } from './chain.ts';
import { firstWord, probeCall, withAddresses } from './probe.ts';

export interface Token {
  address: string;
  /** Whatever the token calls itself, made printable. Anyone can copy a symbol: only the address identifies it. */
  symbol: string;
  decimals: number;
}

const [SYMBOL, DECIMALS, ALLOWANCE] = ['0x95d89b41', '0x313ce567', '0xdd62ed3e'];
/** A uint256 has 78 digits. */
const MAX_DECIMALS = 77n;

/** Reads a token's symbol and decimals. The zero address is ETH. */
export async function readToken(chain: Chain, token: string): Promise<Token> {
  const address = getAddress(token);
  if (address === ZeroAddress) return { address, symbol: 'ETH', decimals: 18 };
  const probes = [DECIMALS, SYMBOL].map((input) => ({ to: address, input }));
  const answers = await chain.send(probeCall(probes, 3, 'latest'));
  const decimals = firstWord(answers[0]);
  if (decimals === undefined || decimals > MAX_DECIMALS) throw notAToken(chain, address, 'its decimals');
  // A symbol is optional in ERC-20.
  return { address, symbol: decodeSymbol(answers[1]) || address.slice(0, 8), decimals: Number(decimals) };
}

export async function allowance(
  chain: Chain,
  token: string,
  holder: string,
  spender: string,
): Promise<bigint> {
  const probe = { to: token, input: withAddresses(ALLOWANCE, holder, spender) };
  const [answer] = await chain.send(probeCall([probe], 1, 'latest'));
  const amount = firstWord(answer);
  if (amount === undefined) throw notAToken(chain, token, 'an allowance');
  return amount;
}

/** A `bytes32`, or the first 32 bytes of a `string`, which follow its offset and length. */
function decodeSymbol(answer = ''): string {
  const length = Number(firstWord(answer.slice(64)) ?? 0);
  const hex = answer.length === 64 ? answer : answer.slice(128).slice(0, 2 * length);
  const text = new TextDecoder().decode(getBytes(`0x${hex}`));
  return printable(text.replace(/\0+$/, '').trim());
}

function notAToken(chain: Chain, address: string, what: string): Dao2Error {
  return new Dao2Error(
    'INVALID_TOKEN',
    `${address} does not report ${what}, so it is no ERC-20 token on chain ${chain.chainId}. Check the address.`,
  );
}
