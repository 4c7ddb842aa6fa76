import type { Principal } from "../access/principal.ts";
import { CounterMap } from "../lib/counter-map.ts";
import { LatchdError } from "../protocol/errors.ts";

/** A limit for each principal on some resource, so that one principal cannot exhaust it for the others. */
export class Quota {
  private readonly held = new CounterMap();

  constructor(
    private readonly limit: number,
    /** The error's text after "you have". It should name the remedy. */
    private readonly excessText: string,
  ) {}

  /** Throws `throttled` unless `add` would stay within the limit. */
  check({ id }: Principal, amount: number): void {
    if (this.held.get(id) + amount > this.limit) throw new LatchdError("throttled", `you have ${this.excessText}`);
  }

  /** Takes `amount` for as long as `task` runs. */
  async holdDuring<Result>(principal: Principal, amount: number, task: () => Promise<Result>): Promise<Result> {
    this.check(principal, amount);
    this.add(principal, amount);
    try {
      return await task();
    } finally {
      this.add(principal, -amount);
    }
  }

  /** A negative amount frees quota. */
  add({ id }: Principal, amount: number): void {
    this.held.add(id, amount);
  }
}
