/** Getting a signed proposal on chain: by this member's gas payer, or through a sponsor. */
import { getAddress } from 'ethers';
import * as v from 'valibot';
import { nodeGasPayer, submit, type GasPayer } from '../../chain/submit.ts';
import { Dao2Error } from '../../errors.ts';
import { submitToSponsor } from '../../sponsor/client.ts';
import { describeAmount } from '../books/tokens.ts';
import { isStealthVault } from '../books/vaults.ts';
import type { Fee, Rescue, Spend } from '../formats/intent.ts';
import { quoteFor, sponsorFailure } from '../proposals/fees.ts';
import { gasLinks, vaultsServedBy } from '../proposals/privacy.ts';
import { feeIn, shortId, signedRequests, signedRescues } from '../proposals/status.ts';
import type { Fact, Proposal } from '../state/journal.ts';
import type { Wallet } from '../wallet.ts';

const EXPORT = '`export` it for anyone to submit';

/** One step of submitting from this member's own gas account. Repeat it until the request has run. */
export async function submitWithOwnGas(wallet: Wallet, proposal: Proposal, spend: Spend): Promise<void> {
  const { submissions } = wallet.state;
  const stored = submissions.get(proposal.id);
  const requests = signedRequests(wallet, proposal);
  const signed = requests.find(({ id }) => id === stored?.request) ?? requests[0]!;
  const payer = await gasPayerFor(wallet, proposal, spend);
  const previous = stored?.gasPayer === payer.address ? stored.submission : undefined;
  const { transaction } = await submit(wallet.chain, signed.request, payer, previous, (submission) =>
    submissions.put(proposal.id, {
      vault: spend.vault,
      gasPayer: payer.address,
      request: signed.id,
      submission,
    }),
  );
  recordSent(wallet, proposal, transaction, payer.address);
}

export async function submitRescue(wallet: Wallet, proposal: Proposal, rescue: Rescue): Promise<void> {
  const { chain } = wallet;
  const { hash, serialized } = signedRescues(wallet, proposal.id, rescue)[0]!;
  const known = await chain.request('eth_getTransactionByHash', [hash], v.nullable(v.object({})));
  if (!known) await chain.request('eth_sendRawTransaction', [serialized]);
  recordSent(wallet, proposal, hash!);
}

/**
 * Yields the offers of this member's sponsors that the proposal allows, starting with the one at `turn`.
 * A member contacts only the sponsors that it lists itself, never one that a proposer names.
 */
export async function* sponsorOffers(
  wallet: Wallet,
  spend: Spend,
  turn: number,
  failures: string[],
): AsyncGenerator<{ url: string; fee: Fee }> {
  const { token, cap, payees } = spend.fee!;
  const { sponsors } = wallet.settings;
  for (const index of sponsors.keys()) {
    const url = sponsors[(index + turn) % sponsors.length]!;
    const quote = await quoteFor(wallet, url, spend, token).catch(
      (error: unknown) => void failures.push(sponsorFailure(error)),
    );
    if (!quote) continue;
    const to = getAddress(quote.address);
    if (!payees.includes(to)) failures.push(`The sponsor ${to} is not one that was approved.`);
    else if (quote.fee > cap)
      failures.push(
        `The sponsor ${to} asks ${describeAmount(wallet, token, quote.fee)}, which is over the cap.`,
      );
    else yield { url, fee: { to, amount: quote.fee || 1n } };
  }
}

/** Tries the sponsors in turn. Each needs a signature of its own, under the one nonce, which `sign` gets from a quorum. */
export async function submitThroughSponsor(
  wallet: Wallet,
  proposal: Proposal,
  spend: Spend,
  turn: number,
  sign: (fee: Fee) => Promise<void>,
): Promise<void> {
  const failures: string[] = [];
  for await (const { url, fee } of sponsorOffers(wallet, spend, turn, failures)) {
    const covering = (): Fact<'signed'> | undefined =>
      signedRequests(wallet, proposal).find(({ request }) => {
        const paid = feeIn(spend, request);
        return paid?.to === fee.to && paid.amount >= fee.amount;
      });
    if (!covering()) await sign(fee);
    try {
      return recordSent(wallet, proposal, (await submitToSponsor(url, covering()!.request)).transaction);
    } catch (error) {
      failures.push(sponsorFailure(error));
    }
  }
  const why = failures.length > 0 ? failures.join(' ') : 'This member lists none.';
  throw new Dao2Error(
    'SPONSOR_UNAVAILABLE',
    `No sponsor took the signed request. ${why} Wait, or ${EXPORT}.`,
  );
}

async function gasPayerFor(wallet: Wallet, proposal: Proposal, spend: Spend): Promise<GasPayer> {
  const { gasPayer, chain } = wallet;
  if (!gasPayer) {
    if (await chain.isDevelopment())
      return nodeGasPayer(developmentAccount(wallet, proposal, spend, await chain.accounts()));
    throw new Dao2Error(
      'NO_GAS_PAYER',
      `The request is signed, and this member has no gas key. Set DAO2_GAS_KEY for \`run\`, or ${EXPORT}.`,
    );
  }
  // The approvers saw the links of the proposer's gas payer. Any other has to pass the same check now.
  const approved = spend.allowLinks || spend.gasPayer === gasPayer.address;
  const links = approved ? [] : gasLinks(wallet, spend.vault, gasPayer.address);
  if (links.length > 0 && isStealthVault(wallet, spend.vault)) {
    throw new Dao2Error(
      'PRIVACY_RISK',
      `This member will not submit the request. ${links.join(' ')} Or ${EXPORT}.`,
    );
  }
  for (const link of links) wallet.trouble(`gas ${spend.vault}`, link);
  return gasPayer;
}

/** One of the node's accounts that has served no other vault of this DAO, while there is one. */
function developmentAccount(
  wallet: Wallet,
  proposal: Proposal,
  { vault, fee }: Spend,
  accounts: string[],
): string {
  const submissions = wallet.state.submissions;
  const fixed = submissions.get(proposal.id)?.gasPayer ?? fee?.payees[0];
  if (fixed !== undefined && accounts.includes(fixed)) return fixed;
  const served = (account: string): string[] => [
    ...vaultsServedBy(wallet, account),
    ...submissions
      .rows()
      .filter(({ gasPayer }) => gasPayer === account)
      .map((row) => row.vault),
  ];
  // The first account is left out: it is the one that people deploy and fund from.
  const pool = accounts.length > 1 ? accounts.slice(1) : accounts;
  const start = Number(BigInt(vault) % BigInt(pool.length));
  const order = [...pool.slice(start), ...pool.slice(0, start)];
  return (
    order.find((account) => served(account).includes(vault)) ??
    order.find((account) => served(account).length === 0) ??
    order[0]!
  );
}

function recordSent(wallet: Wallet, { id }: Proposal, hash: string, gasPayer?: string): void {
  const transaction = hash.toLowerCase();
  if (wallet.journal.about('sent', id).some((sent) => sent.transaction === transaction)) return;
  wallet.publish({ kind: 'sent', proposal: id, transaction, gasPayer });
  wallet.info(`Submitted proposal ${shortId(id)} in transaction ${transaction}.`);
}
