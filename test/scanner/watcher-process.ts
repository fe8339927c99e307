/** A watcher as a process of its own, for tests to kill. Its one argument is its settings as JSON. */
import { watch } from '../../sdk/scanner/watch/index.ts';
import { createStore, openStore, storeExists } from '../../sdk/store/sqlite.ts';

const { home, ...options } = JSON.parse(process.argv[2]!);
const store = await (storeExists(home) ? openStore : createStore)(home, 'a passphrase for tests');
await watch({ ...options, store, onEvent: (event) => console.log(JSON.stringify(event)) });
store.close();
