import { expect, test } from "bun:test";
import { medianInterval, tableRow } from "../../scripts/bench/figures.ts";

// The ranks are those of the sign test's tables, for a two-sided 10%.
test.each([
  [1, [1, 1]],
  [5, [1, 5]],
  [8, [2, 7]],
  [15, [4, 12]],
  [25, [8, 18]],
])("the median of %d samples lies between the ranks %p", (length, ranks) => {
  expect(medianInterval(Array.from({ length }, (_, at) => length - at))).toEqual(ranks);
});

test("a ratio is taken round by round", () => {
  const figure = { work: "w", unit: "ms", samples: [2, 20, 90], against: { name: "peer", samples: [1, 10, 30] } };
  expect(tableRow(figure)).toEndWith("| 2x (2-3) |");
});
