/** Remembers up to `limit` results of `parse`, then starts afresh. */
export function memoize<T>(parse: (text: string) => T, limit: number): (text: string) => T {
  const results = new Map<string, T>();
  return (text) => {
    let result = results.get(text);
    if (result === undefined) {
      if (results.size >= limit) results.clear();
      results.set(text, (result = parse(text)));
    }
    return result;
  };
}
