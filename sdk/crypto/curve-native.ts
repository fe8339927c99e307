/** The libsecp256k1 back end, for Node where the optional `secp256k1` package loads. */
import { randomBytes } from '@noble/hashes/utils.js';
import { builtin } from './native.ts';
import {
  type Curve,
  infinity,
  isInfinity,
  notAPoint,
  type Point,
  POINT_SIZE,
  UNCOMPRESSED_SIZE,
} from './point.ts';
import { mod, scalarToBytes } from './scalar.ts';

interface EcdhOptions {
  hashfn(x: Uint8Array, y: Uint8Array): Point;
  xbuf: Uint8Array;
  ybuf: Uint8Array;
}

interface Bindings {
  contextRandomize(seed: Uint8Array): void;
  publicKeyVerify(point: Uint8Array): boolean;
  publicKeyCreate(k: Uint8Array, compressed?: boolean): Uint8Array;
  publicKeyConvert(point: Point, compressed: boolean): Uint8Array;
  publicKeyCombine(points: Point[]): Point;
  publicKeyTweakMul(point: Point, k: Uint8Array): Point;
  ecdh(point: Point, k: Uint8Array, options: EcdhOptions, output: Uint8Array): Point;
  ecdsaSign(digest: Uint8Array, key: Uint8Array): { signature: Uint8Array };
  ecdsaVerify(signature: Uint8Array, digest: Uint8Array, publicKey: Point): boolean;
}

/** Undefined where there is no native code, and where the package is missing or has no binary for the platform. */
export function loadNativeCurve(): Curve | undefined {
  try {
    const require = builtin('node:module')?.createRequire(import.meta.url);
    // `/bindings` skips the package's JavaScript fallback.
    return require && nativeCurve(require('secp256k1/bindings') as Bindings);
  } catch {
    return undefined;
  }
}

/**
 * kP in constant time. The library's tweak functions run in variable time. Its ECDH does not, and can be made to
 * return the point. Every fresh array handed to native code costs a microsecond or two, so one is reused, and wiped.
 */
function secretMultiplier(lib: Bindings): (point: Uint8Array, k: bigint) => Point {
  const scratch = new Uint8Array(3 * 32 + POINT_SIZE);
  const [key, xbuf, ybuf] = [0, 32, 64].map((start) => scratch.subarray(start, start + 32)) as [
    Uint8Array,
    Uint8Array,
    Uint8Array,
  ];
  const product = scratch.subarray(3 * 32);
  const hashfn = (x: Uint8Array, y: Uint8Array): Point => {
    product[0] = 2 | (y[31]! & 1);
    product.set(x, 1);
    return product;
  };
  return (point, k) => {
    try {
      key.set(scalarToBytes(mod(k)));
      return lib.ecdh(point, key, { hashfn, xbuf, ybuf }, product).slice();
    } finally {
      scratch.fill(0);
    }
  };
}

function nativeCurve(lib: Bindings): Curve {
  lib.contextRandomize(randomBytes(32));
  const multiply = secretMultiplier(lib);

  function isPoint(bytes: Uint8Array): boolean {
    return bytes.length === POINT_SIZE && lib.publicKeyVerify(bytes);
  }

  /** The library throws both on a bad operand and on a result at infinity, so look at the operands only then. */
  function total(operands: Point[], operation: () => Point): Point {
    if (operands.some((point) => point.length !== POINT_SIZE)) throw notAPoint();
    try {
      return operation();
    } catch {
      if (operands.every((point) => isInfinity(point) || isPoint(point))) return infinity();
      throw notAPoint();
    }
  }

  function mulBase(k: bigint): Point {
    return mod(k) === 0n ? infinity() : lib.publicKeyCreate(scalarToBytes(mod(k)));
  }

  function sum(points: readonly Point[]): Point {
    const finite = points.filter((point) => !isInfinity(point));
    return total(finite, () => lib.publicKeyCombine(finite));
  }

  return {
    name: 'libsecp256k1',
    isPoint,
    mulBase,
    sum,
    mulSecret: (point, k) => total([point], () => multiply(point, k)),
    mulBaseUncompressed: (k) => lib.publicKeyCreate(scalarToBytes(mod(k)), false),
    mulUncompressed(point, k) {
      if (point.length !== UNCOMPRESSED_SIZE || point[0] !== 4) throw notAPoint();
      try {
        return multiply(point, k);
      } catch {
        if (lib.publicKeyVerify(point)) return infinity();
        throw notAPoint();
      }
    },
    mulPublic: (point, k) => total([point], () => lib.publicKeyTweakMul(point, scalarToBytes(mod(k)))),
    addBase: (point, k) => sum([point, mulBase(k)]),
    sign: (digest, key) => lib.ecdsaSign(digest, scalarToBytes(key)).signature,
    verify(digest, signature, publicKey) {
      try {
        return publicKey.length === POINT_SIZE && lib.ecdsaVerify(signature, digest, publicKey);
      } catch {
        return false;
      }
    },
    uncompress(point) {
      if (point.length !== POINT_SIZE) throw notAPoint();
      try {
        return lib.publicKeyConvert(point, false);
      } catch {
        throw notAPoint();
      }
    },
  };
}
