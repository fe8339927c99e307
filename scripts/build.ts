/**
 * Builds dist/: the modules with their types, the contracts as JSON, and the console's page. It needs no Solidity
 * compiler and no EVM, since npm runs it on every install from git. `npm run typecheck` checks the types.
 * `npx dao2` in a checkout runs `prepare` too, each time, which is why that script skips this one under npx.
 */
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Fragment, type JsonFragment } from 'ethers';
import * as artifacts from '../sdk/chain/artifacts.generated.ts';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(script: string, ...args: string[]): void {
  execFileSync(process.execPath, [script, ...args], { stdio: ['ignore', process.stderr, process.stderr] });
}

/** In the compiler's form. ethers writes an older one that leaves out defaults, which stricter tools refuse. */
function abiEntry(signature: string): JsonFragment {
  const { constant, payable, ...entry } = JSON.parse(Fragment.from(signature).format('json')) as JsonFragment;
  if (entry.type === 'event')
    return { ...entry, inputs: entry.inputs?.map((input) => ({ indexed: false, ...input })) };
  if (constant || payable === undefined) return entry;
  return { ...entry, stateMutability: payable ? 'payable' : 'nonpayable' };
}

/** For tools that do not read JavaScript. The factory's constructor creates the vault, which has no bytecode here. */
function writeContracts(): void {
  const contracts = {
    Announcer: {
      address: artifacts.ANNOUNCER,
      abi: artifacts.announcerAbi,
      bytecode: artifacts.announcerBytecode,
    },
    VaultFactory: {
      address: artifacts.FACTORY,
      abi: artifacts.factoryAbi,
      bytecode: artifacts.factoryBytecode,
    },
    Vault: { address: artifacts.IMPLEMENTATION, abi: artifacts.vaultAbi },
  };
  mkdirSync('dist/contracts');
  for (const [name, contract] of Object.entries(contracts)) {
    const abi = contract.abi.map(abiEntry);
    writeFileSync(`dist/contracts/${name}.json`, `${JSON.stringify({ ...contract, abi }, null, 2)}\n`);
  }
}

rmSync('dist', { recursive: true, force: true });
run('scripts/build-console.ts');
run(fileURLToPath(import.meta.resolve('typescript/bin/tsc')), '--project', 'tsconfig.build.json');
writeContracts();
chmodSync('dist/cli/main.js', 0o755);
