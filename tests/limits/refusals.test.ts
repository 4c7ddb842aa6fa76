import { afterAll, afterEach, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { operations } from "../../src/operations/table.ts";
import { connectLines } from "../support/line-client.ts";
import { startCapped } from "./capped-server.ts";

const server = await startCapped();
afterEach(() => server.expectUnharmed());
afterAll(() => server[Symbol.asyncDispose]());

const text = (length) => "x".repeat(length);
const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const nested = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
const attempt = (name, input) => server.attempt(name, input, server.owner);

function smallest(schema) {
  if (schema.enum) return schema.enum[0];
  if (schema.type === "array") return [smallest(schema.items)];
  if (schema.type === "object")
    return Object.fromEntries((schema.required ?? []).map((name) => [name, smallest(schema.properties[name])]));
  return { string: "x", integer: 1, number: 1, boolean: true }[schema.type];
}

/** The bound that a schema states, and a value just beyond it. */
function beyond({ maxLength, maxItems, maximum, items }) {
  if (maxLength) return [maxLength, text(maxLength + 1)];
  if (maxItems) return [maxItems, many(maxItems + 1, () => smallest(items))];
  return maximum ? [maximum, maximum + 1] : undefined;
}

/** For each bound within a schema, at any depth: its field's name, the bound, and a value that is just beyond it there. */
function* excesses(schema, field) {
  const [bound, value] = beyond(schema) ?? [];
  if (bound) yield { field, bound, value };
  if (schema.items) for (const excess of excesses(schema.items, field)) yield { ...excess, value: [excess.value] };
  for (const [name, member] of Object.entries(schema.properties ?? {}))
    for (const excess of excesses(member, name))
      yield { ...excess, value: { ...smallest(schema), [name]: excess.value } };
}

test("every bound in every operation's schema is refused by name and number", async () => {
  const tried = [];
  for (const { name, input } of operations) {
    for (const { field, bound, value } of excesses(input)) {
      const { status, detail } = await attempt(name, value);
      const isClear = status === 400 && detail.split(": ")[0].includes(field) && detail.includes(bound);
      tried.push(isClear ? "refused" : `${name}.${field}: ${status} ${detail}`);
    }
  }
  expect(new Set(tried)).toEqual(new Set(["refused"]));
});

const lease = { key: "leased", ...(await server.call("lock_acquire", { key: "leased", ttl_seconds: 600 })) };
const mutating = (mutations) => ({ key: lease.key, lease_id: lease.lease_id, mutations });
const inlineBytes = 2 * 1024 * 1024;

// biome-ignore format: a table
test.each([
  ["keyBytes", "lock_acquire", (over) => ({ key: text(over) })],
  ["pathDepth", "lock_acquire", (over) => ({ paths: [many(over, () => "d").join("/")] })],
  ["jsonDepth", "state_put", (over) => ({ key: "k", payload_text: nested(over) })],
  ["selectorCharacters", "query", (over) => ({ query: `/a=${text(over)}` })],
  ["selectorClauses", "query", (over) => ({ query: many(over, (n) => `/a${n}=1`).join() })],
  ["selectorPrefixes", "query", (over) => ({ query: `${"not.".repeat(over)}eq{field=/a,value=1}` })],
  ["selectorItems", "query", (over) => ({ query: `in{field=/a,any=${many(over, (n) => n).join("|")}}` })],
  ["pointerSegments", "query", (over) => ({ query: `${"/a".repeat(over)}=1` })],
  ["mutations", "state_mutate", (over) => mutating(many(over, (n) => `/a${n}=1`))],
  ["mutationCharacters", "state_mutate", (over) => mutating([`/a=${text(over)}`])],
  ["messageAttributeBytes", "queue_enqueue", (over) => ({ attributes: { a: text(over) } })],
  ["messageAttributeDepth", "queue_enqueue", (over) => ({ attributes: JSON.parse(nested(over)) })],
  ["agentConfigBytes", "agent_create", (over) => ({ id: "a", config: { a: text(over) } })],
  ["agentConfigDepth", "agent_create", (over) => ({ id: "a", config: JSON.parse(nested(over)) })],
  ["leaseValueBytes", "lock_acquire", (over) => ({ key: "k", value: "é".repeat(Math.ceil(over / 2)) })],
  ["memberDataBytes", "pool_set", (over) => ({ pool: "p", members: [{ name: "a", data: { a: text(over) } }] })],
  ["poolBytes", "pool_set", (over) => ({ pool: "p", members: many(Math.ceil(over / 4000), (n) => ({ name: `m${n}`, data: { a: text(4000) } })) })],
  ["schedulePayloadBytes", "queue_schedule", (over) => ({ queue: "q", name: "s", cron: "@daily", payload_text: text(over) })],
  ["grantsPerAgent", "agent_create", (over) => ({ id: "a", grants: Object.fromEntries(many(over, (n) => [`n${n}`, "read"])) })],
])("one more than %s is refused, with the bound", async (limit, name, inputOf) => {
  const { status, detail } = await attempt(name, inputOf(limits[limit] + 1));
  expect(Math.floor(status / 100)).toBe(4);
  expect(detail).toContain(String(limits[limit]));
});

test("a list of a million items, and a mistake far into a long one, are refused within the caps", async () => {
  const hook = (files) => attempt("session_hook", { event: "tool", session_key: "k", files });
  const file = { worktree: "w", path: "p" };
  const tooMany = await attempt("pool_remove", { pool: "p", members: many(1_000_000, () => "a") });
  expect(tooMany.detail).toBe(`members: must not have more than ${limits.poolMembers} items`);
  const { detail } = await hook(many(limits.hookFiles, (n) => (n === 9876 ? { ...file, whole: 7 } : file)));
  expect(detail).toStartWith("files/9876/whole: ");
});

test("a payload too large to be inline is refused, with the way to send it", async () => {
  const { detail } = await attempt("queue_enqueue", { payload_text: text(inlineBytes + 1) });
  expect(detail).toMatch(new RegExp(`${inlineBytes}.*stream`));
});

const bodyRoutes = [
  ["POST", "/v1/ops/state_put"],
  ["POST", "/mcp"],
  ["POST", "/v1/signals/a"],
  ["POST", "/v1/feed"],
  ["POST", "/api/v1/agents"],
];

test.each(bodyRoutes)("%s %s refuses a body without end, and one that is nothing but nesting", async (method, path) => {
  const piece = Buffer.alloc(1024 * 1024, " ");
  const send = (body) =>
    fetch(server.http + path, { method, body, headers: { authorization: `Bearer ${server.owner.token}` } });
  const endless = await send(new ReadableStream({ pull: (controller) => controller.enqueue(piece) }));
  expect([400, 413]).toContain(endless.status);
  expect(await endless.text()).toMatch(/\d+ bytes|MiB/);
  expect((await send("[".repeat(200_000))).status).toBe(400);
});

test.each([
  ["a key", "l\n"],
  ["a signal", "signal\nchannel\n"],
])("%s that never ends closes its connection", async (_what, start) => {
  using client = await connectLines(server.port);
  client.write(start + text(limits.longLineBytes + 1));
  expect([await client.reply(), await client.reply()]).toEqual(["error", null]);
});
