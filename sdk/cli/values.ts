/** Reading the values of flags. Errors name the flag and never its value, which may be a misplaced secret. */
import { Option } from 'commander';
import { Dao2Error } from '../errors.ts';
import { now } from '../time.ts';

const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 } as const;
const INSTANT = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d))?$/;

export function repeatable(flags: string, description: string): Option {
  return new Option(flags, `${description}; repeatable`).argParser(
    (value: string, previous: string[] = []) => [...previous, value],
  );
}

export const rpcOption = (): Option => repeatable('--rpc <url>', "a node's URL (or DAO2_RPC_URL)");
export const relayOption = (): Option => new Option('--relay <url>', "the relay's URL (or DAO2_RELAY_URL)");
export const confirmationsOption = (): Option =>
  new Option('--confirmations <n>', "count a block as final once n follow it, in place of the node's word");

export function wholeNumber(flag: string, text: string, max?: number): number;
export function wholeNumber(flag: string, text: string | undefined, max?: number): number | undefined;
export function wholeNumber(flag: string, text: string | undefined, max = Infinity): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d{1,15}$/.test(text) && Number(text) <= max) return Number(text);
  throw invalid(`${flag} takes a whole number${max < Infinity ? ` up to ${max}` : ''}. Give it in digits.`);
}

export function port(flag: string, text: string | undefined): number | undefined {
  return wholeNumber(flag, text, 65_535);
}

export function decimal(flag: string, text: string): number {
  if (/^\d{1,15}(\.\d{1,15})?$/.test(text)) return Number(text);
  throw invalid(`${flag} takes a number. Give one such as 2 or 0.25.`);
}

export function uint256(flag: string, text: string): bigint {
  if (/^(\d{1,78}|0x[0-9a-f]{1,64})$/i.test(text) && BigInt(text) < 2n ** 256n) return BigInt(text);
  throw invalid(`${flag} takes a whole number. Write out every digit, in decimal or in 0x hex.`);
}

export function oneOf<const T extends string>(
  flag: string,
  text: string | undefined,
  choices: T[],
): T | undefined {
  if (text === undefined || choices.includes(text as T)) return text as T | undefined;
  throw invalid(`${flag} takes ${choices.map((choice) => `"${choice}"`).join(' or ')}. Give one of them.`);
}

/** Seconds from now, given as `90s`, `30m`, `12h`, `7d`, `2w`, a day (through its end, in UTC) or an ISO 8601 time. */
export function secondsUntil(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const [, count, unit] = /^(\d{1,9})([smhdw])$/.exec(text) ?? [];
  const seconds = unit ? Number(count) * SECONDS[unit as keyof typeof SECONDS] : instant(text) - now();
  if (seconds > 0) return seconds;
  throw invalid(
    Number.isNaN(seconds)
      ? `${flag} is not a time. Give one such as 30m, 12h, 7d, 2030-01-31 or 2030-01-31T12:00Z.`
      : `${flag} is not in the future. Give a later time.`,
  );
}

/** Splits each NAME=VALUE. */
export function pairs(flag: string, form: string, texts: string[] = []): [name: string, value: string][] {
  return texts.map((text) => {
    const [, name, value] = /^([^=]+)=(.+)$/.exec(text) ?? [];
    if (name === undefined || value === undefined)
      throw invalid(`${flag} lacks its "=". Give it as ${form}.`);
    return [name, value];
  });
}

export function invalid(message: string): Dao2Error {
  return new Dao2Error('INVALID_ARGUMENT', message);
}

/** NaN for what is no date. Date.parse alone would take 30 February for 2 March. */
function instant(text: string): number {
  const day = text.slice(0, 10);
  if (!INSTANT.test(text) || new Date(day).toJSON()?.slice(0, 10) !== day) return NaN;
  return Date.parse(text === day ? `${day}T23:59:59Z` : text) / 1000;
}
