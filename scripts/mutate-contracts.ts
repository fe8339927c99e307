/**
 * `npm run mutate:contracts [-- WORD]`: removes each check of the contracts in turn, in a temporary copy, and
 * requires a Solidity test to fail. It also forces each branch both ways, which shows that the tests take both.
 * With WORD it runs only the mutants whose description contains it.
 */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

interface Mutant {
  file: string;
  /** Where `from` starts. */
  index: number;
  from: string;
  to: string;
}

interface CompilerOutput {
  contracts?: Record<string, Record<string, { evm: { bytecode: { object: string } } }>>;
  errors?: { formattedMessage: string }[];
}

const solc = createRequire(import.meta.url)('solc') as { compile(input: string, callbacks: object): string };

/** What the tests create. The factory's code contains the vault's. */
const CREATED = ['Announcer', 'VaultFactory', 'FeeProbe'];
const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** Applied wherever they match, so that a new check cannot be missed. The first group is what is replaced. */
const PATTERNS: [RegExp, ...string[]][] = [
  [/\brequire\((.+?), [A-Z]\w*\(/dg, 'true'],
  [/\bif \((.+?)\) /dg, 'true', 'false'],
  [/(?:return |, )([\w =]+) \? /dg, 'true', 'false'],
  [/\b(nonReentrant) /dg, ''],
];

/** Checks that no pattern sees: halves of conditions, what a signature covers, and those inside a library. */
const EDITS: [file: string, from: string, to: string][] = [
  ['Vault.sol', 'bytes32(nonce)', 'bytes32(0)'],
  ['Vault.sol', 'bytes32(deadline)', 'bytes32(0)'],
  ['Vault.sol', 'Scratch.hash(actions)', 'bytes32(0)'],
  ['Vault.sol', 'bytes32(block.chainid)', 'bytes32(uint256(31337))'],
  ['Vault.sol', 'uint160(address(this))', 'uint160(0)'],
  ['Vault.sol', '_digest(keccak256(abi.encode(MESSAGE_TYPE, hash)))', 'hash'],
  ['Vault.sol', 'failure == ECDSA.RecoverError.NoError && ', ''],
  ['Vault.sol', ' && _isOwner(signer)', ''],
  [
    'Vault.sol',
    'ECDSA.recover(_digest(request), r, vs)',
    'ecrecover(_digest(request), uint8(27 + (uint256(vs) >> 255)), r, (vs << 1) >> 1)',
  ],
  ['Vault.sol', 'block.timestamp <= deadline', 'block.timestamp < deadline'],
  ['Vault.sol', 'bits | bit', 'bits'],
  ['Vault.sol', 'bits | bit', 'bit'],
  ['Vault.sol', 'nonce == 0 || ', ''],
  ['Vault.sol', 'data.length == 0 || ', ''],
  ['Vault.sol', 'SafeERC20.safeTransfer(IERC20(token), ', 'IERC20(token).transfer('],
  ['Scratch.sol', 'success && ', ''],
  ['Scratch.sol', ' && size >= 32', ''],
  ['Announcer.sol', 'paid == msg.value', 'paid <= msg.value'],
  ['Announcer.sol', 'paid == msg.value', 'paid >= msg.value'],
  ['Announcer.sol', 'Address.sendValue(payable(vault), amount)', 'vault.call{value: amount}("")'],
  ['Announcer.sol', 'SafeERC20.safeTransferFrom(IERC20(token), ', 'IERC20(token).transferFrom('],
  ['Announcer.sol', 'amount = _deposit', '_deposit'],
  ['Announcer.sol', ' - held', ''],
  ['FeeProbe.sol', ' - held', ''],
];

const sourceOf = (file: string): string => readFileSync(join(ROOT, 'contracts', file), 'utf8');

function listMutants(): Mutant[] {
  const files = readdirSync(join(ROOT, 'contracts')).filter((name) => name.endsWith('.sol'));
  const matched = files.flatMap((file) => {
    // Comments are blanked, keeping every position.
    const code = sourceOf(file).replace(/\/\/.*/g, (comment) => ' '.repeat(comment.length));
    const matches = (pattern: RegExp): RegExpExecArray[] => [...code.matchAll(pattern)];
    const conditions = PATTERNS.slice(0, 3).flatMap(([pattern]) => matches(pattern));
    if (conditions.length !== matches(/\brequire\(|\bif \(|\?/g).length) {
      throw new Error(
        `${file} has a condition that no pattern matches. Put it on one line, or extend PATTERNS.`,
      );
    }
    return PATTERNS.flatMap(([pattern, ...replacements]) =>
      matches(pattern).flatMap((match) =>
        replacements.map((to) => ({ file, index: match.indices![1]![0], from: match[1]!, to })),
      ),
    );
  });
  const edited = EDITS.map(([file, from, to]) => {
    const index = sourceOf(file).indexOf(from);
    if (index < 0) throw new Error(`${file} no longer contains "${from}". Update EDITS.`);
    return { file, index, from, to };
  });
  return [...matched, ...edited];
}

function describe({ file, index, from, to }: Mutant): string {
  return `${file}:${sourceOf(file).slice(0, index).split('\n').length}  ${from.trim()}  ->  ${to || '(nothing)'}`;
}

/**
 * Compiles the contracts with `mutant` and puts their code into the copy's artifacts, which is where the tests
 * take it from. One compiler serves every mutant: Hardhat would spend most of the run starting new ones.
 */
function build(copy: string, mutant?: Mutant): void {
  const load = (path: string): { contents: string } => {
    const source = readFileSync(join(ROOT, path.startsWith('@') ? 'node_modules' : '', path), 'utf8');
    if (!mutant || path !== `contracts/${mutant.file}`) return { contents: source };
    return {
      contents: source.slice(0, mutant.index) + mutant.to + source.slice(mutant.index + mutant.from.length),
    };
  };
  const pathOf = (name: string): string => `contracts/${name}.sol`;
  const byPath = <T>(value: (name: string) => T): Record<string, T> =>
    Object.fromEntries(CREATED.map((name) => [pathOf(name), value(name)]));
  const input = {
    language: 'Solidity',
    sources: byPath((name) => ({ content: load(pathOf(name)).contents })),
    settings: {
      evmVersion: 'cancun',
      optimizer: { enabled: true },
      outputSelection: byPath((name) => ({ [name]: ['evm.bytecode.object'] })),
    },
  };
  const output = JSON.parse(solc.compile(JSON.stringify(input), { import: load })) as CompilerOutput;

  for (const name of CREATED) {
    const code = output.contracts?.[pathOf(name)]?.[name]?.evm.bytecode.object;
    // A mutant that does not compile proves nothing.
    if (!code) throw new Error(output.errors?.map((error) => error.formattedMessage).join('\n'));
    const file = join(copy, 'artifacts', pathOf(name), `${name}.json`);
    const artifact = JSON.parse(readFileSync(file, 'utf8')) as object;
    writeFileSync(file, JSON.stringify({ ...artifact, bytecode: `0x${code}` }));
  }
}

function passes(copy: string, mutant?: Mutant): boolean {
  build(copy, mutant);
  const cli = join(ROOT, 'node_modules/hardhat/dist/src/cli.js');
  const run = spawnSync(process.execPath, [cli, 'test', 'solidity', '--no-compile'], {
    cwd: copy,
    encoding: 'utf8',
  });
  if (run.status === 0 || /\d+ failing/.test(run.stdout)) return run.status === 0;
  throw new Error(`The tests did not run:\n${run.stdout}${run.stderr}`);
}

function main(word = ''): void {
  const mutants = listMutants().filter((mutant) => describe(mutant).includes(word));
  if (mutants.length === 0) throw new Error(`No mutant's description contains "${word}".`);
  const copy = mkdtempSync(join(tmpdir(), 'dao2-mutants-'));
  try {
    for (const path of [
      'artifacts',
      'cache',
      'contracts',
      'test/contracts',
      'hardhat.config.ts',
      'package.json',
    ]) {
      cpSync(join(ROOT, path), join(copy, path), { recursive: true });
    }
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    if (!passes(copy)) throw new Error('The tests fail without any mutation. Fix them first.');

    const survivors = mutants.filter((mutant) => {
      const survived = passes(copy, mutant);
      console.log(`${survived ? 'SURVIVED' : 'killed  '}  ${describe(mutant)}`);
      return survived;
    });
    console.log(`${mutants.length - survivors.length} of ${mutants.length} mutants failed a test.`);
    if (survivors.length > 0) process.exitCode = 1;
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

main(process.argv[2]);
