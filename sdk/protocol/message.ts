/**
 * Wire messages, declared as data so that tests can reach every field. A message is a version byte and then its
 * fields in order, with no names or padding. Each value has exactly one encoding.
 */
import { concatBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import type { Proof } from '../crypto/dleq.ts';
import { POINT_SIZE } from '../crypto/point.ts';
import { scalarFromBytes, scalarToBytes } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';

export const WIRE_VERSION = 1;

/** Hands out the next `size` bytes of a message, or throws if there are fewer. */
type Take = (size: number) => Uint8Array;

export interface Field<T> {
  readonly kind: 'bytes' | 'blob' | 'byte' | 'point' | 'scalar' | 'list' | 'upTo' | 'struct';
  /** What a `list` or an `upTo` holds. */
  readonly item?: Field<unknown>;
  /** What a `struct` holds. */
  readonly fields?: Fields;
  write(value: T, chunks: Uint8Array[]): void;
  read(take: Take): T;
}

export type Fields = Readonly<Record<string, Field<unknown>>>;
export type Values<F extends Fields> = { [Name in keyof F]: F[Name] extends Field<infer T> ? T : never };

export interface Message<T> {
  readonly fields: Fields;
  encode(value: T): Uint8Array;
  /** Checks every length, point and range. The result shares no memory with `bytes`. */
  decode(bytes: Uint8Array): T;
}

function malformed(problem: string): Dao2Error {
  return new Dao2Error('INVALID_ENCODING', `The message ${problem}. Check its sender.`);
}

/** Sending what the peer must refuse would get an honest member blamed. */
function mustFit(fits: boolean): void {
  if (!fits) throw new Dao2Error('INTERNAL', 'A value does not fit its message. Please report this bug.');
}

export function bytes(size: number): Field<Uint8Array> {
  return {
    kind: 'bytes',
    write(value, chunks) {
      mustFit(value.length === size);
      chunks.push(value);
    },
    read: (take) => new Uint8Array(take(size)),
  };
}

/** At most `limit` bytes, after their number as 4 bytes. */
export function blob(limit: number): Field<Uint8Array> {
  return {
    kind: 'blob',
    write(value, chunks) {
      const { length } = value;
      mustFit(length <= limit);
      chunks.push(Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length), value);
    },
    read(take) {
      const length = take(4).reduce((total, digit) => total * 256 + digit, 0);
      if (length > limit) throw malformed('holds more bytes than allowed');
      return new Uint8Array(take(length));
    },
  };
}

/** A number from 0 to 255. */
export const byte: Field<number> = {
  kind: 'byte',
  write(value, chunks) {
    mustFit(value === (value & 255));
    chunks.push(Uint8Array.of(value));
  },
  read: (take) => take(1)[0]!,
};

const pointBytes = bytes(POINT_SIZE);

/** A point on the curve, never infinity. */
export const point: Field<Point> = {
  ...pointBytes,
  kind: 'point',
  read(take) {
    const value = pointBytes.read(take);
    if (!curve.isPoint(value)) throw malformed('holds a point that is not on the curve');
    return value;
  },
};

/** 0 to q − 1. */
export const scalar: Field<bigint> = {
  kind: 'scalar',
  write: (value, chunks) => void chunks.push(scalarToBytes(value)),
  read: (take) => scalarFromBytes(take(32)),
};

/** Exactly `count` items. The reader knows the count, so a sender cannot vary it. */
export function list<T>(item: Field<T>, count: number): Field<T[]> {
  return {
    kind: 'list',
    item,
    write(values, chunks) {
      mustFit(values.length === count);
      for (const value of values) item.write(value, chunks);
    },
    read: (take) => Array.from({ length: count }, () => item.read(take)),
  };
}

/** At most `limit` items, after their number as one byte. */
export function upTo<T>(item: Field<T>, limit: number): Field<T[]> {
  return {
    kind: 'upTo',
    item,
    write(values, chunks) {
      mustFit(values.length <= limit);
      byte.write(values.length, chunks);
      list(item, values.length).write(values, chunks);
    },
    read(take) {
      const count = byte.read(take);
      if (count > limit) throw malformed('holds more items than allowed');
      return list(item, count).read(take);
    },
  };
}

export function struct<F extends Fields>(fields: F): Field<Values<F>> {
  const entries = Object.entries(fields);
  return {
    kind: 'struct',
    fields,
    write(values, chunks) {
      for (const [name, field] of entries) field.write(values[name], chunks);
    },
    read: (take) => Object.fromEntries(entries.map(([name, field]) => [name, field.read(take)])) as Values<F>,
  };
}

const absent: Field<undefined> = { ...struct({}), write: () => undefined, read: () => undefined };

/** A field that only some roles send or receive. Both sides know whether it is there, so no byte says so. */
export function when<T>(present: boolean, field: Field<T>): Field<T | undefined> {
  return present ? field : absent;
}

export const proof: Field<Proof> = struct({ challenge: scalar, response: scalar });

export function defineMessage<F extends Fields>(fields: F): Message<Values<F>> {
  const body = struct(fields);
  return {
    fields,
    encode(value) {
      const chunks = [Uint8Array.of(WIRE_VERSION)];
      body.write(value, chunks);
      return concatBytes(...chunks);
    },
    decode(encoded) {
      let offset = 0;
      const take: Take = (size) => {
        if (offset + size > encoded.length) throw malformed('is too short');
        return encoded.subarray(offset, (offset += size));
      };
      const version = byte.read(take);
      if (version > WIRE_VERSION) {
        throw new Dao2Error('UNSUPPORTED_VERSION', 'The message is from a newer dao2. Upgrade dao2.');
      }
      if (version !== WIRE_VERSION) throw malformed('has no version');
      const value = body.read(take);
      if (offset !== encoded.length) throw malformed('is too long');
      return value;
    },
  };
}
