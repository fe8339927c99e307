import { getAddress } from 'ethers';
import { Dao2Error } from './errors.ts';
import { quote } from './text.ts';

/** Reads an Ethereum address and returns it checksummed. One in mixed case must pass its EIP-55 checksum. */
export function parseAddress(text: string): string {
  const trimmed = text.trim();
  const digits = trimmed.replace(/^0x/i, '');
  // What is too long is never quoted: it may be a private key pasted in the wrong place.
  const shown = digits.length > 48 ? 'The text given' : quote(trimmed);
  if (digits === trimmed || !/^[0-9a-f]*$/i.test(digits)) {
    throw invalid(`${shown} is not an address. Give 0x and 40 hexadecimal digits, and nothing else.`);
  }
  if (digits.length !== 40) {
    throw invalid(`The address has ${digits.length} digits instead of 40. Copy it again from its source.`);
  }
  try {
    return getAddress(`0x${digits}`);
  } catch {
    throw invalid(`The address fails its checksum, so ${trimmed} has a typo. Copy it again from its source.`);
  }
}

function invalid(message: string): Dao2Error {
  return new Dao2Error('INVALID_ADDRESS', message);
}
