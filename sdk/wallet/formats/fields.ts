/** The field types that records and messages are made of. Everything a peer sends is checked against them. */
import { getAddress } from 'ethers';
import * as v from 'valibot';
import { curve } from '../../crypto/curve.ts';
import { MAX_MEMBERS } from '../../protocol/session.ts';

export { MAX_MEMBERS };

export const bytes = (length: number): v.GenericSchema<Uint8Array> =>
  v.custom<Uint8Array>((value) => value instanceof Uint8Array && value.length === length);

export const text = (maxLength: number): v.GenericSchema<string> =>
  v.pipe(v.string(), v.maxLength(maxLength));

export const list = <T>(item: v.GenericSchema<T>, maxLength: number): v.GenericSchema<T[]> =>
  v.pipe(v.array(item), v.maxLength(maxLength));

/** Bare lower-case hex of `length` bytes. */
export const hexId = (length: number): v.GenericSchema<string> =>
  v.pipe(v.string(), v.length(2 * length), v.regex(/^[0-9a-f]*$/));

export const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

/** Unix seconds, within what a vault request and a Date can hold. */
export const time = v.pipe(count, v.maxValue(2 ** 40 - 1));

export const memberNumber = v.pipe(count, v.minValue(1), v.maxValue(MAX_MEMBERS));

export const uint256 = v.pipe(v.bigint(), v.minValue(0n), v.maxValue(2n ** 256n - 1n));

export const point = v.custom<Uint8Array>((value) => value instanceof Uint8Array && curve.isPoint(value));

/** Checksummed, so that addresses compare as strings. */
export const address = v.custom<string>(
  (value) =>
    typeof value === 'string' &&
    /^0x[0-9a-fA-F]{40}$/.test(value) &&
    getAddress(value.toLowerCase()) === value,
);

/** Lower-case 0x hex of at most `maxLength` bytes. */
export const hexData = (maxLength: number): v.GenericSchema<string> =>
  v.pipe(
    v.string(),
    v.maxLength(2 + 2 * maxLength),
    v.regex(/^0x[0-9a-f]*$/),
    v.check((value) => value.length % 2 === 0),
  );

/** Text that `parse` accepts. */
export const parsable = (parse: (text: string) => unknown, maxLength: number): v.GenericSchema<string> =>
  v.custom<string>((value) => {
    if (typeof value !== 'string' || value.length > maxLength) return false;
    try {
      parse(value);
      return true;
    } catch {
      return false;
    }
  });
