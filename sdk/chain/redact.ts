import { printable } from '../text.ts';

/** A word that shares this many characters in a row with a secret is taken for an echo of it. */
const OVERLAP = 6;
const MAX_READ = 1000;
const MAX_SHOWN = 200;
const WORD = /[\p{L}\p{N}]+/gu;

/**
 * Makes a provider's text safe to show. Providers echo the URL they were called on, whole, shortened or
 * key alone, so every word that resembles a part of `secrets` is blanked.
 */
export function redact(text: string, secrets: string[]): string {
  const parts = secrets.flatMap((secret) => secret.toLowerCase().match(WORD) ?? []);
  const isEcho = (word: string): boolean => parts.some((part) => resembles(word.toLowerCase(), part));
  const safe = text
    .slice(0, MAX_READ)
    .replace(/\b(?:http|ws)s?:\/\/\S+/gi, '***')
    .replace(WORD, (word) => (isEcho(word) ? '***' : word));
  return printable(safe.length > MAX_SHOWN ? `${safe.slice(0, MAX_SHOWN)}...` : safe);
}

function resembles(word: string, part: string): boolean {
  if (word === part) return true;
  if (word.length >= 4 && (part.startsWith(word) || part.endsWith(word))) return true;
  for (let start = 0; start + OVERLAP <= part.length; start++) {
    if (word.includes(part.slice(start, start + OVERLAP))) return true;
  }
  return false;
}
