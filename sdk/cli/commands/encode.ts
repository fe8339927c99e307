/** From what was typed to a contract call or a message to sign. */
import { FunctionFragment, getBytes, Interface, isHexString, TypedDataEncoder, type ParamType } from 'ethers';
import * as v from 'valibot';
import { parseAddress } from '../../address.ts';
import { Dao2Error } from '../../errors.ts';
import type { Signable, TypedData } from '../../wallet/formats/message.ts';
import { readJson } from '../files.ts';
import { invalid } from '../values.ts';

export interface MessageFlags {
  text?: string;
  hex?: string;
  typedData?: string;
}

const typedDataSchema = v.object({
  domain: v.record(v.string(), v.unknown()),
  types: v.record(v.string(), v.array(v.object({ name: v.string(), type: v.string() }))),
  primaryType: v.optional(v.string()),
  message: v.record(v.string(), v.unknown()),
});

export function encodeCall(
  signature: string | undefined,
  words: string[],
  data: string | undefined,
): { data?: string; signature?: string } {
  if (signature === undefined) return { data };
  const fragment = attempt(
    () => FunctionFragment.from(signature),
    'That is not a function. Give one such as "deposit(uint256,address)".',
  );
  const name = fragment.format();
  if (data !== undefined) {
    if (words.length > 0) throw invalid('--data holds the arguments already. Give one or the other.');
    return { data, signature: name };
  }
  const advice = `The arguments do not fit ${name}. Give numbers in base units, and arrays and tuples as JSON.`;
  const values = attempt(() => valuesOf(fragment.inputs, words), advice);
  return {
    data: attempt(() => new Interface([fragment]).encodeFunctionData(fragment, values), advice),
    signature: name,
  };
}

export function readMessage({ text, hex, typedData }: MessageFlags): Signable {
  if (text !== undefined) return text;
  if (typedData !== undefined) return readTypedData(typedData);
  if (hex === undefined) throw invalid('Say what to sign: give --text, --hex or --typed-data.');
  if (isHexString(hex, true)) return getBytes(hex);
  throw invalid('--hex is not hex. Give 0x and an even number of hex digits.');
}

/** The form of eth_signTypedData_v4, whose `EIP712Domain` and `primaryType` ethers works out by itself. */
function readTypedData(path: string): TypedData {
  const parsed = v.safeParse(typedDataSchema, readJson(path, `The typed data ${path}`));
  if (!parsed.success)
    throw invalid(`${path} is not EIP-712 data. Give JSON with domain, types and message.`);
  const { domain, message, primaryType } = parsed.output;
  const { EIP712Domain: declared, ...types } = parsed.output.types;
  const advice = `The types in ${path} do not make one EIP-712 message. Remove those that it does not use.`;
  const root = attempt(() => TypedDataEncoder.getPrimaryType(types), advice);
  if (primaryType !== undefined && primaryType !== root) throw invalid(advice);
  if (declared) {
    const mismatch = `The domain in ${path} does not match its EIP712Domain type. Correct one of them.`;
    const theirs = attempt(
      () => TypedDataEncoder.hashStruct('EIP712Domain', { EIP712Domain: declared }, domain),
      mismatch,
    );
    if (theirs !== attempt(() => TypedDataEncoder.hashDomain(domain), mismatch)) throw invalid(mismatch);
  }
  return { domain, types, message };
}

function valuesOf(types: readonly ParamType[], given: unknown): unknown[] {
  if (!Array.isArray(given) || given.length !== types.length) throw new TypeError('wrong count');
  return types.map((type, index) => valueOf(type, given[index]));
}

/** Left to itself, ethers would take the word "false" for true. */
function valueOf(type: ParamType, given: unknown): unknown {
  if (type.isArray() || type.isTuple()) {
    const items: unknown = typeof given === 'string' ? JSON.parse(given) : given;
    return valuesOf(
      type.isTuple() ? type.components : (items as unknown[]).map(() => type.arrayChildren),
      items,
    );
  }
  if (type.baseType === 'address') return parseAddress(String(given));
  if (type.baseType !== 'bool') return given;
  if (!['true', 'false'].includes(String(given))) throw new TypeError('not a bool');
  return String(given) === 'true';
}

/** ethers' messages quote the values. */
function attempt<T>(work: () => T, advice: string): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof Dao2Error ? error : invalid(advice);
  }
}
