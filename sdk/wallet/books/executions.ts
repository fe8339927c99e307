/** Finding out what became of proposals' nonces, whoever submitted them. */
import * as v from 'valibot';
import { smallQuantity, toParameter } from '../../chain/replies.ts';
import { findExecution, isNonceSpent } from '../../chain/vaults.ts';
import type { Rescue, Spend } from '../formats/intent.ts';
import { hasSlot, slotOf } from '../formats/steps.ts';
import { referenceOf, shortId, signedRescues, statusOf } from '../proposals/status.ts';
import type { Execution, Heads } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { backlogsOf } from './backlogs.ts';
import { findOwnVault, ownVault } from './vaults.ts';

export interface ExecutionReading {
  /** The vaults that have newly run a request, finally. */
  vaults: Set<string>;
  /** The proposals whose nonce is newly spent, finally. */
  decided: string[];
  /** Call it inside a transaction. */
  commit(): void;
}

/** `unknown` is a spent nonce whose request has not been found, which decides nothing. */
type Finding = Execution | 'unspent' | 'unknown';

export async function readExecutions(
  wallet: Wallet,
  heads: Heads,
  thorough: boolean,
): Promise<ExecutionReading> {
  const { executions, lapsed, submissions, problems } = wallet.state;
  const findings = new Map<string, Finding>();
  const lapses: string[] = [];
  const decided: string[] = [];

  for (const proposal of backlogsOf(wallet).proposals()) {
    const { id, intent, expiry } = proposal;
    // A proposer can name any address, one that reverts or one that it controls included.
    if (!hasSlot(intent) || !findOwnVault(wallet, intent.vault)) continue;
    const overdue = intent.kind === 'spend' && heads.final.timestamp > expiry;
    // Nobody signs what a quorum has not approved, so those can wait for their deadline.
    if (
      !thorough &&
      !overdue &&
      ['pending', 'rejected', 'expired', 'superseded'].includes(statusOf(wallet, proposal))
    )
      continue;
    const slot = slotOf(intent);
    const finding =
      findings.get(slot) ??
      (await (intent.kind === 'spend'
        ? readSpend(wallet, intent, heads)
        : readRescue(wallet, intent, heads)));
    findings.set(slot, finding);
    if (finding === 'unspent' && overdue) lapses.push(id);
    else if (typeof finding === 'object' && finding.final) decided.push(id);
  }

  const finals = [...findings.values()].filter(
    (finding) => typeof finding === 'object' && finding.final,
  ) as Execution[];
  return {
    vaults: new Set(finals.map(({ vault }) => vault)),
    decided,
    commit() {
      for (const [slot, finding] of findings) {
        const before = executions.get(slot);
        if (finding === 'unknown' || before?.final) continue;
        if (finding !== 'unspent') {
          if (before?.transaction !== finding.transaction || before.block !== finding.block || finding.final)
            executions.put(slot, finding);
        } else if (before) {
          executions.delete(slot);
          wallet.warn(`A reorg undid transaction ${before.transaction}. Its request is submitted again.`);
        }
      }
      for (const id of lapses) lapsed.put(id, true);
      for (const id of [...lapses, ...decided]) {
        if (submissions.get(id)) submissions.delete(id);
        if (problems.get(id)) problems.delete(id);
        wallet.info(`Proposal ${shortId(id)} is ${statusOf(wallet, wallet.journal.proposal(id)!)}.`);
      }
    },
  };
}

async function readSpend(
  wallet: Wallet,
  { vault, nonce }: Spend,
  { final, latest }: Heads,
): Promise<Finding> {
  const { chain, epoch } = wallet;
  if (!(await isNonceSpent(chain, vault, nonce, latest.number))) return 'unspent';
  // It was most likely spent since the last look.
  const recent = Math.min(wallet.state.heads.get()?.final.number ?? epoch.startBlock, latest.number);
  const found =
    (await findExecution(chain, vault, nonce, recent, latest.number)) ??
    (await findExecution(chain, vault, nonce, epoch.startBlock, recent - 1));
  if (found) return { ...found, vault, final: found.block <= final.number };
  // A request with another nonce that deploys the vault uses up nonce 0 as well, and leaves no event for it.
  const deployer =
    nonce === 0n && wallet.state.executions.rows().find((row) => row.vault === vault && row.final);
  return deployer || 'unknown';
}

async function readRescue(wallet: Wallet, intent: Rescue, { final, latest }: Heads): Promise<Finding> {
  const { chain } = wallet;
  const gasPayer = ownVault(wallet, intent.vault).owner;
  const count = await chain.request(
    'eth_getTransactionCount',
    [gasPayer, toParameter(latest.number)],
    smallQuantity,
  );
  if (count <= intent.nonce) return 'unspent';

  const receiptSchema = v.nullable(v.object({ status: smallQuantity, blockNumber: smallQuantity }));
  for (const { id, intent: rival } of wallet.journal.about('proposal', slotOf(intent))) {
    for (const { hash } of rival.kind === 'rescue' ? signedRescues(wallet, id, rival) : []) {
      const receipt = await chain.request('eth_getTransactionReceipt', [hash], receiptSchema);
      if (!receipt) continue;
      const { number: block, timestamp: time } = await chain.block(receipt.blockNumber);
      // A transaction that reverted has used the nonce and done nothing.
      const reference = receipt.status === 1 ? referenceOf(id) : '0x';
      return {
        vault: intent.vault,
        reference,
        transaction: hash!,
        block,
        time,
        gasPayer,
        final: block <= final.number,
      };
    }
  }
  return 'unknown';
}
