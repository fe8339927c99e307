/** A DAO as a scanner knows it, and announcements to it. No test here needs its private key. */
import { randomBytes } from 'node:crypto';
import { getAddress, hexlify, Interface, ZeroAddress, ZeroHash } from 'ethers';
import { ANNOUNCER, ownerAddress } from '../../sdk/chain/addresses.ts';
import { paymentCall, type Payment, type RawLog } from '../../sdk/chain/announcer.ts';
import { announcerAbi } from '../../sdk/chain/artifacts.generated.ts';
import { curve, type Point } from '../../sdk/crypto/curve.ts';
import { randomScalar } from '../../sdk/crypto/scalar.ts';
import {
  makeTag,
  nodeAt,
  randomBranch,
  standingKeys,
  standingTag,
  type Position,
} from '../../sdk/protocol/lineage.ts';
import type { View } from '../../sdk/protocol/session.ts';
import type { ScanBatch, ViewKey } from '../../sdk/scanner/index.ts';
import { CHAIN_ID, type Devnet } from '../chain/devnet.ts';

export const bytes = (length: number): Uint8Array => new Uint8Array(randomBytes(length));
export const randomView = (): View => ({ secret: bytes(32), chainCode: bytes(32) });

export const payerSecret = randomScalar();
export const payerKey = curve.mulBase(payerSecret);

export function randomViewKey(startBlock = 0): ViewKey {
  return { chainId: CHAIN_ID, publicKey: curve.mulBase(randomScalar()), views: [randomView()], startBlock };
}

export function foreignPayment(fields: Partial<Payment> = {}): Payment {
  const owner = getAddress(hexlify(bytes(20)));
  return { owner, tag: bytes(16), label: bytes(32), token: ZeroAddress, amount: 1n, ...fields };
}

/** With a random owner, which a view key cannot tell from the true one. */
export function stealthPayment({ views }: ViewKey, amount = 1n, position = newPosition()): Payment {
  return foreignPayment({ tag: makeTag(views[0]!, position), amount });
}

export function plainPayment(viewKey: ViewKey, amount = 1n, position = newPosition()): Payment {
  const owner = ownerAddress(nodeAt(viewKey.publicKey, viewKey.views[0]!, position).publicKey);
  return { ...stealthPayment(viewKey, amount, position), owner, label: new Uint8Array(32) };
}

/** Tagged as a payer does it, from the published scan key. */
export function standingPayment({ publicKey, views }: ViewKey, amount = 1n): Payment {
  const label = bytes(32);
  const sharedPoint = curve.mulSecret(standingKeys(publicKey, views[0]!).scanKey, payerSecret);
  return foreignPayment({ tag: standingTag(sharedPoint, label), label, amount });
}

export function newPosition(depth = 1): Position {
  return { branch: randomBranch(), depth };
}

export function pay(net: Devnet, ...payments: Payment[]): ReturnType<Devnet['send']> {
  return net.send(paymentCall(payerKey, payments));
}

const announcer = new Interface(announcerAbi);

export function logOf({ owner, tag, label, token, amount }: Payment, key: Point = payerKey): RawLog {
  const fields = [owner, tag, label, key.subarray(0, 1), key.subarray(1), token, amount, ZeroAddress];
  const place = { blockNumber: '0x1', blockHash: ZeroHash, transactionHash: ZeroHash, logIndex: '0x0' };
  return { address: ANNOUNCER, ...announcer.encodeEventLog('Announcement', fields), ...place };
}

/** Runs a pass to its end. `final` and `pending` are the candidates' amounts, by which tests tell them apart. */
export async function summary(pass: AsyncIterable<ScanBatch>) {
  const batches: ScanBatch[] = [];
  for await (const batch of pass) batches.push(batch);
  const last = batches.at(-1)!;
  const candidates = batches.flatMap((batch) => batch.final);
  const final = candidates.map(({ amount }) => amount);
  return { ...last, batches, candidates, final, pending: last.pending?.map(({ amount }) => amount) };
}
