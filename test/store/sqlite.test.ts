import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'chai';
import { Database } from '../../sdk/database.ts';
import { createStore, openStore, storeExists } from '../../sdk/store/sqlite.ts';
import { failure, until } from '../net/helpers.ts';
import { FIXTURE_PASSPHRASE as PASSPHRASE, FIXTURE_VALUE, fixture } from './fixtures.ts';

describe('the store on disk', () => {
  let home: string;
  let path: string;
  let children: ChildProcess[];

  const files = () => fs.readdirSync(home).map((name) => join(home, name));

  /** Read by another process: closing a file here would drop the locks that SQLite holds on it. */
  async function contents(): Promise<Buffer> {
    return Buffer.concat(await spawn('cat', files()).stdout.toArray());
  }

  function installFixture(change: (bytes: Buffer) => Uint8Array = (bytes) => bytes): void {
    fs.rmSync(home, { recursive: true, force: true });
    fs.mkdirSync(home);
    fs.writeFileSync(path, change(fixture('format-1.db')));
  }

  function start(task: string, limits = '') {
    const command = [process.execPath, join(import.meta.dirname, 'child.ts'), task, home, PASSPHRASE];
    const child = spawn('sh', ['-c', `${limits} exec "$@"`, 'sh', ...command], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    children.push(child);
    const said: unknown[] = [];
    createInterface(child.stdout).on('line', (line) => said.push(JSON.parse(line)));
    return { child, said, ended: once(child, 'close') };
  }

  beforeEach(() => {
    children = [];
    home = join(fs.mkdtempSync(join(tmpdir(), 'dao2-store-')), 'home');
    path = join(home, 'store.db');
  });
  afterEach(() => {
    for (const child of children) child.kill('SIGKILL');
    fs.rmSync(join(home, '..'), { recursive: true });
  });

  it('is private, unreadable without the passphrase, and not created twice', async () => {
    await failure('NOT_FOUND', () => openStore(home, 'x'));
    await failure('INVALID_ARGUMENT', () => createStore(home, ' '));
    expect(fs.existsSync(home)).to.be.false;
    fs.mkdirSync(home, { mode: 0o755 });
    const store = await createStore(home, 'caf\u00e9 \ufb01n', (created) => created.put('first', 'row', 1));
    store.put('outputs', 'vault-key', 'secret-value');
    store.lock('run');

    expect(fs.statSync(home).mode & 0o777).to.equal(0o700);
    expect(files().map((file) => fs.statSync(file).mode & 0o777)).to.deep.equal([0o600, 0o600, 0o600, 0o600]);
    const stored = await contents();
    for (const word of ['outputs', 'vault-key', 'secret-value'])
      expect(stored.includes(word), word).to.be.false;
    store.close();

    await failure('ALREADY_EXISTS', () => createStore(home, 'other'));
    const again = await openStore(home, 'cafe\u0301 fin');
    expect([again.get('first', 'row'), again.get('outputs', 'vault-key')]).to.deep.equal([1, 'secret-value']);
    again.close();
  });

  it('lets one of two simultaneous creations win', async () => {
    const results = await Promise.allSettled([createStore(home, 'one'), createStore(home, 'two')]);
    const outcomes = results.map((result) =>
      result.status === 'fulfilled' ? result.value.close() : result.reason.code,
    );
    expect(outcomes).to.have.members([undefined, 'ALREADY_EXISTS']);
  });

  it('opens a store of format 1', async () => {
    installFixture();
    const store = await openStore(home, PASSPHRASE);
    expect(store.tables()).to.deep.equal(['keys', 't']);
    expect(store.get('keys', 'share')).to.deep.equal(FIXTURE_VALUE);
    expect(fs.statSync(path).mode & 0o777).to.equal(0o600);
    store.close();
  });

  it('changes nothing on a wrong passphrase, a newer format or damage', async () => {
    const flip = (bytes: Buffer, at: number) => bytes.with(at, bytes[at] ^ 1);
    const pageEnd = (page: number) => page * 4096 - 1;
    const cases = [
      ['WRONG_PASSPHRASE', 'wrong', (bytes: Buffer) => bytes],
      ['UNSUPPORTED_VERSION', PASSPHRASE, (bytes: Buffer) => bytes.with(63, 2)],
      ['STORE_DAMAGED', PASSPHRASE, (bytes: Buffer) => bytes.subarray(0, 10_000)],
      ['STORE_DAMAGED', PASSPHRASE, (bytes: Buffer) => bytes.subarray(0, 50)],
      ['STORE_DAMAGED', PASSPHRASE, (bytes: Buffer) => bytes.fill('not a database')],
      // The salt, then a name in the index that finds rows.
      ['STORE_DAMAGED', PASSPHRASE, (bytes: Buffer) => flip(bytes, pageEnd(2) - 30)],
      ['STORE_DAMAGED', PASSPHRASE, (bytes: Buffer) => flip(bytes, pageEnd(4) - 5)],
    ] as const;
    for (const [code, passphrase, change] of cases) {
      installFixture(change);
      const before = fs.readFileSync(path);
      await failure(code, () => openStore(home, passphrase));
      await failure('ALREADY_EXISTS', () => createStore(home, passphrase));
      expect(fs.readFileSync(path).equals(before), `${change}`).to.be.true;
    }
  });

  it('notices a record that has gone missing', async () => {
    installFixture();
    new Database(path).exec('DELETE FROM records WHERE position = 1');
    await failure('STORE_DAMAGED', () => openStore(home, PASSPHRASE));
  });

  it('leaves no trace of an erased or overwritten secret after a scrub', async () => {
    installFixture();
    const store = await openStore(home, PASSPHRASE);
    store.transaction(() => {
      for (let index = 0; index < 300; index++)
        store.put('shares', `${index}`, 'x'.repeat((index * 37) % 900));
    });
    const onlooker = new Database(path);
    const sealed = onlooker.rows<[Buffer]>('SELECT sealed FROM records WHERE position > 2');
    const traces = async () => {
      const stored = await contents();
      return sealed.filter(([value]) => stored.includes(value.subarray(12, 44))).length;
    };
    expect(await traces()).to.equal(300);
    store.transaction(() => {
      for (let index = 0; index < 300; index++) {
        if (index % 2) store.delete('shares', `${index}`);
        else store.put('shares', `${index}`, 'new');
      }
      store.scrub();
    });
    expect(await traces()).to.equal(0);
    expect(store.all('shares').size).to.equal(150);
    store.close();
  });

  it('can be created again after a creation that was killed', async () => {
    expect(await start('create').ended).to.deep.equal([null, 'SIGKILL']);
    expect(fs.statSync(path).size).to.be.above(0);
    expect(storeExists(home)).to.be.false;
    const store = await createStore(home, 'another');
    expect(store.tables()).to.be.empty;
    store.close();
  });

  it('loses no commit and keeps no lock when processes that share it are killed', async () => {
    installFixture();
    const workers = [start('count'), start('count'), start('count')];
    const store = await openStore(home, PASSPHRASE);
    const steps = store.all<number>('steps');
    await until(() => {
      store.refresh();
      return workers.every(({ said }) => said.length > 10);
    });
    store.scrub();
    for (const { child, said, ended } of workers) {
      expect(store.lock(`counter ${child.pid}`)).to.be.undefined;
      const progress = said.length;
      await until(() => said.length > progress);
      child.kill('SIGKILL');
      await ended;
      expect(store.lock(`counter ${child.pid}`)).to.be.a('function');
    }
    store.refresh();
    expect(store.get('counter', 'value')).to.equal(steps.size);
    for (const { child, said } of workers) {
      for (const count of said.slice(1)) expect(steps.get(`${count}`)).to.equal(child.pid);
    }
    store.close();
  });

  it('rolls back when the operating system refuses a write, and carries on', async () => {
    installFixture();
    const { said, ended } = start('overfill', 'ulimit -f 1000;');
    await ended;
    expect(said).to.deep.equal([{ outcome: 'STORE_UNAVAILABLE', rows: [['a', 'first']], next: 'saved' }]);
  });
});
