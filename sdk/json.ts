/**
 * JSON that also carries bigints (`{"$n":"12"}`) and bytes (`{"$b":"<base64>"}`).
 * Stores, backups and members' messages are written in it.
 */
import { base64 } from '@scure/base';
import { Dao2Error } from './errors.ts';

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { fatal: true });

/** At most 78 digits, which holds any uint256 and keeps parsing linear. */
const INTEGER = /^-?(0|[1-9]\d{0,77})$/;

export function encodeJson(value: unknown): Uint8Array {
  return encoder.encode(JSON.stringify(value, replace));
}

export function decodeJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(decoder.decode(bytes), revive);
  } catch {
    // The parser's own message quotes the input, which may be secret.
    throw new Dao2Error('INVALID_ENCODING', 'The data is not valid JSON. It is damaged or not from dao2.');
  }
}

function replace(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // A Buffer has been through its toJSON by now, so look at the original.
  const original = this[key];
  if (original instanceof Uint8Array) return { $b: base64.encode(original) };
  return typeof value === 'bigint' ? { $n: value.toString() } : value;
}

function revive(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if ('$b' in value) return base64.decode(value.$b as string);
  if (!('$n' in value)) return value;
  if (typeof value.$n !== 'string' || !INTEGER.test(value.$n)) throw new SyntaxError('not an integer');
  return BigInt(value.$n);
}
