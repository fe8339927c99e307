/** The built page, read once. No request ever names a file. */
import { readFile } from 'node:fs/promises';
import { Dao2Error } from '../errors.ts';

export interface Asset {
  type: string;
  body: Buffer;
}

/** The same folder from sdk/console/ and from dist/console/. */
const FOLDER = new URL('../../dist/console/page/', import.meta.url);

const FILES = [
  ['/', 'index.html', 'text/html; charset=utf-8'],
  ['/main.js', 'main.js', 'text/javascript; charset=utf-8'],
  ['/style.css', 'style.css', 'text/css; charset=utf-8'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

export async function loadAssets(): Promise<Map<string, Asset>> {
  const assets = new Map<string, Asset>();
  try {
    for (const [path, file, type] of FILES)
      assets.set(path, { type, body: await readFile(new URL(file, FOLDER)) });
  } catch (cause) {
    const message =
      "The console's page is missing. Reinstall dao2, or in a checkout run `npm run build:console`.";
    throw new Dao2Error('FILE_ERROR', message, { cause });
  }
  return assets;
}
