import { expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { eventTypes } from "../../src/protocol/events.ts";
import { restoreBackup } from "../../src/store/backup/restore-backup.ts";
import { logEvent } from "../../src/store/store.ts";
import { backupOf } from "../store/backups.ts";
import { openTestEngine } from "../support/engine.ts";
import { MemoryStore } from "../support/memory-store.ts";

const dayMs = 86_400_000;
const granted = (key, more) => ({ type: "lock.granted", namespace: "mcp", key, actor: "local", ...more });
const broken = (key, actor = "owner") => ({ type: "lock.broken", namespace: "mcp", key, actor });
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const keysOf = ({ events }) => events.map(({ key }) => key);

async function open(options) {
  const engine = await openTestEngine(options);
  const list = (input, caller) => engine.call("event_list", input, caller);
  return {
    ...engine,
    list,
    async emit(...events) {
      await engine.journal.commit(events.map(logEvent));
      await engine.advance();
    },
    /** Lets a long time pass, without running every timer on the way. */
    async skip(ms) {
      engine.clock.wallOffsetMs += ms;
      await engine.advance(60_000);
    },
    async readAll(input) {
      const events = [];
      for (let page = { more: true }; page.more; events.push(...page.events))
        page = await list({ limit: 1000, ...input, after: page.cursor });
      return events;
    },
  };
}

test("an event is published only after its sync, and a refused commit leaves neither an event nor a gap", async () => {
  const { store, journal, events, list, advance } = await open();
  const heard = [];
  events.subscribe({}, ({ id, key }) => heard.push([id, key]));
  const sync = Promise.withResolvers();
  store.commit = () => sync.promise;
  journal.writeBehind([logEvent(granted("kept"))]);
  const refused = journal.commit([logEvent(granted("refused"))]).catch(({ code }) => code);
  await advance();
  expect([heard, (await list()).events]).toEqual([[], []]);
  sync.reject(new LatchdError("storage_full", "full"));
  expect(await refused).toBe("storage_full");
  delete store.commit;
  await journal.commit([logEvent(granted("next"))]);
  expect(heard.join(" ")).toBe("1,kept 2,next");
  expect([...store.rows.values()].filter(({ table }) => table.startsWith("event"))).toHaveLength(1);
});

test("every filter finds the same in both directions, sealed or not, and after a restart", async () => {
  const first = await open();
  const startMs = first.clock.wallMs();
  const subjects = [
    (n) => granted(`k${n % 50}`),
    (n) => granted(undefined, { keys: [`k${n % 7}`, 'odd "é\\'], actor: "agent:a" }),
    (n) => granted(undefined, { paths: [["src", "src/API/a.ts", "docs"][n % 3]], project: ["p", "q"][n % 2] }),
    (n) => ({ type: "job.dead", namespace: n % 2 ? "mcp" : "other", queue: "jobs" }),
    (n) => broken(`rare${n}`),
  ];
  const all = many(5000, (n) => ({ id: n + 1, ...subjects[n % 5](n), time_ms: startMs + n * 1000 }));
  for (let at = 0; at < all.length; at += 100) await first.emit(...all.slice(at, at + 100));
  expect([...first.store.rows.values()].filter(({ table }) => table === "event_segments")).toHaveLength(2);
  await first.close();
  const { readAll, emit } = await open({ store: first.store });
  const since_unix = startMs / 1000 + 2000;
  for (const [input, passes] of [
    [{}, () => true],
    [{ key: "k5" }, ({ key, keys }) => key === "k5" || keys?.includes("k5")],
    [{ key: 'odd "é\\' }, ({ keys }) => keys],
    [{ key: "rare2104" }, ({ id }) => id === 2105],
    [{ prefix: "rare1" }, ({ key }) => key?.startsWith("rare1")],
    [{ types: ["job.", "lock.broken"] }, ({ type }) => type !== "lock.granted"],
    [{ queue: "JOBS", all_namespaces: true }, ({ queue }) => queue],
    [{ actor: "agent:a" }, ({ actor }) => actor === "agent:a"],
    [{ path: "src/api", project: "p" }, ({ paths, project }) => paths?.[0].startsWith("src") && project === "p"],
    [{ since_unix, until_unix: since_unix + 300 }, ({ id }) => id > 2000 && id <= 2300],
  ]) {
    const wanted = all.filter((event) => (input.all_namespaces || event.namespace === "mcp") && passes(event));
    const ids = wanted.map(({ id }) => id);
    expect(ids.length).toBeGreaterThan(0);
    expect((await readAll({ ...input, limit: 333 })).map(({ id }) => id)).toEqual(ids);
    expect((await readAll({ ...input, limit: 333, newest_first: true })).map(({ id }) => id)).toEqual(ids.reverse());
  }
  await emit(granted("later"));
  expect((await readAll({ key: "later" }))[0].id).toBeGreaterThan(5000);
});

test("a search for one key reads only the segments that have it", async () => {
  const { emit, list, store } = await open();
  for (let segment = 0; segment < 6; segment++)
    await emit(...many(limits.segmentEvents, (n) => granted(`k${segment}-${n}`)));
  const reads = [];
  store.get = (id) => reads.push(id.table) && MemoryStore.prototype.get.call(store, id);
  expect(keysOf(await list({ key: "k2-7", newest_first: true }))).toEqual(["k2-7"]);
  expect(reads).toEqual(["event_segments"]);
});

test("a wait ends at the first match, or with a cursor past what did not match", async () => {
  const { emit, list, advance } = await open();
  const [found, missed] = ["a", "b"].map((key) => list({ key, block_seconds: 5 }));
  await advance();
  await emit(granted("c"));
  await emit(granted("a"), granted("c"));
  expect(await found).toMatchObject({ events: [{ id: 2 }], cursor: "3" });
  await advance(5000);
  expect(await missed).toMatchObject({ events: [], cursor: "3" });
});

test("activity goes after 7 days and audit events after 90, and a cursor that would miss any expires", async () => {
  const { emit, list, skip, failure, readAll, store } = await open();
  await emit(granted("a"), broken("b"), granted("c"), broken("d"), granted("e"));
  await skip(6.9 * dayMs);
  expect(keysOf(await list({ after: 1 }))).toEqual(["b", "c", "d", "e"]);
  await skip(0.2 * dayMs);
  await emit(granted("f"));
  expect(await failure("event_list", { after: 4 })).toMatchObject({ code: "cursor_expired" });
  expect(keysOf(await list({ after: 5 }))).toEqual(["f"]);
  expect(keysOf(await list({ after: 2, types: ["lock.broken"] }))).toEqual(["d"]);
  expect((await readAll({ limit: 1 })).map(({ key }) => key)).toEqual(["b", "d", "f"]);
  const { cursor } = await list({ limit: 1 });
  await skip(84 * dayMs);
  expect(await failure("event_list", { after: cursor, types: ["lock.broken"] })).toMatchObject({
    code: "cursor_expired",
  });
  expect(await list()).toMatchObject({ events: [], cursor: "6" });

  const restarted = await open({ store });
  await restarted.emit(granted("g"));
  expect(keysOf(await restarted.list({ after: 6 }))).toEqual(["g"]);
  expect(await restarted.failure("event_list", { after: 5 })).toMatchObject({ code: "cursor_expired" });
});

test("the log keeps to its size, and one principal's audit events do not push out another's", async () => {
  const { emit, readAll, store } = await open({ args: ["--event-max-bytes=60000", "--audit-max-bytes=5000"] });
  await emit(broken("precious"));
  for (let round = 0; round < 10; round++) {
    const noise = many(100, (n) => broken(`noise${round}-${n}`, "agent:noisy"));
    await emit(...noise, ...many(limits.segmentEvents, (n) => granted(`k${round}-${n}`)));
  }
  expect([...store.rows.values()].reduce((sum, { body }) => sum + (body?.length ?? 0), 0)).toBeLessThan(62_000);
  const keys = (await readAll()).map(({ key }) => key);
  expect(["precious", "noise0-0", "k0-0", "noise9-0", "k9-0"].filter((key) => keys.includes(key))).toEqual([
    "precious",
    "noise9-0",
    "k9-0",
  ]);
  const oldestKept = keys.find((key) => key.startsWith("k"));
  const round = Number(oldestKept[1]);
  expect(keys).toContain(`noise${round - 1}-99`);
  expect(keys).not.toContain(`noise${round - 1}-0`);
});

test("inside the disk's reserve the log stops growing", async () => {
  const { emit, readAll, store } = await open();
  const fill = (name) => emit(...many(limits.segmentEvents, () => granted(name)));
  for (const name of ["a", "b"]) await fill(name);
  store.spareBytes = async () => limits.reservedDiskBytes - 1;
  for (const name of ["c", "d", "e"]) await fill(name);
  const kept = new Set((await readAll()).map(({ key }) => key));
  expect(kept.size).toBeLessThanOrEqual(2);
  expect(kept).toContain("e");
});

test("events that cannot wait for a store that is down are counted in the log", async () => {
  const { store, journal, list, advance } = await open();
  store.commit = () => Promise.reject(new LatchdError("unavailable", "down"));
  const changes = [logEvent(granted("k"))];
  for (let n = 0; n < limits.pendingEvents + 3; n++) journal.writeBehind(changes);
  journal.writeBehind([logEvent(broken("k"))]);
  await advance();
  delete store.commit;
  await advance(1000);
  await journal.flush();
  expect((await list({ newest_first: true, limit: 2 })).events).toMatchObject([
    { type: "server.events_dropped", count: 3 },
    { type: "lock.broken", id: limits.pendingEvents + 1 },
  ]);
});

test("a caller sees only what it may read, and erasing an agent erases its namespace's events", async () => {
  const { emit, list, failure, access, features, skip, readAll } = await open();
  const secret = { ...broken("secret"), namespace: "agent.a" };
  await emit(secret, granted("old"));
  await skip(dayMs);
  await emit(
    secret,
    granted("new"),
    { type: "access.agent_created", key: "access" },
    { type: "server.backup", key: "server" },
  );
  const owner = { principal: access.anonymous("owner") };
  const everything = { all_namespaces: true };
  expect(keysOf(await list(everything))).toEqual(["old", "new", "server"]);
  expect(await failure("event_list", { namespace: "agent.a" })).toMatchObject({ code: "namespace_forbidden" });
  await features.dropNamespace("agent.a");
  expect(keysOf(await list(everything, owner))).toEqual(["secret", "old", "secret", "new", "access", "server"]);
  await features.dropPrincipal({ principalId: "agent:a", namespace: "agent.a" });
  expect(keysOf(await list({ ...everything, after: 0 }, owner))).toEqual(["old", "new", "access", "server"]);
  expect(await readAll({ key: "secret", all_namespaces: true })).toEqual([]);
});

test("a backup holds the log, and ids after a restore pass those that the old server went on to give", async () => {
  const old = await open();
  await old.emit(...many(limits.segmentEvents, () => granted("sealed")));
  await old.emit(granted("open"));
  const backup = await backupOf(old.store, old.clock.wallMs());
  await old.emit(granted("lost"));
  const target = await open();
  await target.emit({ type: "server.started" });
  await target.close();
  await restoreBackup([backup], target.store, { clock: old.clock });
  const { emit, readAll, list } = await open({ store: target.store });
  await emit(granted("new"));
  expect((await readAll()).map(({ key }) => key)).toEqual([
    ...many(limits.segmentEvents, () => "sealed"),
    "open",
    "new",
  ]);
  expect(keysOf(await list({ after: old.events.lastId }))).toEqual(["new"]);
});

test("the manual's table has every type of event", async () => {
  const manual = await Bun.file(new URL("../../docs/events.md", import.meta.url)).text();
  const isListed = (type) => manual.includes(`\`${type}\``) || type.startsWith("access.");
  expect(Object.keys(eventTypes).filter((type) => !isListed(type))).toEqual([]);
});

test("bad input names its remedy", async () => {
  const { failure } = await open();
  expect(await failure("event_list", { after: "x" })).toMatchObject({ code: "invalid_cursor" });
  expect(await failure("event_list", { after: 9 })).toMatchObject({ code: "cursor_expired" });
  expect((await failure("event_list", { types: ["lock.stolen"] })).message).toContain("types begin with lock.");
});

test("what an agent's resets cause counts against its own cap, and not the server's", async () => {
  const { emit, skip, readAll } = await open({ args: ["--audit-max-bytes", "2000"] });
  await emit({ type: "server.started" });
  await emit(...many(100, (n) => ({ type: "lock.broken", namespace: "mcp", key: `${n}`, victim: "agent:noisy" })));
  for (let days = 0; days < 2; days++) await skip(8 * dayMs);
  expect((await readAll({ types: ["lock.broken"] })).length).toBeLessThan(100);
  expect(await readAll({ types: ["server.started"] })).toHaveLength(1);
});

test("an erasure that a stop overtakes is finished all the same", async () => {
  const { emit, features, list, access } = await open();
  await emit(granted("private", { namespace: "agent.gone" }));
  const erasing = features.dropPrincipal({ principalId: "agent:gone", namespace: "agent.gone" });
  const upkeep = features.all.find((feature) => feature.runPass);
  await Promise.all([upkeep.stop(), erasing]);
  const { events } = await list({ namespace: "agent.gone" }, { principal: access.anonymous("owner") });
  expect(events).toEqual([]);
});

test("a session's changing note takes no more memory while the store is down", async () => {
  const { call, store, journal, advance } = await open();
  const { session_id } = await call("session_open", {});
  const commit = store.commit;
  store.commit = () => Promise.reject(new LatchdError("unavailable", "down"));
  for (let n = 0; n < 50; n++) await call("session_keepalive", { session_id, note: `step ${n}` });
  expect(journal.pending.length).toBeLessThan(5);
  store.commit = commit;
  await advance(1000);
  const restarted = await open({ store });
  expect((await restarted.call("session_list", {})).sessions).toMatchObject([{ note: "step 49" }]);
});

test("the followers of a leader are answered a few in each tick, and count against their principal", async () => {
  const { call, advance, dispatcher } = await open();
  let answered = 0;
  const input = { key: "k", after_etag: "none", block_seconds: 60 };
  const followers = many(200, () => call("leader_get", input).then(() => answered++));
  await advance();
  const quota = dispatcher.options.services.events.followers;
  quota.add({ id: "local" }, limits.principalFollowers - 200);
  const refused = call("leader_get", input).catch((error) => error);
  await call("lock_acquire", { key: "k", value: "here" });
  while (answered === 0) await new Promise(setImmediate);
  expect(answered).toBeLessThan(50);
  // With so many, the thread also rests between them.
  for (let ticks = 0; ticks < 50; ticks++) await advance();
  expect(answered).toBeLessThan(200);
  while (answered < 200) await advance(1);
  await Promise.all(followers);
  expect((await refused).code).toBe("throttled");
});
