/** What a request costs a sponsor, and what it really pays. */
import { AbiCoder, concat, Interface, ZeroAddress } from 'ethers';
import * as v from 'valibot';
import { feeProbeBytecode } from '../chain/artifacts.generated.ts';
import type { Chain } from '../chain/chain.ts';
import { RpcError } from '../chain/endpoint.ts';
import { gasLimit, marketFees } from '../chain/fees.ts';
import { data, headerCall, quantity, toParameter } from '../chain/replies.ts';
import type { Simulation } from '../chain/submit.ts';
import type { QuoteRequest } from './api.ts';

export interface Size {
  gas: bigint;
  /** Of calldata. */
  bytes: number;
}

export interface Cost {
  /** What the transaction would cost in the next block. */
  wei: bigint;
  /** The balance that a node wants to see before it takes the transaction. */
  reserve: bigint;
  /** The newest block's time. */
  time: number;
}

/** Upper bounds for ordinary tokens. They assume the dear case: a new nonce word, and recipients who hold nothing. */
const GAS = {
  request: 55_000,
  deployment: 45_000,
  ethFee: 15_000,
  tokenFee: 35_000,
  transfer: 38_000,
  payment: 48_000,
  call: 50_000,
};
const BYTES = { request: 500, transfer: 76, payment: 160, call: 240 };

/** OP-stack chains charge for posting a transaction to Ethereum, and this contract says how much. */
const L1_ORACLE = '0x420000000000000000000000000000000000000F';
const oracle = new Interface(['function getL1FeeUpperBound(uint256 size) view returns (uint256)']);
/** A transaction's fields other than its calldata. */
const ENVELOPE_BYTES = 80;
/** For the probe's own creation and its two balance queries. */
const PROBE_GAS = 500_000n;

const word = v.pipe(
  data,
  v.length(66),
  v.transform((hex) => BigInt(hex)),
);
/** An address without code answers with nothing. */
const wordOrZero = v.union([
  word,
  v.pipe(
    v.literal('0x'),
    v.transform(() => 0n),
  ),
]);

/** The size to quote for, from a request's shape. */
export function sizeOf({ token, deployed, transfers, payments, calls }: QuoteRequest): Size {
  const fixed =
    GAS.request + (deployed ? 0 : GAS.deployment) + (token === ZeroAddress ? GAS.ethFee : GAS.tokenFee);
  return {
    gas: BigInt(fixed + transfers * GAS.transfer + payments * GAS.payment + calls * GAS.call),
    bytes: BYTES.request + transfers * BYTES.transfer + payments * BYTES.payment + calls * BYTES.call,
  };
}

export async function costOf(chain: Chain, { gas, bytes }: Size): Promise<Cost> {
  const l1Call = {
    to: L1_ORACLE,
    data: oracle.encodeFunctionData('getL1FeeUpperBound', [bytes + ENVELOPE_BYTES]),
  };
  const [latest, tip, l1Fee] = await chain.batch([
    headerCall('latest'),
    { method: 'eth_maxPriorityFeePerGas', params: [], schema: quantity },
    { method: 'eth_call', params: [l1Call, 'latest'], schema: wordOrZero },
  ]);
  const fees = marketFees(latest.baseFeePerGas, tip);
  return {
    wei: gas * (latest.baseFeePerGas + fees.maxPriorityFeePerGas) + l1Fee,
    reserve: gasLimit(gas) * fees.maxFeePerGas + l1Fee,
    time: latest.timestamp,
  };
}

/** How much more of `token` the sponsor would hold after the transaction: contracts/FeeProbe.sol runs it to see. */
export async function gainFrom(
  chain: Chain,
  simulation: Simulation,
  token: string,
  sponsor: string,
): Promise<bigint> {
  const args = AbiCoder.defaultAbiCoder().encode(
    ['address', 'address', 'address', 'bytes'],
    [token, sponsor, simulation.to, simulation.data],
  );
  const gas = toParameter(simulation.gas + simulation.gas / 16n + PROBE_GAS);
  try {
    return await chain.request(
      'eth_call',
      [{ from: sponsor, data: concat([feeProbeBytecode, args]), gas }, 'latest'],
      word,
    );
  } catch (error) {
    // The token gave no balance, or the sponsor's fell.
    if (error instanceof RpcError && error.trouble === 'reverted') return 0n;
    throw error;
  }
}
