// A Bloom filter with double hashing. Filters are stored, so these numbers and the hash function must not change.

/** With 8 probes, 16 bits for each term give about one false positive in 1,700. */
const bytesPerTerm = 2;
const probes = 8;
const smallestBytes = 32;

export type TermHash = readonly [start: number, step: number];

export function hashTerm(term: string): TermHash {
  return [Bun.hash.xxHash32(term, 1), Bun.hash.xxHash32(term, 2)];
}

function bitOf([start, step]: TermHash, probe: number, filter: Uint8Array): number {
  return (start + probe * step + probe * probe) % (filter.length * 8);
}

export function buildBloomFilter(terms: ReadonlySet<string>): Uint8Array {
  const filter = new Uint8Array(Math.max(smallestBytes, terms.size * bytesPerTerm));
  for (const term of terms) {
    const hash = hashTerm(term);
    for (let probe = 0; probe < probes; probe++) {
      const bit = bitOf(hash, probe, filter);
      filter[bit >>> 3] = (filter[bit >>> 3] as number) | (1 << (bit & 7));
    }
  }
  return filter;
}

/** False only if the term is certainly absent. */
export function mayContain(filter: Uint8Array, hash: TermHash): boolean {
  for (let probe = 0; probe < probes; probe++) {
    const bit = bitOf(hash, probe, filter);
    if (((filter[bit >>> 3] as number) & (1 << (bit & 7))) === 0) return false;
  }
  return true;
}
