/** Calls to the announcer, and the events that it and the vaults emit. */
import { getAddress, getBytes, Interface, ZeroAddress } from 'ethers';
import type { Point } from '../crypto/curve.ts';
import { Dao2Error } from '../errors.ts';
import { ANNOUNCEMENT_TOPIC, ANNOUNCER, announcerAbi, EXECUTED_TOPIC } from './artifacts.generated.ts';

export { ANNOUNCEMENT_TOPIC, EXECUTED_TOPIC };

/** The most payments in one transaction. They fit its 2^24 gas even if each is in a token of its own. */
export const MAX_BATCH = 150;

export interface Payment {
  /** The address of the key whose vault is paid. */
  owner: string;
  tag: Uint8Array;
  /** 32 zero bytes for a plain payment. */
  label: Uint8Array;
  token: string;
  amount: bigint;
}

export interface Call {
  to: string;
  value: bigint;
  data: string;
}

/** A log as JSON-RPC gives it. */
export interface RawLog {
  address: string;
  topics: string[];
  data: string;
  blockNumber: string;
  blockHash: string;
  transactionHash: string;
  logIndex: string;
}

interface Location {
  block: number;
  blockHash: string;
  transaction: string;
}

/** Its amount is what the vault gained, by the token's own account. */
export interface Announcement extends Payment, Location {
  /** As announced: it need not be a point. */
  payerKey: Uint8Array;
  /** The account that paid. */
  sender: string;
  logIndex: number;
}

export interface Execution extends Location {
  vault: string;
  nonce: bigint;
  reference: string;
}

const announcer = new Interface(announcerAbi);
const erc20 = new Interface(['function approve(address spender, uint256 amount)']);
const ANNOUNCER_LOWER = ANNOUNCER.toLowerCase();

/** The words of an announcement's data. */
const WORD = { owner: 0, tag: 1, label: 2, keyPrefix: 3, keyX: 4, token: 5, amount: 6, sender: 7 };
const ANNOUNCEMENT_LENGTH = 2 + 64 * Object.keys(WORD).length;

/** The call that makes and announces `payments`. Tokens need an allowance first: see `approvalCalls`. */
export function paymentCall(payerKey: Point, payments: Payment[]): Call {
  if (payments.length > MAX_BATCH) {
    throw new Dao2Error(
      'LIMIT_EXCEEDED',
      `One transaction holds at most ${MAX_BATCH} payments, and this has ${payments.length}. Split the batch.`,
    );
  }
  const value = payments.reduce((sum, { token, amount }) => (token === ZeroAddress ? sum + amount : sum), 0n);
  const data = announcer.encodeFunctionData('pay', [payerKey.subarray(0, 1), payerKey.subarray(1), payments]);
  return { to: ANNOUNCER, value, data };
}

/** Sets the announcer's allowance. Pass `resetFirst` if it is not zero now, since USDT refuses to change one. */
export function approvalCalls(token: string, amount: bigint, resetFirst: boolean): Call[] {
  return (resetFirst ? [0n, amount] : [amount]).map((allowance) => ({
    to: token,
    value: 0n,
    data: erc20.encodeFunctionData('approve', [ANNOUNCER, allowance]),
  }));
}

/** What tells whose announcement this is, in bare hex. It only slices, since a scanner runs it on every one. */
export function peekAnnouncement(log: RawLog): { tag: string; label: string; payerKey: string } | undefined {
  if (!isAnnouncement(log)) return undefined;
  return {
    tag: head(log.data, WORD.tag, 16),
    label: head(log.data, WORD.label, 32),
    payerKey: head(log.data, WORD.keyPrefix, 1) + head(log.data, WORD.keyX, 32),
  };
}

/** Undefined for anything but a well-formed announcement from the announcer. */
export function decodeAnnouncement(log: RawLog): Announcement | undefined {
  const peeked = peekAnnouncement(log);
  const location = locate(log);
  if (!peeked || !location || !isHex(log.data, 256) || !isQuantity(log.logIndex)) return undefined;
  const address = (word: number): string =>
    getAddress(`0x${head(log.data, word, 32).slice(24).toLowerCase()}`);
  return {
    owner: address(WORD.owner),
    tag: getBytes(`0x${peeked.tag}`),
    label: getBytes(`0x${peeked.label}`),
    payerKey: getBytes(`0x${peeked.payerKey}`),
    token: address(WORD.token),
    amount: BigInt(`0x${head(log.data, WORD.amount, 32)}`),
    sender: address(WORD.sender),
    ...location,
    logIndex: Number(log.logIndex),
  };
}

/** Reads an Executed event. Any contract can emit one, so the caller checks `vault`. */
export function decodeExecution(log: RawLog): Execution | undefined {
  const [topic, nonce = ''] = log.topics;
  const location = locate(log);
  const wellFormed =
    log.topics.length === 2 && isHex(nonce, 32) && isHex(log.data, 32) && isHex(log.address, 20);
  if (topic !== EXECUTED_TOPIC || !wellFormed || !location) return undefined;
  return {
    vault: getAddress(log.address.toLowerCase()),
    nonce: BigInt(nonce),
    reference: `0x${head(log.data, 0, 16)}`,
    ...location,
  };
}

function isAnnouncement({ address, topics, data }: RawLog): boolean {
  return (
    topics[0] === ANNOUNCEMENT_TOPIC &&
    data.length === ANNOUNCEMENT_LENGTH &&
    (address === ANNOUNCER_LOWER || address.toLowerCase() === ANNOUNCER_LOWER)
  );
}

/** The first `bytes` bytes of a word of ABI data. */
function head(data: string, word: number, bytes: number): string {
  return data.slice(2 + 64 * word, 2 + 64 * word + 2 * bytes);
}

function locate({ blockNumber, blockHash, transactionHash }: RawLog): Location | undefined {
  if (!isQuantity(blockNumber)) return undefined;
  return { block: Number(blockNumber), blockHash, transaction: transactionHash };
}

function isHex(text: string, bytes: number): boolean {
  return text.length === 2 + 2 * bytes && /^0x[0-9a-fA-F]*$/.test(text);
}

function isQuantity(text: string): boolean {
  return /^0x[0-9a-fA-F]{1,13}$/.test(text);
}
