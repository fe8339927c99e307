/** All that the command prints goes through here, so that other people's text stays text and secrets stay out. */
import { Dao2Error, messageOf } from '../errors.ts';
import { printable } from '../text.ts';

/** What JSON.stringify leaves raw, and a terminal would act on. */
const INVISIBLE = /[\x7f-\x9f\p{Cf}\p{Zl}\p{Zp}]/gu;
const ANY_URL = /\b[a-z]+:\/\/[\w[%:][^\s"]*/gi;
/** The start of a private key, as `quote` would cut it. */
const QUOTED_KEY = /"(0x)?[0-9a-f]{43,45}\.\.\."/gi;

export class Output {
  readonly json: boolean;
  hasResult = false;

  constructor(json: boolean) {
    this.json = json;
    // A reader that has gone, as `head` does, is no failure of the command.
    for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  }

  /** The command's one result, on stdout: `object` for a program, or `lines` for a person. */
  result(object: object, lines: string[]): void {
    this.document(object, asText(lines));
  }

  /** A result whose form for a person is a file's text, which the caller has made safe. */
  document(object: object, text: string): void {
    this.hasResult = true;
    process.stdout.write(this.json ? `${toJson(object)}\n` : text);
  }

  /** Progress and warnings, on stderr. */
  note(...lines: string[]): void {
    process.stderr.write(asText(lines));
  }

  /** A part of a story, which is the result for a person and progress for a program. */
  tell(...lines: string[]): void {
    (this.json ? process.stderr : process.stdout).write(asText(lines));
  }

  /** What only a person needs, on stderr: explanations and next steps. */
  hint(...lines: string[]): void {
    if (!this.json) this.note(...lines);
  }

  /** A command that has already printed its object fails on stderr alone. */
  failure(error: unknown): void {
    const known = error instanceof Dao2Error;
    const text = known ? error.message : `Unexpected failure: ${messageOf(error)}. Please report it.`;
    const message = withoutSecrets(text);
    if (!this.hasResult) this.result({ error: { code: known ? error.code : 'INTERNAL', message } }, []);
    this.note(...`Error: ${message}`.split('\n'));
  }

  async flush(): Promise<void> {
    for (const stream of [process.stdout, process.stderr]) {
      await new Promise((resolve) => stream.write('', resolve));
    }
  }
}

/** JSON with amounts as decimal strings, which is safe to show on a terminal. */
export function toJson(value: unknown, indent?: number): string {
  const text = JSON.stringify(
    value,
    (_key, field: unknown) => (typeof field === 'bigint' ? field.toString() : field),
    indent,
  );
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(INVISIBLE, (character) => character.split('').map(escape).join(''));
}

/** An error quotes what it could not read, and that may be a URL or a key given in the wrong place. */
function withoutSecrets(message: string): string {
  return message.replace(ANY_URL, '(a URL)').replace(QUOTED_KEY, '"(a long hex string)"');
}

function asText(lines: string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join('');
}
