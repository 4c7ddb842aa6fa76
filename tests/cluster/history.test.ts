import { expect, test } from "bun:test";
import { faultsOf } from "./history.ts";

const hold = (key, fence, askedMs, fromMs, untilMs) => ({ key, fence, askedMs, fromMs, untilMs });
const ofHolds = (...holds) => faultsOf({ holds, writes: [] });

test("holds that do not overlap, and writes that match their replies, are no violation", () => {
  const holds = [hold("a", 1, 0, 1, 5), hold("a", 3, 2, 6, 9), hold("b", 2, 2, 7, 8)];
  const writes = [
    { key: "w", outcome: "acknowledged", isStored: true },
    { key: "x", outcome: "refused", isStored: false },
    { key: "y", outcome: "unknown", isStored: true },
    { key: "z", outcome: "unknown", isStored: false },
  ];
  expect(faultsOf({ holds, writes })).toEqual([]);
});

test("the checker finds two holders, also inside a long hold", () => {
  expect(ofHolds(hold("a", 1, 0, 1, 100), hold("a", 2, 2, 3, 4), hold("a", 3, 50, 51, 52))).toEqual([
    "two holders of a: 1 and 2",
    "two holders of a: 1 and 3",
  ]);
});

test("the checker finds a fence that falls, on one key or across keys", () => {
  expect(ofHolds(hold("a", 9, 0, 2, 3), hold("a", 8, 1, 4, 5))).toEqual(["the fence of a fell from 9 to 8"]);
  expect(ofHolds(hold("a", 9, 0, 1, 2), hold("b", 9, 3, 4, 5))).toEqual(["the fence 9 came after 9"]);
});

test("the checker finds a lost write, and a refusal that was not safe", () => {
  const writes = [
    { key: "x", outcome: "acknowledged", isStored: false },
    { key: "y", outcome: "refused", isStored: true },
  ];
  expect(faultsOf({ holds: [], writes })).toEqual([
    "the acknowledged write of x is lost",
    "the refused write of y was stored",
  ]);
});

const waiter = { ...hold("a", 2, 0, 30, 31), owner: "first" };
const overtaker = hold("a", 1, 10, 20, 21);
const version = (version, isWrite, askedMs) => ({ version, isWrite, askedMs, fromMs: askedMs + 5 });
const rate = { limit: 1, per_seconds: 1 };
const passes = (fromMs) => [
  { askedMs: 0, fromMs: 1 },
  { askedMs: 2, fromMs },
];
const acked = { key: "j", askedMs: 10, ackedMs: 20 };
const write = (isStored, events) => ({ writes: [{ key: "w", outcome: "unknown", isStored, events }] });
const sent = (isStored) => ({ sends: [{ key: "j", outcome: "acknowledged", isStored }] });
const line = (atMs) => ({ holds: [waiter, overtaker], sightings: [{ owner: "first", atMs }] });

// biome-ignore format: a table
test.each([
  ["1 overtook 2 in the line of a", line(5), line(15)],
  ["version 1 was read after 2", { versions: [version(2, true, 0), version(1, false, 6)] }, { versions: [version(2, true, 0), version(1, false, 4)] }],
  ["version 2 was written after 2", { versions: [version(2, false, 0), version(2, true, 6)] }, { versions: [version(2, true, 0), version(2, false, 6)] }],
  ["the acknowledged append of 2 is lost", { appends: [1, 2], ledger: [1, 3] }, { appends: [1], ledger: [1, 3] }],
  ["the ledger has 2 after 3", { ledger: [3, 2] }, { ledger: [2, 3] }],
  ["the job j was delivered after its ack", { deliveries: [acked, { key: "j", askedMs: 21 }] }, { deliveries: [acked, { key: "j", askedMs: 1 }] }],
  ["the acknowledged write of j is lost", sent(false), sent(true)],
  ["2 passes of a rate of 1 in one period", { rate, passes: passes(999) }, { rate, passes: passes(1001) }],
  ["the stored write of w has 0 events", write(true, 0), write(true, 1)],
  ["the absent write of w has 1 events", write(false, 1), write(false, 0)],
])("the checker finds that %s, and passes the nearest sound history", (violation, bad, sound) => {
  expect(faultsOf(bad)).toEqual([violation]);
  expect(faultsOf(sound)).toEqual([]);
});
