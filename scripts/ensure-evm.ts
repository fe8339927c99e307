/**
 * Hardhat's EVM is a native, optional package that wants Node 22, so an install started by Node 20 leaves it
 * out. npm scripts run on the project's own Node 24, where repeating the install adds it.
 */
import { spawnSync } from 'node:child_process';

/** Asked of a fresh process, because a failed load stays cached in this one. */
function evmLoads(): boolean {
  return spawnSync(process.execPath, ['-e', "require('@nomicfoundation/edr')"]).status === 0;
}

if (!evmLoads()) {
  spawnSync('npm install --no-save --ignore-scripts --include=dev --global=false --no-audit --no-fund', {
    shell: true,
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (!evmLoads()) {
    console.error("Hardhat's EVM does not load. Run `npm ci` with Node 22.13 or later, then try again.");
    process.exit(1);
  }
}
