function pairsOf(text: string): string[] {
  return Array.from(text, (_letter, index) => text.slice(index, index + 2));
}

/** The candidate closest to a mistyped word, by shared letter pairs (Dice coefficient), if any is close enough. */
export function suggest(typed: string, candidates: readonly string[]): string | undefined {
  const pairs = pairsOf(typed);
  const similarity = (word: string): number =>
    (2 * pairsOf(word).filter((pair) => pairs.includes(pair)).length) / (word.length + typed.length);
  const [closest] = candidates.toSorted((one, other) => similarity(other) - similarity(one));
  return closest && similarity(closest) >= 0.5 ? closest : undefined;
}
