/** The only source of randomness in a simulation, so that a seed replays it (splitmix32). */
export class SeededRandom {
  constructor(seed) {
    this.state = Math.imul(seed | 0, 0x2545f491) ^ 0x5bd1e995;
  }

  int32() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return mixed ^ (mixed >>> 15);
  }

  /** A whole number from 0 up to, and without, `count`. */
  below(count) {
    return (this.int32() >>> 0) % count;
  }

  chance(probability) {
    return (this.int32() >>> 0) / 2 ** 32 < probability;
  }

  pick(items) {
    return items[this.below(items.length)];
  }
}
