/**
 * The two strings that a payee hands out: an invoice (the paper's session descriptor, good for one
 * payment) and a standing address (reusable, stealth only). docs/formats.md gives their layouts.
 */
import { bytesToNumberBE, concatBytes, numberToBytesBE } from '@noble/curves/utils.js';
import { getAddress, getBytes, hexlify, toBeArray } from 'ethers';
import { decodeText, encodeText, hasPrefix } from '../../bech32.ts';
import { curve, ORDER, type Point } from '../../crypto/curve.ts';
import { Dao2Error } from '../../errors.ts';
import { memoize } from './memoize.ts';

export type Mode = 'stealth' | 'plain';

interface Addressed {
  chainId: number;
  /** The payee's root key. The payer matches it against its contacts. */
  publicKey: Point;
  /** Δ: the key that is paid is the root key plus ΔG, so it stays under the payee's threshold control. */
  offset: bigint;
}

export interface Invoice extends Addressed {
  kind: 'invoice';
  mode: Mode;
  /** The paper's id. */
  tag: Uint8Array;
  /** The zero address is ETH. Absent: any token. */
  token?: string;
  /** In base units. Absent: any amount. */
  amount?: bigint;
  /** Unix seconds. */
  expiry?: number;
  memo?: string;
}

export interface StandingAddress extends Addressed {
  kind: 'standing';
  chainCode: Uint8Array;
  /** V, from which a payer makes a tag that only the payee recognises. */
  scanKey: Point;
}

export type Payable = Invoice | StandingAddress;

export const MAX_MEMO_BYTES = 255;
export const MAX_PAYABLE_LENGTH = 800;

const VERSION = 1;
const INVOICE_PREFIX = 'dao2inv';
const STANDING_PREFIX = 'dao2addr';
const FLAG = { plain: 1, token: 2, amount: 4, expiry: 8, memo: 16 } as const;
const EXPIRY_BYTES = 5;

export function encodeInvoice(invoice: Invoice): string {
  const { token, amount, expiry, memo } = invoice;
  const optional: [flag: number, field: Uint8Array][] = [];
  if (invoice.mode === 'plain') optional.push([FLAG.plain, new Uint8Array()]);
  if (token !== undefined) optional.push([FLAG.token, getBytes(token)]);
  if (amount !== undefined) optional.push([FLAG.amount, withLength(toBeArray(amount))]);
  if (expiry !== undefined) optional.push([FLAG.expiry, numberToBytesBE(expiry, EXPIRY_BYTES)]);
  if (memo) optional.push([FLAG.memo, withLength(encodeMemo(memo))]);
  const flags = optional.reduce((all, [flag]) => all | flag, 0);
  const fields = optional.map(([, field]) => field);
  return encodeText(
    INVOICE_PREFIX,
    concatBytes(encodeHead(invoice), invoice.tag, Uint8Array.of(flags), ...fields),
  );
}

export function encodeStandingAddress(standing: StandingAddress): string {
  return encodeText(STANDING_PREFIX, concatBytes(encodeHead(standing), standing.chainCode, standing.scanKey));
}

/** Whether `text` is meant as an invoice or a standing address, valid or not. */
export function looksPayable(text: string): boolean {
  return hasPrefix(INVOICE_PREFIX, text) || hasPrefix(STANDING_PREFIX, text);
}

/** Reads an invoice or a standing address, checking every field. */
export function parseInvoice(text: string): Payable {
  if (typeof text !== 'string') {
    throw new Dao2Error('INVALID_INVOICE', 'An invoice is a string. Pass the text that the payee sent.');
  }
  const standing = hasPrefix(STANDING_PREFIX, text);
  const what = standing ? 'standing address' : 'invoice';
  const options = { code: 'INVALID_INVOICE', what, maxLength: MAX_PAYABLE_LENGTH } as const;
  const reader = new Reader(decodeText(standing ? STANDING_PREFIX : INVOICE_PREFIX, text, options), what);
  const head = readHead(reader, what);
  const payable: Payable = standing
    ? { kind: 'standing', ...head, chainCode: reader.take(32), scanKey: reader.point() }
    : readInvoice(reader, head);
  reader.finish();
  return payable;
}

/** `parseInvoice` for strings in records, which are read again and again. Do not change what it returns. */
export const payableOf = memoize(parseInvoice, 50_000);

/** The one spelling of a pasted invoice or standing address. */
export function encodePayable(payable: Payable): string {
  return payable.kind === 'invoice' ? encodeInvoice(payable) : encodeStandingAddress(payable);
}

/** B: the key that an invoice names, or the parent of the keys that a standing address gives. */
export function payeeKey(payable: Payable): Point {
  return curve.addBase(payable.publicKey, payable.offset);
}

export function encodeMemo(memo: string): Uint8Array {
  const bytes = new TextEncoder().encode(memo);
  if (bytes.length <= MAX_MEMO_BYTES) return bytes;
  throw new Dao2Error(
    'LIMIT_EXCEEDED',
    `The memo takes ${bytes.length} bytes and the limit is ${MAX_MEMO_BYTES}. Shorten it.`,
  );
}

function encodeHead({ chainId, publicKey, offset }: Addressed): Uint8Array {
  return concatBytes(
    Uint8Array.of(VERSION),
    numberToBytesBE(chainId, 8),
    publicKey,
    numberToBytesBE(offset, 32),
  );
}

function readHead(reader: Reader, what: string): Addressed {
  const version = Number(reader.integer(1));
  if (version > VERSION) {
    throw new Dao2Error(
      'UNSUPPORTED_VERSION',
      `This ${what} has version ${version}, and this dao2 reads version ${VERSION}. Upgrade dao2.`,
    );
  }
  reader.require(version === VERSION, 'its version is 0');
  const chainId = Number(reader.integer(8));
  reader.require(Number.isSafeInteger(chainId) && chainId > 0, 'its chain id is out of range');
  const publicKey = reader.point();
  const offset = reader.integer(32);
  reader.require(offset > 0n && offset < ORDER, 'its offset is out of range');
  const cancels = hexlify(curve.mulBase(ORDER - offset)) === hexlify(publicKey);
  reader.require(!cancels, 'its offset cancels its key');
  return { chainId, publicKey, offset };
}

function readInvoice(reader: Reader, head: Addressed): Invoice {
  const tag = reader.take(16);
  const flags = Number(reader.integer(1));
  reader.require(flags < 2 * FLAG.memo, 'it has unknown fields');
  const invoice: Invoice = { kind: 'invoice', ...head, mode: flags & FLAG.plain ? 'plain' : 'stealth', tag };
  if (flags & FLAG.token) invoice.token = getAddress(hexlify(reader.take(20)));
  if (flags & FLAG.amount) {
    const amount = reader.sized();
    reader.require(amount.length <= 32 && amount[0] !== 0, 'its amount is out of range');
    reader.require(invoice.token !== undefined, 'it has an amount but no token');
    invoice.amount = bytesToNumberBE(amount);
  }
  if (flags & FLAG.expiry) invoice.expiry = Number(reader.integer(EXPIRY_BYTES));
  if (flags & FLAG.memo) invoice.memo = reader.utf8();
  return invoice;
}

function withLength(bytes: Uint8Array): Uint8Array {
  return concatBytes(Uint8Array.of(bytes.length), bytes);
}

class Reader {
  #rest: Uint8Array;
  readonly #what: string;

  constructor(bytes: Uint8Array, what: string) {
    this.#rest = bytes;
    this.#what = what;
  }

  require(holds: boolean, fault: string): void {
    if (!holds) throw this.#invalid(fault);
  }

  take(length: number): Uint8Array {
    this.require(this.#rest.length >= length, 'it is too short');
    const taken = this.#rest.slice(0, length);
    this.#rest = this.#rest.subarray(length);
    return taken;
  }

  integer(length: number): bigint {
    return bytesToNumberBE(this.take(length));
  }

  point(): Point {
    const point = this.take(33);
    this.require(curve.isPoint(point), 'a key in it is not on the curve');
    return point;
  }

  /** A length byte, then that many bytes: at least one. */
  sized(): Uint8Array {
    const field = this.take(Number(this.integer(1)));
    this.require(field.length > 0, 'a field in it is empty');
    return field;
  }

  utf8(): string {
    const field = this.sized();
    try {
      return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(field);
    } catch {
      throw this.#invalid('its memo is not UTF-8');
    }
  }

  finish(): void {
    this.require(this.#rest.length === 0, 'it is too long');
  }

  #invalid(fault: string): Dao2Error {
    return new Dao2Error(
      'INVALID_INVOICE',
      `This ${this.#what} is not valid: ${fault}. Ask the payee for a new one.`,
    );
  }
}
