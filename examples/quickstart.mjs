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
const [alice, bob] = [await init('alice'), await init('bob')];
const charter = { name: 'Acme', threshold: 2, cards: [alice.card, bob.card], relay: relay.url, rpc };
const [{ publicKey }] = await Promise.all([alice.create(charter), bob.create(charter)]);
const online = [alice.run(), bob.run()];

// One member issues an invoice. Any ethers Signer pays it, to a one-time address.
const { invoice } = await alice.invoice({ amount: parseEther('1.5') });
await payInvoice(payer, invoice, { payee: publicKey });

// The members find the payment, and spend it together.
while (alice.outputs()[0]?.status !== 'owned') await sleep(200);
const { id } = await alice.redeem(alice.outputs()[0].id, { to: Wallet.createRandom().address });
await bob.approve(id);
console.log('Redeemed in', (await alice.wait(id)).transaction);

await Promise.all([alice.close(), bob.close(), ...online]);
await relay.close();
