/**
 * Gets a signed request mined. The vault runs it at most once however often it is sent, so all that is at
 * stake here is gas and time.
 */
import { formatEther } from 'ethers';
import * as v from 'valibot';
import { Dao2Error, hasCode } from '../errors.ts';
import { now } from '../time.ts';
import { vaultAddress } from './addresses.ts';
import type { Chain } from './chain.ts';
import { RpcError } from './endpoint.ts';
import { gasLimit, marketFees, raiseFees, type Fees } from './fees.ts';
import type { GasPayer } from './gas-payer.ts';
import { headerCall, quantity, smallQuantity, type Call } from './replies.ts';
import { requestTransaction, type SignedRequest } from './request.ts';
import { decodeRevert } from './revert.ts';
import { findExecution, isNonceSpent } from './vaults.ts';

export { keyGasPayer, nodeGasPayer, type GasPayer } from './gas-payer.ts';

/** All that is needed to carry on after a restart. */
export interface Submission extends Fees {
  gasPayer: string;
  accountNonce: number;
  /** Every transaction sent with this account nonce, oldest first. Any one of them may be mined. */
  hashes: string[];
  /** When these fees were first offered. */
  sentAt: number;
  /** The newest block when the request was first sent. */
  firstBlock: number;
  /** How many of its transactions were mined and reverted. */
  reverts: number;
}

export interface Simulation {
  to: string;
  data: string;
  gas: bigint;
}

type Submitted = Submission & { transaction: string };
type Save = (submission: Submission) => void;

export const STUCK_SECONDS = 45;
/** A call that passes every simulation and fails every block must not drain the gas payer. */
const MAX_REVERTS = 3;
/** How far back to look for the transaction of somebody who was first. */
const LOOKBACK_BLOCKS = 256;
/** For this long after a broadcast, a node may not count it yet. */
const PROPAGATION_SECONDS = 10;

/** The tail of each gas payer's queue, by chain id and address. */
const queues = new Map<string, Promise<unknown>>();
const lastSent = new WeakMap<Chain, Map<string, Submission>>();

/** The transaction that would run `signed` now, and its estimated gas. Throws REVERTED with the reason. */
export async function simulate(chain: Chain, signed: SignedRequest, from?: string): Promise<Simulation> {
  if (signed.chainId !== chain.chainId) {
    throw new Dao2Error(
      'WRONG_CHAIN',
      `The request is for chain ${signed.chainId}, not ${chain.chainId}. Give the URL of a node on its chain.`,
    );
  }
  const { to, data } = requestTransaction(signed, await chain.hasCode(vaultAddress(signed.owner)));
  try {
    // Not the pending block, some nodes' default, in which the request's own waiting transaction has already run.
    const estimate = chain.request('eth_estimateGas', [{ from, to, data }, 'latest'], quantity);
    // Without the contracts the transaction would succeed and do nothing.
    const [gas] = await Promise.all([estimate, chain.requireContracts()]);
    return { to, data, gas };
  } catch (error) {
    if (!(error instanceof RpcError) || error.details.revertData === undefined) throw error;
    const reason = decodeRevert(error.details.revertData).replace(/\.$/, '');
    throw new Dao2Error(
      'REVERTED',
      `The request would revert: ${reason}. It was not sent: remove the cause, or propose anew.`,
    );
  }
}

/**
 * One step, to be repeated until the request has run: sends it, waits, sends a dropped transaction again, or
 * replaces a stuck one. `save` is called before each broadcast; pass what it last got as `previous`.
 * The result's `transaction` is the one that ran the request, whoever sent it, or else the newest one sent.
 */
export function submit(
  chain: Chain,
  signed: SignedRequest,
  payer: GasPayer,
  previous: Submission | undefined,
  save: Save,
): Promise<Submitted> {
  const key = `${chain.chainId}:${payer.address}`;
  const result = (queues.get(key) ?? Promise.resolve()).then(() =>
    step(chain, signed, payer, previous, save),
  );
  queues.set(
    key,
    result.catch(() => undefined),
  );
  return result;
}

async function step(
  chain: Chain,
  signed: SignedRequest,
  payer: GasPayer,
  previous: Submission | undefined,
  save: Save,
): Promise<Submitted> {
  const [mined, pending, balance, latest, priorityFee] = await chain.batch([
    { method: 'eth_getTransactionCount', params: [payer.address, 'latest'], schema: smallQuantity },
    { method: 'eth_getTransactionCount', params: [payer.address, 'pending'], schema: smallQuantity },
    { method: 'eth_getBalance', params: [payer.address, 'latest'], schema: quantity },
    headerCall('latest'),
    { method: 'eth_maxPriorityFeePerGas', params: [], schema: quantity },
  ]);
  const market = marketFees(latest.baseFeePerGas, priorityFee);
  let next: Submission = {
    gasPayer: payer.address,
    accountNonce: nextAccountNonce(chain, payer, Math.max(mined, pending)),
    ...market,
    hashes: [],
    sentAt: now(),
    firstBlock: previous?.firstBlock ?? latest.number,
    reverts: previous?.reverts ?? 0,
  };

  if (previous?.gasPayer === payer.address) {
    const newest = previous.hashes.at(-1);
    if (mined > previous.accountNonce) {
      // The account nonce is used up: by the request, by a revert, or by another transaction altogether.
      const statuses = await chain.batch(previous.hashes.map(statusCall));
      const transaction = previous.hashes[statuses.indexOf(1)];
      if (transaction) return { ...previous, transaction };
      if (statuses.includes(0)) next.reverts++;
    } else if (now() - previous.sentAt < STUCK_SECONDS) {
      if (newest && (await isKnown(chain, newest))) return { ...previous, transaction: newest };
      next = previous;
    } else if (pending >= previous.accountNonce) {
      next = { ...previous, ...raiseFees(previous, market), sentAt: now() };
    }
    // Otherwise an earlier transaction was dropped and left a gap, which the request now fills.
  }

  let simulation: Simulation;
  try {
    simulation = await simulate(chain, signed, payer.address);
  } catch (error) {
    const transaction = hasCode(error, 'REVERTED') && (await findEarlierRun(chain, signed, next.firstBlock));
    if (transaction) return { ...(previous ?? next), transaction };
    throw error;
  }
  if (next.reverts >= MAX_REVERTS) {
    throw new Dao2Error(
      'REVERTED',
      `The request passes simulation but has reverted on chain ${next.reverts} times, so it is not sent again. Check the contracts it calls, or cancel it.`,
    );
  }
  requireBalance(payer, balance, gasLimit(simulation.gas) * next.maxFeePerGas);
  return broadcast(chain, payer, simulation, next, save);
}

async function broadcast(
  chain: Chain,
  payer: GasPayer,
  { to, data, gas }: Simulation,
  submission: Submission,
  save: Save,
): Promise<Submitted> {
  const { accountNonce: nonce, maxFeePerGas, maxPriorityFeePerGas } = submission;
  const fields = { chainId: chain.chainId, nonce, to, data, gasLimit: gasLimit(gas) };
  const { broadcast: call, hash } = payer.prepare({ ...fields, maxFeePerGas, maxPriorityFeePerGas });
  const withHash = (newest: string): Submission => ({
    ...submission,
    hashes: [...submission.hashes.filter((older) => older !== newest), newest],
  });

  save(hash ? withHash(hash) : submission);
  const answer = await chain.send(call).catch(async (error: unknown) => {
    // A node that already has the transaction refuses it, in words of its own.
    if (hash && (await isKnown(chain, hash))) return hash;
    throw error;
  });
  const transaction = hash ?? answer;
  if (!hash) save(withHash(transaction));

  const sent = lastSent.get(chain) ?? new Map<string, Submission>();
  if (nextAccountNonce(chain, payer, 0) <= nonce) lastSent.set(chain, sent.set(payer.address, submission));
  return { ...withHash(transaction), transaction };
}

/** The transaction with which somebody ran this very request, if that is why it now reverts. */
async function findEarlierRun(
  chain: Chain,
  signed: SignedRequest,
  firstBlock: number,
): Promise<string | undefined> {
  const vault = vaultAddress(signed.owner);
  const { number } = await chain.block('latest');
  if (!(await isNonceSpent(chain, vault, signed.nonce, number))) return undefined;
  const execution = await findExecution(
    chain,
    vault,
    signed.nonce,
    Math.max(0, firstBlock - LOOKBACK_BLOCKS),
    number,
  );
  return execution?.reference === signed.reference.toLowerCase() ? execution.transaction : undefined;
}

/** The node's count, unless this process has just sent something that the node may not have seen. */
function nextAccountNonce(chain: Chain, payer: GasPayer, counted: number): number {
  const last = lastSent.get(chain)?.get(payer.address);
  return last && now() - last.sentAt < PROPAGATION_SECONDS
    ? Math.max(counted, last.accountNonce + 1)
    : counted;
}

function requireBalance(payer: GasPayer, balance: bigint, cost: bigint): void {
  if (balance >= cost) return;
  throw new Dao2Error(
    'NO_GAS_PAYER',
    `The gas payer ${payer.address} has ${formatEther(balance)} ETH and needs up to ${formatEther(cost)}. Send it more.`,
  );
}

/** 1 if the transaction succeeded, 0 if it reverted, null if it is not mined. */
function statusCall(transaction: string): Call<number | null> {
  const receipt = v.nullable(v.object({ status: smallQuantity }));
  const schema = v.pipe(
    receipt,
    v.transform((reply) => reply?.status ?? null),
  );
  return { method: 'eth_getTransactionReceipt', params: [transaction], schema };
}

async function isKnown(chain: Chain, transaction: string): Promise<boolean> {
  return (await chain.request('eth_getTransactionByHash', [transaction], v.nullable(v.object({})))) !== null;
}
