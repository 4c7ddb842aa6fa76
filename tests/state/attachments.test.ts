import { expect, setDefaultTimeout, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { inlineBytes, sha256, sharedServer, watchBlobs } from "./support.ts";

setDefaultTimeout(60_000);

const shared = sharedServer();
const { call, failure, codeOf, hold } = shared;
const namesOf = async (input) => (await call("attachments_list", input)).attachments.map(({ name }) => name);

test("an attachment needs no document, and shows once its lease is released", async () => {
  const lease = await hold("report");
  const put = await call("attachments_put", { ...lease, name: "a.txt", payload_text: "\ufeff é\r\n" });
  const plaintext_sha256 = sha256("\ufeff é\r\n");
  const { attachment } = put;
  expect(put).toMatchObject({ noop: false, version: 1 });
  expect(attachment).toMatchObject({
    name: "a.txt",
    size: 8,
    plaintext_sha256,
    content_type: "application/octet-stream",
  });
  expect([await namesOf({ key: "report" }), await namesOf({ ...lease, public: false })]).toEqual([[], ["a.txt"]]);
  await call("lock_release", lease);

  const where = { namespace: "mcp", key: "report" };
  expect(await call("attachments_head", { key: "report", id: attachment.id })).toEqual({ ...where, attachment });
  expect(await call("attachments_checksum", { key: "report", name: "a.txt" })).toEqual({
    ...where,
    attachment_id: attachment.id,
    attachment_name: "a.txt",
    plaintext_sha256,
  });
  const measured = { ...where, attachment, payload_bytes: 8, payload_sha256: plaintext_sha256 };
  const get = (payload_mode) => call("attachments_get", { key: "report", name: "a.txt", payload_mode });
  expect(await get()).toEqual({ ...measured, payload_mode: "inline", payload_text: "\ufeff é\r\n" });
  expect(await get("none")).toEqual({ ...measured, payload_mode: "none" });
  expect(await get("stream")).toMatchObject({ ...measured, payload_mode: "stream", download_method: "GET" });
  expect((await call("get", { key: "report" })).found).toBe(false);
});

test("bytes that are not text come back as base64, and no bytes are an attachment too", async () => {
  const lease = await hold("binary");
  await call("attachments_put", { ...lease, name: "bytes", payload_base64: "/wD+" });
  await call("attachments_put", { ...lease, name: "empty" });
  await call("lock_release", lease);
  expect((await call("attachments_get", { key: "binary", name: "bytes" })).payload_base64).toBe("/wD+");
  const empty = await call("attachments_get", { key: "binary", name: "empty" });
  expect(empty).toMatchObject({ payload_mode: "inline", payload_bytes: 0, payload_sha256: sha256("") });
});

test("create keeps what is there, upsert overwrites it, and replace needs it", async () => {
  const first = await hold("modes");
  const file = { name: "f", payload_text: "one" };
  expect(await codeOf("attachments_put", { ...first, ...file, mode: "replace" })).toBe("tool_error");
  expect(await codeOf("attachments_write_stream_begin", { ...first, name: "f", mode: "replace" })).toBe("tool_error");
  const { attachment } = await call("attachments_put", { ...first, ...file, mode: "upsert" });
  await call("lock_release", first);

  const lease = await hold("modes");
  const newBlobs = watchBlobs(shared.server);
  expect(await call("attachments_put", { ...lease, name: "f" })).toEqual({ attachment, noop: true, version: 1 });
  expect(newBlobs()).toBe(0);
  for (const mode of ["upsert", "Replace"]) {
    const { id, created_at_unix } = attachment;
    expect(await call("attachments_put", { ...lease, name: "f", mode, payload_text: mode })).toMatchObject({
      attachment: { id, created_at_unix, plaintext_sha256: sha256(mode) },
      noop: false,
      version: 2,
    });
  }
  await call("lock_release", { ...lease, rollback: true });
  expect((await call("attachments_get", { key: "modes", name: "f" })).payload_text).toBe("one");
});

test("a put that is refused leaves no blob", async () => {
  const lease = await hold("refused");
  const newBlobs = watchBlobs(shared.server);
  for (const [input, code] of [
    [{ payload_text: "four", max_bytes: 3 }, "attachment_too_large"],
    [{ max_bytes: -1 }, "invalid_argument"],
    [{ payload_text: "x".repeat(inlineBytes + 1) }, "invalid_argument"],
    [{ mode: "append" }, "invalid_argument"],
    [{ name: " " }, "invalid_argument"],
    [{ name: "\ud800" }, "invalid_argument"],
    [{ name: "n".repeat(limits.attachmentNameCharacters + 1) }, "invalid_argument"],
    [{ content_type: "t".repeat(limits.contentTypeCharacters + 1) }, "invalid_argument"],
    [{ lease_id: "none" }, "lease_required"],
    [{ fencing_token: 1 }, "fencing_mismatch"],
  ])
    expect(await codeOf("attachments_put", { ...lease, name: "f", ...input })).toBe(code);
  expect(newBlobs()).toBe(0);
  expect((await call("attachments_put", { ...lease, name: "f", payload_text: "four", max_bytes: 4 })).noop).toBe(false);
});

test("attachments are listed by name, and picked by name, id or both", async () => {
  const lease = await hold("many");
  const ids = {};
  for (const name of ["b", "🙂", "a", "～", "B"])
    ids[name] = (await call("attachments_put", { ...lease, name })).attachment.id;
  await call("lock_release", lease);
  expect(await namesOf({ key: "many" })).toEqual(["B", "a", "b", "～", "🙂"]);
  for (const [name, code] of [
    ["attachments_head", "tool_error"],
    ["attachments_checksum", "tool_error"],
    ["attachments_get", "tool_error"],
    ["attachments_stream", "attachment_not_found"],
  ]) {
    expect(await codeOf(name, { key: "many" })).toBe("invalid_argument");
    expect(await codeOf(name, { key: "many", name: "A" })).toBe(code);
    expect(await codeOf(name, { key: "many", name: "a", id: ids.b })).toBe(code);
    expect(JSON.stringify(await call(name, { key: "many", name: "a", id: ids.a }))).toContain(ids.a);
  }
});

test("attachments outlive a new document, and go when deleted or with the document", async () => {
  const first = await hold("deleted");
  for (const name of ["a", "b", "c"]) await call("attachments_put", { ...first, name });
  await call("lock_release", first);
  await call("state_put", { key: "deleted", payload_text: "1" });

  const lease = await hold("deleted");
  expect((await failure("attachments_delete", lease)).detail).toContain("name or id");
  expect(await call("attachments_delete", { ...lease, name: "z" })).toEqual({ deleted: false, version: 2 });
  expect(await call("attachments_delete", { ...lease, name: "b" })).toEqual({ deleted: true, version: 3 });
  expect(await namesOf({ ...lease, public: false })).toEqual(["a", "c"]);
  expect(await call("attachments_delete_all", lease)).toEqual({ deleted: 2, version: 3 });
  expect(await call("attachments_delete_all", lease)).toEqual({ deleted: 0, version: 3 });
  expect(await codeOf("attachments_delete_all", { ...lease, lease_id: "none" })).toBe("lease_required");
  await call("attachments_put", { ...lease, name: "d" });
  expect(await namesOf({ key: "deleted" })).toEqual(["a", "b", "c"]);
  await call("lock_release", lease);
  expect([await namesOf({ key: "deleted" }), (await call("get", { key: "deleted" })).payload_text]).toEqual([
    ["d"],
    "1",
  ]);
  await call("state_delete", { key: "deleted" });
  expect(await namesOf({ key: "deleted" })).toEqual([]);
});

test("a name and a content type stay text in a download's headers", async () => {
  const lease = await hold("headers");
  const headersFor = async (name, content_type) => {
    await call("attachments_put", { ...lease, name, content_type, payload_text: "<script></script>" });
    const { download_url } = await call("attachments_stream", { ...lease, public: false, name });
    return Object.fromEntries((await fetch(download_url)).headers);
  };
  expect(await headersFor("my page.html", "text/html")).toMatchObject({
    "content-type": "text/html",
    "content-length": "17",
    "content-disposition": 'attachment; filename="my page.html"',
    "content-security-policy": "sandbox",
    "x-content-type-options": "nosniff",
    "x-lockd-attachment-name": "my page.html",
    "x-lockd-attachment-plaintext-sha256": sha256("<script></script>"),
  });
  const odd = await headersFor('../é"\r\nSet-Cookie: a', "text/plain\r\nSet-Cookie: b");
  expect(odd).not.toHaveProperty("set-cookie");
  expect(odd).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": `attachment; filename="..${"_".repeat(5)}Set-Cookie: a"; filename*=UTF-8''.._%C3%A9%22__Set-Cookie%3A%20a`,
    "x-lockd-attachment-name": "..%2F%C3%A9%22%0D%0ASet-Cookie%3A%20a",
  });
});
