/**
 * A receipt shows an auditor that one payment went to a key under a payee's root key: D = root + τG, by a proof
 * that the payer knew τ. Spending from D then takes the root's secret. It reveals neither τ, ρ nor Ω.
 */
import { getBytes, hexlify } from 'ethers';
import * as v from 'valibot';
import { ownerAddress, vaultAddress } from '../../chain/addresses.ts';
import { decodeAnnouncement, type Announcement } from '../../chain/announcer.ts';
import { Chain } from '../../chain/chain.ts';
import { logList, smallQuantity } from '../../chain/replies.ts';
import { curve, type Point } from '../../crypto/curve.ts';
import { hash } from '../../crypto/hash.ts';
import type { Knowledge } from '../../crypto/schnorr.ts';
import { Dao2Error } from '../../errors.ts';
import type { Destination } from '../formats/destination.ts';
import { count } from '../formats/fields.ts';
import { payableOf, type Payable } from '../formats/invoice.ts';
import { isProof, prove } from '../formats/proof.ts';
import type { PaymentProof } from '../formats/records.ts';
import { executionOf, shortId, statusOf } from '../proposals/status.ts';
import type { Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';

/** Plain JSON. Token and amount are not in it: the verifier reads them from the chain. */
export interface Receipt {
  format: 'dao2-receipt';
  version: 1;
  chainId: number;
  transaction: string;
  /** The payee's root key. */
  payee: string;
  /** The key that was paid. */
  destination: string;
  tag: string;
  label: string;
  proof: string;
}

export interface VerifiedReceipt {
  chainId: number;
  transaction: string;
  payee: string;
  /** The account that paid: the payer's vault, Safe or wallet. */
  payer: string;
  vault: string;
  token: string;
  /** What arrived, in base units. */
  amount: bigint;
  time: number;
  final: boolean;
}

const hex = (length: number): v.GenericSchema<string> =>
  v.pipe(v.string(), v.regex(new RegExp(`^0x[0-9a-f]{${2 * length}}$`)));

const receiptSchema = v.object({
  format: v.literal('dao2-receipt'),
  version: v.literal(1),
  chainId: v.pipe(count, v.minValue(1)),
  transaction: hex(32),
  payee: hex(33),
  destination: hex(33),
  tag: hex(16),
  label: hex(32),
  proof: hex(64),
});

/** Made while signing, which is the only time that τ is known. */
export function provePayment(
  { chainId, publicKey: payee }: Payable,
  { publicKey, tag, label, tweak }: Destination,
): PaymentProof {
  const payment = { destination: publicKey, tag, label };
  return { ...payment, proof: prove(statementOf(chainId, payee, payment), tweak) };
}

export function receiptOf(
  { chainId, publicKey }: Payable,
  transaction: string,
  payment: PaymentProof,
): Receipt {
  const [payee, destination, tag, label, proof] = [
    publicKey,
    payment.destination,
    payment.tag,
    payment.label,
    payment.proof,
  ].map(hexlify) as [string, string, string, string, string];
  return { format: 'dao2-receipt', version: 1, chainId, transaction, payee, destination, tag, label, proof };
}

/** One receipt for each payment of an executed proposal to an invoice or a standing address. */
export async function receiptsOf(wallet: Wallet, proposal: Proposal): Promise<Receipt[]> {
  const { id, intent } = proposal;
  const steps = intent.kind === 'spend' ? intent.steps.filter((step) => step.kind === 'pay') : [];
  if (steps.length === 0) {
    throw new Dao2Error(
      'WRONG_STATE',
      `Proposal ${shortId(id)} pays no invoice. An ordinary transfer shows its receiver on chain.`,
    );
  }
  const execution = executionOf(wallet, proposal);
  if (!execution?.final) {
    throw new Dao2Error(
      'WRONG_STATE',
      `Proposal ${shortId(id)} is ${statusOf(wallet, proposal)}. Ask again once it is executed.`,
    );
  }
  const { announcements } = await readTransaction(wallet.chain, execution.transaction);
  const marks = wallet.journal.about('mark', id);
  return steps.map((step, index) => {
    const payable = payableOf(step.invoice);
    // Each quorum that signed drew other addresses, and only one of their requests ran.
    const proof = marks
      .flatMap(({ proofs }) => proofs[index] ?? [])
      .find(
        (proof) =>
          announcementOf(announcements, proof) && isProved(payable.chainId, payable.publicKey, proof),
      );
    if (proof) return receiptOf(payable, execution.transaction, proof);
    throw new Dao2Error(
      'NOT_FOUND',
      "This member lacks the signers' proof for this payment. Keep `run` up together with a member that signed.",
    );
  });
}

/** Checks a receipt against the chain, and says what it proves. Throws INVALID_RECEIPT if it proves nothing. */
export async function verifyReceipt(
  receipt: unknown,
  options: { rpc: string | string[]; confirmations?: number },
): Promise<VerifiedReceipt> {
  if (
    v.is(v.object({ format: v.literal('dao2-receipt'), version: v.pipe(v.number(), v.minValue(2)) }), receipt)
  ) {
    throw new Dao2Error('UNSUPPORTED_VERSION', 'The receipt is from a newer dao2. Upgrade dao2.');
  }
  const parsed = v.safeParse(receiptSchema, receipt);
  if (!parsed.success) throw invalid('is not a dao2 receipt, or a field of it is damaged');
  const { chainId, transaction, payee, destination, tag, label, proof } = parsed.output;
  const payment = {
    destination: getBytes(destination),
    tag: getBytes(tag),
    label: getBytes(label),
    proof: getBytes(proof),
  };
  if (!isProved(chainId, getBytes(payee), payment))
    throw invalid("does not prove that the key which was paid is under the payee's");

  const chain = await Chain.connect({
    urls: [options.rpc].flat(),
    chainId,
    confirmations: options.confirmations,
  });
  const { announcements, block } = await readTransaction(chain, transaction);
  const announcement = announcementOf(announcements, payment);
  if (!announcement || block === undefined)
    throw invalid(`names a payment that transaction ${transaction} did not make`);
  const [{ timestamp: time }, { final }] = await Promise.all([chain.block(block), chain.heads()]);
  const { sender: payer, owner, token, amount } = announcement;
  return {
    chainId,
    transaction,
    payee,
    payer,
    vault: vaultAddress(owner),
    token,
    amount,
    time,
    final: block <= final.number,
  };
}

function statementOf(
  chainId: number,
  payee: Point,
  { destination, tag, label }: Omit<PaymentProof, 'proof'>,
): Knowledge {
  const negated = Uint8Array.of(payee[0]! ^ 1, ...payee.subarray(1));
  const context = hash('dao2/receipt/v1', chainId, payee, destination, tag, label);
  return { context, prover: 0, publicKey: curve.sum([destination, negated]) };
}

function isProved(chainId: number, payee: Point, payment: PaymentProof): boolean {
  if (!curve.isPoint(payee) || !curve.isPoint(payment.destination)) return false;
  return isProof(statementOf(chainId, payee, payment), payment.proof);
}

function announcementOf(
  announcements: Announcement[],
  { destination, tag, label }: PaymentProof,
): Announcement | undefined {
  const owner = ownerAddress(destination);
  return announcements.find(
    (made) =>
      made.owner === owner && hexlify(made.tag) === hexlify(tag) && hexlify(made.label) === hexlify(label),
  );
}

async function readTransaction(
  chain: Chain,
  transaction: string,
): Promise<{ announcements: Announcement[]; block?: number }> {
  const schema = v.nullable(v.object({ blockNumber: smallQuantity, logs: logList }));
  const reply = await chain.request('eth_getTransactionReceipt', [transaction], schema);
  return {
    announcements: reply?.logs.flatMap((log) => decodeAnnouncement(log) ?? []) ?? [],
    block: reply?.blockNumber,
  };
}

function invalid(fault: string): Dao2Error {
  return new Dao2Error(
    'INVALID_RECEIPT',
    `The receipt ${fault}. Do not rely on it; ask the payer for another.`,
  );
}
