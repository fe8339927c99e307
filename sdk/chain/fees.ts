/** Fees that look like everyone else's. A rare priority fee would link the transactions that share it. */

/** EIP-1559 fees, in wei per gas. */
export interface Fees {
  maxFeePerGas: bigint;
  maxPriorityFeePerGas: bigint;
}

/** The leading digits of the values that people type. Each is a fifth above the last, where a replacement needs a tenth. */
const STEPS = [10n, 12n, 15n, 20n, 25n, 30n, 40n, 50n, 60n, 80n, 100n];
/** 0.001 gwei. */
const LOWEST_FEE = 1_000_000n;
/** A transaction that is stuck at this many times the market's fee is not stuck over its price. */
const CEILING = 4n;
/** EIP-7825. */
const MAX_TRANSACTION_GAS = 2n ** 24n;

/** The lowest ordinary value that is at least `fee`. */
export function roundFee(fee: bigint): bigint {
  if (fee <= LOWEST_FEE) return LOWEST_FEE;
  const unit = 10n ** BigInt(fee.toString().length - 2);
  return unit * STEPS.find((step) => step * unit >= fee)!;
}

/** Leaves room for the base fee to double, as wallets do. */
export function marketFees(baseFee: bigint, priorityFee: bigint): Fees {
  const maxPriorityFeePerGas = roundFee(priorityFee);
  return { maxFeePerGas: roundFee(2n * baseFee + maxPriorityFeePerGas), maxPriorityFeePerGas };
}

/** Fees that replace a transaction with `old`, or `old` again once they would pass the ceiling. */
export function raiseFees(old: Fees, market: Fees): Fees {
  const raise = (key: keyof Fees): bigint => (market[key] > old[key] ? market[key] : roundFee(old[key] + 1n));
  const raised = { maxFeePerGas: raise('maxFeePerGas'), maxPriorityFeePerGas: raise('maxPriorityFeePerGas') };
  return raised.maxFeePerGas > CEILING * market.maxFeePerGas ? old : raised;
}

/** An estimate with a quarter to spare, rounded so that its last digits say nothing. Unused gas costs nothing. */
export function gasLimit(estimate: bigint): bigint {
  const padded = ((estimate * 5n) / 4n / 10_000n + 1n) * 10_000n;
  return padded > MAX_TRANSACTION_GAS && estimate <= MAX_TRANSACTION_GAS ? MAX_TRANSACTION_GAS : padded;
}
