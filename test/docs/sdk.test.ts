import { expect } from 'chai';
import { JsonRpcProvider, parseEther } from 'ethers';
import type ts from 'typescript';
import { ENTRIES, exportsOf, typeErrors, type Export } from '../package/surface.ts';
import { startAnvil, type TestNode } from '../support/nodes.ts';
import { guideProgram, read, readmeExample, toJavaScript } from './examples.ts';
import { compileWithSources, GUIDE, runWithSources, sourceOf } from './sources.ts';

describe('the examples in the docs', () => {
  let node: TestNode, provider: JsonRpcProvider;

  beforeEach(async () => {
    node = await startAnvil(['--slots-in-an-epoch', '0']);
    provider = new JsonRpcProvider(node.url, 31337, { staticNetwork: true });
  });
  afterEach(async () => {
    provider.destroy();
    await node.stop();
  });

  it("the README's redeems a payment", async () => {
    const [transaction] = /0x[0-9a-f]{64}/.exec(await runWithSources(readmeExample(), node.url));
    expect((await provider.getTransactionReceipt(transaction)).status).to.equal(1);
  });

  it("the guide's do what it says", async () => {
    const report = `console.log(JSON.stringify({
      vaults: [payment.vault, proven.vault, ...candidates.map(({ vault }) => vault)], vault: output.vault,
      recipient, status: redeemed.status, emitters: mined.logs.map(({ address }) => address), treasury, answer, refusal,
    }));`;
    const output = await runWithSources(toJavaScript(`${guideProgram()}\n${report}`), node.url);
    const result = JSON.parse(output.trim().split('\n').at(-1));

    expect(result.vaults).to.deep.equal(Array(3).fill(result.vault));
    expect(await provider.getBalance(result.recipient)).to.equal(parseEther('1'));
    expect(await provider.getBalance(result.vault)).to.equal(parseEther('0.5'));
    expect(result.emitters).to.deep.equal([result.treasury]);
    expect(result).to.include({ status: 'executed', answer: '0x1626ba7e', refusal: 'PRIVACY_RISK' });
  });
});

describe('the docs against the types', () => {
  let program: ts.Program;
  const exported = (entry: string): Export[] => exportsOf(program, sourceOf(entry));

  /** The part of the reference below this heading. */
  const section = (heading: string): string =>
    read('docs/api.md')
      .split(/^## /m)
      .find((part) => part.startsWith(`${heading}\n`)) ?? '';
  /** The names that begin the code spans in a table's first column. */
  const listedIn = (heading: string): string[] =>
    [...section(heading).matchAll(/^\| (`.*?`) +\|/gm)].flatMap(([, cell]) =>
      [...cell.matchAll(/`(?:Member\.)?(\w+)[^`]*`/g)].map(([, name]) => name),
    );

  before(() => (program = compileWithSources(guideProgram())));

  it('the guide compiles', () => {
    expect(program.getSourceFile(GUIDE).text).to.contain('payInvoice(');
    expect(typeErrors(program, GUIDE)).to.equal('');
  });

  for (const entry of Object.keys(ENTRIES)) {
    it(`the reference lists the exports of ${entry}, and no others`, () => {
      expect(listedIn(`\`${entry}\``)).to.have.members(exported(entry).map(({ name }) => name));
    });
  }

  it("the reference lists a member's methods, and no others", () => {
    const { lines } = exported('dao2/member').find(({ name }) => name === 'Member');
    expect(listedIn('Member')).to.have.members(lines.map((line) => /(\w+):/.exec(line)[1]));
  });

  it('the reference lists the error codes, and no others', () => {
    const { lines } = exported('dao2').find(({ name }) => name === 'ErrorCode');
    expect(listedIn('Error codes')).to.have.members(lines.map((line) => JSON.parse(line)));
  });
});
