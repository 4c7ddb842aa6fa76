import { expect, test } from "bun:test";
import { FifoHeap } from "../../src/engine/queues/fifo.ts";
import { BoundedMap } from "../../src/lib/bounded-map.ts";
import { CounterMap } from "../../src/lib/counter-map.ts";
import { ExpiringMap } from "../../src/lib/expiring-map.ts";
import { SeededRandom } from "../simulation/seeded-random.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

test("a heap gives its items in order after any inserts, moves and deletions", () => {
  const random = new SeededRandom(1);
  const heap = new FifoHeap();
  // More than one page of the array under the heap.
  const items = Array.from({ length: 10_000 }, (_, id) => ({ id, visibleAtMs: 0, position: -1 }));
  const present = new Set();
  for (let step = 0; step < 40_000; step++) {
    const item = random.pick(items);
    if (random.chance(0.3)) expect(heap.delete(item)).toBe(present.delete(item));
    else {
      item.visibleAtMs = random.below(500);
      heap.add(item);
      present.add(item);
    }
  }
  for (const item of heap.takeSome(100)) expect([present.delete(item), item.position]).toEqual([true, -1]);
  const drained = [];
  for (let item = heap.first; item; item = heap.first) if (heap.delete(item)) drained.push(item.id);
  const sorted = [...present].sort((one, other) => one.visibleAtMs - other.visibleAtMs || one.id - other.id);
  expect(drained.length).toBeGreaterThan(4096);
  expect(drained).toEqual(sorted.map(({ id }) => id));
});

test("a heap does not delete the item of another heap that has the same index", () => {
  const [one, other] = [1, 2].map((id) => {
    const heap = new FifoHeap();
    heap.add({ id, visibleAtMs: 0, position: -1 });
    return heap;
  });
  expect([one.delete(other.first), one.size, other.has(other.first)]).toEqual([false, 1, true]);
});

test("a counter map forgets a key at zero, and keeps the total", () => {
  const counts = new CounterMap();
  counts.add("a", 2);
  counts.add("b", 3);
  counts.add("a", -2);
  counts.add("never added", -1);
  expect([[...counts.entries()], counts.total, counts.get("a"), counts.has("a")]).toEqual([[["b", 3]], 3, 0, false]);
});

test("a bounded map evicts the first key inserted, and nothing for an update", () => {
  const map = new BoundedMap(2).set("a", 1).set("b", 2).set("a", 3);
  expect(Object.fromEntries(map)).toEqual({ a: 3, b: 2 });
  expect(Object.fromEntries(map.set("c", 4))).toEqual({ b: 2, c: 4 });
});

test("an expiring map loses an entry to its TTL or to its capacity", () => {
  const clock = new SimulatedClock();
  const map = new ExpiringMap(clock, 2);
  map.set("evicted", 1, 1000);
  map.set("kept", 2, 1000);
  map.set("expired", 3, 10);
  clock.advance(10);
  expect(["evicted", "kept", "expired"].map((key) => map.get(key))).toEqual([undefined, 2, undefined]);
});

test("a bounded map evicts in order through thousands of evictions, deletions and returns", () => {
  const map = new BoundedMap(50);
  let model = [];
  for (let step = 0; step < 5000; step++) {
    const key = (step * step) % 211;
    if (step % 3 === 0) map.delete(key);
    if (step % 3 === 0) model = model.filter((other) => other !== key);
    map.set(key, step);
    if (!model.includes(key)) model = [...model, key].slice(-50);
    expect([...map.keys()]).toEqual(model);
  }
});
