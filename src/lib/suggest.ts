function pairsOf(text: string): string[] {
  return Array.from(text, (_letter, index) => text.slice(index, index + 2));
}

/** The word that was probably meant, if one is near enough. */
export function suggest(typed: string, words: readonly string[]): string | undefined {
  const pairs = pairsOf(typed);
  const likeness = (word: string): number =>
    (2 * pairsOf(word).filter((pair) => pairs.includes(pair)).length) / (word.length + typed.length);
  const [closest] = words.toSorted((one, other) => likeness(other) - likeness(one));
  return closest && likeness(closest) >= 0.5 ? closest : undefined;
}
