/* global console, process */
import { mkdtempSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { deployContracts, payInvoice } from 'dao2';
import { initMember, startRelay } from 'dao2/node';
import { JsonRpcProvider, parseEther, Wallet } from 'ethers';

const rpc = process.env.RPC_URL ?? 'http://127.0.0.1:8545'; // a development node
const payer = await new JsonRpcProvider(rpc).getSigner();
await deployContracts(payer);

// A 2-of-2 DAO. In real use each member is on its own machine.
const dir = mkdtempSync('quickstart-');
const relay = await startRelay({ port: 0, directory: `${dir}/relay` });
const init = (name) => initMember({ name, home: `${dir}/${name}`, passphrase: 'only an example' });
const [treasurer, secretary] = [await init('treasurer'), await init('secretary')];
const charter = {
  name: 'Acme',
  threshold: 2,
  cards: [treasurer.card, secretary.card],
  relay: relay.url,
  rpc,
};
const [{ publicKey }] = await Promise.all([treasurer.create(charter), secretary.create(charter)]);
const online = [treasurer.run(), secretary.run()];

// One member issues an invoice. Any ethers Signer pays it, to a one-time address.
const { invoice } = await treasurer.invoice({ amount: parseEther('1.5') });
await payInvoice(payer, invoice, { payee: publicKey });

// The members find the payment, and spend it together.
while (treasurer.outputs()[0]?.status !== 'owned') await sleep(200);
const { id } = await treasurer.redeem(treasurer.outputs()[0].id, { to: Wallet.createRandom().address });
await secretary.approve(id);
console.log('Redeemed in', (await treasurer.wait(id)).transaction);

await Promise.all([treasurer.close(), secretary.close(), ...online]);
await relay.close();
