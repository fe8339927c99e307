import { Dao2Error } from '../errors.ts';
import { readText } from './files.ts';

/** The variable `name`, or the text of the file that `name`_FILE names, without the white space around it. */
export function secret(name: string): string | undefined {
  const [value, file] = [process.env[name], process.env[`${name}_FILE`]];
  if (value && file) {
    throw new Dao2Error('INVALID_ARGUMENT', `Both ${name} and ${name}_FILE are set. Unset one of them.`);
  }
  if (!file) return value || undefined;
  // The path is not shown: it may be the secret itself, put in the wrong variable.
  const what = `The file that ${name}_FILE names`;
  const text = readText(file, what).trim();
  if (text === '') throw new Dao2Error('FILE_ERROR', `${what} is empty. Check it.`);
  return text;
}
