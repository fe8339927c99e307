/** Turns revert data into words. */
import { type ErrorDescription, Interface } from 'ethers';
import { quote } from '../text.ts';
import { announcerAbi, factoryAbi, vaultAbi } from './artifacts.generated.ts';

/** ERC-6093: what current tokens revert with. */
const tokenErrors = [
  'error ERC20InsufficientBalance(address holder, uint256 balance, uint256 needed)',
  'error ERC20InsufficientAllowance(address spender, uint256 allowance, uint256 needed)',
  'error ERC20InvalidReceiver(address receiver)',
  'error ERC721InsufficientApproval(address operator, uint256 id)',
  'error ERC721NonexistentToken(uint256 id)',
  'error ERC721InvalidReceiver(address receiver)',
  'error ERC1155InsufficientBalance(address holder, uint256 balance, uint256 needed, uint256 id)',
  'error ERC1155InvalidReceiver(address receiver)',
];
const errors = new Interface(
  [...vaultAbi, ...factoryAbi, ...announcerAbi, ...tokenErrors].filter((line) => line.startsWith('error ')),
);

/** A callee chooses its revert data, so how much of it is read is limited. */
const MAX_DEPTH = 4;
const MAX_BYTES = 4096;

const PANICS: Record<string, string> = {
  1: 'a failed assertion',
  17: 'overflow or underflow, which in a token usually means too small a balance or allowance',
  18: 'division by zero',
};

const WORDING: Record<string, (...args: string[]) => string> = {
  Error: (reason) => quote(reason),
  Panic: (code) => `a contract stopped on ${PANICS[code] ?? `panic code ${code}`}`,
  Expired: (deadline) => `the request expired at Unix time ${deadline}`,
  NonceSpent: (nonce) => `nonce ${nonce} is spent: this request, or another with its nonce, has run`,
  NotOwner: () => "the request is not signed by the vault's owner for this chain",
  NotAContract: (index, to) =>
    `action ${BigInt(index) + 1n} calls ${to}, which is not a contract on this chain`,
  NotAToken: (token) => `${token} reports no balance, so it is broken or not a token`,
  NoOwner: (index) => `payment ${BigInt(index) + 1n} names no owner`,
  WrongValue: (sent, paid) => `${sent} wei were sent for payments of ${paid} wei`,
  InsufficientBalance: (balance, needed) => `${needed} wei are needed, and only ${balance} are there`,
  SafeERC20FailedOperation: (token) => `${token} refused the transfer, or is not a token`,
  ERC20InsufficientBalance: (holder, balance, needed) =>
    `${holder} holds ${balance} base units of the token, and ${needed} are needed`,
  ERC20InsufficientAllowance: (spender, allowance, needed) =>
    `${spender} may spend ${allowance} base units of the token, and ${needed} are needed`,
};

/** Why a call reverted, as a printable phrase. It never throws. */
export function decodeRevert(data: string): string {
  return describe(data, 0);
}

function describe(data: string, depth: number): string {
  if (data === '0x' || data === '') return 'no reason given (too little ETH or gas, or a refusal)';
  const error = depth < MAX_DEPTH ? parse(data) : undefined;
  if (!error) return `unknown error ${quote(data.slice(0, 10))}`;
  const { name, args } = error;
  if (name !== 'ActionFailed') return WORDING[name]?.(...args) ?? `${name}(${args.map(quote).join(', ')})`;
  const [index = '0', reason = '0x'] = args;
  return `action ${BigInt(index) + 1n} failed: ${describe(reason, depth + 1)}`;
}

function parse(data: string): { name: string; args: string[] } | undefined {
  if (data.length > 2 + 2 * MAX_BYTES) return undefined;
  try {
    const error: ErrorDescription | null = errors.parseError(data);
    return error ? { name: error.name, args: error.args.toArray().map(String) } : undefined;
  } catch {
    return undefined; // A known selector with malformed arguments.
  }
}
