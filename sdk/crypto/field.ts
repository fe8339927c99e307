/** Arithmetic on whole vectors modulo a 256-bit prime, in constant time, which bigint cannot give. */
import { bytesToNumberBE, concatBytes, numberToBytesBE } from '@noble/curves/utils.js';
import { repeat, selectRows } from './bits.ts';
import { call, requireShape } from './kernel.ts';

/** Field elements in the kernel's own form (see kernel/field.as). Only the field that made them can use them. */
export type Vector = Uint8Array & { readonly vector: unique symbol };

const LIMBS = 9;
const LIMB_BITS = 29n;
const ELEMENT_BYTES = 4 * LIMBS;

/** In `add`, `subtract`, `multiply` and `select`, a vector of one element stands for any number of copies. */
export class PrimeField {
  protected readonly constants: Uint8Array;

  constructor(modulus: bigint) {
    this.constants = montgomeryConstants(modulus);
  }

  /** Reads 32-byte big-endian numbers, and reduces them. */
  decode(bytes: Uint8Array): Vector {
    const count = bytes.length / 32;
    requireShape(Number.isInteger(count));
    return call('decode', count * ELEMENT_BYTES, this.constants, count, bytes) as Vector;
  }

  encode(a: Vector): Uint8Array {
    return call('encode', 32 * lengthOf(a), this.constants, lengthOf(a), a);
  }

  zeros(count: number): Vector {
    return new Uint8Array(count * ELEMENT_BYTES) as Vector;
  }

  /** The vector of one element. */
  of(value: bigint): Vector {
    return this.decode(numberToBytesBE(value, 32));
  }

  /** The value of a vector of one element. */
  toBigint(a: Vector): bigint {
    requireShape(lengthOf(a) === 1);
    return bytesToNumberBE(this.encode(a));
  }

  add(first: Vector, ...rest: Vector[]): Vector {
    return rest.reduce((a, b) => this.#pairwise('add', a, b), first);
  }

  subtract(a: Vector, b: Vector): Vector {
    return this.#pairwise('subtract', a, b);
  }

  multiply(first: Vector, ...rest: Vector[]): Vector {
    return rest.reduce((a, b) => this.#pairwise('multiply', a, b), first);
  }

  negate(a: Vector): Vector {
    return this.subtract(this.zeros(1), a);
  }

  /** The total of all elements, as a vector of one. */
  sum(a: Vector): Vector {
    return call('sum', ELEMENT_BYTES, this.constants, lengthOf(a), a) as Vector;
  }

  /** Element j of the result is that of `ifOne` where bit j is set, and that of `ifZero` elsewhere. */
  select(bits: Uint8Array, ifZero: Vector, ifOne: Vector): Vector {
    const count = Math.max(lengthOf(ifZero), lengthOf(ifOne));
    const full = (a: Vector): Uint8Array => (lengthOf(a) === 1 ? repeat(a, count) : a);
    return selectRows(bits, full(ifZero), full(ifOne), ELEMENT_BYTES) as Vector;
  }

  /** One bit for each element. */
  isZero(a: Vector): Uint8Array {
    return packBits(lengthOf(a), (j) => {
      let any = 0;
      for (let i = j * ELEMENT_BYTES; i < (j + 1) * ELEMENT_BYTES; i++) any |= a[i]!;
      return (any - 1) >>> 31;
    });
  }

  /** One bit for each element. */
  isOdd(a: Vector): Uint8Array {
    const bytes = this.encode(a);
    return packBits(lengthOf(a), (j) => bytes[32 * j + 31]! & 1);
  }

  #pairwise(routine: 'add' | 'subtract' | 'multiply', a: Vector, b: Vector): Vector {
    const count = Math.max(lengthOf(a), lengthOf(b));
    const step = (x: Vector): number => {
      requireShape(lengthOf(x) === count || lengthOf(x) === 1);
      return lengthOf(x) === 1 ? 0 : ELEMENT_BYTES;
    };
    return call(routine, count * ELEMENT_BYTES, this.constants, count, a, step(a), b, step(b)) as Vector;
  }
}

export function halves(a: Vector): [Vector, Vector] {
  requireShape(a.length > 0 && lengthOf(a) % 2 === 0);
  return [a.subarray(0, a.length / 2) as Vector, a.subarray(a.length / 2) as Vector];
}

export function lengthOf(a: Vector): number {
  return a.length / ELEMENT_BYTES;
}

function packBits(count: number, bit: (index: number) => number): Uint8Array {
  const bits = new Uint8Array(Math.ceil(count / 8));
  for (let j = 0; j < count; j++) bits[j >> 3]! |= bit(j) << (j & 7);
  return bits;
}

/** The limbs of n, the limbs of R² mod n, and −1/n mod 2^29, each as four little-endian bytes. */
function montgomeryConstants(n: bigint): Uint8Array {
  const base = 1n << LIMB_BITS;
  const limbs = (x: bigint): bigint[] =>
    Array.from({ length: LIMBS }, (_, i) => (x >> (LIMB_BITS * BigInt(i))) % base);
  // Newton's iteration doubles the number of correct bits in each step.
  let inverse = 1n;
  for (let bits = 1n; bits < LIMB_BITS; bits *= 2n)
    inverse = (inverse * (base + 2n - ((n * inverse) % base))) % base;
  const words = [...limbs(n), ...limbs(base ** BigInt(2 * LIMBS) % n), base - inverse];
  return concatBytes(...words.map((word) => numberToBytesBE(word, 4).reverse()));
}
