// The WebAssembly kernel, in AssemblyScript. `npm run kernel` compiles it into ../kernel.generated.ts.
//
// Every branch and every address in it depends on lengths alone, never on the data.
// It checks nothing and keeps nothing: ../kernel.ts lays out the arguments and wipes the memory afterwards.
export { fold, selectRows, transpose, xor } from './bits';
export { add, decode, encode, multiply, subtract, sum } from './field';
export { digest, expand } from './sha256';
export { square } from './square';

/** Where the kernel's own constants and scratch space end. */
export function heapBase(): u32 {
  return u32(__heap_base);
}
