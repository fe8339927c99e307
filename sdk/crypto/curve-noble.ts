/** The back end that runs everywhere. */
import { secp256k1 } from '@noble/curves/secp256k1.js';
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

const { BASE, ZERO } = secp256k1.Point;
type Element = typeof BASE;

function tryParse(bytes: Uint8Array, size = POINT_SIZE): Element | undefined {
  try {
    return bytes.length === size ? secp256k1.Point.fromBytes(bytes) : undefined;
  } catch {
    return undefined;
  }
}

function parse(point: Point): Element {
  const element = isInfinity(point) ? ZERO : tryParse(point);
  if (!element) throw notAPoint();
  return element;
}

function serialize(element: Element): Point {
  return element.is0() ? infinity() : element.toBytes(true);
}

function multiply(element: Element, k: bigint): Element {
  return mod(k) === 0n || element.is0() ? ZERO : element.multiply(mod(k));
}

export const nobleCurve: Curve = {
  name: 'noble',
  isPoint: (bytes) => tryParse(bytes) !== undefined,
  mulBase: (k) => serialize(multiply(BASE, k)),
  mulSecret: (point, k) => serialize(multiply(parse(point), k)),
  mulBaseUncompressed: (k) => BASE.multiply(mod(k)).toBytes(false),
  mulUncompressed(point, k) {
    const element = tryParse(point, UNCOMPRESSED_SIZE);
    if (!element) throw notAPoint();
    return serialize(multiply(element, k));
  },
  mulPublic: (point, k) => serialize(parse(point).multiplyUnsafe(mod(k))),
  addBase: (point, k) => serialize(parse(point).add(multiply(BASE, k))),
  sum: (points) => serialize(points.reduce((total, point) => total.add(parse(point)), ZERO)),
  sign: (digest, key) => secp256k1.sign(digest, scalarToBytes(key), { prehash: false }),
  verify: (digest, signature, publicKey) =>
    digest.length === 32 &&
    signature.length === 64 &&
    publicKey.length === POINT_SIZE &&
    secp256k1.verify(signature, digest, publicKey, { prehash: false }),
  uncompress(point) {
    const element = tryParse(point);
    if (!element) throw notAPoint();
    return element.toBytes(false);
  },
};
