/** The two amounts that an intent leaves open: a sponsor's fee, and "everything". They are read once, and kept. */
import { id as topicOf, ZeroAddress, zeroPadValue } from 'ethers';
import * as v from 'valibot';
import { data, logList } from '../../chain/replies.ts';
import { hasCode } from '../../errors.ts';
import type { Fee, Spend, Step } from '../formats/intent.ts';
import { totalsOf } from '../proposals/spend.ts';
import { executionOf, feeIn, signedRequests } from '../proposals/status.ts';
import type { Proposal } from '../state/journal.ts';
import type { Execution, Movement } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';

type Transfer = Extract<Step, { kind: 'transfer' }>;

const TRANSFER_TOPIC = topicOf('Transfer(address,address,uint256)');

export async function movementOf(wallet: Wallet, proposal: Proposal): Promise<Movement> {
  const { id, intent } = proposal;
  const execution = executionOf(wallet, proposal);
  if (intent.kind !== 'spend' || !execution?.final) return {};
  const sweep = intent.steps.find((step): step is Transfer => step.kind === 'transfer' && step.all);
  const known = intent.fee || sweep ? wallet.state.movements.get(id) : {};
  if (known) return known;

  const fee = await feePaid(wallet, proposal, intent, execution);
  const swept =
    sweep &&
    (await (sweep.token === ZeroAddress
      ? sweptEther(wallet, intent, execution, fee)
      : sweptTokens(wallet, sweep, execution)));
  // What could not be learnt may come later, with a signer's record or from another node.
  const complete =
    (!sweep || swept !== undefined) && (!intent.fee || signedRequests(wallet, proposal).length > 0);
  if (complete) wallet.state.movements.put(id, { fee, swept });
  return { fee, swept };
}

/** Several requests may have been signed, for several sponsors. The one that ran has its signature in the transaction. */
async function feePaid(
  wallet: Wallet,
  proposal: Proposal,
  spend: Spend,
  { transaction }: Execution,
): Promise<Fee | undefined> {
  const { fee } = spend;
  if (!fee?.sponsored) return fee && { to: fee.payees[0]!, amount: fee.cap };
  const { input } = await wallet.chain.request(
    'eth_getTransactionByHash',
    [transaction],
    v.object({ input: data }),
  );
  const ran = signedRequests(wallet, proposal).find(({ request }) =>
    input.includes(request.signature.slice(2, 66).toLowerCase()),
  );
  return ran && feeIn(spend, ran.request);
}

/** What arrived, by the token's last event for that pair of addresses. */
async function sweptTokens(
  wallet: Wallet,
  { token, to }: Transfer,
  { vault, transaction }: Execution,
): Promise<bigint | undefined> {
  const receipt = await wallet.chain.request(
    'eth_getTransactionReceipt',
    [transaction],
    v.nullable(v.object({ logs: logList })),
  );
  const topics = [TRANSFER_TOPIC, zeroPadValue(vault, 32), zeroPadValue(to, 32)].join();
  const log = receipt?.logs.findLast(
    (log) => log.address.toLowerCase() === token.toLowerCase() && log.topics.join().toLowerCase() === topics,
  );
  return log?.data.length === 66 ? BigInt(log.data) : undefined;
}

/** Ether leaves no event, so this is how far the balance fell, less the spend's other outgoings. */
async function sweptEther(
  wallet: Wallet,
  spend: Spend,
  { vault, block }: Execution,
  fee: Fee | undefined,
): Promise<bigint | undefined> {
  const balanceAt = async (block: number): Promise<bigint> =>
    (await wallet.chain.balances([{ holder: vault, token: ZeroAddress }], block))[0] ?? 0n;
  const others =
    totalsOf({ steps: spend.steps.filter((step) => step.kind !== 'transfer' || !step.all) }).get(
      ZeroAddress,
    ) ?? 0n;
  const feeInEther = spend.fee?.token === ZeroAddress ? (fee?.amount ?? 0n) : 0n;
  try {
    const swept = (await balanceAt(block - 1)) - (await balanceAt(block)) - others - feeInEther;
    return swept >= 0n ? swept : undefined;
  } catch (error) {
    if (hasCode(error, 'RPC_REFUSED')) return undefined;
    throw error;
  }
}
