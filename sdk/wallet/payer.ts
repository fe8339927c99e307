/** Paying without a DAO: from a wallet or a Safe. The payer's key is fresh and random, which is the paper's n = 1. */
import { randomBytes } from '@noble/hashes/utils.js';
import { hexlify, Interface, ZeroAddress, type JsonRpcApiProvider, type Signer } from 'ethers';
import { parseAddress } from '../address.ts';
import { ANNOUNCER, ownerAddress, vaultAddress } from '../chain/addresses.ts';
import { approvalCalls, paymentCall, type Call } from '../chain/announcer.ts';
import { decodeRevert } from '../chain/revert.ts';
import { curve } from '../crypto/curve.ts';
import { randomScalar } from '../crypto/scalar.ts';
import { Dao2Error } from '../errors.ts';
import { printable } from '../text.ts';
import { now } from '../time.ts';
import { parsePublicKey } from './books/contacts.ts';
import { provePayment, receiptOf, type Receipt } from './books/receipts.ts';
import { checkTerms, destinationOf, pointsToShare, termsOf, wrongChain } from './formats/destination.ts';
import { parseInvoice } from './formats/invoice.ts';

export interface PayOptions {
  /** The root key that the invoice must name. Pass it whenever you know it: it is what stops a swapped invoice. */
  payee?: string | Uint8Array;
  /** In base units, if the invoice names no amount. */
  amount?: bigint;
  /** An address, if the invoice names no token. The default is ETH. */
  token?: string;
}

export interface PreparedPayment {
  chainId: number;
  /** The payee's root key. */
  payee: string;
  /** The vault that is paid. */
  vault: string;
  token: string;
  amount: bigint;
  /** The call to the announcer. A token needs an allowance first. */
  call: Call;
  receipt(transaction: string): Receipt;
}

export interface PaidInvoice extends Pick<PreparedPayment, 'payee' | 'vault' | 'token' | 'amount'> {
  transaction: string;
  /** For an auditor: see `verifyReceipt`. */
  receipt: Receipt;
}

const erc20 = new Interface([
  'function allowance(address owner, address spender) view returns (uint256)',
  'function balanceOf(address owner) view returns (uint256)',
]);

export function preparePayment(invoice: string, options: PayOptions = {}): PreparedPayment {
  const payable = parseInvoice(invoice);
  const { chainId } = payable;
  const payee = hexlify(payable.publicKey);
  if (options.payee !== undefined && hexlify(parsePublicKey(options.payee)) !== payee) {
    throw new Dao2Error(
      'UNKNOWN_PAYEE',
      `The invoice names the key ${payee}, which is not the payee's. It may have been swapped: ask for it again.`,
    );
  }
  const given = {
    amount: options.amount,
    token: options.token === undefined ? undefined : parseAddress(options.token),
  };
  const { token, amount } = termsOf(payable, given, ZeroAddress);
  checkTerms(payable, { chainId, time: now(), token, amount });

  const secret = randomScalar();
  const payerKey = curve.mulBase(secret);
  const shared = pointsToShare(payable).map((point) => curve.mulSecret(point, secret));
  const destination = destinationOf(payable, payerKey, shared, randomBytes(32));
  const proof = provePayment(payable, destination);
  const owner = ownerAddress(destination.publicKey);
  const call = paymentCall(payerKey, [
    { owner, tag: destination.tag, label: destination.label, token, amount },
  ]);
  return {
    chainId,
    payee,
    vault: vaultAddress(owner),
    token,
    amount,
    call,
    receipt: (transaction) => receiptOf(payable, transaction, proof),
  };
}

/**
 * Pays an invoice or a standing address from any ethers Signer, approving the token first if it must, and resolves
 * once the payment is mined. It keeps no record, so the caller must not pay one invoice twice.
 */
export async function payInvoice(
  signer: Signer,
  invoice: string,
  options: PayOptions = {},
): Promise<PaidInvoice> {
  const prepared = preparePayment(invoice, options);
  const { payee, vault, token, amount, call } = prepared;
  try {
    for (const approval of await checkPayer(signer, invoice, prepared)) await send(signer, approval);
    const transaction = await send(signer, call);
    return { transaction, payee, vault, token, amount, receipt: prepared.receipt(transaction) };
  } catch (error) {
    throw error instanceof Dao2Error ? error : explain(error);
  }
}

/** Returns the approvals that the payment needs. */
async function checkPayer(
  signer: Signer,
  invoice: string,
  { chainId, token, amount }: PreparedPayment,
): Promise<Call[]> {
  const { provider } = signer;
  if (!provider) throw new Dao2Error('INVALID_ARGUMENT', 'The signer has no provider. Connect it to one.');
  const [network, code, payer] = await Promise.all([
    provider.getNetwork(),
    provider.getCode(ANNOUNCER),
    signer.getAddress(),
  ]);
  if (Number(network.chainId) !== chainId) throw wrongChain(parseInvoice(invoice), Number(network.chainId));
  // Ether sent to an address without code would simply stay there.
  if (code === '0x')
    throw new Dao2Error('NOT_DEPLOYED', `dao2's contracts are not on chain ${chainId}. Run "dao2 deploy".`);
  if (token === ZeroAddress) return [];

  const read = async (name: string, args: string[]): Promise<bigint> => {
    const answer = await provider.call({ to: token, data: erc20.encodeFunctionData(name, args) });
    if (answer.length >= 66) return BigInt(answer.slice(0, 66));
    throw new Dao2Error(
      'INVALID_TOKEN',
      `${token} is no ERC-20 token on chain ${chainId}. Check the invoice.`,
    );
  };
  const [balance, allowance] = await Promise.all([
    read('balanceOf', [payer]),
    read('allowance', [payer, ANNOUNCER]),
  ]);
  if (balance < amount) {
    throw new Dao2Error(
      'INSUFFICIENT_FUNDS',
      `${payer} holds ${balance} base units of ${token}, and the invoice asks for ${amount}. Fund it first.`,
    );
  }
  return allowance >= amount ? [] : approvalCalls(token, amount, allowance > 0n);
}

async function send(signer: Signer, call: Call): Promise<string> {
  // ethers caches an account's nonce for a moment, so a key that signs here would use it twice.
  const rpc = signer.provider as Partial<JsonRpcApiProvider>;
  const counted: unknown =
    'signingKey' in signer &&
    (await rpc.send?.('eth_getTransactionCount', [await signer.getAddress(), 'pending']));
  const response = await signer.sendTransaction({
    ...call,
    ...(typeof counted === 'string' && { nonce: Number(counted) }),
  });
  try {
    return (await response.wait())!.hash;
  } catch (error) {
    const { code, cancelled, hash } = error as { code?: string; cancelled?: boolean; hash?: string };
    // The wallet sped it up: the same call, in another transaction.
    if (code === 'TRANSACTION_REPLACED' && !cancelled && hash) return hash;
    if (code === 'TRANSACTION_REPLACED' || code === 'CALL_EXCEPTION') throw error;
    throw new Dao2Error(
      'RPC_UNAVAILABLE',
      `Transaction ${response.hash} was sent, and the node stopped answering. Look it up before you pay again.`,
    );
  }
}

/** ethers' own messages can hold the node's URL, so only what is known to be safe is passed on. */
function explain(error: unknown): Dao2Error {
  const { code, data } = error as { code?: unknown; data?: unknown };
  switch (code) {
    case 'ACTION_REJECTED':
    case 'TRANSACTION_REPLACED':
      return new Dao2Error('ABORTED', 'The wallet declined or cancelled the transaction. Nothing was paid.');
    case 'INSUFFICIENT_FUNDS':
      return new Dao2Error(
        'INSUFFICIENT_FUNDS',
        'The account has too little ETH for the payment and its gas. Fund it first.',
      );
    case 'CALL_EXCEPTION': {
      const reason =
        typeof data === 'string' && data !== '0x' ? `: ${decodeRevert(data).replace(/\.$/, '')}` : '';
      return new Dao2Error(
        'REVERTED',
        `The payment reverts${reason}. Nothing was paid. Check the account's balance and the token.`,
      );
    }
    default:
      return new Dao2Error(
        'RPC_UNAVAILABLE',
        `The wallet or its node failed (${printable(String(code))}). Check the account's transactions before you try again.`,
      );
  }
}
