/** Test doubles from contracts/test, and requests signed by an ordinary key. Needs `npm run compile` first. */
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type BaseWallet, Contract, ContractFactory, type Signer } from 'ethers';
import { requestDigest, type SignedRequest, type VaultRequest } from '../../sdk/chain/request.ts';

const ARTIFACTS = fileURLToPath(new URL('../../artifacts/contracts/test', import.meta.url));

/** Deploys the double of that name, such as `DemoToken` (symbol, decimals), `FeeToken` or `TestERC721`. */
export async function deployDouble(name: string, signer: Signer, ...args: unknown[]): Promise<Contract> {
  const files = readdirSync(ARTIFACTS, { recursive: true, encoding: 'utf8' });
  const file = files.find((path) => basename(path) === `${name}.json`);
  if (!file) throw new Error(`No double is called ${name}. See contracts/test, and run \`npm run compile\`.`);
  const { abi, bytecode } = JSON.parse(readFileSync(join(ARTIFACTS, file), 'utf8'));
  const deployed = await new ContractFactory(abi, bytecode, signer).deploy(...args);
  await deployed.deploymentTransaction()?.wait();
  return new Contract(await deployed.getAddress(), abi, signer);
}

/** A request from `owner`'s vault on a development chain: by default an empty one, with nonce 1, that never expires. */
export function signRequest(owner: BaseWallet, fields: Partial<VaultRequest> = {}): SignedRequest {
  const request: VaultRequest = {
    chainId: 31337,
    owner: owner.address,
    nonce: 1n,
    deadline: 4_000_000_001,
    reference: `0x${'5a'.repeat(16)}`,
    actions: [],
    ...fields,
  };
  return { ...request, signature: owner.signingKey.sign(requestDigest(request)).serialized };
}
