// Driven by the registry of tables: a new table with an owner fails here until `useEveryFeature` fills it.
import { expect, test } from "bun:test";
import { isEventTable } from "../../src/store/records.ts";
import { registeredTables } from "../../src/store/registry.ts";
import { openTestEngine } from "../support/engine.ts";

const ownedTables = registeredTables().filter(({ scope }) => scope !== "global");
const ownersOf = (id) => ({ principal: `agent:${id}`, namespace: `agent.${id}` });

/** The names of the tables that have a row of this agent. */
async function tablesWithRowsOf({ store, journal }, id) {
  await journal.flush();
  const names = [];
  for (const table of ownedTables) {
    const rows = await Array.fromAsync(table.all(store));
    if (rows.some((row) => table.ownerOf(row) === ownersOf(id)[table.scope])) names.push(table.name);
  }
  return names;
}

/** The paths from `roots` to every string that contains `text`, through properties, maps and sets. */
function pathsTo(text, roots, skipped) {
  const seen = new Set(skipped);
  const pending = Object.entries(roots);
  const found = [];
  for (const [path, value] of pending) {
    if (typeof value === "string" && value.includes(text)) found.push(path);
    if (typeof value !== "object" || !value || seen.has(value) || ArrayBuffer.isView(value)) continue;
    seen.add(value);
    const members = value instanceof Map || value instanceof Set ? [...value] : value;
    for (const [name, member] of Object.entries(members)) pending.push([`${path}.${name}`, member]);
  }
  return found;
}

/** Creates an agent that leaves something in every feature, all of it in its own namespace. */
async function useEveryFeature(engine, id) {
  const owner = { principal: engine.access.anonymous("owner") };
  const { token } = await engine.call("agent_create", { id, persona: `I am ${id}` }, owner);
  await engine.call("group_create", { name: "team", memberIds: [id] }, owner);
  const caller = { principal: engine.access.identify(token) };
  const { namespace } = ownersOf(id);
  const call = (name, input) => engine.call(name, { namespace, ...input }, caller);
  const stage = async (key) => {
    const { lease_id } = await call("lock_acquire", { key, request_id: key });
    await call("state_update", { key, lease_id, payload_text: JSON.stringify(id) });
    return lease_id;
  };

  await call("lock_release", { lease_id: await stage("committed") });
  await call("lock_release", { lease_id: await stage("rolled-back"), rollback: true });
  await stage("held");
  const wait = engine.failure("lock_acquire", { namespace, key: "held", block_seconds: 1 }, caller);
  await engine.advance(1000);
  expect(await wait).toHaveProperty("ticket");
  await call("lock_release", { lease_id: (await call("lock_acquire", { key: id, once_per_seconds: 60 })).lease_id });
  const rate = { key: "api", limit: 1, per_seconds: 60, block_seconds: -2 };
  await call("rate_acquire", rate);
  call("rate_acquire", rate).catch(() => {});
  await engine.call("lock_pause", { namespace, key: "frozen", reason: id }, owner);
  await call("pool_set", { pool: "phones", members: [id] });
  await call("lock_acquire", { pool: "phones" });
  await call("session_hook", { event: "tool", session_key: id, files: [{ worktree: "host:/shop", path: "a.ts" }] });
  await call("session_open", { name: id });
  await call("namespace_update", { preferred_engine: "scan" });
  await call("state_stream", { key: "committed" });
  await call("queue_write_stream_begin", { queue: "work" });
  for (const request_id of ["a", "b"]) await call("queue_enqueue", { queue: "work", payload_text: id, request_id });
  const { txn_id } = await call("queue_dequeue", { queue: "work" });
  const queue = "steered";
  await call("queue_schedule", { queue, name: "yearly", cron: "@yearly", payload_text: id });
  await call("queue_configure", { queue, rate: { limit: 10 } });
  const { message_ids } = await call("queue_enqueue_batch", { queue, messages: [{}, {}] });
  const [{ message_id, lease_id }] = (await call("queue_dequeue_batch", { queue })).messages;
  await call("queue_ack", { queue, message_id, lease_id, result: id.repeat(500) });
  await call("queue_enqueue", { queue, after: [message_ids[1]], txn_id });
  return () => engine.call("agent_remove", { id }, owner);
}

async function openWithErasedAgent() {
  const engine = await openTestEngine();
  const erase = await useEveryFeature(engine, "leaver");
  await useEveryFeature(engine, "stayer");
  expect(await tablesWithRowsOf(engine, "leaver")).toEqual(ownedTables.map(({ name }) => name));
  await erase();
  return engine;
}

test("erasing an agent deletes its rows and no other's, except those that only a secret id reaches", async () => {
  const engine = await openWithErasedAgent();
  const expiring = ownedTables.filter(({ cleanUp }) => cleanUp === "expiry").map(({ name }) => name);
  expect(await tablesWithRowsOf(engine, "leaver")).toEqual(["outcomes"]);
  expect(await tablesWithRowsOf(engine, "stayer")).toEqual(ownedTables.map(({ name }) => name));

  // This covers the global tables too, which name no owner.
  const mentions = [...engine.store.rows.values()].filter((row) =>
    `${row.scope} ${row.key} ${row.value} ${Buffer.from(row.body ?? "")}`.includes("leaver"),
  );
  const mayMention = (row) => isEventTable(row.table) || (expiring.includes(row.table) && row.expiresAtMs);
  expect(mentions.filter((row) => !mayMention(row))).toEqual([]);

  // The log is compressed, so it is read. What the owner did to the agent stays on record.
  const { events } = await engine.events.read({ filter: {}, limit: 1000 });
  expect(events.filter(({ namespace }) => namespace === "agent.stayer")).not.toEqual([]);
  const about = events.filter((event) => JSON.stringify(event).includes("leaver"));
  expect(about.filter(({ type }) => !type.startsWith("access."))).toEqual([]);
});

test("erasing an agent leaves nothing of it in memory", async () => {
  const engine = await openWithErasedAgent();
  await engine.journal.flush();
  await engine.advance();
  expect(pathsTo("stayer", engine, [engine.store])).not.toEqual([]);
  const lines = engine.events.tail.segments.flatMap((segment) => segment.lines);
  const onRecord = lines.filter(({ event }) => event.type.startsWith("access."));
  expect(pathsTo("leaver", engine, [engine.store, ...onRecord])).toEqual([]);
});
