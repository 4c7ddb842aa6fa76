import { expect, test } from "bun:test";
import { until } from "../support/server.ts";
import { openQueues, pending } from "./support.ts";

const watch = (engine, input, caller) => pending(engine.call("queue_watch", { queue: "jobs", ...input }, caller));

test("a watch waits on an empty queue, then reports each change of head, through time too", async () => {
  const engine = await openQueues();
  const watching = watch(engine, { max_events: 4 });
  await engine.advance(1000);
  const brief = await engine.put("a", { ttl_seconds: 2 });
  const late = await engine.put("b", { delay_seconds: 5 });
  await engine.advance(2000);
  await engine.advance(3000);
  await engine.put("behind");
  expect(watching.result).toBeUndefined();
  await engine.take();
  const { events, ...summary } = await watching;
  expect(summary).toMatchObject({ event_count: 4, stop_reason: "max_events" });
  expect(events.map(({ available }) => available)).toEqual([true, false, true, true]);
  expect(events.slice(0, 3).map((event) => event.head_message_id)).toEqual([
    brief.message_id,
    undefined,
    late.message_id,
  ]);
  expect(await engine.stats()).toMatchObject({ ready: 1, has_active_watcher: false });
});

test("a watch ends at its time, at the transport's, with a hang-up and with a drain", async () => {
  const engine = await openQueues();
  const hangUp = new AbortController();
  const plain = watch(engine);
  const capped = watch(engine, { duration_seconds: 600 }, { longestWaitMs: 50_000 });
  const cancelled = watch(engine, { duration_seconds: 600 }, { signal: hangUp.signal });
  const drained = watch(engine, { duration_seconds: 600 });
  await engine.advance(30_000);
  expect(plain.result).toMatchObject({ stop_reason: "timeout", event_count: 0, events: [] });
  expect(capped.result).toBeUndefined();
  hangUp.abort();
  await engine.advance(20_000);
  engine.dispatcher.drain();
  await engine.advance();
  expect([capped.result.stop_reason, cancelled.result.stop_reason]).toEqual(["timeout", "context_canceled"]);
  expect(drained.error.code).toBe("shutdown_draining");
});

test("a message is announced only once it is stored", async () => {
  const engine = await openQueues();
  const watching = watch(engine);
  const resume = engine.holdCommits();
  const sent = engine.put("a");
  await engine.advance();
  expect([watching.result, (await engine.take()).found]).toEqual([undefined, false]);
  await resume();
  expect(watching.result.events[0].head_message_id).toBe((await sent).message_id);
});

test("many subscribers are notified a slice at a time, and each gets the last change", async () => {
  const engine = await openQueues();
  const heads = new Map();
  for (let index = 0; index < 250; index++) {
    const notify = (_namespace, { message }) => heads.set(index, JSON.parse(message).head_message_id);
    await engine.call("queue_subscribe", { queue: "jobs" }, { subscriber: { subscriptions: new Map(), notify } });
  }
  const { message_id } = await engine.put("a");
  const told = () => [...heads.values()].filter((head) => head === message_id).length;
  expect(told()).toBeWithin(1, 250);
  await until(() => told() === 250);
});
