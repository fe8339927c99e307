/** One payment of the demo, from invoice to redemption. */
import { Wallet, type JsonRpcProvider } from 'ethers';
import type { Chain } from '../../chain/chain.ts';
import type { Mode } from '../../wallet/formats/invoice.ts';
import type { Token } from '../../wallet/state/rows.ts';
import { count, money } from '../views/layout.ts';
import type { DemoDao } from './dao.ts';

export interface Scene {
  payer: DemoDao;
  payee: DemoDao;
  chain: Chain;
  provider: JsonRpcProvider;
  say: (...lines: string[]) => void;
}

export interface DemoPayment {
  mode: Mode;
  token: string;
  /** What was paid. */
  amount: bigint;
  invoice: string;
  /** The address of the one-time key. */
  owner: string;
  vault: string;
  payTx: string;
  redeemTx: string;
  redeemedTo: string;
  /** The account that paid the redemption's gas, and got `fee` out of the vault for it. */
  submitter: string;
  fee: bigint;
  payGas: number;
  redeemGas: number;
}

export async function tellPayment(
  { payer, payee, chain, provider, say }: Scene,
  { mode, token: units, amount, fee }: { mode: Mode; token: Token; amount: bigint; fee: bigint },
  earlier: DemoPayment[],
): Promise<DemoPayment> {
  const token = units.address;
  const worth = (amount: bigint): string => money(amount, { ...units, token });
  const step = (name: string, text: string): void => say(`  ${name.padEnd(10)} ${text}`);
  const signers = count(payer.quorum.length, 'member');
  let lap = performance.now();
  const took = (): string => `${((-lap + (lap = performance.now())) / 1000).toFixed(1)} s`;

  say('', `${earlier.length + 1}. A ${mode} payment of ${worth(amount)}`);
  const { invoice, id } = await payee.first.invoice({ mode, token, amount });
  step('Invoice', `Birch sends Acme ${invoice.slice(0, 28)}...`);

  const payTx = await payer.carry(await payer.first.pay(invoice));
  const payGas = Number((await provider.getTransactionReceipt(payTx))!.gasUsed);
  step('Payment', `${signers} of Acme signed (${payGas.toLocaleString('en')} gas, ${took()})`);

  const output = await payee.detect(id);
  const { owner, vault } = output;
  step('Address', `${vault}, the vault of a ${mode === 'stealth' ? 'one-time' : 'child'} key`);
  step(
    'Outsiders',
    mode === 'stealth'
      ? `see Acme pay ${worth(amount)} to a new address, and nothing that names Birch`
      : "see the same, but whoever holds the invoice can tell that the address is Birch's",
  );
  step(
    'Detection',
    `Birch finds it in the event logs${mode === 'stealth' ? ', and a quorum confirms it' : ''} (${took()})`,
  );

  // One submitter for two vaults would link them, and Birch's members would refuse.
  const accounts = await chain.accounts();
  const unused = accounts.findLast((account) => !earlier.some(({ submitter }) => submitter === account));
  const feeOptions = fee > 0n && { feeCap: fee, feeTo: unused ?? accounts[0]!, allowLinks: !unused };
  const redeemedTo = Wallet.createRandom().address;
  const redeemTx = await payee.carry(await payee.first.redeem(output.id, { to: redeemedTo, ...feeOptions }));
  const { gasUsed, from: submitter } = (await provider.getTransactionReceipt(redeemTx))!;
  const redeemGas = Number(gasUsed);
  step(
    'Redemption',
    `${signers} of Birch sent it on to ${redeemedTo} (${redeemGas.toLocaleString('en')} gas, ${took()})`,
  );
  step('Gas', `paid by ${submitter}${fee > 0n ? `, who got ${worth(fee)} out of the vault` : ''}`);

  const transactions = { payTx, redeemTx, redeemedTo, submitter, fee, payGas, redeemGas };
  return { mode, token, amount, invoice, owner, vault, ...transactions };
}
