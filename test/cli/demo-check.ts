import { expect } from 'chai';
import { Contract, JsonRpcProvider, ZeroAddress } from 'ethers';
import { vaultAddress } from '../../sdk/chain/addresses.ts';
import type { Json } from '../support/cli.ts';

/** Checks what the demo says against the chain. */
export async function checkDemo(result: Json, url: string): Promise<void> {
  const provider = new JsonRpcProvider(url, 31337, { staticNetwork: true });
  const balance = (holder: string, token: string, blockTag?: number): Promise<bigint> =>
    token === ZeroAddress
      ? provider.getBalance(holder, blockTag)
      : new Contract(token, ['function balanceOf(address) view returns (uint256)'], provider).balanceOf(
          holder,
          { blockTag },
        );

  const kinds = result.payments.map(
    ({ mode, token }) => `${mode} ${token === ZeroAddress ? 'ETH' : 'token'}`,
  );
  expect(kinds).to.have.members(['stealth ETH', 'stealth token', 'plain ETH', 'plain token']);
  expect(result.foundByOutsider).to.equal(0);
  for (const { token, amount, owner, vault, payTx, redeemTx, redeemedTo } of result.payments) {
    const [paid, redeemed] = await Promise.all(
      [payTx, redeemTx].map((hash) => provider.getTransactionReceipt(hash)),
    );
    const announcement = paid!.logs.find(({ address }) => address === result.announcer);
    expect(announcement!.data).to.include(owner.slice(2).toLowerCase());
    expect(vault).to.equal(vaultAddress(owner));
    expect(await balance(vault, token, paid!.blockNumber)).to.equal(BigInt(amount));

    expect(redeemed!.from).not.to.equal(owner);
    const fee = token === ZeroAddress ? 0n : await balance(redeemed!.from, token);
    expect(fee > 0n).to.equal(token !== ZeroAddress);
    expect(await balance(redeemedTo, token)).to.equal(BigInt(amount) - fee);
    expect(await balance(vault, token)).to.equal(0n);
  }
  provider.destroy();
}
