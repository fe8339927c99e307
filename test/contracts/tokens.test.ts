import { createRequire } from 'node:module';
import { expect } from 'chai';
import { Contract, ContractFactory, ZeroAddress } from 'ethers';
import { ANNOUNCER } from '../../sdk/chain/addresses.ts';
import { approvalCalls } from '../../sdk/chain/announcer.ts';
import {
  announced,
  call,
  double,
  ETH,
  fundedWithEth,
  party,
  pay,
  payment,
  provider,
  reasonOf,
  run,
  signer,
  stranger,
  transfer,
  type Party,
} from './world.ts';

const AMOUNT = 1_000_003n;

/** A payer that holds the token and has approved the announcer for it. */
async function holderOf(
  name: string,
  ...args: unknown[]
): Promise<{ token: Contract; address: string; payer: Party }> {
  const [token, payer] = [await double(name, ...args), party()];
  const address = await token.getAddress();
  await token.mint(payer.vault, 10n * AMOUNT);
  await run(payer, ...approvalCalls(address, 5n * AMOUNT, false).map(call));
  return { token, address, payer };
}

describe('paying and redeeming', () => {
  const kinds: [name: string, args: unknown[], arrives: bigint][] = [
    ['DemoToken', ['ZERO', 0], AMOUNT],
    ['DemoToken', ['SIX', 6], AMOUNT],
    ['DemoToken', ['MANY', 24], AMOUNT],
    ['NoReturnToken', [], AMOUNT],
    ['FalseReturnToken', [], AMOUNT],
    ['Bytes32SymbolToken', [], AMOUNT],
    ['BlocklistToken', [], AMOUNT],
    ['CallbackToken', [], AMOUNT],
    ['RebasingToken', [], AMOUNT],
    ['FeeToken', [], 990_003n],
  ];
  for (const [name, args, arrives] of kinds) {
    it(`announces what arrived and leaves nothing behind: ${[name, ...args].join(' ')}`, async () => {
      const { token, address, payer } = await holderOf(name, ...args);
      const [payee, sponsor, destination] = [party(), stranger(), stranger()];
      const [announcement] = announced(await run(payer, pay(payer, payment(payee, address, AMOUNT))));
      expect(announcement.amount).to.equal(arrives);
      expect(await token.balanceOf(payee.vault)).to.equal(arrives);
      expect(await token.balanceOf(ANNOUNCER)).to.equal(0n);

      await run(payee, transfer(address, sponsor, 50n), transfer(address, destination, 'all'));
      const rest = arrives - 50n;
      expect(await token.balanceOf(payee.vault)).to.equal(0n);
      expect(await token.balanceOf(sponsor)).to.equal(50n);
      expect(await token.balanceOf(destination)).to.equal(name === 'FeeToken' ? rest - rest / 100n : rest);
    });
  }

  it("changes USDT's allowance only by way of zero", async () => {
    const { token, address, payer } = await holderOf('NoReturnToken');
    expect(await reasonOf(run(payer, ...approvalCalls(address, 9n, false).map(call)))).to.contain(
      'action 1 failed',
    );
    await run(payer, ...approvalCalls(address, 9n, true).map(call));
    expect(await token.allowance(payer.vault, ANNOUNCER)).to.equal(9n);
  });

  it('reverts when a token returns false', async () => {
    const { address, payer } = await holderOf('FalseReturnToken');
    expect(await reasonOf(run(payer, pay(payer, payment(party(), address, 6n * AMOUNT))))).to.contain(
      'refused the transfer',
    );
    expect(await reasonOf(run(payer, transfer(address, stranger(), 11n * AMOUNT)))).to.contain(
      'refused the transfer',
    );
  });

  for (const percent of [37, 117]) {
    it(`redeems all after a rebase to ${percent}%`, async () => {
      const { token, address, payer } = await holderOf('RebasingToken');
      await token.rebase(percent);
      await run(payer, transfer(address, stranger(), 'all'));
      expect(await token.balanceOf(payer.vault)).to.equal(0n);
    });
  }

  it('leaves one base unit of a token that rounds transfers down to whole shares', async () => {
    const { token, address, payer } = await holderOf('CoarseRebasingToken');
    await token.rebase(117);
    await run(payer, transfer(address, stranger(), 'all'));
    expect(await token.balanceOf(payer.vault)).to.equal(1n);
  });

  it("keeps the funds, and gives the token's reason, while an address is blocked", async () => {
    const { token, address, payer } = await holderOf('BlocklistToken');
    const blocked = stranger();
    await token.setBlocked(blocked, true);
    expect(await reasonOf(run(payer, transfer(address, blocked, 'all')))).to.equal('"account is blocked"');
    expect(await token.balanceOf(payer.vault)).to.equal(10n * AMOUNT);
  });

  it('announces nothing as arrived when the Transfer event is false', async () => {
    const { address, payer } = await holderOf('FalseEventToken');
    const [announcement] = announced(await run(payer, pay(payer, payment(party(), address, AMOUNT))));
    expect(announcement.amount).to.equal(0n);
  });

  for (const name of ['RevertingToken', 'GasBurningToken']) {
    it(`refuses a ${name}, which holds up nothing else in the vault`, async () => {
      const { token, address, payer } = await holderOf(name);
      await signer.sendTransaction({ to: payer.vault, value: 5n });
      await token.setBroken(true);
      expect(await reasonOf(run(payer, pay(payer, payment(party(), address, 1n))))).to.contain(
        `${address} reports no balance`,
      );
      await run(payer, transfer(ETH, stranger(), 'all'));
      expect(await provider.getBalance(payer.vault)).to.equal(0n);
    });
  }
});

describe('collectibles', () => {
  it('sends on an ERC-721 that came before the vault did, and accepts a safe transfer afterwards', async () => {
    const [nft, owner] = [await double('TestERC721'), party()];
    await nft.mint(owner.vault, 1);
    const { to, data } = await nft.safeTransferFrom.populateTransaction(owner.vault, signer.address, 1);
    await run(owner, call({ to, data, value: 0n }));
    expect(await nft.ownerOf(1)).to.equal(signer.address);
    await nft.safeTransferFrom(signer.address, owner.vault, 1);
    expect(await nft.ownerOf(1)).to.equal(owner.vault);
  });

  it('accepts ERC-1155 before and after deployment, singly and in batches, and sends it on', async () => {
    const [items, owner, friend] = [await double('TestERC1155'), party(), stranger()];
    await items.mint(owner.vault, 1, 1);
    await run(owner);
    await items.mint(owner.vault, 1, 2);
    await items.mint(signer.address, 1, 4);
    await items.safeBatchTransferFrom(signer.address, owner.vault, [1], [4], '0x');
    const { to, data } = await items.safeTransferFrom.populateTransaction(owner.vault, friend, 1, 7, '0x');
    await run(owner, call({ to, data, value: 0n }));
    expect(await items.balanceOf(friend, 1)).to.equal(7n);
  });
});

describe('a Safe', () => {
  async function deploySafePart(path: string, ...args: unknown[]): Promise<Contract> {
    const { abi, bytecode } = createRequire(import.meta.url)(
      `@safe-global/safe-contracts/build/artifacts/contracts/${path}.json`,
    );
    return (await new ContractFactory(abi, bytecode, signer).deploy(...args)) as Contract;
  }

  it('receives a redemption in ETH', async () => {
    const singleton = await deploySafePart('Safe.sol/Safe');
    const proxy = await deploySafePart('proxies/SafeProxy.sol/SafeProxy', singleton.target);
    const safe = new Contract(proxy.target, singleton.interface, signer);
    await safe.setup([signer.address], 1, ZeroAddress, '0x', ZeroAddress, ZeroAddress, 0, ZeroAddress);

    await run(await fundedWithEth(AMOUNT), transfer(ETH, await safe.getAddress(), 'all'));
    expect(await provider.getBalance(safe.target)).to.equal(AMOUNT);
  });
});
