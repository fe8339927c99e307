/** The vault request that a spend stands for. Every signer builds it alone, and they sign only if all get the same. */
import { Interface, MaxUint256 } from 'ethers';
import { ownerAddress } from '../../chain/addresses.ts';
import { approvalCalls, paymentCall, type Call, type Payment } from '../../chain/announcer.ts';
import type { Action } from '../../chain/request.ts';
import type { Point } from '../../crypto/curve.ts';
import { Dao2Error } from '../../errors.ts';
import type { Destination } from '../formats/destination.ts';
import type { Fee, PayStep, Spend, Step } from '../formats/intent.ts';

const nft = new Interface([
  'function safeTransferFrom(address from, address to, uint256 id)',
  'function safeTransferFrom(address from, address to, uint256 id, uint256 amount, bytes data)',
]);

/** The fee is the one thing that is settled after approval, so it must lie within what was approved. */
export function checkFee({ fee: approved }: Spend, fee: Fee | undefined): void {
  // A sponsored request may go without, so that it can be exported when no sponsor answers.
  const within = fee
    ? approved?.payees.includes(fee.to) &&
      (approved.sponsored ? fee.amount <= approved.cap : fee.amount === approved.cap)
    : !approved || approved.sponsored;
  if (!within)
    throw new Dao2Error(
      'INVALID_AMOUNT',
      'The fee is not one that the proposal allows. Propose it with another cap.',
    );
}

/** `destinations` has one entry for each pay step. `payerKey` is the key that owns the vault. */
export function actionsOf(
  spend: Spend,
  fee: Fee | undefined,
  payerKey: Point,
  destinations: ReadonlyMap<PayStep, Destination>,
): Action[] {
  const call = (call: Call): Action => ({ kind: 'call', ...call });
  const actions: Action[] = [];
  if (fee && spend.fee) actions.push({ kind: 'transfer', token: spend.fee.token, ...fee });
  // Another proposal may set the allowance first, and USDT changes one only from zero.
  for (const token of spend.allow) actions.push(...approvalCalls(token, MaxUint256, true).map(call));

  let batch: Payment[] = [];
  for (const [index, step] of spend.steps.entries()) {
    if (step.kind !== 'pay') {
      actions.push(actionOf(spend.vault, step));
      continue;
    }
    const { publicKey, tag, label } = destinations.get(step)!;
    batch.push({ owner: ownerAddress(publicKey), tag, label, token: step.token, amount: step.amount });
    if (spend.steps[index + 1]?.kind === 'pay') continue;
    actions.push(call(paymentCall(payerKey, batch)));
    batch = [];
  }
  return actions;
}

function actionOf(vault: string, step: Exclude<Step, PayStep>): Action {
  if (step.kind === 'call') return { kind: 'call', to: step.to, value: step.value, data: step.data };
  if (step.kind === 'transfer')
    return { kind: 'transfer', token: step.token, to: step.to, amount: step.all ? 'all' : step.amount };
  const { contract, to, id, amount } = step;
  const data =
    amount === undefined
      ? nft.encodeFunctionData('safeTransferFrom(address,address,uint256)', [vault, to, id])
      : nft.encodeFunctionData('safeTransferFrom(address,address,uint256,uint256,bytes)', [
          vault,
          to,
          id,
          amount,
          '0x',
        ]);
  return { kind: 'call', to: contract, value: 0n, data };
}
