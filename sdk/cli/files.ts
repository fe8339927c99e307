/** The files that people bring, however they saved them, and the files that commands write. */
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Dao2Error } from '../errors.ts';

const MAX_TEXT_BYTES = 8_000_000;
const CHUNK_BYTES = 65_536;

const CAUSES: Record<string, string> = {
  ENOENT: 'the path does not exist',
  ENOTDIR: 'the path does not exist',
  EISDIR: 'it is a directory',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full',
};

/** `what` names the file in errors. Pipes work too, and so does `-` for stdin. */
export function readBytes(path: string, what: string, limit = MAX_TEXT_BYTES): Buffer {
  return guarded(`${what} cannot be read`, () => {
    const file = path === '-' ? 0 : fs.openSync(path, 'r');
    try {
      const chunks: Buffer[] = [];
      for (let size = 0; size <= limit;) {
        const chunk = Buffer.alloc(CHUNK_BYTES);
        const length = fs.readSync(file, chunk);
        if (length === 0) return Buffer.concat(chunks);
        chunks.push(chunk.subarray(0, length));
        size += length;
      }
      throw new Dao2Error(
        'LIMIT_EXCEEDED',
        `${what} is over ${limit / 1e6} MB. Check that it is the right one.`,
      );
    } finally {
      if (file !== 0) fs.closeSync(file);
    }
  });
}

/** UTF-8 or UTF-16, with or without a byte-order mark. A code page is refused, since nothing says which it is. */
export function readText(path: string, what: string): string {
  const bytes = readBytes(path, what);
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text.replace(/^\ufeff+/, '');
  } catch {
    // Refused below.
  }
  throw new Dao2Error('INVALID_ENCODING', `${what} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
}

export function readJson(path: string, what: string): unknown {
  const text = readText(path, what);
  try {
    return JSON.parse(text.trim());
  } catch {
    // The parser's message quotes the file, which may be a secret one given by mistake.
    throw new Dao2Error(
      'INVALID_ENCODING',
      `${what} is not valid JSON. Check that it is the right file, and whole.`,
    );
  }
}

/** Whether writing to `path` would destroy something. */
export function holdsData(path: string): boolean {
  const stats = guarded(`${path} cannot be written`, () => fs.statSync(path, { throwIfNoEntry: false }));
  return stats !== undefined && !(stats.isFile() && stats.size === 0);
}

export function requireFree(path: string): void {
  if (!holdsData(path)) return;
  throw new Dao2Error('ALREADY_EXISTS', `${path} already exists. Give another name, or delete it first.`);
}

/** Like `replaceFile`, but never over existing data. */
export async function writeNewFile(path: string, content: string): Promise<string> {
  requireFree(path);
  return replaceFile(path, content);
}

/**
 * Writes a file that only its owner can read, wholly or not at all, and returns its full path.
 * `check` is given what the disk returns, and may throw to keep the old file.
 */
export async function replaceFile(
  path: string,
  content: string | Uint8Array,
  check?: (written: Uint8Array) => Promise<unknown>,
): Promise<string> {
  const problem = `${path} cannot be written`;
  const target = fs.existsSync(path) ? fs.realpathSync(path) : resolve(path);
  const draft = `${target}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    guarded(problem, () => {
      fs.writeFileSync(draft, content, { mode: 0o600, flag: 'wx' });
      flush(draft, 'r+');
    });
    await check?.(guarded(problem, () => fs.readFileSync(draft)));
    guarded(problem, () => {
      fs.renameSync(draft, target);
      if (process.platform !== 'win32') flush(dirname(target), 'r');
    });
    return target;
  } finally {
    if (fs.existsSync(draft)) fs.rmSync(draft);
  }
}

/** The line is on the disk when this returns. */
export function appendLine(path: string, line: string): void {
  guarded(`${path} cannot be written`, () => {
    fs.appendFileSync(path, `${line}\n`, { mode: 0o600 });
    flush(path, 'r+');
  });
}

function flush(path: string, mode: string): void {
  const file = fs.openSync(path, mode);
  try {
    fs.fsyncSync(file);
  } finally {
    fs.closeSync(file);
  }
}

/** Without a mark, UTF-16 shows in the zero half of its first character. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

function guarded<T>(problem: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof Dao2Error) throw error;
    const { code = 'unknown' } = error as NodeJS.ErrnoException;
    throw new Dao2Error('FILE_ERROR', `${problem}: ${CAUSES[code] ?? code}. Check the path and the disk.`);
  }
}
