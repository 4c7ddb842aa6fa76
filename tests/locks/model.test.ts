import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { positionOf } from "../../src/engine/leases/claim-reports.ts";
import { compete, LockModel } from "./lock-model.ts";
import { createTable } from "./table.ts";

const namesFrom = (...names) =>
  fc.uniqueArray(fc.constantFrom(...names), { minLength: 1, maxLength: 3, size: "small" });
const namespace = fc.constantFrom("n", "n", "n", "n", "other");
const oneKey = fc.record({ namespace, family: fc.constant("lock"), names: fc.tuple(fc.constantFrom("a", "b", "c")) });
const keys = fc.record({
  namespace,
  family: fc.constant("lock"),
  names: namesFrom("a", "b", "c", "d"),
  shared: fc.boolean(),
});
const slots = fc.record({
  namespace,
  family: fc.constant("semaphore"),
  names: namesFrom("a", "b", "c"),
  limit: fc.constant(2),
});
const paths = fc.record({
  namespace,
  family: fc.constant("path"),
  names: namesFrom(".", "src", "SRC/api", "src/api", "src/api/users.ts", "src/web", "src2", "docs", "docs/a"),
  shared: fc.boolean(),
  project: fc.constantFrom(undefined, "p", "p", "q"),
});

function steps(target) {
  const acquire = fc.record({
    kind: fc.constant("acquire"),
    target,
    who: fc.nat(3),
    ttlMs: fc.constantFrom(100, 1000, 100_000),
    keeping: fc.array(fc.nat(), { maxLength: 2 }),
    priority: fc.constantFrom(0, 0, 0, 0, 1, -1, 100, -100),
    resume: fc.option(fc.nat(), { nil: undefined, freq: 2 }),
  });
  const step = fc.oneof(
    { weight: 12, arbitrary: acquire },
    { weight: 6, arbitrary: fc.record({ kind: fc.constant("end"), pick: fc.nat() }) },
    { weight: 1, arbitrary: fc.record({ kind: fc.constant("disconnect"), who: fc.nat(3), release: fc.boolean() }) },
    { weight: 2, arbitrary: fc.record({ kind: fc.constant("come or go"), pick: fc.nat() }) },
    {
      weight: 1,
      arbitrary: fc.record({
        kind: fc.constant("pause"),
        key: fc.constantFrom("a", "b"),
        below: fc.constantFrom(-100, -100, 0, 1, undefined),
      }),
    },
    { weight: 1, arbitrary: fc.record({ kind: fc.constant("wait"), ms: fc.constantFrom(50, 150, 1000) }) },
  );
  return fc.array(step, { minLength: 30, maxLength: 80 });
}

/** Runs the steps on the table and on the model, and compares them after each. Returns how many deadlocks it met. */
function compare(script) {
  const { table, clock, claimant, errors } = createTable();
  const model = new LockModel();
  const claims = new Map();
  const idOf = (claim) => [...claims].find(([, known]) => known === claim)?.[0];
  const ended = (claim) => claim.endReason === "expired" && model.remove(idOf(claim));
  const claimants = [0, 1, 2, 3].map((who) => claimant(`c${who}`, { ended }));
  const freeOrders = [];
  const everHeld = new Map();
  let lastOrder = 0;
  let deadlocks = 0;
  const pick = (list, number) => list[number % list.length];

  const acquire = ({ target, who, ttlMs, keeping: picks, resume, priority: asked }, id) => {
    const keeping = model.held.length > 0 ? picks.map((number) => pick(model.held, number).id) : [];
    const [resumed] = resume === undefined ? [] : freeOrders.splice(resume % freeOrders.length, 1);
    const { resumeOrder, priority = asked, order = ++lastOrder - 1000 * priority } = resumed ?? {};
    const isPlain =
      target.names.length === 1 &&
      !target.shared &&
      target.family !== "path" &&
      keeping.length === 0 &&
      !resumeOrder &&
      !priority;
    const answer = isPlain
      ? table.acquireKey(
          claimants[who],
          target.namespace,
          target.family,
          target.names[0],
          target.limit ?? 1,
          ttlMs,
          Number.POSITIVE_INFINITY,
        )
      : table.acquire(claimants[who], target, {
          ttlMs,
          priority,
          resumeOrder,
          keeping: keeping.map((kept) => claims.get(kept)),
        });
    model.add({ id, who, target, keeping, priority, order });
    expect("cycle" in answer).toBe(model.waitsForEver(id));
    if (!("cycle" in answer)) return claims.set(id, answer);
    expect(answer.cycle.length).toBeGreaterThan(1);
    deadlocks++;
    model.remove(id);
  };

  for (const [id, step] of script.entries()) {
    if (step.kind === "acquire") acquire(step, id);
    if (step.kind === "wait") clock.advance(step.ms);
    if (step.kind === "end" && model.claims.length > 0) {
      const { id: chosen, state, order, priority } = pick(model.claims, step.pick);
      if (state === "waiting") freeOrders.push({ order, priority, resumeOrder: claims.get(chosen).order });
      table.end(claims.get(chosen), state === "held" ? "released" : "cancelled");
      model.remove(chosen);
    }
    if (step.kind === "pause") {
      table.setPause("n", step.key, step.below === -100 ? undefined : { below: step.below });
      model.pauses.set(step.key, step.below ?? 101);
      model.promote();
    }
    if (step.kind === "come or go" && model.waiting.length > 0) {
      const waiter = pick(model.waiting, step.pick);
      const claim = claims.get(waiter.id);
      waiter.isAbsent = !waiter.isAbsent;
      const keeping = waiter.keeping.map((kept) => claims.get(kept));
      if (waiter.isAbsent) table.markAbsent(claim);
      else if (table.markPresent(claim, { ttlMs: claim.ttlMs, keeping })) {
        expect(model.waitsForEver(waiter.id)).toBe(true);
        model.remove(waiter.id);
      }
      model.promote();
    }
    if (step.kind === "disconnect") {
      table.disconnect(claimants[step.who], step.release);
      model.remove(
        ...model.claims
          .filter(({ who, state }) => who === step.who && (step.release || state === "waiting"))
          .map(({ id }) => id),
      );
    }

    const inTable = [...claims].filter(([, { state }]) => state !== "ended").map(([id, { state }]) => [id, state]);
    expect(inTable).toEqual(model.claims.map(({ id, state }) => [id, state]));
    for (const { id, target, order } of model.waiting) {
      if (target.family === "path" || target.names.length > 1) continue;
      const ahead = model.waiting.filter((other) => other.order < order && compete(other.target, target));
      expect(positionOf(claims.get(id))).toBe(ahead.length + 1);
    }
    const fresh = model.held.filter(({ id }) => !everHeld.has(id));
    for (const { id, target } of fresh) {
      const { fence, deadlineMs } = claims.get(id);
      expect(deadlineMs).toBeGreaterThan(clock.nowMs());
      for (const [earlierId, earlier] of everHeld)
        if (compete(earlier, target)) expect(fence).toBeGreaterThan(claims.get(earlierId).fence);
    }
    for (const { id, target } of fresh) everHeld.set(id, target);
  }

  // Nobody starves, and nothing is left behind: once every lease has run out, only idle keys remain.
  for (const key of model.pauses.keys()) table.setPause("n", key, undefined);
  for (const claim of claims.values()) if (claim.isAbsent) table.end(claim, "timeout");
  clock.advance(100_000 * script.length);
  expect([...claims.values()].filter(({ state }) => state !== "ended")).toEqual([]);
  table.resources.collect(clock.nowMs(), 1000);
  expect(["lock", "semaphore", "path"].map((family) => table.resources.spaces(family).size)).toEqual([0, 0, 0]);
  expect(errors).toEqual([]);
  return deadlocks;
}

test.each([
  ["single keys", oneKey],
  ["several keys and shared locks", fc.oneof(oneKey, keys)],
  ["semaphores", slots],
  ["paths", paths],
  ["every kind at once", fc.oneof(oneKey, keys, slots, paths)],
])("the lock table agrees with a plain model: %s", async (_name, target) => {
  let deadlocks = 0;
  const agree = (script) => {
    deadlocks += compare(script);
  };
  await fc.assert(fc.property(steps(target), agree), {
    seed: Number(process.env.FUZZ_SEED ?? 1),
    numRuns: Number(process.env.FUZZ_RUNS ?? 150),
  });
  expect(deadlocks).toBeGreaterThan(0);
});
