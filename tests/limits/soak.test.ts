import { expect, test } from "bun:test";
import { findings, tablesRow } from "../../scripts/soak/trends.ts";

const MiB = 1024 * 1024;
const steady = {
  residentBytes: 150 * MiB,
  mappedBytes: 40 * MiB,
  descriptors: 30,
  diskBytes: 20 * MiB,
  walBytes: 0,
  promisedBytes: 0,
  otherRows: 500,
};

/** The gauges that the soak would fail on, if `changesAt` gave what differs in each of its samples. */
function growing(changesAt) {
  const samples = Array.from({ length: 60 }, (_, at) => ({ ...steady, promisedRows: 0, ...changesAt(at) }));
  return findings(samples).flatMap(({ gauge, isGrowing }) => (isGrowing ? [gauge.name] : []));
}

test.each([
  ["memory MiB", (at) => ({ residentBytes: (150 + at / 2) * MiB })],
  ["descriptors", (at) => ({ descriptors: 30 + at })],
  ["other MiB", (at) => ({ diskBytes: (20 + at / 5) * MiB, promisedBytes: (at / 20) * MiB })],
  ["WAL MiB", (at) => ({ walBytes: at * MiB })],
  ["other rows", (at) => ({ otherRows: 500 + 10 * at })],
  ["memory MiB", () => ({ residentBytes: Number.NaN })],
])("the soak fails on %s that creep up or cannot be read", (name, changesAt) => {
  expect(growing(changesAt)).toEqual([name]);
});

test("it passes a warm-up, the saw teeth of a collector, and what is kept by promise", () => {
  expect(growing((at) => ({ residentBytes: Math.min(50 + 5 * at, 150) * MiB }))).toEqual([]);
  expect(growing((at) => ({ residentBytes: (150 + 10 * (at % 4)) * MiB }))).toEqual([]);
  expect(growing((at) => ({ diskBytes: (20 + at) * MiB, promisedBytes: at * MiB, promisedRows: at }))).toEqual([]);
});

test("it names the tables whose rows grew", () => {
  const samples = Array.from({ length: 60 }, (_, at) => ({ otherRowsByTable: { leases: at % 3, tickets: at } }));
  expect(tablesRow(samples)).toBe("Other rows rose in: tickets (24 to 48).");
});
