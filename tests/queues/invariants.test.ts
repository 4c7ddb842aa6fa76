import { afterEach, beforeEach, expect, test } from "bun:test";
import { onInvariantViolation } from "../../src/lib/assert.ts";
import { openQueues } from "./support.ts";

let violations = [];
let previousHandler = () => {};
beforeEach(() => {
  violations = [];
  previousHandler = onInvariantViolation(({ message }) => violations.push(message));
});
afterEach(() => onInvariantViolation(previousHandler));

test.each([
  ["a message is queued once", ({ queue }) => queue.add(queue.visible.first)],
  ["counted as queued", ({ queue }) => ((first) => [queue.hold(first), queue.hold(first)])(queue.visible.first)],
  ["an allowed transition", ({ queue, delivery }) => queue.startFlight(delivery.message)],
  ["a delivery is settled once", ({ delivery }) => [delivery.settle(), delivery.settle()]],
  ["unpinned only after it was pinned", ({ delivery }) => delivery.unpin()],
  ["the same lease id", ({ deliveries, delivery }) => deliveries.add(delivery)],
])("a bug is caught where it happens: %s", async (invariant, corrupt) => {
  const engine = await openQueues();
  await engine.put("delivered");
  await engine.put("waiting");
  const { deliveries } = engine.queues;
  const delivery = deliveries.find((await engine.take()).lease_id);
  expect(() => corrupt({ deliveries, delivery, queue: delivery.message.queue })).toThrow(invariant);
  expect(violations).toEqual([expect.stringContaining(invariant)]);
  await engine.close();
});
