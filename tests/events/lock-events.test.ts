import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { simulateServer } from "../protocol/simulated-server.ts";
import { openTestEngine } from "../support/engine.ts";

async function logOf({ journal, events }, types = ["lock.", "state."]) {
  await journal.flush();
  return (await events.read({ filter: { types }, limit: 1000 })).events;
}

const typesOf = async (engine) => (await logOf(engine)).map(({ type }) => type);
const asOwner = (engine) => ({ principal: engine.access.anonymous("owner"), address: "192.0.2.9" });

describe("a durable lease", () => {
  test("is logged with its grant and its end, and what it staged appears when it commits", async () => {
    const engine = await openTestEngine();
    const { lease_id, fencing_token } = await engine.call("lock_acquire", { key: "k", owner: "ci", reason: "4.2" });
    await engine.call("state_update", { key: "k", lease_id, payload_text: '"a payload"' });
    expect(await typesOf(engine)).toEqual(["lock.granted"]);
    await engine.advance(20);
    await engine.call("lock_release", { lease_id });
    const holder = { namespace: "mcp", key: "k", actor: "local", owner: "ci", fencing_token };
    const log = await logOf(engine);
    expect(log).toMatchObject([
      { type: "lock.granted", ...holder, reason: "4.2", waited_ms: 0 },
      { type: "state.changed", ...holder, version: 1 },
      { type: "lock.released", ...holder, held_ms: 20 },
    ]);
    expect(JSON.stringify(log)).not.toMatch(new RegExp(`${lease_id}|payload`));
  });

  test("that expires after a restart has one grant, and its staged change never appears", async () => {
    const before = await openTestEngine();
    const { lease_id } = await before.call("lock_acquire", { key: "k", ttl_seconds: 5 });
    await before.call("state_update", { key: "k", lease_id, payload_text: "1" });
    const engine = await openTestEngine({ store: before.store });
    await engine.advance(5000);
    expect(await typesOf(engine)).toEqual(["lock.granted", "lock.expired"]);
  });

  test("whose grant the store refuses leaves no event", async () => {
    await using server = await simulateServer(["--durable-locks"]);
    await server.advance(0);
    const finish = server.holdCommits();
    server.connect().ask("l", "k", "0 1");
    await server.advance(2000);
    await finish(new LatchdError("unavailable", "refused"));
    expect(await typesOf(server)).toEqual([]);
  });

  test("that is broken names the breaker and the victim, who is told though it was not listening", async () => {
    const engine = await openTestEngine();
    const { lease_id } = await engine.call("lock_acquire", { key: "k", owner: "ci", reason: "4.2" });
    await engine.call("lock_break", { key: "k", owner: "ops", reason: "it hangs" }, asOwner(engine));
    expect(await logOf(engine, ["lock.broken"])).toMatchObject([
      { actor: "owner", owner: "ops", address: "192.0.2.9", reason: "it hangs", victim: "local", victim_owner: "ci" },
    ]);
    expect(await engine.failure("lock_keepalive", { lease_id })).toMatchObject({
      code: "lease_required",
      message: expect.stringContaining('broken by the owner (ops), who said "it hangs"'),
    });
  });

  test("that was told to stop is logged as broken when it runs out, after a restart too", async () => {
    const before = await openTestEngine();
    await before.call("lock_acquire", { key: "k", ttl_seconds: 60, listens: true });
    const breaking = before.call("lock_break", { key: "k", reason: "it hangs" }, asOwner(before));
    await before.advance(10_000);
    await breaking;
    const again = before.call("lock_break", { key: "k" }, asOwner(before));
    await before.advance(10_000);
    await again;
    expect((await logOf(before)).slice(1)).toMatchObject([
      { type: "lock.stopping", cause: "broken", actor: "owner", reason: "it hangs", victim: "local" },
    ]);
    const engine = await openTestEngine({ store: before.store });
    await engine.advance(60_000);
    expect((await logOf(engine)).slice(2)).toMatchObject([{ type: "lock.broken", actor: "owner", reason: "it hangs" }]);
  });
});

test("a wait of several calls is one wait, in the log and in the history", async () => {
  const engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", { key: "k", owner: "first", ttl_seconds: 60 });
  const asking = { key: "k", owner: "second" };
  const { ticket } = await engine.failure("lock_acquire", asking);
  for (let calls = 0; calls < 2; calls++) {
    const waiting = engine.failure("lock_acquire", { ...asking, ticket, block_seconds: 1 });
    await engine.advance(1000);
    await waiting;
  }
  const granting = engine.call("lock_acquire", { ...asking, ticket, block_seconds: 9 });
  await engine.call("lock_release", { lease_id });
  await granting;
  expect((await logOf(engine)).filter(({ owner }) => owner === "second")).toMatchObject([
    { type: "lock.waiting", blocked_by: ["first"] },
    { type: "lock.granted", waited_ms: 2000 },
  ]);
  expect((await engine.call("lock_history", {})).events).toMatchObject([{ owner: "first" }]);
});

describe("a write without a lease", () => {
  test("logs its change and no lock", async () => {
    const engine = await openTestEngine();
    await engine.call("state_put", { key: "k", payload_text: "1" });
    await engine.call("state_delete", { key: "k" });
    expect(await logOf(engine)).toMatchObject([
      { type: "state.changed", version: 1 },
      { type: "state.deleted", version: 2 },
    ]);
  });

  test("logs a long wait, with who was in the way", async () => {
    const engine = await openTestEngine();
    await engine.call("lock_acquire", { key: "k", owner: "ci", ttl_seconds: 2 });
    const writing = engine.call("state_put", { key: "k", payload_text: "1", block_seconds: 9 });
    await engine.advance(2000);
    await writing;
    expect((await logOf(engine)).filter(({ type }) => type === "lock.waiting")).toMatchObject([{ blocked_by: ["ci"] }]);
  });
});

describe("a lease that lives only in memory", () => {
  test("is not logged when it is short, and the history shows it all the same", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    const token = caller.lock("k");
    await server.advance(999);
    caller.ask("r", "k", token);
    await server.advance(5000);
    expect(await typesOf(server)).toEqual([]);
    expect(await server.pastClaims.list({ chosen: () => true, limit: 9 })).toMatchObject([{ held_seconds: 0.999 }]);
  });

  test("is logged while it lasts once it is a second old, as is a wait for it, and shows once in the history", async () => {
    await using server = await simulateServer();
    const [holder, patient, hasty] = [server.connect(), server.connect(), server.connect()];
    const startMs = server.clock.wallMs();
    const token = holder.lock("k");
    patient.ask("l", "k", "60");
    hasty.ask("l", "k", "2");
    await server.advance(1500);
    const waiting = { type: "lock.waiting", blocked_by: ["connection 1"], time_ms: startMs };
    expect(await logOf(server)).toMatchObject([{ type: "lock.granted", time_ms: startMs }, waiting, waiting]);
    await server.advance(1500);
    holder.ask("r", "k", token);
    expect((await logOf(server)).slice(3)).toMatchObject([
      { type: "lock.gave_up", cause: "timeout", waited_ms: 2000 },
      { type: "lock.released", held_ms: 3000 },
      { type: "lock.granted", owner: "connection 2", waited_ms: 3000 },
    ]);
    const history = await server.pastClaims.list({ chosen: () => true, limit: 9 });
    expect(history.map(({ ending }) => ending)).toEqual(["released", "timeout"]);
  });

  test("is logged when it is broken, however young", async () => {
    await using server = await simulateServer();
    server.connect().lock("k");
    await server.runtime.context.dispatcher.run("lock_break", { key: "k" }, asOwner(server));
    expect(await logOf(server)).toMatchObject([
      { type: "lock.granted" },
      { type: "lock.broken", actor: "owner", victim_owner: "connection 1" },
    ]);
  });
});

test("the history and its figures are the same after a restart", async () => {
  const before = await openTestEngine();
  for (const input of [{ keys: ["a", "b"], reason: "why" }, { key: "pool", limit: 2 }, { paths: ["src/a.ts"] }]) {
    const { lease_id } = await before.call("lock_acquire", input);
    await before.advance(1000);
    await before.call("lock_release", { lease_id });
  }
  const history = await before.call("lock_history", {});
  expect(history.events.map(({ kind }) => kind)).toEqual(["path", "semaphore", "lock"]);
  expect(history.figures).toHaveLength(3);
  await before.close();
  const engine = await openTestEngine({ store: before.store, clock: before.clock });
  expect(await engine.call("lock_history", {})).toEqual(history);
  expect((await engine.call("lock_history", { key: "src" })).events).toEqual([]);
});
