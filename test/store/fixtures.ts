/** Files that released formats wrote. They are never written again: a new format adds its own. */
import { readFileSync } from 'node:fs';

export const FIXTURE_PASSPHRASE = 'fixture passphrase';

/** The backup's content, and the row keys/share of the store, which also has t/a = 'first'. */
export const FIXTURE_VALUE = {
  member: 2,
  share: 2n ** 200n + 1n,
  chainCode: Uint8Array.of(1, 2, 3),
  name: 'Zoë',
};

export function fixture(name: string): Buffer {
  return readFileSync(new URL(`../fixtures/store/${name}`, import.meta.url));
}
