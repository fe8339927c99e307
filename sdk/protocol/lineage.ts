/**
 * Tags (the paper's id) and the paths that they name. A tag is one AES-256 block under a key from the view
 * secret: branch (6 bytes) ‖ depth (2) ‖ 8 zero bytes. Its key lies at the end of the path from the root through
 * that branch's tags at depth 1, 2, and so on.
 */
import { ecb } from '@noble/ciphers/aes.js';
import { concatBytes, randomBytes } from '@noble/hashes/utils.js';
import { curve, type Point } from '../crypto/curve.ts';
import { hash, hashToScalar, tagged } from '../crypto/hash.ts';
import { mod } from '../crypto/scalar.ts';
import { deriveChild } from './dkd.ts';
import { requireArgument, type View } from './session.ts';

export const TAG_LENGTH = 16;
export const MAX_DEPTH = 0xffff;
const BRANCH_LENGTH = 6;

export interface Position {
  /** 6 bytes. All zero is reserved for the standing address. */
  branch: Uint8Array;
  /** From 1 to 65,535. */
  depth: number;
}

export interface Node {
  publicKey: Point;
  chainCode: Uint8Array;
  /** The paper's Δ: this key is the root key plus ΔG. */
  offset: bigint;
}

export function randomBranch(): Uint8Array {
  const branch = randomBytes(BRANCH_LENGTH);
  return isZero(branch) ? randomBranch() : branch;
}

export function makeTag(view: View, position: Position): Uint8Array {
  return pathTags(view, position, position.depth - 1)[0]!;
}

/** The tags that lead to `position` from its ancestor at depth `from`; 0 is the root. */
export function pathTags(view: View, { branch, depth }: Position, from: number): Uint8Array[] {
  requireArgument(
    branch.length === BRANCH_LENGTH && Number.isInteger(depth) && depth >= 1 && depth <= MAX_DEPTH,
    `A branch has ${BRANCH_LENGTH} bytes and a depth from 1 to ${MAX_DEPTH}. Open a new branch.`,
  );
  const blocks = new Uint8Array((depth - from) * TAG_LENGTH);
  for (let at = from + 1; at <= depth; at++)
    blocks.set([...branch, at >> 8, at & 255], (at - from - 1) * TAG_LENGTH);
  const tags = cipher(view).encrypt(blocks);
  return Array.from({ length: depth - from }, (_, index) =>
    tags.slice(index * TAG_LENGTH, (index + 1) * TAG_LENGTH),
  );
}

/** The position of an invoice's tag. A foreign tag passes with probability 2^-64. */
export function readTag(view: View, tag: Uint8Array): Position | undefined {
  return tag.length === TAG_LENGTH ? readTags(view, tag)[0] : undefined;
}

/** `readTag` for many tags laid end to end, with one key schedule. */
export function readTags(view: View, tags: Uint8Array): (Position | undefined)[] {
  const blocks = cipher(view).decrypt(tags);
  const fields = new DataView(blocks.buffer, blocks.byteOffset, blocks.length);
  return Array.from({ length: blocks.length / TAG_LENGTH }, (_, index) => {
    const start = index * TAG_LENGTH;
    if (fields.getUint32(start + 8) !== 0 || fields.getUint32(start + 12) !== 0) return undefined;
    const branch = blocks.slice(start, start + BRANCH_LENGTH);
    const depth = fields.getUint16(start + BRANCH_LENGTH);
    return depth === 0 || isZero(branch) ? undefined : { branch, depth };
  });
}

export function rootNode(rootKey: Point, view: View): Node {
  return { publicKey: rootKey, chainCode: view.chainCode, offset: 0n };
}

export function descend(parent: Node, tag: Uint8Array): Node {
  const { publicKey, chainCode, offset } = deriveChild(parent, tag);
  return { publicKey, chainCode, offset: mod(parent.offset + offset) };
}

/** Walks from the root, one derivation for each level. */
export function nodeAt(rootKey: Point, view: View, position: Position): Node {
  return pathTags(view, position, 0).reduce(descend, rootNode(rootKey, view));
}

/** The standing address's node, at depth 1 of the reserved branch, and its scan key V = vG. */
export function standingKeys(rootKey: Point, view: View): { node: Node; scanSecret: bigint; scanKey: Point } {
  const node = nodeAt(rootKey, view, { branch: new Uint8Array(BRANCH_LENGTH), depth: 1 });
  const scanSecret = hashToScalar('dao2/scan-key/v1', view.secret);
  return { node, scanSecret, scanKey: curve.mulBase(scanSecret) };
}

/** The tag of a payment to a standing address. The payer knows the shared point as aV, the receiver as vA. */
export function standingTag(sharedPoint: Point, label: Uint8Array): Uint8Array {
  return tagged('dao2/standing/v1', concatBytes(sharedPoint, label)).slice(0, TAG_LENGTH);
}

/** ECB is the bare block cipher. That is what a tag needs, since no two positions are alike. */
function cipher(view: View): ReturnType<typeof ecb> {
  return ecb(hash('dao2/tag-key/v1', view.secret), { disablePadding: true });
}

function isZero(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}
