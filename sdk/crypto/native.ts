/** The way to Node's native code. It goes through `process`, so that bundlers see no import. */

interface Builtins {
  'node:crypto': typeof import('node:crypto');
  'node:module': typeof import('node:module');
}

/** Undefined in a browser, and under `DAO2_CURVE=noble`, which runs what a browser would. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  const { process } = globalThis as Partial<typeof globalThis>;
  if (process?.env?.DAO2_CURVE === 'noble') return undefined;
  return process?.getBuiltinModule?.(name);
}
