import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { generate } from '../../scripts/artifacts.ts';
import { measureGas } from '../../scripts/gas.ts';

const read = (path: string): string => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

describe('what is committed', () => {
  it('equals a fresh compilation', () => {
    for (const [path, text] of Object.entries(generate())) {
      expect(read(path) === text, `${path} is stale: run \`npm run artifacts\``).to.equal(true);
    }
  });

  it('costs the gas of the snapshot, within the targets', async () => {
    const figures = await measureGas();
    expect(Object.fromEntries(figures.map(({ name, gas }) => [name, gas]))).to.deep.equal(
      JSON.parse(read('test/contracts/gas-snapshot.json')),
    );
    expect(figures.filter(({ gas, target = Infinity }) => gas > target)).to.deep.equal([]);
  });

  it('is what docs/contracts.md shows', () => {
    const page = read('docs/contracts.md');
    const figures = Object.values<number>(JSON.parse(read('test/contracts/gas-snapshot.json')));
    const addresses = read('sdk/chain/artifacts.generated.ts').match(/0x[0-9a-fA-F]{40}\b(?=")/g) ?? [];
    expect(addresses).to.have.length(4);
    const shown = [...addresses, ...figures.map((gas) => gas.toLocaleString('en-US'))];
    expect(shown.filter((text) => !page.includes(text))).to.deep.equal([]);
  });
});
