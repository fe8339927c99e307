/**
 * Measures whole transactions on Hardhat's EVM, with the committed bytecode and fixed keys.
 * `npm run gas` rewrites the snapshot; `npm run gas -- --check` fails if it is stale or a target is missed.
 */
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import {
  Contract,
  ContractFactory,
  getBytes,
  id,
  MaxUint256,
  type Signer,
  Wallet,
  ZeroAddress,
} from 'ethers';
import { network } from 'hardhat';
import { vaultAddress } from '../sdk/chain/addresses.ts';
import { approvalCalls, type Call, MAX_BATCH, type Payment, paymentCall } from '../sdk/chain/announcer.ts';
import { demoTokenAbi, demoTokenBytecode } from '../sdk/chain/demo-token.generated.ts';
import { deployContracts } from '../sdk/chain/deploy.ts';
import { type Action, requestDigest, requestTransaction } from '../sdk/chain/request.ts';

export interface GasFigure {
  name: string;
  gas: number;
  /** The most it may be. */
  target?: number;
}

const SNAPSHOT = new URL('../test/contracts/gas-snapshot.json', import.meta.url);
const TRANSACTION_CAP = 2 ** 24;
/** About 1.23 tokens, with as many non-zero bytes as an amount of that size can have. */
const AMOUNT = 0x1122334455667788n;
const FUNDS = 1000n * AMOUNT;

const asAction = (call: Call): Action => ({ kind: 'call', ...call });
const transfer = (token: string, to: string, amount: bigint | 'all'): Action => ({
  kind: 'transfer',
  token,
  to,
  amount,
});

/** A chain with the contracts on it, and a fixed sequence of keys. */
class Bench {
  readonly #submitter: Signer;
  #drawn = 0;

  constructor(submitter: Signer) {
    this.#submitter = submitter;
  }

  draw(): string {
    return id(`dao2/gas/${this.#drawn++}`);
  }

  async token(): Promise<string> {
    const token = await new ContractFactory(demoTokenAbi, demoTokenBytecode, this.#submitter).deploy(
      'GAS',
      18,
    );
    return token.getAddress();
  }

  async fund(to: string, token: string): Promise<string> {
    if (token === ZeroAddress) await this.#submitter.sendTransaction({ to, value: FUNDS });
    else await new Contract(token, demoTokenAbi, this.#submitter).getFunction('mint')(to, FUNDS);
    return to;
  }

  stranger(): string {
    return this.draw().slice(0, 42);
  }

  /** The owner of a new vault that holds each of `tokens`. */
  async owner(...tokens: string[]): Promise<Wallet> {
    const owner = new Wallet(this.draw());
    for (const token of tokens) await this.fund(vaultAddress(owner.address), token);
    return owner;
  }

  /** One stealth payment in each of `tokens`, each to a new vault. */
  pay(payer: Wallet, tokens: string[]): Action {
    const payments = tokens.map((token): Payment => {
      const [tag, label] = [getBytes(this.draw()).subarray(16), getBytes(this.draw())];
      return { owner: this.stranger(), tag, label, token, amount: AMOUNT };
    });
    return asAction(paymentCall(getBytes(payer.signingKey.compressedPublicKey), payments));
  }

  /** Runs a request, and gives the gas on its receipt. */
  async run(owner: Wallet, nonce: bigint, actions: Action[]): Promise<number> {
    const reference = this.draw().slice(0, 34);
    const request = { chainId: 31337, owner: owner.address, nonce, deadline: 0xeeeeeeee, reference, actions };
    const signature = owner.signingKey.sign(requestDigest(request)).serialized;
    const deployed = (await this.#submitter.provider?.getCode(vaultAddress(owner.address))) !== '0x';
    const transaction = requestTransaction({ ...request, signature }, deployed);
    const sent = await this.#submitter.sendTransaction({ ...transaction, gasLimit: TRANSACTION_CAP });
    return Number((await sent.wait())?.gasUsed);
  }
}

async function measurePayments(
  bench: Bench,
  token: string,
  unit: string,
  target: number,
): Promise<GasFigure[]> {
  const treasury = await bench.owner(token);
  let nonce = 0x0101n;
  const pay = (count: number, before: Call[] = []): Promise<number> =>
    bench.run(treasury, nonce++, [
      ...before.map(asAction),
      bench.pay(treasury, Array<string>(count).fill(token)),
    ]);
  const approve = (amount: bigint): Call[] =>
    token === ZeroAddress ? [] : approvalCalls(token, amount, false);

  const figures: GasFigure[] = [
    { name: `first payment, deploying the treasury, ${unit}`, gas: await pay(1, approve(MaxUint256)) },
    { name: `payment, ${unit}`, gas: await pay(1), target },
    { name: `batch of 10, ${unit}`, gas: await pay(10) },
    { name: `batch of 100, ${unit}`, gas: await pay(100) },
  ];
  if (token !== ZeroAddress) {
    await bench.run(treasury, nonce++, approve(0n).map(asAction));
    figures.push({ name: `payment with an exact approval, ${unit}`, gas: await pay(1, approve(AMOUNT)) });
  }
  nonce += 256n;
  const gas = await pay(1, approve(AMOUNT));
  if (token === ZeroAddress) figures.push({ name: `payment that opens a nonce word, ${unit}`, gas });
  return figures;
}

async function measureRedemptions(
  bench: Bench,
  token: string,
  unit: string,
  target: number,
): Promise<GasFigure[]> {
  const [holder, sponsor] = [
    await bench.fund(bench.stranger(), token),
    await bench.fund(bench.stranger(), token),
  ];
  const redeem = async (to: string, withFee: boolean): Promise<number> => {
    const fee = withFee ? [transfer(token, sponsor, AMOUNT)] : [];
    return bench.run(await bench.owner(token), 0n, [...fee, transfer(token, to, 'all')]);
  };
  const inEth = token === ZeroAddress;
  return [
    { name: `redemption, ${unit}`, gas: await redeem(holder, false), ...(inEth && { target }) },
    { name: `redemption with a fee, ${unit}`, gas: await redeem(holder, true), ...(!inEth && { target }) },
    { name: `redemption to an unused address, ${unit}`, gas: await redeem(bench.stranger(), false) },
    {
      name: `redemption to an unused address with a fee, ${unit}`,
      gas: await redeem(bench.stranger(), true),
    },
  ];
}

/** The dearest batch: a new vault, and every payment in a token of its own whose allowance is reset and set. */
async function measureLargestBatch(bench: Bench): Promise<GasFigure> {
  const tokens: string[] = [];
  while (tokens.length < MAX_BATCH) tokens.push(await bench.token());
  const payer = await bench.owner(...tokens);
  // More than is spent, so that no refund hides gas that the transaction needs while it runs.
  const approvals = tokens.flatMap((token) => approvalCalls(token, 2n * AMOUNT, true)).map(asAction);
  const gas = await bench.run(payer, 1n, [...approvals, bench.pay(payer, tokens)]);
  return { name: `batch of ${MAX_BATCH}, each in its own token`, gas, target: TRANSACTION_CAP };
}

export async function measureGas(): Promise<GasFigure[]> {
  const connection = await network.create({ override: { hardfork: 'osaka' } });
  try {
    const submitter = await connection.ethers.provider.getSigner(0);
    await deployContracts(submitter);
    const bench = new Bench(submitter);
    const token = await bench.token();
    return [
      ...(await measurePayments(bench, ZeroAddress, 'ETH', 90_000)),
      ...(await measurePayments(bench, token, 'token', 85_000)),
      ...(await measureRedemptions(bench, ZeroAddress, 'ETH', 90_000)),
      ...(await measureRedemptions(bench, token, 'token', 105_000)),
      await measureLargestBatch(bench),
    ];
  } finally {
    await connection.close();
  }
}

async function main(check: boolean): Promise<void> {
  const figures = await measureGas();
  console.table(figures);
  const snapshot = `${JSON.stringify(Object.fromEntries(figures.map(({ name, gas }) => [name, gas])), undefined, 2)}\n`;
  const faults = figures
    .filter(({ gas, target = Infinity }) => gas > target)
    .map(({ name }) => `Over its target: ${name}.`);
  if (!check) writeFileSync(SNAPSHOT, snapshot);
  else if (readFileSync(SNAPSHOT, 'utf8') !== snapshot) {
    faults.push(
      'The snapshot differs. If the change is meant, run `npm run gas` and update docs/contracts.md.',
    );
  }
  for (const fault of faults) console.error(fault);
  if (faults.length > 0) process.exitCode = 1;
}

if (import.meta.filename === realpathSync(process.argv[1] ?? '.'))
  await main(process.argv.includes('--check'));
