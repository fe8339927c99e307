/** Paying from a Safe: a file for its Transaction Builder, which the Safe's owners then sign as usual. */
import { id, ZeroAddress } from 'ethers';
import { parseAddress } from '../address.ts';
import { approvalCalls } from '../chain/announcer.ts';
import { preparePayment, type PayOptions, type PreparedPayment } from './payer.ts';

/** The Transaction Builder's format. */
export interface SafeBatchFile {
  version: '1.0';
  chainId: string;
  /** In milliseconds. */
  createdAt: number;
  meta: { name: string; description: string; createdFromSafeAddress: string; checksum: string };
  transactions: { to: string; value: string; data: string }[];
}

export interface SafePayment extends Omit<PreparedPayment, 'call'> {
  /** Safe's services keep what they are given, so it holds only what the chain will show. */
  batch: SafeBatchFile;
}

/**
 * Prepares the payment of an invoice or a standing address. It asks no node and keeps no record: the caller must
 * know that the contracts are deployed, and must not execute two batches for one invoice.
 */
export function safeBatch(invoice: string, { safe, ...options }: PayOptions & { safe: string }): SafePayment {
  const createdFromSafeAddress = parseAddress(safe);
  const { call, ...payment } = preparePayment(invoice, options);
  // What allowance is left by the time the owners have signed is unknown, and USDT changes one only from zero.
  const approvals = payment.token === ZeroAddress ? [] : approvalCalls(payment.token, payment.amount, true);
  const file = {
    version: '1.0' as const,
    chainId: String(payment.chainId),
    createdAt: Date.now(),
    meta: { name: 'Payment', description: '', createdFromSafeAddress },
    transactions: [...approvals, call].map(({ to, value, data }) => ({ to, value: value.toString(), data })),
  };
  return { ...payment, batch: { ...file, meta: { ...file.meta, checksum: batchChecksum(file) } } };
}

/** The Transaction Builder warns of a file without this. It leaves out the name, so that a batch can be renamed. */
export function batchChecksum(file: { meta: object }): string {
  return id(canonical({ ...file, meta: { ...file.meta, name: null } }));
}

/** An object is written as the list of its sorted keys, and then each value with a comma after it. */
function canonical(value: unknown): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  const keys = Object.keys(value).sort();
  const values = keys.map((key) => `${canonical((value as Record<string, unknown>)[key])},`);
  return `{${JSON.stringify(keys)}${values.join('')}}`;
}
