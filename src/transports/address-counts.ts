import { CounterMap } from "../lib/counter-map.ts";

/** How many of something each address has open, under a cap. */
export class AddressCounts {
  private readonly counts = new CounterMap();

  /** A cap of 0 is no cap. */
  constructor(private readonly cap: number) {}

  /** Counts one more, unless the address is at its cap. */
  add(address: string): boolean {
    if (this.cap === 0) return true;
    if (this.counts.get(address) >= this.cap) return false;
    this.counts.add(address, 1);
    return true;
  }

  remove(address: string): void {
    this.counts.add(address, -1);
  }
}
