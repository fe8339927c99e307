/** A node and a funded, paired 2-of-3 DAO, prepared once. Each schedule starts from a copy. */
import { parseEther, Wallet } from 'ethers';
import type { Store } from '../../sdk/store/store.ts';
import { Member } from '../../sdk/wallet/member.ts';
import { startAnvil } from '../support/nodes.ts';
import { until, World, type TestDao } from '../support/world.ts';
import { Gateway } from './gateway.ts';

export const FUNDS = parseEther('100');
export const PASSPHRASE = 'a passphrase for the simulation';

export class Stage {
  readonly gateway: Gateway;
  readonly gasKeys = Array.from({ length: 4 }, () => Wallet.createRandom());
  readonly #world: World;
  #dao: TestDao;
  #snapshot: string;
  #backup: Promise<Uint8Array> | undefined;
  token: string;

  private constructor(world: World) {
    this.#world = world;
    this.gateway = new Gateway(world.node.url);
  }

  static async prepare(): Promise<Stage> {
    const stage = new Stage(await World.start(startAnvil(['--slots-in-an-epoch', '1'])));
    await stage.#prepare();
    return stage;
  }

  /** An account that the node signs for. */
  get signer(): string {
    return this.#world.rich.address;
  }

  get treasury(): string {
    return this.#dao.treasury;
  }

  get members(): { name: string; data: Store }[] {
    return this.#dao.peers.map(({ name, store }) => ({ name, data: store }));
  }

  /** The first member's, from before anything happened. */
  backup(): Promise<Uint8Array> {
    return (this.#backup ??= Member.open({ store: this.members[0].data }).backup(PASSPHRASE));
  }

  async reset(): Promise<void> {
    await this.gateway.call('anvil_dropAllTransactions');
    await this.gateway.call('evm_revert', this.#snapshot);
    this.#snapshot = await this.gateway.call('evm_snapshot');
  }

  async stop(): Promise<void> {
    this.gateway.close();
    await this.#world.stop();
  }

  async #prepare(): Promise<void> {
    const world = this.#world;
    const token = await world.token();
    this.token = token.target;
    const dao = (this.#dao = await world.dao('m', 2, 3));
    await world.fund(dao.treasury, FUNDS);
    await world.fund(dao.treasury, FUNDS, token);
    for (const { address } of this.gasKeys) await world.fund(address, FUNDS);
    // Reorgs must not reach the funding.
    await world.mine(3);
    await until(
      'the members to pair',
      () => dao.peers.every(({ store }) => store.all('pairings').size === 2),
      300_000,
    );
    await dao.stop();
    for (const member of dao.members) await member.sync();
    await this.gateway.call('evm_setAutomine', false);
    this.#snapshot = await this.gateway.call('evm_snapshot');
  }
}
