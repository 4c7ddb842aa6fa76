import { expect, setDefaultTimeout, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { documentOfSize, inlineBytes, sha256, sharedServer } from "./support.ts";

setDefaultTimeout(60_000);

const { call, failure, codeOf, hold } = sharedServer();
const textOf = async (key, input) => (await call("get", { key, ...input })).payload_text;
const stagedTextOf = (lease) => textOf(lease.key, { ...lease, public: false });

test("a document keeps its member order, number spelling and escapes", async () => {
  const stored = '{"z":1.10,"a":12345678901234567890,"__proto__":{"s":"\\u00e9\\/ x"},"2":1e3,"1":-0}';
  const put = await call("state_put", { key: "exact", payload_text: ` ${stored.replaceAll(",", " ,\r\n\t")}\n` });
  expect(put).toMatchObject({ namespace: "mcp", key: "exact", committed: true, new_version: 1, bytes: stored.length });
  expect(put.txn_id).toMatch(/^[0-9a-v]{19}[0g]$/);
  expect(await call("get", { key: "exact" })).toEqual({
    namespace: "mcp",
    key: "exact",
    found: true,
    etag: put.new_state_etag,
    version: 1,
    payload_mode: "inline",
    payload_bytes: stored.length,
    payload_text: stored,
  });
  const lease = await hold("exact");
  await call("state_mutate", { ...lease, mutations: ["/n++"] });
  await call("state_patch", { ...lease, patch_text: '{"m":2.50}' });
  expect(await stagedTextOf(lease)).toBe(`${stored.slice(0, -1)},"n":1,"m":2.50}`);
});

test("JSON as people save it is stored as the clean file would be", async () => {
  const text = '{\r\n  "name": "Zoë 🙂"\r\n}\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  for (const bytes of [Buffer.from(`\ufeff${text}`), utf16, Buffer.from(utf16).swap16()]) {
    await call("state_put", { key: "saved", payload_base64: bytes.toString("base64") });
    expect(await textOf("saved")).toBe('{"name":"Zoë 🙂"}');
  }
  const latin = Buffer.from('"Zoë"', "latin1").toString("base64");
  expect((await failure("state_put", { key: "saved", payload_base64: latin })).detail).toContain("UTF-8");
});

test("any JSON value is a document, and no payload is an empty object", async () => {
  for (const payload_text of ["null", '"text"', "0", "[]"]) {
    await call("state_put", { key: "value", payload_text });
    expect(await textOf("value")).toBe(payload_text);
  }
  await call("state_put", { key: "value" });
  expect(await textOf("value")).toBe("{}");
});

test("a bad payload is refused with its cause, and changes nothing", async () => {
  await call("state_put", { key: "kept", payload_text: "1" });
  for (const [input, code, cause] of [
    [{ payload_text: '{"a":\n tru}' }, "invalid_body", "line 2"],
    [{ payload_text: "1 2" }, "invalid_body", "column 3"],
    [{ payload_text: " " }, "invalid_body", "JSON"],
    [{ payload_text: "[".repeat(limits.jsonDepth + 1) }, "invalid_body", String(limits.jsonDepth)],
    [{ payload_text: '"\ud800"' }, "invalid_argument", "surrogate"],
    [{ payload_base64: "e30" }, "invalid_argument", "base64"],
    [{ payload_base64: "e30=", payload_text: "{}" }, "invalid_argument", "not both"],
    [{ payload_text: documentOfSize(inlineBytes + 1) }, "invalid_argument", /200001.*200000.*hint.*write_stream/],
    [{ fencing_token: 1 }, "fencing_mismatch", "fencing_token"],
    [{ txn_id: "short" }, "invalid_txn", "txn_id"],
  ]) {
    const { error_code, detail } = await failure("state_put", { key: "kept", ...input });
    expect(error_code).toBe(code);
    expect(detail).toMatch(cause);
  }
  expect(await call("get", { key: "kept" })).toMatchObject({ version: 1, payload_text: "1" });
  expect(await call("describe", { key: "kept" })).not.toHaveProperty("owner");
});

test("put and delete honour their conditions, and versions go on after a delete", async () => {
  const key = "conditions";
  expect(await codeOf("state_put", { key, if_etag: "*" })).toBe("etag_mismatch");
  const { new_state_etag } = await call("state_put", { key, payload_text: "1", if_version: 0, if_not_exists: true });
  expect(await codeOf("state_put", { key, if_not_exists: true })).toBe("already_exists");
  expect(await codeOf("lock_acquire", { key, if_not_exists: true })).toBe("already_exists");
  for (const name of ["state_put", "state_delete"]) {
    expect(await codeOf(name, { key, if_version: 0, if_etag: "other" })).toBe("version_conflict");
    expect(await codeOf(name, { key, if_etag: '""' })).toBe("etag_mismatch");
  }
  const same = await call("state_put", { key, payload_text: "1", if_etag: `"${new_state_etag}"` });
  expect(same).toMatchObject({ new_version: 2, new_state_etag });
  expect(await call("state_delete", { key, if_version: 2 })).toMatchObject({ removed: true, new_version: 3 });
  expect(await call("state_delete", { key })).toMatchObject({ committed: true, removed: false, new_version: 3 });
  expect(await call("get", { key })).toEqual({ namespace: "mcp", key, found: false, payload_mode: "none" });
  expect(await call("state_stream", { key })).toEqual({ namespace: "mcp", key, found: false });
  expect((await call("state_put", { key, if_not_exists: true })).new_version).toBe(4);
});

test("puts to one key take turns, and only one wins a condition", async () => {
  const puts = await Promise.all(Array.from({ length: 10 }, () => call("state_put", { key: "busy" })));
  expect(puts.map((put) => put.new_version).sort((a, b) => a - b)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  const racers = Array.from({ length: 10 }, () => call("state_put", { key: "busy", if_version: 10 }));
  expect((await Promise.allSettled(racers)).filter(({ status }) => status === "fulfilled")).toHaveLength(1);
});

test("a put respects a lock, and can wait for it", async () => {
  const lease = await hold("locked", { owner: "first" });
  for (const name of ["state_put", "state_delete"])
    expect(await failure(name, { key: "locked" })).toMatchObject({ error_code: "waiting", retryable: true });
  const waiting = call("state_put", { key: "locked", payload_text: '"second"', block_seconds: 30 });
  await call("state_update", { ...lease, payload_text: '"first"' });
  await call("lock_release", lease);
  expect((await waiting).new_version).toBe(2);
  expect(await textOf("locked")).toBe('"second"');
});

test("staged changes show only to their holder, as one version, until the release", async () => {
  await call("state_put", { key: "staged", payload_text: '{"n":1}' });
  const lease = await hold("staged", { owner: "editor" });
  const first = await call("state_update", { ...lease, payload_text: '{"n":2}', if_version: 1 });
  const second = await call("state_mutate", { ...lease, mutations: ["/n=+5"], if_etag: first.new_state_etag });
  expect([first.new_version, second.new_version]).toEqual([2, 2]);
  expect(await codeOf("state_update", { ...lease, if_version: 1 })).toBe("version_conflict");
  expect([await textOf("staged"), await stagedTextOf(lease)]).toEqual(['{"n":1}', '{"n":7}']);
  expect(await call("query", { query: "/n=7" })).not.toHaveProperty("keys");
  const described = await call("describe", { key: "staged" });
  expect(described).toMatchObject({ owner: "editor", version: 1, state_etag: sha256('{"n":1}') });
  expect(described.expires_at_unix - described.updated_at_unix).toBeWithin(599, 602);
  expect(described).not.toHaveProperty("lease_id");

  expect(await call("lock_release", lease)).toEqual({
    released: true,
    held: true,
    committed: true,
    summary: expect.stringContaining("are saved"),
  });
  expect((await call("query", { query: "/n=7" })).keys).toEqual(["staged"]);
  const next = await call("lock_acquire", { key: "staged" });
  expect(next).toMatchObject({ version: 2, state_etag: second.new_state_etag });
  await call("state_update", { key: "staged", lease_id: next.lease_id });
  await call("lock_release", { lease_id: next.lease_id, rollback: true });
  expect(await call("get", { key: "staged" })).toMatchObject({ version: 2, payload_text: '{"n":7}' });
});

test("a key that was only locked leaves nothing behind", async () => {
  await call("lock_release", await hold("untouched"));
  expect(await call("describe", { key: "untouched" })).toEqual({ namespace: "mcp", key: "untouched", version: 0 });
});

test.each([
  ["state_update", {}],
  ["state_mutate", { mutations: ["/a=1"] }],
  ["state_patch", { patch_text: "{}" }],
  ["state_metadata", { query_hidden: true }],
  ["state_remove", {}],
])("%s checks the lease, the fence, the transaction, the version and the ETag, in that order", async (name, input) => {
  const lease = await hold(name);
  const wrong = [
    ["lease_required", { lease_id: (await hold(`${name} too`)).lease_id }],
    ["fencing_mismatch", { fencing_token: 1 }],
    ["txn_mismatch", { txn_id: "0".repeat(20) }],
    ["version_conflict", { if_version: 9 }],
    ["etag_mismatch", { if_etag: "other" }],
  ];
  for (const [at, [code]] of wrong.entries()) {
    const faults = wrong.slice(at).map(([, fault]) => fault);
    expect(await codeOf(name, Object.assign({ ...lease, ...input }, ...faults))).toBe(code);
  }
  expect(await codeOf(name, { ...lease, ...input, namespace: "elsewhere" })).toBe("lease_required");
  expect(await codeOf(name, { ...(await hold(`${name} shared`, { shared: true })), ...input })).toBe("lease_required");
  expect(await codeOf(name, { ...(await hold(`${name} slot`, { limit: 2 })), ...input })).toBe("lease_required");
  expect(await call("lock_release", lease)).toMatchObject({ held: true, committed: false });
});

test("a read takes a lease only together with public:false", async () => {
  const lease = await hold("reader", { shared: true });
  for (const name of ["get", "state_stream", "attachments_list"]) {
    expect(await codeOf(name, lease)).toBe("invalid_argument");
    expect(await codeOf(name, { key: "reader", public: false })).toBe("invalid_argument");
    expect(await codeOf(name, { key: "reader", public: false, lease_id: "none" })).toBe("lease_required");
    expect((await call(name, { ...lease, public: false })).key).toBe("reader");
  }
});

test("mutations and patches apply whole or not at all", async () => {
  const lease = await hold("edits");
  await call("state_mutate", { ...lease, mutations: ["/a/b=x", "/n=1"] });
  await call("state_patch", { ...lease, patch_base64: btoa('{"a":{"b":null,"c":[1]}}') });
  for (const [name, input, code] of [
    ["state_mutate", { mutations: [] }, "invalid_argument"],
    ["state_mutate", { mutations: ["/n++", "nonsense"] }, "invalid_mutations"],
    ["state_mutate", { mutations: ["/n++", "/a++"] }, "invalid_body"],
    ["state_patch", {}, "invalid_argument"],
    ["state_patch", { patch_text: "{" }, "invalid_argument"],
    ["state_patch", { patch_text: documentOfSize(inlineBytes + 1) }, "invalid_argument"],
    ["state_patch", { patch_text: documentOfSize(inlineBytes) }, "invalid_argument"],
  ])
    expect(await codeOf(name, { ...lease, ...input })).toBe(code);
  expect(await stagedTextOf(lease)).toBe('{"a":{"c":[1]},"n":1}');
  await call("state_update", { ...lease, payload_text: "[]" });
  expect(await codeOf("state_mutate", { ...lease, mutations: ["/a=1"] })).toBe("invalid_body");
});

test("a document moves between its row and a blob as it grows and shrinks", async () => {
  const lease = await hold("growing");
  const atLimit = documentOfSize(limits.rowBodyBytes);
  await call("state_update", { ...lease, payload_text: atLimit });
  await call("state_mutate", { ...lease, mutations: ["/a=1"] });
  expect(await stagedTextOf(lease)).toBe(`${atLimit.slice(0, -1)},"a":1}`);
  await call("state_patch", { ...lease, patch_text: '{"pad":null}' });
  await call("lock_release", lease);
  expect(await textOf("growing")).toBe('{"a":1}');
});

test("a removal always makes a version, and an update takes it back", async () => {
  await call("state_put", { key: "removal", payload_text: "1" });
  const lease = await hold("removal");
  await call("state_update", { ...lease, payload_text: "2", query_hidden: true });
  expect(await call("state_remove", lease)).toEqual({ removed: true, new_version: 3 });
  expect(await call("state_remove", lease)).toEqual({ removed: false, new_version: 3 });
  expect([await textOf("removal"), await stagedTextOf(lease)]).toEqual(["1", undefined]);
  const again = await call("state_update", { ...lease, payload_text: "3" });
  expect(again).toEqual({ new_version: 3, new_state_etag: sha256("3"), bytes: 1 });
});

test("a hidden key is read by name but never found", async () => {
  const found = async () => (await call("query", { query: "/secret=true" })).keys;
  const put = await call("state_put", { key: "hidden", payload_text: '{"secret":true}', query_hidden: true });
  expect([put.query_hidden, await found(), await textOf("hidden")]).toEqual([true, undefined, '{"secret":true}']);
  const lease = await hold("hidden");
  expect((await call("state_mutate", { ...lease, mutations: ["/a=1"] })).query_hidden).toBe(true);
  expect(await call("state_metadata", { ...lease, query_hidden: false })).toEqual({ version: 2 });
  expect((await call("describe", { key: "hidden" })).query_hidden).toBe(true);
  await call("lock_release", lease);
  expect(await found()).toEqual(["hidden"]);
  const hider = await hold("hidden");
  expect(await call("state_metadata", { ...hider, query_hidden: true })).toEqual({ version: 3, query_hidden: true });
  await call("lock_release", hider);
  expect(await call("describe", { key: "hidden" })).toMatchObject({ version: 3, query_hidden: true });
  expect(await found()).toBeUndefined();
});

test("payload_mode picks how a document comes, and the inline limit decides for auto", async () => {
  const fits = documentOfSize(inlineBytes);
  await call("state_put", { key: "modes", payload_text: fits });
  expect(await textOf("modes", { payload_mode: "INLINE" })).toBe(fits);
  const none = await call("get", { key: "modes", payload_mode: "none" });
  expect(Object.keys(none).slice(-2)).toEqual(["payload_mode", "payload_bytes"]);
  const streamed = await call("get", { key: "modes", payload_mode: "stream" });
  expect(streamed).not.toHaveProperty("payload_bytes");
  expect(await (await fetch(streamed.download_url)).text()).toBe(fits);

  const lease = await hold("modes");
  await call("state_mutate", { ...lease, mutations: ["/a=1"] });
  expect(await codeOf("state_patch", { ...lease, patch_text: '{"pad":null}' })).toBe("invalid_argument");
  await call("lock_release", lease);
  expect(await call("get", { key: "modes" })).toMatchObject({ payload_mode: "stream", download_method: "GET" });
  expect(await codeOf("get", { key: "modes", payload_mode: "inline" })).toBe("invalid_argument");
  expect(await codeOf("get", { key: "modes", payload_mode: "sideways" })).toBe("invalid_argument");
});

test("query_stream gives a page of documents as they were at the call", async () => {
  const namespace = "lines";
  const documents = { 'a"': '{"n":1.0}', b: documentOfSize(100_000), c: '{"n":3}' };
  for (const [key, payload_text] of Object.entries(documents))
    await call("state_put", { namespace, key, payload_text });
  const first = await call("query_stream", { namespace, query: "", limit: 2 });
  await call("state_delete", { namespace, key: "b" });
  const response = await fetch(first.download_url);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    "content-type": "application/x-ndjson",
    "content-disposition": 'attachment; filename="lockd-query.ndjson"',
    "x-lockd-query-namespace": namespace,
  });
  expect(await response.text()).toBe(
    `{"ns":"lines","key":"a\\"","ver":1,"doc":{"n":1.0}}\n{"ns":"lines","key":"b","ver":1,"doc":${documents.b}}\n`,
  );
  const last = await call("query_stream", { namespace, query: "", cursor: first.cursor });
  expect(last).not.toHaveProperty("cursor");
  expect(await (await fetch(last.download_url)).json()).toEqual({ ns: namespace, key: "c", ver: 1, doc: { n: 3 } });
  const empty = await call("query_stream", { namespace, query: "/n=9" });
  expect(await (await fetch(empty.download_url)).text()).toBe("");
  expect(await codeOf("query_stream", { namespace, query: "eq{" })).toBe("invalid_selector");
});
