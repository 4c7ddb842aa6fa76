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
