/** A cache that forgets its oldest half when it fills, so that its size is bounded and each use costs O(1). */
export class Recent<T> {
  readonly #half: number;
  #young = new Map<string, T>();
  #old = new Map<string, T>();

  constructor(capacity: number) {
    this.#half = capacity / 2;
  }

  get(key: string): T | undefined {
    const young = this.#young.get(key);
    if (young !== undefined) return young;
    const old = this.#old.get(key);
    if (old !== undefined) this.set(key, old);
    return old;
  }

  set(key: string, value: T): void {
    if (this.#young.size >= this.#half) [this.#old, this.#young] = [this.#young, new Map<string, T>()];
    this.#young.set(key, value);
  }
}
