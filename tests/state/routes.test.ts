import { beforeAll, expect, setDefaultTimeout, test } from "bun:test";
import { startLatchd, until } from "../support/server.ts";
import { bearer, documentOfSize, ownerTokenOf, sha256, startUpload, watchBlobs } from "./support.ts";

setDefaultTimeout(60_000);

let server = null;
beforeAll(async () => {
  server = await startLatchd();
});

const send = (method, path, body, headers) => fetch(`${server.http}/v1/state/${path}`, { method, body, headers });
const read = async (path) => (await send("GET", path)).text();
const outcomeOf = async (sending) => {
  const response = await sending;
  return [response.status, (await response.json()).error];
};

test("PUT, GET and DELETE work on the documents that operations see", async () => {
  expect(await outcomeOf(send("GET", "web/a/b"))).toEqual([404, "not_found"]);
  const form = { "content-type": "application/x-www-form-urlencoded" };
  const put = await send("PUT", "Web/a/b", '{ "sum": "1+1", "n": 1.10 }', form);
  const etag = `"${sha256('{"sum":"1+1","n":1.10}')}"`;
  expect([put.status, put.headers.get("etag"), (await put.json()).new_version]).toEqual([200, etag, 1]);
  const got = await send("GET", "web/a%2Fb");
  expect(Object.fromEntries(got.headers)).toMatchObject({
    etag,
    "x-latchd-version": "1",
    "content-type": "application/json",
    "content-security-policy": "sandbox",
    "x-content-type-options": "nosniff",
  });
  expect(await got.text()).toBe('{"sum":"1+1","n":1.10}');
  expect((await send("HEAD", "web/a/b")).headers.get("etag")).toBe(etag);
  expect((await server.call("query", { namespace: "web", query: "/n>1" })).keys).toEqual(["a/b"]);
  expect(await (await send("DELETE", "web/a/b")).json()).toMatchObject({ removed: true, new_version: 2 });
  expect((await send("GET", "web/a/b")).status).toBe(404);
});

test("a key is exactly what its path spells", async () => {
  for (const key of ["/lead", "trail/", "a//b", "50%", "a%2Fb", "é ?#+", "x/../y"]) {
    const path = `keys/${key.includes("..") ? encodeURIComponent(key) : key.split("/").map(encodeURIComponent).join("/")}`;
    expect((await (await send("PUT", path, "1")).json()).key).toBe(key);
    expect((await server.call("get", { namespace: "keys", key })).found).toBe(true);
  }
  expect(await outcomeOf(send("PUT", "keys/%ff", "1"))).toEqual([400, "bad_request"]);
  expect(await outcomeOf(send("PUT", "keys/a%0Ab", "1"))).toEqual([400, "invalid_key"]);
  expect(await outcomeOf(send("PUT", `keys/${"k".repeat(513)}`, "1"))).toEqual([400, "invalid_key"]);
  expect(await outcomeOf(send("PUT", ".dot/k", "1"))).toEqual([400, "invalid_namespace"]);
});

test("conditions are honoured or refused, never ignored", async () => {
  const path = "web/conditions";
  expect(await outcomeOf(send("PUT", path, "1", { "if-match": "*" }))).toEqual([412, "etag_mismatch"]);
  const etag = (await send("PUT", path, "1", { "if-none-match": "*" })).headers.get("etag");
  expect(await outcomeOf(send("PUT", path, "2", { "if-none-match": "*" }))).toEqual([412, "already_exists"]);
  for (const method of ["GET", "PUT", "DELETE"]) {
    for (const stale of ['"stale"', `W/${etag}`]) {
      const body = method === "PUT" ? "2" : undefined;
      expect(await outcomeOf(send(method, path, body, { "if-match": stale }))).toEqual([412, "etag_mismatch"]);
    }
  }
  expect(await outcomeOf(send("PUT", path, "2", { "if-none-match": etag }))).toEqual([400, "bad_request"]);
  expect(await outcomeOf(send("PUT", `${path}?if_version=7`, "2"))).toEqual([409, "version_conflict"]);
  expect(await outcomeOf(send("PUT", `${path}?if_verison=1`, "2"))).toEqual([400, "invalid_argument"]);
  expect(await outcomeOf(send("PUT", `${path}?payload_text=3`, "2"))).toEqual([400, "invalid_argument"]);
  expect((await send("GET", path, undefined, { "if-none-match": `"x", W/${etag}` })).status).toBe(304);
  expect(await (await send("GET", path, undefined, { "if-none-match": '"x"' })).text()).toBe("1");
  expect((await send("PUT", path, "2", { "if-match": `"x", ${etag}` })).status).toBe(200);
  expect((await send("DELETE", path, undefined, { "if-match": "*" })).status).toBe(200);
});

test("a document may be larger than any inline payload, and may come in any pieces", async () => {
  const large = documentOfSize(5_000_000);
  await send("PUT", "web/large", large);
  expect(sha256(await read("web/large"))).toBe(sha256(large));
  async function* pieces() {
    for (const byte of Buffer.from('\ufeff[1, "é",\r\n 2]', "utf16le"))
      yield await Bun.sleep(1).then(() => Buffer.of(byte));
  }
  await send("PUT", "web/pieces", ReadableStream.from(pieces()));
  expect(await read("web/pieces")).toBe('[1,"é",2]');
});

test("a body that is empty, wrong or cut short keeps what was there, and holds no lock meanwhile", async () => {
  await send("PUT", "web/kept", '"kept"');
  const newBlobs = watchBlobs(server);
  for (const body of [undefined, "{", `${documentOfSize(300_000)}]`])
    expect(await outcomeOf(send("PUT", "web/kept", body))).toEqual([400, "invalid_body"]);
  // The bytes so far are a whole document, but Content-Length announced more.
  using sender = await startUpload(`${server.http}/v1/state/web/kept`, documentOfSize(300_000), 400_000);
  await until(() => newBlobs() > 0);
  const { lease_id } = await server.call("lock_acquire", { namespace: "web", key: "kept" });
  expect(await outcomeOf(send("PUT", "web/kept", documentOfSize(300_000)))).toEqual([409, "waiting"]);
  await server.call("lock_release", { lease_id });
  sender.breakOff();
  await until(() => newBlobs() === 0);
  expect(await read("web/kept")).toBe('"kept"');
});

test("the routes are under the same rights as the operations", async () => {
  const owner = { token: ownerTokenOf(server) };
  const { token } = await server.call("agent_create", { id: "private" }, owner);
  expect((await send("PUT", "agent.private/notes", "1", bearer(token))).status).toBe(200);
  for (const [method, body] of [["GET"], ["PUT", "2"], ["DELETE"]]) {
    expect(await outcomeOf(send(method, "agent.private/notes", body))).toEqual([403, "namespace_forbidden"]);
    expect((await send(method, "agent.private/notes", body, bearer("0".repeat(64)))).status).toBe(401);
  }
});

test("JSON given unquoted as payload_text is stored as it was written, over REST and MCP", async () => {
  const document = '{"2":12345678901234567890,"1":[1.10,"\\u00e9"],"payload_text":{"n":1.0}}';
  const input = `{ "key": "unquoted", "payload_text": 0,\n "payload_text": ${document} }`;
  const message = (params) => `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":${params}}`;
  const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
  for (const [path, body] of [
    ["/v1/ops/state_put", input],
    ["/mcp", message(`{"name":"state_put","arguments":${input}}`)],
    ["/mcp", message(`{"name":"call","arguments":{"name":"state_put","arguments":${input}}}`)],
  ]) {
    await send("DELETE", "mcp/unquoted");
    await fetch(server.http + path, { method: "POST", body, headers });
    expect(await read("mcp/unquoted")).toBe(document);
  }
});
