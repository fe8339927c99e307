import { expect } from 'chai';
import {
  computeAddress,
  Contract,
  hashMessage,
  JsonRpcProvider,
  parseEther,
  TypedDataEncoder,
  Wallet,
  ZeroAddress,
} from 'ethers';
import { ANNOUNCER, payInvoice, vaultAbi } from '../../sdk/index.ts';
import type { OutputView, ProposalView, SignerOptions } from '../../sdk/wallet/index.ts';
import { freshAddress, refusal, type TestDao, World } from '../support/world.ts';

const ERC1271_VALID = '0x1626ba7e';

describe('a DAO among other contracts and wallets', () => {
  let world: World, dao: TestDao, usd;
  /** The last proposal, as the second member saw it before voting. */
  let shown: ProposalView;

  /** The first member's signer. The second member reads each proposal from its own records, then votes. */
  const signer = (options: SignerOptions = {}, vote: 'approve' | 'reject' = 'approve') =>
    dao.first.signer(world.provider, {
      ...options,
      signal: AbortSignal.timeout(60_000),
      async onProposal({ id }) {
        const other = dao.members[1];
        await other.sync({ scan: false });
        shown = other.proposal(id);
        await other[vote](id);
      },
    });

  const receive = async (token: string, amount: bigint): Promise<OutputView> => {
    const { invoice, id } = await dao.first.invoice({ token, amount });
    await payInvoice(world.rich, invoice);
    return dao.output({ tag: id, status: 'owned' });
  };

  before(async () => {
    world = await World.start();
    dao = await world.dao('dao', 2, 2);
    usd = await world.token();
    await world.fund(dao.treasury, parseEther('10'));
    await world.fund(dao.treasury, 1000n, usd);
    await world.fund(world.rich.address, 1000n, usd);
  });
  after(() => world.stop());

  describe('contract.connect', () => {
    it('sends from the treasury, and shows a standard call decoded', async () => {
      const to = freshAddress();
      const receipt = await (await usd.connect(signer()).transfer(to, 7n)).wait();

      const [transfer] = receipt.logs.filter(({ eventName }) => eventName === 'Transfer');
      expect(transfer.args.toArray()).to.deep.equal([dao.treasury, to, 7n]);
      expect(await world.balance(to, usd.target)).to.equal(7n);
      expect(shown.summary.join()).to.contain(`transfer(to: ${to}, amount: 7)`);
      expect(shown.warnings.join()).not.to.contain('cannot be decoded');
    });

    it("sends from an output's vault", async () => {
      const output = await receive(usd.target, 50n);
      const [vault, to] = [signer({ from: output.id }), freshAddress()];
      expect(await vault.getAddress()).to.equal(output.vault);

      await (await usd.connect(vault).transfer(to, 20n)).wait();
      expect(await world.balance(to, usd.target)).to.equal(20n);
      expect(await world.balance(output.vault, usd.target)).to.equal(30n);
    });

    it("decodes a call by the proposer's ABI, and says whose word that is", async () => {
      const to = freshAddress();
      await (await usd.connect(signer({ abi: usd.interface })).mint(to, 3n)).wait();
      expect(await world.balance(to, usd.target)).to.equal(3n);
      expect(shown.summary.join()).to.contain(`mint(${to}, 3)`);
      expect(shown.warnings.join()).to.contain('comes from the proposer');
    });

    it('warns of a call that it cannot decode, and throws when that is rejected', async () => {
      const to = freshAddress();
      const message = await refusal('PROPOSAL_FAILED', usd.connect(signer({}, 'reject')).mint(to, 3n));
      expect(message).to.contain('rejected');
      expect(shown.summary.join()).not.to.contain('mint');
      expect(shown.warnings.join()).to.contain('cannot be decoded');
      expect(await world.balance(to, usd.target)).to.equal(0n);
    });

    it('sends ether, and reads without a proposal', async () => {
      const to = freshAddress();
      await (await signer().sendTransaction({ to, value: 5n })).wait();
      expect(await world.balance(to)).to.equal(5n);

      const proposals = dao.first.proposals().length;
      expect(await usd.connect(signer()).transfer.staticCall(to, 1n)).to.equal(true);
      expect(dao.first.proposals()).to.have.length(proposals);
    });

    it('refuses what a vault cannot do', async () => {
      const request = { to: freshAddress(), value: 1n };
      await refusal('INVALID_ARGUMENT', signer().sendTransaction({ data: '0x00' }));
      await refusal('INVALID_ARGUMENT', signer().signTransaction(request));
      await refusal('INVALID_ARGUMENT', dao.first.signer(null).sendTransaction(request));
    });

    it("refuses a transaction for another chain, and one from another's address", async () => {
      const request = { to: freshAddress(), value: 1n };
      await refusal('WRONG_CHAIN', signer().sendTransaction({ ...request, chainId: 1 }));
      await refusal('INVALID_ARGUMENT', signer().sendTransaction({ ...request, from: freshAddress() }));
      expect(await world.balance(request.to)).to.equal(0n);
    });
  });

  describe('ERC-1271', () => {
    let output: OutputView;
    const accepts = async (vault: string, hash: string, signature: string): Promise<boolean> =>
      (await new Contract(vault, vaultAbi, world.provider).isValidSignature(hash, signature)) ===
      ERC1271_VALID;

    before('deploy two vaults, by spending from each', async () => {
      output = await receive(ZeroAddress, 100n);
      for (const from of [undefined, output.id])
        await signer({ from }).sendTransaction({ to: freshAddress(), value: 1n });
    });

    it('accepts typed data for the vault that signed it, and for no other', async () => {
      const domain = { name: 'Ballot', version: '1', chainId: 31337, verifyingContract: usd.target };
      const types = { Vote: [{ name: 'choice', type: 'uint256' }] };
      const hash = (choice: bigint) => TypedDataEncoder.hash(domain, types, { choice });
      const signature = await signer().signTypedData(domain, types, { choice: 4321n });

      expect(shown.summary.join()).to.contain('Ballot').and.to.contain('4321');
      expect(await accepts(dao.treasury, hash(4321n), signature)).to.equal(true);
      expect(await accepts(dao.treasury, hash(4322n), signature)).to.equal(false);
      expect(await accepts(output.vault, hash(4321n), signature)).to.equal(false);
    });

    for (const message of ['We agree.', Uint8Array.of(0, 1, 255)]) {
      it(`accepts ${typeof message === 'string' ? 'text' : 'bytes'} that an output's vault signed`, async () => {
        const signature = await signer({ from: output.id }).signMessage(message);
        expect(await accepts(output.vault, hashMessage(message), signature)).to.equal(true);
        expect(await accepts(dao.treasury, hashMessage(message), signature)).to.equal(false);
      });
    }

    it('gives no signature for a rejected message', async () => {
      await refusal('PROPOSAL_FAILED', signer({}, 'reject').signMessage('We surrender.'));
      expect(dao.first.proposal(shown.id).signature).to.equal(undefined);
    });
  });

  for (const key of ['the root key', 'a one-time key']) {
    it(`rescues a token and then ETH from the bare address of ${key}`, async () => {
      const { id, vault, owner } =
        key === 'the root key'
          ? { id: undefined, vault: dao.treasury, owner: computeAddress(dao.publicKey) }
          : await receive(ZeroAddress, 100n);
      const [ether, tokens] = [await world.balance(vault), await world.balance(vault, usd.target)];
      await world.fund(owner, 9n, usd);
      expect(
        await refusal('INSUFFICIENT_FUNDS', dao.first.rescue({ from: id, token: usd.target })),
      ).to.contain('pays its own gas');

      await world.fund(owner, parseEther('1'));
      await dao.carry(dao.first.rescue({ from: id, token: usd.target }));
      expect(await world.balance(vault, usd.target)).to.equal(tokens + 9n);

      await dao.carry(dao.first.rescue({ from: id }));
      expect((await world.balance(vault)) - ether > parseEther('0.99')).to.equal(true);
    });
  }

  describe("payInvoice from an ethers Wallet, with the provider's default caching", () => {
    let provider: JsonRpcProvider, wallet: Wallet;

    const payTwice = async (token: string): Promise<void> => {
      const invoices = [
        await dao.first.invoice({ token, amount: 10n }),
        await dao.first.invoice({ token, amount: 10n }),
      ];
      for (const { invoice } of invoices) await payInvoice(wallet, invoice, { payee: dao.publicKey });
      for (const { id } of invoices) await dao.output({ tag: id, token, amount: 10n, status: 'owned' });
    };

    beforeEach(async () => {
      provider = new JsonRpcProvider(world.node.url);
      wallet = new Wallet(Wallet.createRandom().privateKey, provider);
      await world.fund(wallet.address, parseEther('1'));
    });
    afterEach(() => provider.destroy());

    it('pays ETH twice in quick succession', () => payTwice(ZeroAddress));

    it('pays a token twice in quick succession', async () => {
      await world.fund(wallet.address, 20n, usd);
      await payTwice(usd.target);
    });

    for (const leftover of [3n, 10n, 15n]) {
      it(`pays a USDT-like token twice, with a leftover allowance of ${leftover}`, async () => {
        const usdt = await world.token('NoReturnToken');
        await world.fund(wallet.address, 20n, usdt);
        await (await usdt.connect(wallet.connect(world.provider)).approve(ANNOUNCER, leftover)).wait();
        await payTwice(usdt.target);
        expect(await usdt.allowance(wallet.address, ANNOUNCER)).to.equal(0n);
      });
    }
  });
});
