/** Turns what a caller asks for into the steps of an intent. */
import { hexlify, isHexString, ZeroAddress } from 'ethers';
import { parseAddress } from '../../address.ts';
import { Dao2Error } from '../../errors.ts';
import { quote } from '../../text.ts';
import { contactNamed, noContact } from '../books/contacts.ts';
import { checkAmount, termsOf } from '../formats/destination.ts';
import { MAX_CALL_BYTES, type Step } from '../formats/intent.ts';
import { encodeMemo, encodePayable, looksPayable, parseInvoice } from '../formats/invoice.ts';
import type { Wallet } from '../wallet.ts';

export interface Payout {
  /** An invoice, a standing address, a contact's name or an ordinary address. */
  to: string;
  /** In base units. An invoice may give it. */
  amount?: bigint;
  /** An address. The default is the invoice's token, then that of the output that pays, then ETH. */
  token?: string;
  /** Sends this item of the NFT contract `token`: by ERC-1155 with an amount, by ERC-721 without. */
  tokenId?: bigint;
  /** For this DAO's own books. The receiver never sees it. */
  memo?: string;
}

export interface ContractCall {
  to: string;
  /** In wei. */
  value?: bigint;
  data?: string | Uint8Array;
  /** Such as `deposit(uint256)`, so that approvers see the arguments. */
  signature?: string;
  memo?: string;
}

export function payoutStep(wallet: Wallet, payout: Payout, defaultToken = ZeroAddress): Step {
  const { amount, tokenId } = payout;
  const memo = memoOf(payout);
  const token = payout.token === undefined ? undefined : parseAddress(payout.token);
  const to = receiverOf(wallet, payout.to, tokenId === undefined);
  if (amount !== undefined) checkAmount(amount);

  if (tokenId !== undefined) {
    if (token === undefined || token === ZeroAddress) {
      throw new Dao2Error('INVALID_TOKEN', "An NFT needs its contract's address. Give it as the token.");
    }
    if (looksPayable(to)) {
      throw new Dao2Error(
        'INVALID_ADDRESS',
        'An invoice cannot be paid with an NFT. Give an ordinary address.',
      );
    }
    return { kind: 'nft', to, contract: token, id: tokenId, amount, memo };
  }
  if (looksPayable(to)) {
    const payable = parseInvoice(to);
    return {
      kind: 'pay',
      invoice: encodePayable(payable),
      ...termsOf(payable, { token, amount }, defaultToken),
      memo,
    };
  }
  if (amount === undefined) throw new Dao2Error('INVALID_AMOUNT', `No amount is given for ${to}. Give one.`);
  return { kind: 'transfer', to, token: token ?? defaultToken, amount, all: false, memo };
}

export function callStep(call: ContractCall): Step {
  const { value = 0n, data = '0x', signature } = call;
  if (typeof data === 'string' && !isHexString(data, true)) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      "A call's data is not hex. Give 0x and an even number of hex digits.",
    );
  }
  const hex = hexlify(data);
  if (hex.length > 2 + 2 * MAX_CALL_BYTES) {
    throw new Dao2Error('LIMIT_EXCEEDED', `A call holds at most ${MAX_CALL_BYTES} bytes of data. Split it.`);
  }
  if (value !== 0n) checkAmount(value);
  return { kind: 'call', to: parseAddress(call.to), value, data: hex, signature, memo: memoOf(call) };
}

/** An invoice, a standing address or a checksummed address. A contact is paid by stealth where it can be. */
export function receiverOf(wallet: Wallet, text: string, stealth: boolean): string {
  if (looksPayable(text)) return text;
  if (/^\s*0x/i.test(text)) return parseAddress(text);
  const contact = contactNamed(wallet, text);
  // Not a name, then: the parser says what else it may be.
  if (!contact && /dao2[a-z]+1/i.test(text)) parseInvoice(text);
  if (!contact) throw noContact(text);
  const receiver = (stealth ? contact.standingAddress : undefined) ?? contact.address;
  if (receiver !== undefined) return receiver;
  throw new Dao2Error(
    'INVALID_ADDRESS',
    `The contact ${quote(contact.name)} has no address to send this to. Ask it for an invoice, or add its address with \`contacts add\`.`,
  );
}

function memoOf({ memo }: { memo?: string }): string | undefined {
  if (!memo) return undefined;
  encodeMemo(memo);
  return memo;
}
