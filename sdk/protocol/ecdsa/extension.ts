/**
 * OT extension (docs/signing.md, "OT extension"): SoftSpoken with k = 1 stretches the base OTs into 512 fresh ones,
 * with the roles swapped. Alice gets two pads for each j, and Bob the one that bit j of his secret β picks.
 */
import { equalBytes } from '@noble/curves/utils.js';
import { concatBytes, randomBytes } from '@noble/hashes/utils.js';
import { expand, fold, repeat, selectRows, transpose, WORD_BYTES, xor } from '../../crypto/bits.ts';
import { PrimeField, type Vector } from '../../crypto/field.ts';
import { hash } from '../../crypto/hash.ts';
import { ORDER } from '../../crypto/scalar.ts';
import { bytes, type Values } from '../message.ts';
import { type AliceKeys, BASE_OTS, type BobKeys, KEY_BYTES } from './base-ot.ts';

/** A multiple of 256. DKLs23's own 416 is reported to be too few for 80-bit statistical security. */
export const OTS = 512;

/** A row has one word more than there are OTs. That word hides β in the consistency check, and is then dropped. */
const ROW_BYTES = OTS / 8 + WORD_BYTES;
const COLUMN_BYTES = BASE_OTS / 8;

export const scalars = /* @__PURE__ */ new PrimeField(ORDER);

/** Bob's message. */
export const extensionFields = {
  /** Every Uₙ. */
  rows: bytes(BASE_OTS * ROW_BYTES),
  /** x */
  foldedChoices: bytes(WORD_BYTES),
  /** Every Tₙ. */
  foldedRows: bytes(BASE_OTS * WORD_BYTES),
};
export type Extension = Values<typeof extensionFields>;

export type Triple<T> = [T, T, T];

/** Each OT carries three scalars, held as three vectors of `OTS` elements. */
export type Pads = Triple<Vector>;

/** Steps 1, 2 and 4. `transcript` is M. */
export function extendAsBob(
  sid: Uint8Array,
  keys: BobKeys,
): { message: Extension; transcript: Uint8Array; beta: Uint8Array; gamma: Pads } {
  const paddedBeta = randomBytes(ROW_BYTES);
  const V = stretch(sid, keys.zero);
  const U = xor(xor(V, stretch(sid, keys.one)), repeat(paddedBeta, BASE_OTS));
  const e = challenge(sid, U);
  const message = { rows: U, foldedChoices: fold(paddedBeta, e), foldedRows: fold(V, e) };

  const transcript = hashMessage(sid, message);
  return {
    message,
    transcript,
    beta: paddedBeta.slice(0, OTS / 8),
    gamma: pads(sid, transcript, columns(V)),
  };
}

/**
 * Steps 3 and 4. Undefined if Bob's rows are inconsistent. Whether they pass can depend on bits of Δ, so after one
 * failure these keys must never be used again.
 */
export function extendAsAlice(
  sid: Uint8Array,
  { delta, chosen }: AliceKeys,
  message: Extension,
): { transcript: Uint8Array; alpha0: Pads; alpha1: Pads } | undefined {
  const { rows: U, foldedChoices: x, foldedRows: T } = message;
  const stretched = stretch(sid, chosen);
  const W = selectRows(delta, stretched, xor(stretched, U), ROW_BYTES);
  const expected = selectRows(delta, T, xor(T, repeat(x, BASE_OTS)), WORD_BYTES);
  // One comparison of all rows, with no early exit: which row failed would tell Bob more.
  if (!equalBytes(fold(W, challenge(sid, U)), expected)) return undefined;

  const transcript = hashMessage(sid, message);
  const transposed = columns(W);
  return {
    transcript,
    alpha0: pads(sid, transcript, transposed),
    alpha1: pads(sid, transcript, xor(transposed, repeat(delta, OTS))),
  };
}

export function triple<T>(make: (index: 0 | 1 | 2) => T): Triple<T> {
  return [make(0), make(1), make(2)];
}

/** PRG(sid, n, Kₙ) for every n. */
function stretch(sid: Uint8Array, keys: Uint8Array): Uint8Array {
  return expand(hash('dao2/extension/prg/v1', sid), keys, KEY_BYTES, ROW_BYTES);
}

/** e₁ to e₄, two from each hash. */
export function challenge(sid: Uint8Array, U: Uint8Array): Uint8Array {
  const seed = hash('dao2/extension/rows/v1', sid, U);
  return concatBytes(
    ...Array.from({ length: OTS / 256 }, (_, i) => hash('dao2/extension/challenge/v1', seed, i)),
  );
}

function hashMessage(sid: Uint8Array, { rows, foldedChoices, foldedRows }: Extension): Uint8Array {
  return hash('dao2/extension/message/v1', sid, rows, foldedChoices, foldedRows);
}

function columns(matrix: Uint8Array): Uint8Array {
  return transpose(matrix, BASE_OTS).subarray(0, OTS * COLUMN_BYTES);
}

/** H(sid, M, j, column j) for every j. */
function pads(sid: Uint8Array, transcript: Uint8Array, transposed: Uint8Array): Pads {
  return triple((h) =>
    scalars.decode(expand(hash('dao2/extension/pad/v1', sid, transcript, h), transposed, COLUMN_BYTES, 32)),
  );
}
