import { positionOf } from "../../src/engine/leases/claim-reports.ts";
import type { Claim, Claimant } from "../../src/engine/locks/claim.ts";
import { LockTable } from "../../src/engine/locks/lock-table.ts";
import { systemClock } from "../../src/lib/clock.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { count, type Figure, type Plan, runExclusive } from "./figures.ts";

const entries = 20_000;

function openTable(): LockTable {
  let fence = 0;
  return new LockTable({
    clock: systemClock,
    random: systemRandom,
    fences: { next: () => ++fence },
    maxLocks: 1,
    maxWaiters: 0,
    onError: console.error,
  });
}

function newClaimant(): Claimant {
  return { label: { owner: "bench", principal: "local" }, firstClaim: undefined, granted() {}, ended() {} };
}

/** Microseconds to take a member of a pool that is half held, and to give back the one that was taken longest ago. */
function drawMicroseconds(size: number): number {
  const table = openTable();
  table.setPool(
    "n",
    "phones",
    Array.from({ length: size }, (_, number) => ({ name: `phone-${number}` })),
  );
  const target = { namespace: "n", family: "pool", names: ["phones"], pool: { name: "phones", count: 1 } } as const;
  const take = (): Claim => table.acquire(newClaimant(), target, { ttlMs: 3_600_000 }) as Claim;
  const held = Array.from({ length: size >> 1 }, take);
  const startMs = performance.now();
  for (let number = 0; number < entries; number++) {
    const claim = take();
    if (claim.state !== "held") throw new Error("a pool with free members gave none");
    table.end(held[number % held.length] as Claim, "released");
    held[number % held.length] = claim;
  }
  const tookMs = performance.now() - startMs;
  table.stop();
  return (tookMs * 1000) / entries;
}

/** Microseconds to enter a line at some priority, learn the position and leave. In the table, so no disk hides it. */
function entryMicroseconds(length: number, priorities: number): number {
  const table = openTable();
  const target = { namespace: "n", family: "lock", names: ["deploy"] } as const;
  const enter = (number: number): Claim => {
    const priority = ((number * 37) % priorities) - (priorities >> 1);
    return table.acquire(newClaimant(), target, { ttlMs: 3_600_000, priority }) as Claim;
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
  const { large, small } = await runExclusive(rounds, {
    large: async () => drawMicroseconds(1000),
    small: async () => drawMicroseconds(100),
  });
  yield { work: "Taking from a pool of 1,000", unit: "µs", samples: large, against: { name: "100", samples: small } };
}
