/** A vault as an ethers Signer. Each transaction or signature is a proposal, and waits for a quorum. */
import { AbstractSigner, Interface, resolveAddress } from 'ethers';
import type {
  InterfaceAbi,
  Provider,
  TransactionRequest,
  TransactionResponse,
  TypedDataDomain,
  TypedDataField,
} from 'ethers';
import { Dao2Error } from '../errors.ts';
import { sleep } from '../time.ts';
import type { Signable } from './formats/message.ts';
import type { Member } from './member.ts';
import type { ProposalView } from './proposals/describe.ts';
import type { SpendOptions } from './proposals/spend.ts';

export interface SignerOptions extends Omit<SpendOptions, 'replaces'> {
  /** The ABI of the contracts that will be called, so that approvers see functions and arguments. */
  abi?: InterfaceAbi;
  /** Told of each proposal once it is made, since approval can take days. */
  onProposal?: (proposal: ProposalView) => void;
  /** Stops the waiting. The proposal stays open. */
  signal?: AbortSignal;
}

/** How often, a quarter of a second apart, the caller's provider is asked for a transaction that has been mined. */
const LOOKUPS = 120;

export class VaultSigner extends AbstractSigner {
  readonly #member: Member;
  readonly #vault: string;
  readonly #options: SignerOptions;

  constructor(member: Member, vault: string, provider: Provider | null, options: SignerOptions) {
    super(provider);
    this.#member = member;
    this.#vault = vault;
    this.#options = options;
  }

  getAddress(): Promise<string> {
    return Promise.resolve(this.#vault);
  }

  connect(provider: Provider | null): VaultSigner {
    return new VaultSigner(this.#member, this.#vault, provider, this.#options);
  }

  /** Resolves to the gas payer's transaction that ran the call. Gas and nonce fields are ignored. */
  override async sendTransaction(request: TransactionRequest): Promise<TransactionResponse> {
    const { provider } = this;
    const { abi, signal } = this.#options;
    if (!provider) throw new Dao2Error('INVALID_ARGUMENT', 'The signer has no provider. Connect it to one.');
    if (!request.to)
      throw new Dao2Error('INVALID_ARGUMENT', 'A vault cannot create a contract. Call a factory instead.');
    if (request.chainId && Number(request.chainId) !== this.#member.status().chainId) {
      throw new Dao2Error(
        'WRONG_CHAIN',
        `The transaction is for chain ${request.chainId}, which is not the DAO's. Use a signer on that chain.`,
      );
    }
    if (request.from && (await resolveAddress(request.from, provider)) !== this.#vault) {
      throw new Dao2Error(
        'INVALID_ARGUMENT',
        `The transaction is from another account than ${this.#vault}. Leave \`from\` out.`,
      );
    }
    const data = request.data ?? '0x';
    const known = abi && data.length >= 10 ? Interface.from(abi).getFunction(data.slice(0, 10)) : null;
    const call = {
      to: await resolveAddress(request.to, provider),
      value: BigInt(request.value ?? 0),
      data,
      signature: known?.format(),
    };

    const { transaction } = await this.#await(this.#member.call(call, this.#options));
    for (let lookups = 0; lookups < LOOKUPS && !signal?.aborted; lookups++) {
      const response = await provider.getTransaction(transaction!);
      if (response) return response;
      await sleep(250, signal);
    }
    throw new Dao2Error(
      'RPC_UNAVAILABLE',
      `The call ran in transaction ${transaction}, which the provider does not know. Check that it is on the DAO's chain.`,
    );
  }

  /** The result is valid for the vault through ERC-1271, and not by recovering an address from it. */
  signMessage(message: string | Uint8Array): Promise<string> {
    return this.#sign(message);
  }

  signTypedData(
    domain: TypedDataDomain,
    types: Record<string, TypedDataField[]>,
    message: Record<string, unknown>,
  ): Promise<string> {
    return this.#sign({ domain, types, message });
  }

  signTransaction(): Promise<string> {
    return Promise.reject(
      new Dao2Error(
        'INVALID_ARGUMENT',
        'A vault is a contract, and signs no transactions. Use sendTransaction.',
      ),
    );
  }

  async #sign(message: Signable): Promise<string> {
    return (await this.#await(this.#member.signMessage(message, this.#options))).signature!;
  }

  async #await(proposing: Promise<ProposalView>): Promise<ProposalView> {
    const proposal = await proposing;
    this.#options.onProposal?.(proposal);
    return this.#member.wait(proposal.id, { until: 'mined', signal: this.#options.signal });
  }
}
