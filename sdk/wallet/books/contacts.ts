/** Each member's own address book. It is never shared, so no member can rename a payee for another. */
import { getBytes, hexlify } from 'ethers';
import { parseAddress } from '../../address.ts';
import { curve, type Point } from '../../crypto/curve.ts';
import { Dao2Error } from '../../errors.ts';
import { printable, quote } from '../../text.ts';
import { MAX_NAME_LENGTH } from '../formats/epoch.ts';
import {
  encodeStandingAddress,
  looksPayable,
  parseInvoice,
  type StandingAddress,
} from '../formats/invoice.ts';
import type { Contact } from '../state/rows.ts';
import type { Wallet } from '../wallet.ts';
import { standingAddress } from './lineage.ts';

const FIELDS = ['publicKey', 'address'] as const;

/** `value` is a DAO's root key, its standing address, or an ordinary address. A name may have a key and an address. */
export function addContact(wallet: Wallet, name: string, value: string, own: boolean): Contact {
  const tidy = checkName(name, 'contact');
  if (/^0x/i.test(tidy) || looksPayable(tidy)) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `${quote(name)} looks like an address. Give the name first, then the key.`,
    );
  }
  const fields = readValue(value.trim());
  if (own && !fields.address) {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      "Only an ordinary address can be marked as this DAO's own. Give an address.",
    );
  }
  return wallet.store.transaction(() => {
    const existing = contactNamed(wallet, tidy);
    for (const field of FIELDS) {
      if (fields[field] === undefined) continue;
      const holder = wallet.state.contactWith(fields[field]);
      if (holder && holder.name !== existing?.name) {
        throw new Dao2Error(
          'ALREADY_EXISTS',
          `That is already the contact ${quote(holder.name)}. Remove it to rename it.`,
        );
      }
      if (existing?.[field] !== undefined && existing[field] !== fields[field]) {
        throw new Dao2Error(
          'ALREADY_EXISTS',
          `The contact ${quote(existing.name)} is ${existing[field]}. If it has really changed, remove the contact and add it again.`,
        );
      }
    }
    const contact = { name: tidy, ...existing, ...fields, ...(own && { own }) };
    wallet.state.contacts.put(keyOf(tidy), contact);
    return contact;
  });
}

export function removeContact(wallet: Wallet, name: string): void {
  if (!contactNamed(wallet, name)) throw noContact(name);
  wallet.state.contacts.delete(keyOf(name));
}

export function contactNamed(wallet: Wallet, name: string): Contact | undefined {
  return wallet.state.contacts.get(keyOf(name));
}

export function noContact(name: string): Dao2Error {
  return new Dao2Error(
    'NOT_FOUND',
    `There is no contact named ${quote(name)}. Check the spelling, or add it with \`contacts add\`.`,
  );
}

/** This member's name for the DAO with this root key. */
export function nameOfKey(wallet: Wallet, publicKey: Point): string | undefined {
  if (wallet.isOwnKey(publicKey)) return 'this DAO';
  return wallet.state.contactWith(hexlify(publicKey))?.name;
}

/** Whether this is the standing address that this member has for its root key. Undefined if it has none. */
export function isKnownStandingAddress(wallet: Wallet, standing: StandingAddress): boolean | undefined {
  const text = encodeStandingAddress(standing);
  if (wallet.isOwnKey(standing.publicKey)) return wallet.isActive && text === standingAddress(wallet);
  const known = contactNamed(wallet, nameOfKey(wallet, standing.publicKey) ?? '')?.standingAddress;
  return known === undefined ? undefined : known === text;
}

export function nameOfAddress(wallet: Wallet, address: string): string | undefined {
  if (address === wallet.treasury.vault) return 'the treasury';
  return wallet.state.contactWith(address)?.name;
}

export function parsePublicKey(key: string | Uint8Array): Point {
  const hex = typeof key === 'string' ? key.trim().replace(/^(0x)?/i, '0x') : hexlify(key);
  if (/^0x[0-9a-f]{66}$/i.test(hex) && curve.isPoint(getBytes(hex))) return getBytes(hex);
  // The text is not quoted: it may be a private key that was pasted by mistake.
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    "That is not a DAO's public key, which is 0x02 or 0x03 and 64 more hex digits. Copy it from the DAO's `status`.",
  );
}

export function checkName(name: string, what: string): string {
  const tidy = name.normalize('NFC').trim();
  if (tidy !== '' && tidy.length <= MAX_NAME_LENGTH && printable(tidy) === tidy) return tidy;
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    `${quote(name)} cannot be the name of a ${what}. Use 1 to ${MAX_NAME_LENGTH} visible characters.`,
  );
}

function readValue(value: string): Omit<Contact, 'name'> {
  if (/^0x[0-9a-f]{40}$/i.test(value)) return { address: parseAddress(value) };
  if (!looksPayable(value)) return { publicKey: hexlify(parsePublicKey(value)) };
  const payable = parseInvoice(value);
  if (payable.kind === 'standing') {
    return { publicKey: hexlify(payable.publicKey), standingAddress: encodeStandingAddress(payable) };
  }
  throw new Dao2Error(
    'INVALID_ARGUMENT',
    'An invoice cannot vouch for its own key. Ask the payee for its public key over a channel that you trust.',
  );
}

function keyOf(name: string): string {
  return name.normalize('NFKC').trim().toLowerCase();
}
