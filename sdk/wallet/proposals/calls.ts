/** Putting a contract call into words, as far as that can be done without trusting the proposer. */
import { FunctionFragment, Interface, type ParamType, type Result } from 'ethers';
import { printable } from '../../text.ts';

const STANDARD = new Interface([
  'function transfer(address to, uint256 amount)',
  'function transferFrom(address from, address to, uint256 amountOrId)',
  'function approve(address spender, uint256 amountOrId)',
  'function setApprovalForAll(address operator, bool approved)',
  'function safeTransferFrom(address from, address to, uint256 id)',
  'function safeTransferFrom(address from, address to, uint256 id, uint256 amount, bytes data)',
  'function deposit()',
  'function withdraw(uint256 amount)',
]);

const MAX_VALUES = 5000;

export interface DecodedCall {
  /** Such as `approve(spender: 0x..., amountOrId: 5)`. Absent if the data fits no known function. */
  text?: string;
  warning?: string;
}

export function decodeCall(to: string, data: string, signature: string | undefined): DecodedCall {
  const standard = data.length >= 10 ? STANDARD.getFunction(data.slice(0, 10)) : null;
  const text = standard ? render(standard, data) : undefined;
  if (text !== undefined) {
    const grants = standard?.name === 'approve' || standard?.name === 'setApprovalForAll';
    return grants
      ? {
          text,
          warning: `The call to ${to} can let another account take funds later, with no further proposal.`,
        }
      : { text };
  }
  const claimed = signature === undefined ? undefined : renderClaimed(signature, data);
  return claimed === undefined
    ? {
        warning: `The call to ${to} cannot be decoded. It can do anything with what the vault holds: approve it only if you have checked its data elsewhere.`,
      }
    : {
        text: claimed,
        warning: `The name of the function called on ${to} comes from the proposer. It fits the data, but check that the contract is the one you expect.`,
      };
}

function renderClaimed(signature: string, data: string): string | undefined {
  try {
    // The selector covers the types but not the parameters' names, so those are dropped.
    const fragment = FunctionFragment.from(FunctionFragment.from(signature).format('sighash'));
    return mostValues(fragment.inputs, data.length / 64) > MAX_VALUES ? undefined : render(fragment, data);
  } catch {
    return undefined;
  }
}

/** How many values data of this many words could decode to. Arrays may overlap, or hold things that take no room. */
function mostValues(types: readonly ParamType[], words: number): number {
  const most = (type: ParamType): number => {
    if (type.isArray())
      return (type.arrayLength < 0 ? words : type.arrayLength) * most(type.arrayChildren) + 1;
    if (type.isTuple()) return mostValues(type.components, words) + 1;
    return type.baseType === 'bytes' || type.baseType === 'string' ? words / 8 + 1 : 1;
  };
  return types.reduce((sum, type) => sum + most(type), 0);
}

/** Undefined unless the data is exactly the encoding of the arguments shown. */
function render(fragment: FunctionFragment, data: string): string | undefined {
  try {
    const coder = new Interface([fragment]);
    const values = coder.decodeFunctionData(fragment, data);
    if (coder.encodeFunctionData(fragment, values) !== data) return undefined;
    return `${fragment.name}(${fragment.inputs.map((input, index) => renderArgument(input, values[index])).join(', ')})`;
  } catch {
    return undefined;
  }
}

function renderArgument(type: ParamType, value: unknown): string {
  const label = type.name ? `${type.name}: ` : '';
  if (type.isArray())
    return `${label}[${(value as Result)
      .toArray()
      .map((item) => renderArgument(type.arrayChildren, item))
      .join(', ')}]`;
  if (type.isTuple())
    return `${label}(${type.components.map((part, index) => renderArgument(part, (value as Result)[index])).join(', ')})`;
  return label + (type.baseType === 'string' ? printable(JSON.stringify(value)) : String(value));
}
