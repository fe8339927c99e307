import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { Database } from '../../sdk/database.ts';
import { CachedStore } from '../../sdk/store/cached.ts';
import { StoreCipher } from '../../sdk/store/cipher.ts';
import { MemoryStore } from '../../sdk/store/memory.ts';
import { MIGRATIONS } from '../../sdk/store/schema.ts';
import { KEPT_COMMITS, SqliteBackend } from '../../sdk/store/sqlite-backend.ts';
import type { Change, Store } from '../../sdk/store/store.ts';
import { failure } from '../net/helpers.ts';

type Step = { key: string; value?: number } | { steps: Step[]; fails: boolean };

const steps = fc.letrec<{ step: Step; steps: Step[] }>((tie) => ({
  steps: fc.array(tie('step'), { maxLength: 5 }),
  step: fc.oneof(
    { maxDepth: 3 },
    fc.record({
      key: fc.constantFrom('a', 'b', 'c', 'd'),
      value: fc.option(fc.nat(), { nil: undefined, freq: 3 }),
    }),
    fc.record({ steps: tie('steps'), fails: fc.boolean() }),
  ),
})).steps;

/** Applies steps to a store and returns what a plain Map would hold after them. */
function play(store: Store, table: string, script: Step[], before: Map<string, number>): Map<string, number> {
  let model = new Map(before);
  for (const step of script) {
    if ('steps' in step) {
      try {
        model = store.transaction(() => {
          const after = play(store, table, step.steps, model);
          if (step.fails) throw new RangeError('undo');
          return after;
        });
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
      }
    } else if (step.value === undefined) {
      store.delete(table, step.key);
      model.delete(step.key);
    } else {
      store.put(table, step.key, step.value);
      model.set(step.key, step.value);
    }
    expect(store.get(table, 'a')).to.equal(model.get('a'));
  }
  return model;
}

function behavesAsAStore(create: () => Store): void {
  let store: Store;
  beforeEach(() => (store = create()));
  afterEach(() => store.close());

  it('keeps its own copy of plain values under any key', () => {
    const value = { share: 2n ** 255n, bytes: Uint8Array.of(0, 255), list: ['ü\n', null] };
    const given = structuredClone(value);
    for (const key of ['', '__proto__', 'a\n"b\ud800']) store.put('t', key, given);
    given.bytes.fill(7);
    expect([...store.all('t')]).to.deep.equal(['', '__proto__', 'a\n"b\ud800'].map((key) => [key, value]));
    expect(store.get('other', '')).to.be.undefined;
    expect(store.tables()).to.deep.equal(['t']);
  });

  it('agrees with a Map, in order too, through nested transactions that fail', () => {
    let run = 0;
    const property = fc.property(steps, fc.boolean(), (script, held) => {
      const table = `t${run++}`;
      const view = held ? store.all(table) : undefined;
      const model = play(store, table, script, new Map());
      expect([...(view ?? store.all(table))]).to.deep.equal([...model]);
    });
    fc.assert(property, { seed: 4, numRuns: 100 });
  });

  it('tells listeners once of what was committed, and of nothing else', () => {
    const heard: Change[][] = [];
    const stop = store.onChange((changes) => heard.push(changes));
    const undone = { steps: [{ key: 'b', value: 1 }], fails: true };
    const twice = [1, 2].map((value) => ({ key: 'a', value }));
    play(store, 't', [{ steps: [...twice, undone, { key: 'absent' }], fails: false }, undone], new Map());
    stop();
    store.put('t', 'c', 1);
    expect(heard).to.deep.equal([[{ table: 't', key: 'a' }]]);
  });

  it('gives a lock to one holder at a time', () => {
    const release = store.lock('run')!;
    expect(store.lock('run')).to.be.undefined;
    expect(store.lock('other')).to.be.a('function');
    release();
    expect(store.lock('run')).to.be.a('function');
    release();
    expect(store.lock('run')).to.be.undefined;
  });

  it('refuses a transaction that waits, a row without a value, and use after closing', async () => {
    await failure('INVALID_ARGUMENT', () => store.transaction(async () => store.put('t', 'a', 1)));
    await failure('INVALID_ARGUMENT', () => store.put('t', 'a', undefined));
    expect(store.tables()).to.be.empty;
    store.close();
    await failure('STORE_UNAVAILABLE', () => store.get('t', 'a'));
  });
}

describe('the in-memory store', () => {
  behavesAsAStore(() => new MemoryStore());

  it('is as it was after a commit that fails', () => {
    let full = false;
    const store = new MemoryStore({ beforeCommit: () => void (full && expect.fail('full disk')) });
    store.put('t', 'a', 1);
    full = true;
    expect(() => store.put('t', 'a', 2)).to.throw('full disk');
    expect(store.get('t', 'a')).to.equal(1);
  });
});

// These tests give the key directly, to spare the passphrase's cost. sqlite.test.ts goes through the front door.
describe('the rows in SQLite', () => {
  let home: string;
  let key: Uint8Array;

  beforeEach(() => {
    home = mkdtempSync(join(tmpdir(), 'dao2-store-'));
    key = randomBytes(32);
  });
  afterEach(() => rmSync(home, { recursive: true }));

  function attach(): { store: Store; database: Database } {
    const database = new Database(join(home, 'store.db'));
    database.exec('PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL');
    database.transaction(() => database.migrate(MIGRATIONS, 'store'));
    return { database, store: new CachedStore(new SqliteBackend(database, new StoreCipher(key), home)) };
  }

  describe('as a store', () => behavesAsAStore(() => attach().store));

  it("follow another connection's writes, in order too", () => {
    const [writer, reader] = [attach().store, attach().store];
    const view = reader.all('t');
    let model = new Map<string, number>();
    const property = fc.property(steps, (script) => {
      model = play(writer, 't', script, model);
      reader.refresh();
      expect([...view]).to.deep.equal([...model]);
    });
    fc.assert(property, { seed: 5, numRuns: 100 });
  });

  it('report what another connection changed, and read no more than that', () => {
    const [writer, reader] = [attach().store, attach().store];
    for (const name of ['kept', 'changed', 'deleted']) writer.put('t', name, {});
    expect([reader.refresh(), reader.refresh()]).to.deep.equal([true, false]);
    const [kept] = ['kept', 'changed', 'deleted'].map((name) => reader.get('t', name));
    const heard: string[] = [];
    reader.onChange((changes) => heard.push(...changes.map(({ key }) => key)));
    writer.put('t', 'changed', 2);
    writer.delete('t', 'deleted');
    expect(reader.transaction(() => [reader.get('t', 'changed'), reader.get('t', 'deleted')])).to.deep.equal([
      2,
      undefined,
    ]);
    expect(heard).to.deep.equal(['changed', 'deleted']);
    expect(reader.get('t', 'kept')).to.equal(kept);
  });

  it('catch up after falling behind the kept commits', () => {
    const [writer, reader] = [attach().store, attach().store];
    reader.put('t', 'old', 1);
    const view = reader.all('t');
    writer.delete('t', 'old');
    writer.put('t', 'new', 2);
    for (let count = 0; count < KEPT_COMMITS; count++) writer.put('noise', 'n', count);
    const heard: string[] = [];
    reader.onChange((changes) => heard.push(...changes.map(({ key }) => key)));
    reader.refresh();
    expect([...view]).to.deep.equal([['new', 2]]);
    expect(heard).to.have.members(['old', 'new', 'n']);
  });

  it('refuse a value moved to another key or table, and decrypt only the table asked for', async () => {
    const { store, database } = attach();
    for (const [table, name] of ['ta', 'tb', 'uc', 'vd', 'we']) store.put(table, name, 1);
    database.exec(`UPDATE records SET sealed = (SELECT sealed FROM records WHERE position = 2) WHERE position = 1;
      UPDATE records SET table_name = (SELECT table_name FROM records WHERE position = 4) WHERE position = 3`);
    const reader = attach().store;
    await failure('STORE_DAMAGED', () => reader.get('t', 'a'));
    await failure('STORE_DAMAGED', () => reader.all('v'));
    expect([...reader.all('w')]).to.deep.equal([['e', 1]]);
  });

  it('save nothing on a full disk, even if the caller swallows the error and goes on', async () => {
    const { store, database } = attach();
    store.put('t', 'a', 'old');
    const view = store.all('t');
    database.exec('PRAGMA max_page_count = 20');
    const big = 'x'.repeat(200_000);
    expect(await failure('STORE_UNAVAILABLE', () => store.put('t', 'a', big))).to.include('disk is full');
    await failure('STORE_UNAVAILABLE', () =>
      store.transaction(() => {
        store.put('t', 'a', 'new');
        expect(() => store.put('t', 'big', big)).to.throw('disk is full');
        store.put('t', 'b', 'new');
      }),
    );
    for (const rows of [view, attach().store.all('t')]) expect([...rows]).to.deep.equal([['a', 'old']]);
    store.put('t', 'b', 'fits');
  });

  it('stop being written once a newer dao2 has migrated them', async () => {
    const { store, database } = attach();
    database.exec('PRAGMA user_version = 2');
    await failure('UNSUPPORTED_VERSION', () => store.put('t', 'a', 1));
  });

  it('migrate by the missing steps only, and all or nothing', () => {
    const { store, database } = attach();
    store.put('t', 'a', 1);
    const second = (database: Database) => database.exec('CREATE TABLE extra (a)');
    const migrate = (...added: (typeof second)[]) =>
      database.transaction(() => database.migrate([...MIGRATIONS, ...added], 'store'));
    expect(() => migrate(second, () => expect.fail('interrupted'))).to.throw('interrupted');
    expect(database.number('PRAGMA user_version')).to.equal(MIGRATIONS.length);
    migrate(second);
    migrate(second);
    expect(database.number('PRAGMA user_version')).to.equal(MIGRATIONS.length + 1);
    expect(database.number('SELECT count(*) FROM records')).to.equal(1);
  });
});
