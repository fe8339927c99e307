/**
 * Calls into the WebAssembly kernel (kernel/*.as), which does the bulk work of signing in constant time.
 * The kernel trusts its arguments, so its callers check every length.
 */
import { base64 } from '@scure/base';
import { Dao2Error } from '../errors.ts';
import { KERNEL_BASE64 } from './kernel.generated.ts';

type Routine =
  | 'add'
  | 'decode'
  | 'digest'
  | 'encode'
  | 'expand'
  | 'fold'
  | 'multiply'
  | 'selectRows'
  | 'square'
  | 'subtract'
  | 'sum'
  | 'transpose'
  | 'xor';

interface Kernel {
  routines: Record<Routine, (...args: number[]) => void>;
  memory: WebAssembly.Memory;
  /** The kernel's constants and scratch space as they were before the first call. Arguments go after them. */
  pristine: Uint8Array;
}

const PAGE_BYTES = 65536;

let loaded: Kernel | undefined;

/** Runs a routine on copies of `args` and returns its output. No trace of either stays in the kernel. */
export function call(routine: Routine, outputLength: number, ...args: (Uint8Array | number)[]): Uint8Array {
  const { routines, memory, pristine } = (loaded ??= load());
  const output = pristine.length;
  let end = output + outputLength;
  const values = args.map((arg) => (typeof arg === 'number' ? arg : (end += arg.length) - arg.length));
  const missing = end - memory.buffer.byteLength;
  if (missing > 0) memory.grow(Math.ceil(missing / PAGE_BYTES));

  const bytes = new Uint8Array(memory.buffer);
  try {
    args.forEach((arg, i) => typeof arg === 'number' || bytes.set(arg, values[i]));
    routines[routine](output, ...values);
    return bytes.slice(output, output + outputLength);
  } finally {
    bytes.set(pristine);
    bytes.fill(0, output, end);
  }
}

/** A wrong length here is a bug in the caller: what peers send has been checked long before. */
export function requireShape(holds: boolean): void {
  if (!holds) throw new Dao2Error('INTERNAL', 'A vector has the wrong length. Please report this bug.');
}

/** A copy of the kernel's whole memory, so that tests can see that it was wiped. */
export function inspectMemory(): Uint8Array {
  return new Uint8Array((loaded ??= load()).memory.buffer).slice();
}

/** Loads on first use, so that a page that only reads or scans needs no permission to run WebAssembly. */
function load(): Kernel {
  let exports;
  try {
    const module = new WebAssembly.Module(Uint8Array.from(base64.decode(KERNEL_BASE64)));
    exports = new WebAssembly.Instance(module).exports;
  } catch (cause) {
    throw new Dao2Error(
      'WRONG_STATE',
      "Signing needs WebAssembly, which is turned off here. In a page, add 'wasm-unsafe-eval' to the " +
        'script-src of its Content-Security-Policy.',
      { cause },
    );
  }
  const { memory, heapBase, ...routines } = exports as Kernel['routines'] & {
    memory: WebAssembly.Memory;
    heapBase: () => number;
  };
  return { routines, memory, pristine: new Uint8Array(memory.buffer).slice(0, heapBase()) };
}
