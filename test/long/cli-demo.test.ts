import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { checkDemo } from '../cli/demo-check.ts';
import { type Process, Sandbox } from '../support/cli.ts';
import { startHardhat, type TestNode } from '../support/nodes.ts';
import { until } from '../support/world.ts';

describe('dao2 demo', function () {
  this.timeout(1_800_000);
  let sandbox: Sandbox;
  before(() => (sandbox = new Sandbox()));
  after(() => sandbox.close());

  describe('again and again on one Hardhat node', () => {
    let node: TestNode;
    before(async () => (node = await startHardhat()));
    after(() => node.stop());

    for (const [threshold, members] of [
      [1, 1],
      [1, 4],
      [5, 5],
      [3, 32],
    ]) {
      it(`works for ${threshold} of ${members}`, async () => {
        const flags = ['--threshold', String(threshold), '--members', String(members), '--rpc', node.url];
        const result = await sandbox.user('anyone').json('demo', ...flags);
        expect(result).to.include({ threshold, members });
        await checkDemo(result, node.url);
      });
    }
  });

  describe('with a node of its own', () => {
    before(function () {
      if (process.platform !== 'linux') this.skip();
    });

    async function start(): Promise<{ demo: Process; nodeIsUp: () => boolean }> {
      const demo = sandbox.start(['demo', '--json']);
      await demo.printed(/announcer/);
      const { pid } = demo.child;
      const stat = `/proc/${readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim()}/stat`;
      const nodeIsUp = () => existsSync(stat) && !/\) Z /.test(readFileSync(stat, 'utf8'));
      expect(nodeIsUp()).to.be.true;
      return { demo, nodeIsUp };
    }

    it('stops it at the end', async () => {
      const { demo, nodeIsUp } = await start();
      expect(JSON.parse((await demo.ended).stdout).payments).to.have.length(4);
      expect(nodeIsUp()).to.be.false;
    });

    it('stops it on Ctrl-C', async () => {
      const { demo, nodeIsUp } = await start();
      const { code, stdout } = await demo.stop('SIGINT');
      expect([code, JSON.parse(stdout).error.code]).to.deep.equal([1, 'ABORTED']);
      expect(nodeIsUp()).to.be.false;
    });

    it('does not leave it behind when killed', async () => {
      const { demo, nodeIsUp } = await start();
      await demo.stop('SIGKILL');
      await until('the node to end', () => !nodeIsUp());
    });
  });
});
