import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'chai';
import { concat, getCreate2Address, Interface, keccak256, ZeroHash, zeroPadValue } from 'ethers';
import { publint } from 'publint';
import ts from 'typescript';
import * as artifacts from '../../sdk/chain/artifacts.generated.ts';
import { guideProgram } from '../docs/examples.ts';
import { World } from '../support/world.ts';
import { consumer, OLDEST, ROOT, run, tarball } from './install.ts';
import { ENTRIES, exportsOf, typeErrors } from './surface.ts';

const SNAPSHOT = new URL('exports.txt', import.meta.url);

describe('what the package holds', () => {
  let project: string, installed: string, resolve: (specifier: string) => string;

  before(async () => {
    project = await consumer('tarball');
    installed = join(project, 'node_modules/dao2');
    ({ resolve } = createRequire(join(project, 'index.js')));
  });

  it('passes publint', async () => {
    const pack = { tarball: new Uint8Array(readFileSync(await tarball())).buffer };
    expect((await publint({ pack, level: 'warning' })).messages).to.deep.equal([]);
  });

  it("has the console's page, and no source, test or stale file", () => {
    const files = readdirSync(installed, { recursive: true, encoding: 'utf8' });
    expect(files).to.include.members([
      'LICENSE',
      'dist/console/page/index.html',
      'dist/console/page/main.js',
    ]);
    const strays = files.filter((file) =>
      /(^|\/)(sdk|test|scripts)(\/|$)|stale\.js|(?<!\.d)\.tsx?$/.test(file),
    );
    expect(strays).to.deep.equal([]);
  });

  it('has the Solidity sources', () => {
    const sources = readdirSync(join(ROOT, 'contracts')).filter((file) => file.endsWith('.sol'));
    expect(sources).to.include('Vault.sol');
    for (const file of sources) {
      expect(readFileSync(resolve(`dao2/contracts/${file}`))).to.deep.equal(
        readFileSync(join(ROOT, 'contracts', file)),
      );
    }
  });

  it('has the ABIs, and the bytecode that gives the addresses', () => {
    const [announcer, factory, vault] = ['Announcer', 'VaultFactory', 'Vault'].map((name) =>
      JSON.parse(readFileSync(resolve(`dao2/contracts/${name}.json`), 'utf8')),
    );
    const addressOf = (code: string) =>
      getCreate2Address(artifacts.DEPLOYMENT_PROXY, ZeroHash, keccak256(code));
    expect(addressOf(factory.bytecode)).to.equal(factory.address);
    expect(addressOf(concat([announcer.bytecode, zeroPadValue(factory.address, 32)]))).to.equal(
      announcer.address,
    );
    expect([announcer, factory, vault].map(({ abi }) => new Interface(abi).format())).to.deep.equal([
      artifacts.announcerAbi,
      artifacts.factoryAbi,
      artifacts.vaultAbi,
    ]);
    expect(vault.abi.find(({ name }) => name === 'execute').stateMutability).to.equal('nonpayable');
  });

  describe('types', () => {
    let program: ts.Program;

    const compile = (name: string, code: string, options: ts.CompilerOptions): ts.Program => {
      writeFileSync(join(project, name), code);
      const strict = { strict: true, skipLibCheck: false, skipDefaultLibCheck: true, noEmit: true };
      return ts.createProgram([join(project, name)], {
        ...strict,
        // Otherwise the order within a union, and so the snapshot, would depend on what the guide mentions first.
        stableTypeOrdering: true,
        target: ts.ScriptTarget.ES2022,
        ...options,
      });
    };
    const importing = (entries: string[]): string =>
      entries.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n');

    before(() => {
      program = compile('guide.ts', `${guideProgram()}\n${importing(Object.keys(ENTRIES))}`, {
        module: ts.ModuleKind.NodeNext,
        lib: ['lib.es2022.d.ts'],
        types: ['node'],
        typeRoots: [join(ROOT, 'node_modules/@types')],
      });
    });

    it('check for a Node program with skipLibCheck off, and the guide compiles against them', () => {
      expect(typeErrors(program)).to.equal('');
    });

    it("check for a page with skipLibCheck off and none of Node's types", () => {
      const options = {
        module: ts.ModuleKind.ESNext,
        moduleResolution: ts.ModuleResolutionKind.Bundler,
        types: [],
      };
      const entries = Object.keys(ENTRIES).filter((entry) => entry !== 'dao2/node');
      expect(typeErrors(compile('page.ts', importing(entries), options))).to.equal('');
    });

    it('leave out what is marked internal', () => {
      const declarations = program
        .getSourceFiles()
        .filter(({ fileName }) => fileName.includes('/node_modules/dao2/'));
      expect(declarations).not.to.be.empty;
      expect(declarations.filter(({ text }) => text.includes('@internal')).map(({ fileName }) => fileName)).to
        .be.empty;
    });

    it('name exactly what each entry point exports when it runs', async () => {
      for (const [entry, module] of Object.entries(ENTRIES)) {
        const script = `import('${entry}').then((module) => console.log(JSON.stringify(Object.keys(module))))`;
        const names = JSON.parse(await run(['node', '-e', script], { cwd: project, node: OLDEST }));
        const declared = exportsOf(program, join(installed, `dist/${module}.d.ts`)).filter(
          ({ runtime }) => runtime,
        );
        expect(names, entry).to.have.members(declared.map(({ name }) => name));
      }
    });

    it('match the snapshot, which UPDATE_SNAPSHOTS=1 rewrites', () => {
      const { exports } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
      const sections = Object.entries(ENTRIES).flatMap(([entry, module]) => [
        `\n# ${entry}`,
        ...exportsOf(program, join(installed, `dist/${module}.d.ts`)).flatMap(({ name, runtime, lines }) => [
          runtime ? name : `type ${name}`,
          ...lines.map((line) => `  ${line}`),
        ]),
      ]);
      const surface = `${['# paths', ...Object.keys(exports), ...sections].join('\n')}\n`;
      if (process.env.UPDATE_SNAPSHOTS) writeFileSync(SNAPSHOT, surface);
      expect(surface).to.equal(readFileSync(SNAPSHOT, 'utf8'));
    });
  });

  it('sends a member on Node 20, which has no WebSocket, to dao2/node', async () => {
    const script = `
      import { Member, MemoryStore } from 'dao2/member';
      const member = Member.init({ name: 'alice', store: new MemoryStore() });
      const charter = { name: 'Acme', threshold: 1, cards: [member.card], relay: 'ws://127.0.0.1:1', rpc: process.env.RPC_URL };
      await member.create({ ...charter, signal: AbortSignal.timeout(20_000) }).catch((error) => console.log(error.message));`;
    const world = await World.start();
    try {
      const options = { cwd: project, node: OLDEST, env: { RPC_URL: world.node.url } };
      expect(await run(['node', '--input-type=module', '-e', script], options)).to.contain('dao2/node');
    } finally {
      await world.stop();
    }
  });
});
