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
    viaIR: true,
    optimizer: { enabled: true, runs: 1_000_000 },
    // Without the metadata hash, comments and file paths do not reach the bytecode.
    metadata: { appendCBOR: false, bytecodeHash: 'none' },
  },
};

export default defineConfig({
  plugins: [hardhatEthers, hardhatEthersChaiMatchers, hardhatMocha],
  solidity: { profiles: { default: compiler, production: compiler } },
  paths: { tests: { mocha: 'test/contracts', solidity: 'test/contracts' } },
});
