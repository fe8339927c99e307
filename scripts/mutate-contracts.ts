/**
 * `npm run mutate:contracts [-- WORD]`: removes each check of the contracts in turn, in a temporary copy, and
 * requires a Solidity test to fail. It also forces each branch both ways, which shows that the tests take both.
 * With WORD it runs only the mutants whose description contains it.
 */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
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

/** A mutant that does not compile proves nothing, so only failing tests count. */
function runTests(copy: string): 'pass' | 'fail' {
  const cli = join(ROOT, 'node_modules/hardhat/dist/src/cli.js');
  const run = spawnSync(process.execPath, [cli, 'test', 'solidity'], { cwd: copy, encoding: 'utf8' });
  if (run.status === 0) return 'pass';
  if (/\d+ failing/.test(run.stdout)) return 'fail';
  throw new Error(`The tests did not run:\n${run.stdout}${run.stderr}`);
}

function main(word = ''): void {
  const mutants = listMutants().filter((mutant) => describe(mutant).includes(word));
  if (mutants.length === 0) throw new Error(`No mutant's description contains "${word}".`);
  const copy = mkdtempSync(join(tmpdir(), 'dao2-mutants-'));
  try {
    for (const path of ['contracts', 'test/contracts', 'hardhat.config.ts', 'package.json']) {
      cpSync(join(ROOT, path), join(copy, path), { recursive: true });
    }
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    if (runTests(copy) === 'fail') throw new Error('The tests fail without any mutation. Fix them first.');

    const survivors = mutants.filter((mutant) => {
      const { file, index, from, to } = mutant;
      const [source, path] = [sourceOf(file), join(copy, 'contracts', file)];
      writeFileSync(path, source.slice(0, index) + to + source.slice(index + from.length));
      const survived = runTests(copy) === 'pass';
      writeFileSync(path, source);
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
