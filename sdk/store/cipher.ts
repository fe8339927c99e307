/** What makes the store's rows unreadable: keyed names, and AES-256-GCM bound to each row's place. */
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { hash } from '../crypto/hash.ts';
import { damaged } from './failure.ts';

const NONCE_LENGTH = 12;
const TAG_LENGTH = 16;
const PADDING = 64;
const NEWLINE = 10;

export class StoreCipher {
  readonly #nameKey: Uint8Array;
  readonly #valueKey: Uint8Array;

  constructor(key: Uint8Array) {
    this.#nameKey = hash('dao2/store-names/v1', key);
    this.#valueKey = hash('dao2/store-values/v1', key);
  }

  /** The stand-in for a table's name, or for a table's name and a key. */
  name(...parts: string[]): Buffer {
    return createHmac('sha256', this.#nameKey).update(JSON.stringify(parts)).digest().subarray(0, 16);
  }

  /** Seals two lines of JSON, a label and a value. They are padded with spaces to blur their length. */
  seal(place: Uint8Array, label: unknown, value: Uint8Array = new Uint8Array()): Buffer {
    const text = Buffer.concat([Buffer.from(`${JSON.stringify(label)}\n`), value]);
    const nonce = randomBytes(NONCE_LENGTH);
    const cipher = createCipheriv('aes-256-gcm', this.#valueKey, nonce).setAAD(place);
    const padding = Buffer.alloc(PADDING - (text.length % PADDING), ' ');
    return Buffer.concat([
      nonce,
      cipher.update(text),
      cipher.update(padding),
      cipher.final(),
      cipher.getAuthTag(),
    ]);
  }

  /** Throws STORE_DAMAGED unless `sealed` was sealed for this place. */
  open<Label>(place: Uint8Array, sealed: Uint8Array): { label: Label; value: Uint8Array } {
    try {
      const nonce = sealed.subarray(0, NONCE_LENGTH);
      const decipher = createDecipheriv('aes-256-gcm', this.#valueKey, nonce, { authTagLength: TAG_LENGTH });
      decipher.setAAD(place).setAuthTag(sealed.subarray(-TAG_LENGTH));
      const text = decipher.update(sealed.subarray(NONCE_LENGTH, -TAG_LENGTH));
      decipher.final();
      const end = text.indexOf(NEWLINE);
      return { label: JSON.parse(text.toString('utf8', 0, end)) as Label, value: text.subarray(end + 1) };
    } catch {
      throw damaged('a record fails its authentication');
    }
  }
}
