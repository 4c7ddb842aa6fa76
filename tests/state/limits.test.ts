import { expect, setDefaultTimeout, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { readChunks } from "../../src/transports/http/transfers/bodies.ts";
import { openTestEngine } from "../support/engine.ts";
import { documentOfSize } from "./support.ts";

setDefaultTimeout(60_000);

const fullRow = documentOfSize(limits.rowBodyBytes);
const idOf = (url) => url.split("/").at(-1);

async function openHolding(input = { key: "k" }) {
  const engine = await openTestEngine();
  const { lease_id } = await engine.call("lock_acquire", { ...input, ttl_seconds: 86_400 });
  return { ...engine, lease: { key: "k", lease_id } };
}

/** Uploads to a URL as its route would. */
function receive({ urls }, url, read) {
  const { spend, transfer } = urls.find(idOf(url));
  spend();
  return transfer.receive(read);
}

async function collectFully(collector) {
  await collector.collect();
  await collector.collect();
}

test("a download URL keeps its blob from the collector until it expires", async () => {
  const { call, advance, collector, store, transfers } = await openTestEngine();
  await call("state_put", { key: "k", payload_text: documentOfSize(100_000) });
  const id = idOf((await call("state_stream", { key: "k" })).download_url);
  await call("state_delete", { key: "k" });
  await advance(limits.transferUrlMs - 1);
  await collectFully(collector);
  expect([transfers.urls.find(id) !== undefined, store.contents.size]).toEqual([true, 1]);
  await advance(1);
  await collectFully(collector);
  expect([transfers.urls.find(id), store.contents.size]).toEqual([undefined, 0]);
});

test("overwritten, rolled-back and deleted content is collected, and the rest is not", async () => {
  const { call, collector, store, lease } = await openHolding();
  for (const payload_text of ["old", "new"])
    await call("attachments_put", { ...lease, name: "f", mode: "upsert", payload_text });
  await call("lock_release", lease);
  const { lease_id } = await call("lock_acquire", { key: "k" });
  await call("attachments_put", { key: "k", lease_id, name: "f", mode: "upsert", payload_text: "undone" });
  await call("lock_release", { lease_id, rollback: true });
  await collectFully(collector);
  expect([...store.contents.values()].map(String)).toEqual(["new"]);
});

test("a write stream that is never committed ends, and its upload goes", async () => {
  const { call, failure, advance, collector, store, transfers, lease } = await openHolding();
  const { stream_id, upload_url } = await call("state_write_stream_begin", lease);
  await advance(limits.transferUrlMs - 1);
  await receive(transfers, upload_url, () => [Buffer.from("{}")]);
  await advance(limits.writeStreamMs - 1);
  await collectFully(collector);
  expect([(await call("state_write_stream_status", { stream_id })).can_commit, store.contents.size]).toEqual([true, 1]);
  await advance(1);
  expect([(await failure("state_write_stream_commit", { stream_id })).code, store.contents.size]).toEqual([
    "tool_error",
    0,
  ]);
});

test("an upload that falls silent is given up", async () => {
  const { call, advance, clock, transfers, lease } = await openHolding();
  const { upload_url } = await call("state_write_stream_begin", lease);
  const request = new Request(upload_url, { method: "PUT", body: new ReadableStream() });
  const failed = receive(transfers, upload_url, (signal) => readChunks(request, clock, signal)).catch(
    ({ code }) => code,
  );
  await advance(limits.uploadSilenceMs);
  expect(await failed).toBe("timeout");
});

test.each([
  ["state", {}, limits.jsonSourceBytes],
  ["attachments", { name: "f" }, limits.attachmentBytes],
])("an upload for %s is cut off at its limit", async (family, input, bytes) => {
  const { call, transfers, lease } = await openHolding();
  const { upload_url } = await call(`${family}_write_stream_begin`, { ...lease, ...input });
  // Only the length is looked at before the refusal.
  await expect(receive(transfers, upload_url, () => [{ length: bytes + 1 }])).rejects.toMatchObject({
    code: "body_too_large",
    message: expect.stringContaining(String(bytes)),
  });
});

test("a principal's URLs are bounded in number, without harm to another's", async () => {
  const { call, failure, access, advance } = await openTestEngine();
  await call("state_put", { key: "k" });
  for (let n = 0; n < limits.transferUrls; n++) await call("state_stream", { key: "k" });
  expect((await failure("state_stream", { key: "k" })).code).toBe("throttled");
  expect((await call("state_stream", { key: "k" }, { principal: access.anonymous("owner") })).found).toBe(true);
  access.anonymous("local").revocation.closeAll();
  await advance();
  expect((await call("state_stream", { key: "k" })).found).toBe(true);
});

test("so is the memory behind them", async () => {
  const { call, failure } = await openTestEngine();
  await call("state_put", { key: "k", payload_text: fullRow });
  for (let n = 0; n < limits.transferHeldBytes / limits.rowBodyBytes; n++) await call("state_stream", { key: "k" });
  expect((await failure("state_stream", { key: "k" })).code).toBe("throttled");
});

test("so are its write streams", async () => {
  const { call, failure, lease } = await openHolding();
  const { stream_id } = await call("state_write_stream_begin", lease);
  for (let n = 1; n < limits.writeStreams; n++) await call("state_write_stream_begin", lease);
  expect((await failure("state_write_stream_begin", lease)).code).toBe("throttled");
  await call("state_write_stream_abort", { stream_id });
  expect((await call("state_write_stream_begin", lease)).upload_method).toBe("PUT");
});

test("a key with all the attachments it may have can still have one replaced", async () => {
  const { call, failure, store, lease } = await openHolding();
  for (let n = 0; n < limits.attachmentsPerKey; n++) await call("attachments_put", { ...lease, name: `f${n}` });
  expect((await failure("attachments_put", { ...lease, name: "more" })).code).toBe("limit_exceeded");
  expect(store.contents.size).toBe(limits.attachmentsPerKey);
  expect((await call("attachments_put", { ...lease, name: "f0", mode: "replace" })).noop).toBe(false);
});

test("a transaction that has staged all it may can still commit", async () => {
  const { call, failure } = await openTestEngine({ args: ["--inline-max-bytes", "100000"] });
  const { txn_id, lease_id } = await call("lock_acquire", { key: "last" });
  const members = [];
  for (let n = 0; n < limits.transactionBytes / limits.rowBodyBytes; n++) {
    const key = `k${n}`;
    members.push({ key, lease_id: (await call("lock_acquire", { key, txn_id })).lease_id });
    await call("state_update", { ...members[n], payload_text: fullRow });
  }
  expect((await failure("state_update", { key: "last", lease_id })).code).toBe("limit_exceeded");
  expect((await call("lock_release", members[0])).committed).toBe(true);
  expect((await call("get", { key: members.at(-1).key })).found).toBe(true);
});
