import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect, nkeys } from '@nats-io/transport-node';
import { expect } from 'chai';
import { connectTransport } from '../../sdk/net/connect.ts';
import { createIdentity, type Identity } from '../../sdk/net/identity.ts';
import { streamConfig } from '../../sdk/net/nats/mailbox.ts';
import type { Transport } from '../../sdk/net/transport.ts';
import { bytes, collected, failure, record, text, until } from '../net/helpers.ts';
import { type Cluster, startCluster } from '../support/nats.ts';

/** The code block of docs/relay.md in `language`, so that what operators paste is what is tested. */
function documented(language: string, { card }: Identity): string {
  const page = readFileSync(new URL('../../docs/relay.md', import.meta.url), 'utf8');
  return page.split(`\`\`\`${language}\n`)[1].split('```')[0].replaceAll('MEMBER_ID', card.id);
}

describe('NATS credentials', () => {
  const [alice, bob] = ['alice', 'bob'].map(createIdentity);
  let server: Cluster;
  let directory: string;
  let transports: Transport[];

  function as(identity: Identity, start = 'nats://'): Transport {
    transports.push(connectTransport(server.url.replace('nats://', start), identity));
    return transports.at(-1)!;
  }

  function file(name: string, content: string): string {
    writeFileSync(join(directory, name), content);
    return join(directory, name);
  }

  async function works(start?: string): Promise<void> {
    await as(alice, start).post(bob.card.id, bytes('hello'));
    expect(await collected(as(bob, start))).to.deep.equal(['hello']);
  }

  beforeEach(() => {
    transports = [];
    directory = mkdtempSync(join(tmpdir(), 'dao2-nats-'));
  });
  afterEach(async () => {
    await Promise.all(transports.map((transport) => transport.close()));
    await server.stop();
    rmSync(directory, { recursive: true });
    for (const name of ['CREDS', 'NKEY', 'CA', 'CERT', 'KEY']) delete process.env[`DAO2_NATS_${name}`];
  });

  it('takes a token from the URL, and never shows it', async () => {
    server = await startCluster({ nodes: 1, config: 'authorization { token: "right" }' });
    await works('nats://right@');
    expect(await failure('RELAY_REFUSED', () => works('nats://hunter2@'))).not.to.include('hunter2');
  });

  it('takes an nkey from a file', async () => {
    const user = nkeys.createUser();
    server = await startCluster({
      nodes: 1,
      config: `authorization { users: [{ nkey: ${user.getPublicKey()} }] }`,
    });
    await failure('RELAY_REFUSED', works);
    process.env.DAO2_NATS_NKEY = join(directory, 'missing');
    await failure('FILE_ERROR', works);
    process.env.DAO2_NATS_NKEY = file('user.nk', `${text(user.getSeed())}\n`);
    await works();
  });

  it('takes a creds file', async () => {
    const [operator, system, account] = [
      nkeys.createOperator(),
      nkeys.createAccount(),
      nkeys.createAccount(),
    ];
    const user = nkeys.createUser();
    const jwt = (issuer: typeof user, subject: typeof user, nats: object) => {
      const claims = {
        iss: issuer.getPublicKey(),
        sub: subject.getPublicKey(),
        nats: { ...nats, version: 2 },
      };
      const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');
      const signed = `${encode({ typ: 'JWT', alg: 'ed25519-nkey' })}.${encode(claims)}`;
      return `${signed}.${Buffer.from(issuer.sign(bytes(signed))).toString('base64url')}`;
    };
    const unlimited = { subs: -1, data: -1, payload: -1 };
    const limits = { ...unlimited, conn: -1, imports: -1, exports: -1, wildcards: true };
    const config = `
      operator: "${jwt(operator, operator, { type: 'operator' })}"
      system_account: ${system.getPublicKey()}
      resolver: MEMORY
      resolver_preload {
        ${system.getPublicKey()}: "${jwt(operator, system, { type: 'account', limits })}"
        ${account.getPublicKey()}: "${jwt(operator, account, { type: 'account', limits: { ...limits, disk_storage: -1 } })}"
      }`;
    server = await startCluster({ nodes: 1, config });
    await failure('RELAY_REFUSED', works);
    const block = (name: string, body: string) =>
      `-----BEGIN ${name}-----\n${body}\n------END ${name}------\n\n`;
    const token = jwt(account, user, { type: 'user', ...unlimited });
    process.env.DAO2_NATS_CREDS = file(
      'user.creds',
      block('NATS USER JWT', token) + block('USER NKEY SEED', text(user.getSeed())),
    );
    await works();
  });

  it("checks the server's certificate and presents its own", async () => {
    const [cert, key] = [join(directory, 'cert.pem'), join(directory, 'key.pem')];
    const request =
      'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1,DNS:localhost';
    execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' });
    const config = `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${cert}", verify: true, timeout: 20 }`;
    server = await startCluster({ nodes: 1, config });
    Object.assign(process.env, { DAO2_NATS_CERT: cert, DAO2_NATS_KEY: key });
    expect(await failure('RELAY_UNAVAILABLE', () => works('tls://'))).to.include('self-signed');
    process.env.DAO2_NATS_CA = cert;
    await works('tls://');
  });

  it('does not fall back to plain text when the URL says tls://', async () => {
    server = await startCluster({ nodes: 1 });
    expect(await failure('RELAY_UNAVAILABLE', () => works('tls://'))).to.include("not support 'tls'");
  });

  it('confines each member to its own mailbox under the documented permissions', async () => {
    const users = [alice, bob].map(
      (member) => `{ user: ${member.card.name}, password: secret\n${documented('hcl', member)} }`,
    );
    const config = `authorization { users: [{ user: admin, password: secret }, ${users.join(', ')}] }`;
    server = await startCluster({ nodes: 1, config });
    const admin = await connect({ servers: server.url, user: 'admin', pass: 'secret' });
    for (const member of [alice, bob]) {
      const stream = JSON.parse(documented('json', member));
      expect(stream).to.deep.equal(streamConfig(member.card.id, 3));
      await (await jetstreamManager(admin)).streams.add({ ...stream, num_replicas: 1 });
    }
    await admin.close();

    const [sender, receiver] = [as(alice, 'nats://alice:secret@'), as(bob, 'nats://bob:secret@')];
    const heard = await record(receiver);
    await sender.post(bob.card.id, bytes('mail'));
    sender.send(bob.card.id, bytes('live'));
    await until(() => heard.live.length && heard.mail);

    const impostor = as(bob, 'nats://alice:secret@');
    await failure('RELAY_REFUSED', () => collected(impostor));
    await failure('RELAY_REFUSED', () => impostor.post(alice.card.id, bytes('')));
    const overheard = await record(impostor);
    expect(overheard.connection).to.deep.equal([false]);
    expect(overheard.problems[0].code).to.equal('RELAY_REFUSED');
    expect(await collected(receiver)).to.deep.equal(['mail']);
  });
});
