/** From a file's bytes to text with plain spaces and line ends. */
import { Dao2Error } from '../errors.ts';
import { quote } from '../text.ts';
import { refusal } from './fault.ts';

export const MAX_FILE_BYTES = 2_000_000;

/** How the files begin that people give by mistake. */
const OTHER_FORMATS: [start: string, name: string][] = [
  ['PK\x03\x04', 'a workbook (.xlsx, .ods or .numbers) or a zip archive'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook (.xls)'],
  ['%PDF-', 'a PDF'],
  ['{\\rtf', 'rich text'],
  ['\x1f\x8b', 'a gzip archive'],
];

const MARKS: [start: string, encoding: string][] = [
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xef\xbb\xbf', 'utf-8'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
];

export interface Decoded {
  text: string;
  /** The file is in some code page that it does not name, so only its ASCII can be trusted. */
  onlyAscii: boolean;
}

/** What the file's byte-order mark says comes first, then `encoding`, then what the bytes show. */
export function decodeFile(bytes: Uint8Array, encoding: string | undefined): Decoded {
  if (bytes.length > MAX_FILE_BYTES) {
    throw refusal(
      `The payout file is larger than ${MAX_FILE_BYTES / 1e6} MB. Check that it is the right file.`,
    );
  }
  const start = String.fromCharCode(...bytes.subarray(0, 8));
  const other = OTHER_FORMATS.find(([magic]) => start.startsWith(magic));
  if (other)
    throw refusal(`The payout file is ${other[1]}, not CSV. Save the sheet as "CSV UTF-8" and give that.`);

  const named = MARKS.find(([mark]) => start.startsWith(mark))?.[1] ?? encoding ?? unmarkedUtf16(bytes);
  const strict = decode(bytes, named ?? 'utf-8');
  if (strict === undefined && named !== undefined) {
    throw refusal(`The payout file is not valid ${named}. Save it again as "CSV UTF-8".`);
  }
  const text = strict ?? new TextDecoder().decode(bytes);
  if (text.includes('\0'))
    throw refusal('The payout file is not text. Save the sheet as "CSV UTF-8" and give that.');
  const tidy = text.replace(/\r{0,2}\n|\r/g, '\n');
  return {
    text: tidy.replaceAll('\ufeff', '').replace(/(?! )\p{Zs}/gu, ' '),
    onlyAscii: strict === undefined,
  };
}

/** Every payout file is mostly ASCII, which in UTF-16 makes every other byte zero. */
function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  const sample = bytes.subarray(0, 4096);
  const zeros = (parity: number): number =>
    sample.filter((byte, index) => !byte && index % 2 === parity).length;
  if (zeros(1) > sample.length / 4) return 'utf-16le';
  return zeros(0) > sample.length / 4 ? 'utf-16be' : undefined;
}

function decode(bytes: Uint8Array, encoding: string): string | undefined {
  const decoder = encoding.startsWith('utf-32') ? undefined : decoderFor(encoding);
  try {
    if (!decoder) return decodeUtf32(bytes, encoding !== 'utf-32be');
    // Some Node versions read windows-1252 as Latin-1, losing the euro sign, unless they are streaming.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

function decoderFor(encoding: string): TextDecoder {
  const aliases: Record<string, string> = { 'latin-1': 'latin1', macroman: 'macintosh', cp932: 'shift_jis' };
  try {
    return new TextDecoder(aliases[encoding.toLowerCase()] ?? encoding, { fatal: true });
  } catch {
    throw new Dao2Error(
      'INVALID_ARGUMENT',
      `${quote(encoding)} is not a known encoding. Give one such as windows-1252, macintosh or shift_jis.`,
    );
  }
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  for (let offset = 0; offset < bytes.length; offset += 4) {
    text += String.fromCodePoint(view.getUint32(offset, littleEndian));
  }
  return text;
}
