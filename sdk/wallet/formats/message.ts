/** Messages that a vault signs through ERC-1271: text, bytes or EIP-712 typed data, kept as JSON. */
import {
  getBytes,
  hashMessage,
  hexlify,
  TypedDataEncoder,
  type TypedDataDomain,
  type TypedDataField,
} from 'ethers';
import { Dao2Error, messageOf } from '../../errors.ts';
import { printable } from '../../text.ts';

export interface TypedData {
  domain: TypedDataDomain;
  types: Record<string, TypedDataField[]>;
  message: Record<string, unknown>;
}

export type Signable = string | Uint8Array | TypedData;

const MAX_TYPE_PATHS = 2000;
const MAX_TYPE_DEPTH = 16;
const MAX_TYPE_LENGTH = 96;

/**
 * The one JSON form of `content`. Typed data keeps only the fields that its types cover,
 * so that approvers are shown nothing but what is signed.
 */
export function encodeMessage(content: Signable): string {
  if (typeof content === 'string') return JSON.stringify({ text: content });
  if (content instanceof Uint8Array) return JSON.stringify({ data: hexlify(content) });
  try {
    checkTypes(content.types);
    const payload = TypedDataEncoder.getPayload(content.domain, content.types, content.message) as TypedData;
    const types = Object.entries(content.types).map(
      ([name, fields]) => [name, fields.map(({ name, type }) => ({ name, type }))] as const,
    );
    return JSON.stringify({
      domain: payload.domain,
      types: Object.fromEntries(types),
      message: payload.message,
    });
  } catch (error) {
    const cause = printable(messageOf(error).replace(/ \(.*/s, ''));
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `This is not valid EIP-712 data: ${cause}. Check its domain, types and message.`,
    );
  }
}

/** ethers walks every path through the types, and a few kilobytes can describe more paths than it could ever walk. */
function checkTypes(types: TypedData['types']): void {
  let budget = MAX_TYPE_PATHS;
  const walk = (name: string, depth: number): void => {
    for (const { type } of Object.hasOwn(types, name) ? types[name]! : []) {
      if (--budget < 0 || depth > MAX_TYPE_DEPTH || type.length > MAX_TYPE_LENGTH) {
        throw new RangeError('its types are too many, too deep or circular');
      }
      walk(type.replace(/\[.*/s, ''), depth + 1);
    }
  };
  for (const name of Object.keys(types)) walk(name, 0);
}

export function decodeMessage(json: string): Signable {
  const parsed = JSON.parse(json) as TypedData & { text?: string; data?: string };
  const content = parsed.text ?? (parsed.data === undefined ? parsed : getBytes(parsed.data));
  if (encodeMessage(content) !== json) {
    throw new Dao2Error('INVALID_ENCODING', 'The message has fields that are not signed. Propose it again.');
  }
  return content;
}

/** The hash that a verifier passes to the vault's `isValidSignature`. */
export function messageHash(json: string): string {
  const content = decodeMessage(json);
  return typeof content === 'string' || content instanceof Uint8Array
    ? hashMessage(content)
    : TypedDataEncoder.hash(content.domain, content.types, content.message);
}
