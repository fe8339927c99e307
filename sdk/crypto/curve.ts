/** secp256k1 behind one small interface: libsecp256k1 where it loads, noble elsewhere. */
import { loadNativeCurve } from './curve-native.ts';
import { nobleCurve } from './curve-noble.ts';
import type { Curve } from './point.ts';

export { type Curve, isInfinity, type Point } from './point.ts';
export { ORDER } from './scalar.ts';

/** `DAO2_CURVE=noble` keeps the native code out of the process. */
export const curve: Curve = loadNativeCurve() ?? nobleCurve;
