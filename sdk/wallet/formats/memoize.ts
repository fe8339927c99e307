/** Remembers what follows from a stored value, which never changes, for as long as that value is in use. */
export function memoizeWeakly<Value extends object, T>(derive: (value: Value) => T): (value: Value) => T {
  const results = new WeakMap<Value, T>();
  return (value) => {
    let result = results.get(value);
    if (result === undefined) results.set(value, (result = derive(value)));
    return result;
  };
}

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
