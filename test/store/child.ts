/** A second process on a store, for the tests beside this file:  child.ts TASK HOME PASSPHRASE */
import { writeSync } from 'node:fs';
import { Dao2Error } from '../../sdk/errors.ts';
import { createStore, openStore } from '../../sdk/store/sqlite.ts';

const [task, home, passphrase] = process.argv.slice(2);
const say = (value: unknown) => writeSync(1, `${JSON.stringify(value)}\n`);

if (task === 'create') {
  await createStore(home, passphrase, (store) => {
    // More than SQLite's cache holds, so that part of it reaches the file.
    for (let index = 0; index < 50; index++) store.put('bulk', `${index}`, 'x'.repeat(100_000));
    process.kill(process.pid, 'SIGKILL');
  });
}
const store = await openStore(home, passphrase);

if (task === 'count') {
  say(store.lock(`counter ${process.pid}`) !== undefined);
  for (;;) {
    const count = store.transaction(() => {
      const next = (store.get<number>('counter', 'value') ?? 0) + 1;
      store.put('counter', 'value', next);
      store.put('steps', `${next}`, process.pid);
      return next;
    });
    say(count);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}

if (task === 'overfill') {
  // The limit on file size then fails writes instead of ending the process.
  process.on('SIGXFSZ', () => undefined);
  const attempt = (work: () => void) => {
    try {
      work();
      return 'saved';
    } catch (error) {
      return error instanceof Dao2Error ? error.code : String(error);
    }
  };
  const rows = store.all('t');
  const outcome = attempt(() =>
    store.transaction(() => {
      store.put('t', 'a', 'changed');
      store.put('t', 'big', 'x'.repeat(1_500_000));
    }),
  );
  say({ outcome, rows: [...rows], next: attempt(() => store.put('t', 'b', 'small')) });
}
