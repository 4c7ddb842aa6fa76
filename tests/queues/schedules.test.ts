import { expect, test } from "bun:test";
import { nextTickMs } from "../../src/engine/schedules/cron.ts";
import { openSimulated } from "../oauth/support.ts";
import { openTestEngine } from "../support/engine.ts";

const minuteMs = 60_000;
const schedule = { queue: "reports", name: "often", cron: "* * * * *", payload_text: "go" };
const depthOf = async (engine) => (await engine.call("queue_stats", { queue: "reports" })).depth;
const listOf = async (engine) => (await engine.call("queue_schedule_list", {})).schedules;

async function pass(engine, ms) {
  for (let passedMs = 0; passedMs < ms; passedMs += 5000) await engine.advance(5000);
  for (let turn = 0; turn < 5; turn++) await engine.advance();
}

test.each([
  ["a skipped time", "30 2 * * *", "Europe/Berlin", "2026-03-28T12:00Z", ["03-29T01:30", "03-30T00:30"]],
  ["a skipped time and its twin", "30 2,3 * * *", "Europe/Berlin", "2026-03-28T12:00Z", ["03-29T01:30", "03-30T00:30"]],
  ["a repeated time", "30 2 * * *", "Europe/Berlin", "2026-10-24T12:00Z", ["10-25T00:30", "10-26T01:30"]],
  [
    "a repeated hour",
    "*/30 2 * * *",
    "Europe/Berlin",
    "2026-10-24T12:00Z",
    ["10-25T00:00", "10-25T00:30", "10-26T01:00"],
  ],
  ["every hour", "0 * * * *", "Europe/Berlin", "2026-10-24T23:30Z", ["10-25T00:00", "10-25T01:00", "10-25T02:00"]],
  ["a repeated half hour", "45 1 * * *", "Australia/Lord_Howe", "2026-04-04T00:00Z", ["04-04T14:45", "04-05T15:15"]],
])("%s fires once", (_name, cron, zone, from, expected) => {
  let atMs = Date.parse(from);
  const ticks = expected.map(() => {
    atMs = nextTickMs(cron, zone, atMs);
    return new Date(atMs).toISOString().slice(5, 16);
  });
  expect(ticks).toEqual(expected);
});

test("each tick sends once, and those missed while down become one, even if it is set again first", async () => {
  const first = await openTestEngine();
  const { next_at_unix } = await first.call("queue_schedule", schedule);
  await pass(first, 3 * minuteMs);
  expect(await depthOf(first)).toBe(3);
  await first.close();
  first.clock.advance(60 * minuteMs);
  const second = await openTestEngine({ store: first.store, clock: first.clock });
  await second.call("queue_schedule", schedule);
  await pass(second, 0);
  expect(await depthOf(second)).toBe(4);
  expect(await second.call("queue_dequeue", { queue: "reports" })).toMatchObject({
    payload_text: "go",
    sender: "local",
    attributes: { schedule: "often", tick_unix: next_at_unix },
  });
  expect(await second.call("queue_schedule_remove", { queue: "reports", name: "Often" })).toEqual({ removed: true });
  await pass(second, 2 * minuteMs);
  expect(await depthOf(second)).toBe(4);
});

test.each([
  ["loses its grant", (agents) => agents.update("bot", { grants: () => new Map([["*", "read"]]) })],
  ["is archived", (agents, principal) => agents.archive("bot", { principal })],
  ["is removed", (agents) => agents.remove("bot")],
])("a schedule ends when its creator %s", async (_name, takeRight) => {
  const engine = await openTestEngine();
  const { agents } = engine.access;
  const { agent } = await agents.create({ id: "bot" });
  await engine.call("queue_schedule", schedule, { principal: agent.actAs() });
  expect(await listOf(engine)).toMatchObject([{ creator: "agent:bot", tz: "UTC" }]);
  await takeRight(agents, engine.access.anonymous("owner"));
  await pass(engine, 0);
  expect(await listOf(engine)).toEqual([]);
  await pass(engine, minuteMs);
  expect(await depthOf(engine)).toBe(0);
});

test.each([
  [{ cron: "0 0 30 2 *" }, "never comes"],
  [{ cron: "* * * * * *" }, "too many fields"],
  [{ tz: "Berlin" }, "no time zone"],
  [{ name: "a/b" }, "name: "],
  [{ payload_text: "x".repeat(70_000) }, "65536 bytes"],
])("a bad schedule is refused (%#)", async (change, text) => {
  const engine = await openTestEngine();
  const { code, message } = await engine.failure("queue_schedule", { ...schedule, ...change });
  expect([code, message]).toEqual(["invalid_argument", expect.stringContaining(text)]);
  expect(await listOf(engine)).toEqual([]);
});

test.each([
  ["oauth_client_revoke", {}],
  ["oauth_client_remove", {}],
  ["oauth_client_update", { scopes: ["read"] }],
])("a schedule made through an OAuth client ends at %s, and its agent's own stays", async (name, more) => {
  const engine = await openSimulated();
  const { token } = await engine.owner("agent_create", { id: "bot" });
  const client = await engine.owner("oauth_client_create", { agent_id: "bot" });
  const { access_token } = await engine.credentials(client);
  await engine.call("queue_schedule", schedule, { principal: engine.access.identify(access_token) });
  await engine.call("queue_schedule", { ...schedule, name: "own" }, { principal: engine.access.identify(token) });
  await engine.owner(name, { client_id: client.client_id, ...more });
  expect((await listOf(engine)).map((one) => one.name)).toEqual(["own"]);
  await pass(engine, minuteMs);
  expect(await depthOf(engine)).toBe(1);
});

test.each([
  ["by a year is followed", 365 * 24 * 60, 2],
  ["by an hour repeats no tick", 60, 0],
])("a clock that is set back %s", async (_name, minutes, ticks) => {
  const engine = await openTestEngine();
  await engine.call("queue_schedule", schedule);
  engine.clock.wallOffsetMs += minutes * minuteMs;
  await pass(engine, 15_000);
  engine.clock.wallOffsetMs -= minutes * minuteMs;
  await pass(engine, 15_000);
  const before = await depthOf(engine);
  await pass(engine, 2 * minuteMs);
  expect((await depthOf(engine)) - before).toBe(ticks);
});

test("a queue that has only a schedule or a policy is listed, once and in its place", async () => {
  const engine = await openTestEngine();
  for (const [queue, name] of [
    ["a", "x"],
    ["c", "x"],
    ["c", "y"],
    ["d", "x"],
  ])
    await engine.call("queue_schedule", { ...schedule, queue, name });
  await engine.call("queue_schedule", { ...schedule, namespace: "other" });
  await engine.call("queue_configure", { queue: "b", concurrency: 1 });
  await engine.call("queue_enqueue", { queue: "d", payload_text: "x" });
  const first = await engine.call("queue_list", { limit: 2 });
  const second = await engine.call("queue_list", { limit: 2, cursor: first.cursor });
  const shown = [...first.queues, ...second.queues].map(({ queue, depth }) => queue + depth);
  expect([first.total, shown, second.cursor]).toEqual([4, ["a0", "b0", "c0", "d1"], undefined]);
  expect((await engine.call("queue_list", { all_namespaces: true })).total).toBe(5);
});
