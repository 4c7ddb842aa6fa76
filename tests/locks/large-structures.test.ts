import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Deadlines } from "../../src/lib/deadlines.ts";
import { KeyedSet } from "../../src/lib/keyed-set.ts";
import { TransientMap } from "../../src/lib/transient-map.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

const numbers = await fc.sample(fc.noBias(fc.integer({ min: 0, max: 29_999 })), { seed: 1, numRuns: 60_000 });

test("a keyed set agrees with a plain map as it grows, and as it empties again", () => {
  const [set, plain] = [new KeyedSet(), new Map()];
  for (const number of [...numbers, ...numbers]) {
    const item = { key: `key-${number}` };
    expect(set.get(item.key)).toBe(plain.get(item.key));
    if (plain.delete(item.key)) set.delete(item.key);
    else {
      plain.set(item.key, item);
      set.add(item);
    }
    expect(set.size).toBe(plain.size);
  }
  expect([...set.values()]).toEqual([]);
});

test("keys of the same hash stay apart", () => {
  // Among so many, about thirty pairs share all 32 bits.
  const items = Array.from({ length: 500_000 }, (_, number) => ({ key: `${number.toString(36)}/${number * 7919}` }));
  const set = new KeyedSet();
  for (const item of items) set.add(item);
  expect(items.filter((item) => set.get(item.key) !== item)).toEqual([]);
});

test("a walk misses no item that stays, and ends, however others come and go", () => {
  const set = new KeyedSet();
  for (let number = 0; number < 30_000; number++) set.add({ key: `${number}` });
  const unseen = new Set(Array.from({ length: 30_000 }, (_, number) => `${number}`));
  let steps = 0;
  for (const { key } of set.values()) {
    const leaving = `${numbers[steps++]}`;
    set.delete(leaving);
    if (steps % 2 === 0) set.add({ key: `new-${steps}` });
    unseen.delete(key);
    unseen.delete(leaving);
  }
  expect([...unseen]).toEqual([]);
  expect(steps).toBeLessThanOrEqual(30_000);
});

test("deadlines that fill several pages come in order, less those that were taken back", () => {
  const due = [];
  const deadlines = new Deadlines(new SimulatedClock(), (item) => due.push(item.deadlineMs), numbers.length);
  const items = numbers.map(() => ({ deadlineMs: 0, heapIndex: -1 }));
  for (const [index, item] of items.entries()) deadlines.set(item, numbers[index]);
  for (const item of items.slice(0, 20_000)) deadlines.delete(item);
  deadlines.runDue(30_000);
  expect(due).toEqual(numbers.slice(20_000).sort((one, other) => one - other));
});

test("a transient map keeps its entries and their order through many deletions", () => {
  const [transient, plain] = [new TransientMap(), new Map()];
  for (const [step, number] of numbers.entries()) {
    const key = number % 50;
    expect(transient.get(key)).toBe(plain.get(key));
    if (number % 7 < 3) expect(transient.delete(key)).toBe(plain.delete(key));
    else for (const map of [transient, plain]) map.set(key, step);
  }
  expect([transient.keys(), transient.values()]).toEqual([[...plain.keys()], [...plain.values()]]);
});
