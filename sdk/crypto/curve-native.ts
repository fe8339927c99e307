/** The libsecp256k1 back end, for Node where the optional `secp256k1` package loads. */
import { randomBytes } from '@noble/hashes/utils.js';
import { type Curve, infinity, isInfinity, notAPoint, type Point, POINT_SIZE } from './point.ts';
import { mod, scalarToBytes } from './scalar.ts';

interface Bindings {
  contextRandomize(seed: Uint8Array): void;
  publicKeyVerify(point: Uint8Array): boolean;
  publicKeyCreate(k: Uint8Array): Point;
  publicKeyConvert(point: Point, compressed: boolean): Uint8Array;
  publicKeyCombine(points: Point[]): Point;
  publicKeyTweakMul(point: Point, k: Uint8Array): Point;
  ecdh(point: Point, k: Uint8Array, options: { hashfn: typeof compress }, output: Uint8Array): Point;
  ecdsaSign(digest: Uint8Array, key: Uint8Array): { signature: Uint8Array };
  ecdsaVerify(signature: Uint8Array, digest: Uint8Array, publicKey: Point): boolean;
}

/** Undefined in a browser, and where the package is missing or has no binary for the platform. */
export function loadNativeCurve(): Curve | undefined {
  try {
    // Reached through `process` so that bundlers see no import. `/bindings` skips the package's JavaScript fallback.
    const require = globalThis.process.getBuiltinModule('node:module').createRequire(import.meta.url);
    return nativeCurve(require('secp256k1/bindings') as Bindings);
  } catch {
    return undefined;
  }
}

function compress(x: Uint8Array, y: Uint8Array): Point {
  const point = new Uint8Array(POINT_SIZE);
  point[0] = 2 | (y[31]! & 1);
  point.set(x, 1);
  return point;
}

function nativeCurve(lib: Bindings): Curve {
  lib.contextRandomize(randomBytes(32));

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
    // The library's tweak functions run in variable time. Its ECDH does not, and can be made to return the point.
    mulSecret: (point, k) =>
      total([point], () => lib.ecdh(point, scalarToBytes(mod(k)), { hashfn: compress }, infinity())),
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
      if (!isPoint(point)) throw notAPoint();
      return lib.publicKeyConvert(point, false);
    },
  };
}
