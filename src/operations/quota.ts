import type { Principal } from "../access/principal.ts";
import { CounterMap } from "../lib/counter-map.ts";
import { LatchdError } from "../protocol/errors.ts";

/** How much of something each principal may hold, so that one who takes too much harms no other. */
export class Quota {
  private readonly held = new CounterMap();

  constructor(
    private readonly limit: number,
    /** Follows "you have", and names the remedy. */
    private readonly excess: string,
  ) {}

  /** Throws `throttled` unless `add` would stay within the limit. */
  check({ id }: Principal, amount: number): void {
    if (this.held.get(id) + amount > this.limit) throw new LatchdError("throttled", `you have ${this.excess}`);
  }

  /** A negative amount gives back. */
  add({ id }: Principal, amount: number): void {
    this.held.add(id, amount);
  }
}
