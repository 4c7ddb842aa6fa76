import { afterAll, beforeAll, expect, test } from "bun:test";
import { silentLog } from "../../src/lib/log.ts";
import { openSqliteStore } from "../../src/store/sqlite/sqlite-store.ts";
import { openTestEngine } from "../support/engine.ts";
import { temporaryDirectory } from "../support/server.ts";
import { Library, numbered, numberedKey } from "./library.ts";

const directory = temporaryDirectory();
let engine = null;

beforeAll(async () => {
  engine = await openTestEngine({ store: await openSqliteStore({ directory, log: silentLog }) });
  await new Library(engine.store).put("n", numbered(1100));
}, 60_000);

afterAll(async () => {
  await engine.close();
  await engine.store.close();
});

const query = (input) => engine.call("query", { namespace: "n", query: "", ...input });
const refusal = async (name, input) => (await engine.failure(name, input)).code;

test("query pages by cursor, 100 keys by default and 1000 at most", async () => {
  for (const limit of [undefined, 0, -1]) expect((await query({ limit })).keys).toHaveLength(100);
  const first = await query({ limit: 5000 });
  const last = await query({ cursor: first.cursor, fields: { any: true } });
  expect([...first.keys, ...last.keys]).toEqual(Object.keys(numbered(1100)));
  expect(last).not.toHaveProperty("cursor");
  expect(await query({ query: "/n<0" })).not.toHaveProperty("keys");
}, 60_000);

test("wait_for and index_flush bring the index up to date", async () => {
  const { flush_id, ...started } = await engine.call("index_flush", { mode: "soon" });
  expect([flush_id, started]).toEqual([
    expect.any(String),
    { namespace: "mcp", mode: "async", accepted: true, flushed: false, pending: true },
  ]);
  const page = await query({ query: "/n=7", refresh: "wait-for" });
  expect(page).toMatchObject({ namespace: "n", keys: [numberedKey(7)], metadata: { index_pending: "false" } });
  expect(page.index_seq).toBeGreaterThanOrEqual(1100);
  expect(await engine.call("index_flush", { mode: "wait" })).toMatchObject({
    flushed: true,
    pending: false,
    index_seq: page.index_seq,
  });
}, 60_000);

test.each([
  [{ query: "hello" }, "invalid_selector"],
  [{ cursor: "k00007" }, "invalid_cursor"],
  [{ cursor: "after.AA" }, "invalid_cursor"],
  [{ cursor: "after._w" }, "invalid_cursor"],
  [{ refresh: "now" }, "invalid_refresh"],
  [{ engine: "scan" }, "query_engine_unavailable"],
  [{ engine: "fast" }, "invalid_argument"],
  [{ namespace: "agent.builder" }, "namespace_forbidden"],
])("query with %j is %s", async (input, code) => {
  expect(await refusal("query", { query: "", ...input })).toBe(code);
});

test("a namespace's settings decide the engines, and if_match guards them", async () => {
  const namespace = "n";
  const update = (input) => engine.call("namespace_update", { namespace, ...input });
  expect(await engine.call("namespace_get", { namespace })).toEqual({
    namespace,
    preferred_engine: "index",
    fallback_engine: "none",
  });
  const { etag } = await update({ preferred_engine: "", fallback_engine: "scan" });
  for (const name of ["auto", "index", "scan"])
    expect((await query({ query: "/n=7", engine: name })).keys).toEqual([numberedKey(7)]);

  const rivals = await Promise.allSettled(
    [1, 2].map(() => update({ preferred_engine: "scan", if_match: `"${etag}"` })),
  );
  expect(rivals.map(({ reason }) => reason?.code)).toEqual([undefined, "namespace_config_conflict"]);
  expect(await engine.call("namespace_get", { namespace })).toEqual(rivals[0].value);
  expect(rivals[0].value).toMatchObject({ preferred_engine: "scan", fallback_engine: "scan" });
  expect(await refusal("query", { namespace, query: "", engine: "index" })).toBe("query_engine_unavailable");
  expect(await refusal("namespace_update", { fallback_engine: "index" })).toBe("invalid_argument");
}, 60_000);
