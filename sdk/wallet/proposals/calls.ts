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
  // Decoding a fixed-size array allocates by its declared length, whatever the data holds.
  const declared = [...signature.matchAll(/\[(\d+)\]/g)].reduce(
    (size, [, length]) => size * Math.max(1, Number(length)),
    1,
  );
  if (declared > data.length) return undefined;
  try {
    // The selector covers the types but not the parameters' names, so those are dropped.
    return render(FunctionFragment.from(FunctionFragment.from(signature).format('sighash')), data);
  } catch {
    return undefined;
  }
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
