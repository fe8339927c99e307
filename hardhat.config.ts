import { fileURLToPath } from 'node:url';
import hardhatEthers from '@nomicfoundation/hardhat-ethers';
import hardhatEthersChaiMatchers from '@nomicfoundation/hardhat-ethers-chai-matchers';
import hardhatMocha from '@nomicfoundation/hardhat-mocha';
import { defineConfig } from 'hardhat/config';

/** Every address depends on the bytecode, and so on each of these settings. */
const compiler = {
  version: '0.8.39',
  // The npm package's compiler, so that a build downloads nothing.
  path: fileURLToPath(import.meta.resolve('solc/soljson.js')),
  settings: {
    evmVersion: 'cancun',
    optimizer: { enabled: true, runs: 1_000_000 },
    // Without the metadata hash, comments and file paths do not reach the bytecode.
    metadata: { appendCBOR: false, bytecodeHash: 'none' },
  },
};

/** The IR pipeline gives cheaper code but is slow, so only what is deployed goes through it. */
const viaIR = { ...compiler, settings: { ...compiler.settings, viaIR: true } };
const profile = {
  compilers: [compiler],
  overrides: {
    'contracts/Announcer.sol': viaIR,
    'contracts/Vault.sol': viaIR,
    'contracts/VaultFactory.sol': viaIR,
  },
};

export default defineConfig({
  plugins: [hardhatEthers, hardhatEthersChaiMatchers, hardhatMocha],
  solidity: { profiles: { default: profile, production: profile } },
  paths: { tests: { mocha: 'test/contracts', solidity: 'test/contracts' } },
  test: {
    solidity: {
      fuzz: { runs: 256, seed: '0xda02' },
      invariant: { runs: 32, depth: 64, failOnRevert: true },
    },
  },
});
