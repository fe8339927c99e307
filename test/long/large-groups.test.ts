import { expect } from 'chai';
import { computeAddress, hexlify, recoverAddress } from 'ethers';
import { curve } from '../../sdk/crypto/curve.ts';
import { agreeSharedPoints } from '../../sdk/protocol/dsag.ts';
import { reshare } from '../../sdk/protocol/reshare.ts';
import { runAll } from '../../sdk/testing/driver.ts';
import { createLocalDao } from '../../sdk/testing/index.ts';
import { filled, generateKeys, range, reshareTasks, secretOf, start } from '../protocol/support/runs.ts';
import { expectEqualEverywhere, expectOneSharing } from '../protocol/support/scenarios.ts';

describe('the largest groups', function () {
  this.timeout(1_800_000);

  it('generate a 32-of-32 key, hand it to 32 newcomers, and agree a shared point', () => {
    const old = generateKeys(32, 32);
    const roles = (first: number) => Object.fromEntries(range(32).map((member) => [member + first, member]));
    const taskOf = reshareTasks(old, roles(0), roles(32), 32);
    const results = runAll(start(range(64), (session) => reshare(session, taskOf(session.me))));
    const shares = range(32).map((member) => results.get(member + 32)!.key!);
    expectOneSharing(shares, old.get(1)!.publicKey);

    const task = { tweak: 0n, points: [curve.mulBase(3n)], labels: 1 };
    const sent = runAll(
      start(range(32), (session) => agreeSharedPoints(session, { key: shares[session.me - 1], ...task })),
    );
    expectEqualEverywhere(sent, (result) => result);
    expect(sent.get(1)!.shared).to.deep.equal([curve.mulBase(3n * secretOf(old.values()))]);
  });

  it('sign at 32 of 32', async () => {
    const dao = await createLocalDao({ members: 32, threshold: 32 });
    expect(recoverAddress(filled(1), await dao.sign(filled(1)))).to.equal(
      computeAddress(hexlify(dao.publicKey)),
    );
  });
});
