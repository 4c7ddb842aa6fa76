import { expect, test } from "bun:test";
import { simulateServer } from "../protocol/simulated-server.ts";
import { until } from "../support/server.ts";

test("a burst of long holds is logged a commit at a time, and each hold once", async () => {
  await using server = await simulateServer();
  const batches = [];
  let inBatch = 0;
  server.events.subscribe({ types: ["lock.granted"] }, ({ key }) => {
    if (inBatch++ === 0) batches.push([]);
    batches.at(-1).push(key);
    queueMicrotask(() => {
      inBatch = 0;
    });
  });
  const caller = server.connect();
  for (let number = 0; number < 3000; number++) caller.lock(`k${number}`, "0 600");
  await server.advance(1500);
  await until(() => batches.flat().length >= 3000);
  caller.lock("later", "0 600");
  await until(async () => {
    await server.advance(250);
    return batches.flat().includes("later");
  });
  expect(batches.flat()).toHaveLength(3001);
  expect(new Set(batches.flat()).size).toBe(3001);
  expect(Math.max(...batches.map(({ length }) => length))).toBeLessThan(1000);
});
