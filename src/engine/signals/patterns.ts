/** In a pattern, `*` matches one segment and a final `>` matches the rest. Each must be a whole segment. */
export function isPattern(text: string): boolean {
  const segments = text.split(".");
  return segments.every(
    (segment, index) => isChannel(segment) || segment === "*" || (segment === ">" && index === segments.length - 1),
  );
}

export function isChannel(text: string): boolean {
  return !/[*>]/.test(text);
}

/** A trie of patterns, one level for each segment, so that matching skips the patterns that cannot fit. */
export class PatternTree<Value> {
  private value: Value | undefined = undefined;
  private children: Map<string, PatternTree<Value>> | undefined = undefined;

  get isEmpty(): boolean {
    return this.value === undefined && !this.children?.size;
  }

  get(pattern: readonly string[], depth = 0): Value | undefined {
    return depth === pattern.length
      ? this.value
      : this.children?.get(pattern[depth] as string)?.get(pattern, depth + 1);
  }

  /** Setting `undefined` removes the pattern. */
  set(pattern: readonly string[], value: Value | undefined, depth = 0): void {
    const segment = pattern[depth];
    if (segment === undefined) {
      this.value = value;
      return;
    }
    this.children ??= new Map();
    const child = this.children.get(segment) ?? new PatternTree<Value>();
    child.set(pattern, value, depth + 1);
    if (child.isEmpty) this.children.delete(segment);
    else this.children.set(segment, child);
  }

  /** The values of the patterns that match a channel. */
  match(channel: readonly string[], depth = 0, found: Value[] = []): Value[] {
    const segment = channel[depth];
    if (segment === undefined) {
      if (this.value !== undefined) found.push(this.value);
      return found;
    }
    this.children?.get(segment)?.match(channel, depth + 1, found);
    this.children?.get("*")?.match(channel, depth + 1, found);
    this.children?.get(">")?.match(channel, channel.length, found);
    return found;
  }
}
