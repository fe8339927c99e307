/**
 * Reads from contracts that may be hostile. One `eth_call` with no recipient runs the small program built
 * here, which calls each contract with capped gas and copies a capped amount of its answer. A token that
 * reverts, burns gas or floods the reply thus spoils only its own answer, and an error from the node is
 * always the node's.
 */
import * as v from 'valibot';
import { data, toParameter, type BlockTag, type Call } from './replies.ts';

/** A view call to `to`. Without `input`, the ETH balance of `to`. */
export interface Probe {
  to: string;
  input?: string;
}

/** Several times what rebasing and proxied tokens need. */
const GAS_PER_PROBE = 200_000;
/** Keeps one call under 10 million gas, which every node allows. */
export const MAX_PROBES = 40;

const WORD = 32;
const [MUL, BALANCE, RETURNDATASIZE, MSTORE, RETURN, STATICCALL] = ['02', '31', '3d', '52', 'f3', 'fa'];

/**
 * The call that runs `probes`. Each answer is at most `words` words of hex with no prefix, and is empty if the
 * contract failed. In memory each has a slot: the size of the answer, then the answer.
 */
export function probeCall(probes: Probe[], words: number, block: BlockTag): Call<string[]> {
  const slot = (1 + words) * WORD;
  const total = probes.length * slot;
  const steps = probes.map(({ to, input }, index) => {
    const size = index * slot;
    const answer = size + WORD;
    if (input === undefined) return store(answer, push(to) + BALANCE) + store(size, push(WORD));
    // The input is laid out behind the last slot. STATICCALL takes its arguments last first.
    const chunks = input.slice(2).match(/.{1,64}/g) ?? [];
    const layOut = chunks.map((chunk, at) => store(total + at * WORD, push(`0x${chunk.padEnd(64, '0')}`)));
    const call = [words * WORD, answer, (input.length - 2) / 2, total, to, GAS_PER_PROBE].map(push).join('');
    return layOut.join('') + store(size, call + STATICCALL + RETURNDATASIZE + MUL);
  });

  const program = `0x${steps.join('')}${push(total)}${push(0)}${RETURN}`;
  // Beside the calls: a creation's base cost, and 200 gas for each byte that it returns.
  const gas = 100_000 + probes.length * (GAS_PER_PROBE + 15_000) + total * 200;
  const split = (output: string): string[] =>
    probes.map((_, index) => {
      const hex = output.slice(2 + 2 * index * slot, 2 + 2 * (index + 1) * slot);
      return hex.slice(2 * WORD).slice(0, 2 * Number(`0x${hex.slice(0, 2 * WORD)}`));
    });
  return {
    method: 'eth_call',
    params: [{ data: program, gas: toParameter(gas) }, toParameter(block)],
    schema: v.pipe(data, v.length(2 + 2 * total), v.transform(split)),
  };
}

/** The first word of an answer, if it has one. */
export function firstWord(answer = ''): bigint | undefined {
  return answer.length >= 2 * WORD ? BigInt(`0x${answer.slice(0, 2 * WORD)}`) : undefined;
}

/** Calldata for a function that takes only addresses. */
export function withAddresses(selector: string, ...addresses: string[]): string {
  return selector + addresses.map((address) => address.slice(2).padStart(2 * WORD, '0')).join('');
}

function store(offset: number, value: string): string {
  return value + push(offset) + MSTORE;
}

/** PUSH1 to PUSH32, whichever fits. */
function push(value: number | string): string {
  const digits = BigInt(value).toString(16);
  const size = Math.ceil(digits.length / 2);
  return (0x5f + size).toString(16) + digits.padStart(2 * size, '0');
}
