/** What each folder of sdk/ may import besides itself and the loose modules at the top of sdk/. */
const layers = {
  crypto: [],
  protocol: ['crypto'],
  chain: ['crypto'],
  net: ['crypto'],
  store: ['crypto'],
  scanner: ['crypto', 'protocol', 'chain', 'store'],
  sponsor: ['chain'],
  testing: ['crypto', 'protocol'],
  wallet: ['crypto', 'protocol', 'chain', 'net', 'store', 'scanner', 'sponsor'],
  payouts: ['crypto', 'protocol', 'chain', 'wallet'],
  console: ['chain', 'wallet'],
};

module.exports = {
  forbidden: [
    ...Object.entries(layers).map(([layer, allowed]) => ({
      name: `${layer}-imports-one-way`,
      severity: 'error',
      from: { path: `^sdk/${layer}/` },
      to: { path: '^sdk/([^/]+/|(index|node)\\.ts$)', pathNot: `^sdk/(${[layer, ...allowed].join('|')})/` },
    })),
    {
      name: 'loose-modules-import-no-layer',
      severity: 'error',
      from: { path: '^sdk/[^/]+$', pathNot: '^sdk/(index|node)\\.ts$' },
      to: { path: '^sdk/[^/]+/' },
    },
    {
      name: 'protocols-do-no-io',
      severity: 'error',
      from: { path: '^sdk/protocol/' },
      to: { dependencyTypes: ['core'] },
    },
    {
      name: 'no-cycles',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
