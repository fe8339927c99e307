/** Controls, line separators, and the invisible characters that reorder or hide text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Makes other people's text safe to show: whatever could steer a terminal or reorder a line is spelled out. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/** Other people's text as an error quotes it: printable and short. */
export function quote(text: string): string {
  return `"${printable(text.length > 48 ? `${text.slice(0, 45)}...` : text)}"`;
}
