import { positionOf } from "../../src/engine/leases/claim-reports.ts";
import type { Claim, Claimant } from "../../src/engine/locks/claim.ts";
import { LockTable } from "../../src/engine/locks/lock-table.ts";
import { systemClock } from "../../src/lib/clock.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { count, type Figure, type Plan, runExclusive } from "./figures.ts";

const entries = 20_000;

/** Microseconds to enter a line at some priority, learn the position and leave. In the table, so no disk hides it. */
function entryMicroseconds(length: number, priorities: number): number {
  let fence = 0;
  const table = new LockTable({
    clock: systemClock,
    random: systemRandom,
    fences: { next: () => ++fence },
    maxLocks: 1,
    maxWaiters: 0,
    onError: console.error,
  });
  const target = { namespace: "n", family: "lock", names: ["deploy"] } as const;
  const enter = (number: number): Claim => {
    const label = { owner: "bench", principal: "local" };
    const claimant: Claimant = { label, firstClaim: undefined, granted() {}, ended() {} };
    const priority = ((number * 37) % priorities) - (priorities >> 1);
    return table.acquire(claimant, target, { ttlMs: 3_600_000, priority }) as Claim;
  };
  for (let number = 0; number <= length; number++) enter(number);
  const startMs = performance.now();
  for (let number = 0; number < entries; number++) {
    const claim = enter(number);
    if (positionOf(claim) > length + 1) throw new Error("a waiter stands beyond the end of its line");
    table.end(claim, "cancelled");
  }
  const tookMs = performance.now() - startMs;
  table.stop();
  return (tookMs * 1000) / entries;
}

export async function* lines({ rounds, scale }: Plan): AsyncGenerator<Figure> {
  const length = Math.ceil(10_000 * scale);
  for (const priorities of [3, 201]) {
    const { long, short } = await runExclusive(rounds, {
      long: async () => entryMicroseconds(length, priorities),
      short: async () => entryMicroseconds(length / 10, priorities),
    });
    yield {
      work: `Entering a line of ${count(length)} at one of ${priorities} priorities`,
      unit: "µs",
      samples: long,
      against: { name: count(length / 10), samples: short },
    };
  }
}
