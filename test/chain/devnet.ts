/** A real node with the contracts on it, and the few things that tests do to it. */
import { expect } from 'chai';
import { JsonRpcProvider, toQuantity, type JsonRpcSigner } from 'ethers';
import { deployContracts } from '../../sdk/chain/deploy.ts';
import { Dao2Error, type ErrorCode } from '../../sdk/errors.ts';
import { sleep } from '../../sdk/time.ts';
import { startAnvil, startHardhat } from '../support/nodes.ts';
import { callNode, type RpcReply } from '../support/proxy.ts';

export const CHAIN_ID = 31337;

export interface Devnet {
  url: string;
  signer: JsonRpcSigner;
  rpc(method: string, ...params: unknown[]): Promise<RpcReply['result']>;
  /** Sends from the node's first account and waits for the receipt. */
  send(call: { to: string; value?: bigint; data?: string }): Promise<{ transaction: string; block: number }>;
  mine(blocks: number): Promise<void>;
  height(): Promise<number>;
  stop(): Promise<void>;
}

/** On anvil, `finalized` is two blocks behind the newest. On Hardhat it is the newest. */
export async function startDevnet(kind: 'anvil' | 'hardhat' = 'anvil'): Promise<Devnet> {
  const node = await (kind === 'anvil' ? startAnvil(['--slots-in-an-epoch', '1']) : startHardhat());
  const provider = new JsonRpcProvider(node.url, CHAIN_ID, {
    staticNetwork: true,
    cacheTimeout: -1,
    batchMaxCount: 1,
    pollingInterval: 10,
  });
  provider.pollingInterval = 10;
  const signer = await provider.getSigner(0);
  await deployContracts(signer);

  const rpc: Devnet['rpc'] = async (method, ...params) => {
    const { result, error } = await callNode(node.url, method, params);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  };
  return {
    url: node.url,
    signer,
    rpc,
    async send({ to, value = 0n, data }) {
      const transaction = await rpc('eth_sendTransaction', {
        from: signer.address,
        to,
        value: toQuantity(value),
        data,
      });
      const receipt = await until(() => rpc('eth_getTransactionReceipt', transaction));
      expect(receipt.status).to.equal('0x1');
      return { transaction, block: Number(receipt.blockNumber) };
    },
    mine: (blocks) => rpc('hardhat_mine', toQuantity(blocks)),
    height: async () => Number(await rpc('eth_blockNumber')),
    stop() {
      provider.destroy();
      return node.stop();
    },
  };
}

/** The first truthy result of `probe`. */
export async function until<T>(probe: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(5)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`Waited in vain for ${probe}`);
}

/** The Dao2Error with `code` that `work` must end in. */
export async function failure(work: Promise<unknown>, code: ErrorCode): Promise<Dao2Error> {
  const error = await work.then(
    () => expect.fail(`It should have failed with ${code}`),
    (thrown: unknown) => thrown,
  );
  if (!(error instanceof Dao2Error)) throw error;
  expect(error.code, error.message).to.equal(code);
  return error;
}
