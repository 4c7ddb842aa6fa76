import { expect, setDefaultTimeout, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { limits } from "../../src/config/limits.ts";
import { restoreInto } from "../../src/store/backup/restore-into.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { bearer, blobsOf, documentOfSize, ownerTokenOf, sha256, startUpload } from "./support.ts";

setDefaultTimeout(60_000);

/** Writes one rising number to three keys and an attachment, in one transaction each time, until the server goes. */
class Writer {
  acknowledged = 0;

  constructor(name) {
    this.keys = ["a", "b", "c"].map((part) => `${name}/${part}`);
  }

  async run({ call }, shouldStop = () => false) {
    const [a, b, c] = this.keys;
    while (!shouldStop()) {
      const n = this.acknowledged + 1;
      const { lease_id, txn_id } = await call("lock_acquire", { keys: [a, b], ttl_seconds: 600 });
      await call("state_update", { key: a, lease_id, payload_text: `{"n":${n}}` });
      await call("state_update", { key: b, lease_id, payload_text: JSON.stringify({ n, pad: "x".repeat(70_000) }) });
      await call("attachments_put", { key: a, lease_id, name: "n", mode: "upsert", payload_text: String(n) });
      await call("state_put", { key: c, txn_id, payload_text: `{"n":${n}}` });
      this.acknowledged = n;
    }
  }

  /** The number that all four places hold. */
  async stored({ call }) {
    const documents = await Promise.all(this.keys.map((key) => call("get", { key })));
    const { payload_text } = await call("attachments_get", { key: this.keys[0], name: "n" });
    const n = Number(payload_text);
    expect(documents.map((document) => [JSON.parse(document.payload_text).n, document.version])).toEqual(
      Array(3).fill([n, n]),
    );
    return n;
  }
}

test("after each kill -9, all that was acknowledged is there and no transaction is half applied", async () => {
  const dataDir = temporaryDirectory();
  const writers = ["w0", "w1", "w2", "w3"].map((name) => new Writer(name));
  let server = await startLatchd({ dataDir });
  for (let round = 0; round < 4; round++) {
    const targets = writers.map(({ acknowledged }) => acknowledged + 2 + round);
    let isKilled = false;
    const running = writers.map((writer) => writer.run(server).catch((error) => (isKilled ? undefined : error)));
    await until(() => writers.every(({ acknowledged }, at) => acknowledged >= targets[at]));
    isKilled = true;
    await server.stop("SIGKILL");
    expect((await Promise.all(running)).filter(Boolean)).toEqual([]);
    server = await startLatchd({ dataDir });
    for (const writer of writers) {
      await server.call("lock_break", { key: writer.keys[0] }, { token: ownerTokenOf(server) });
      const stored = await writer.stored(server);
      expect(stored - writer.acknowledged).toBeOneOf([0, 1]);
      writer.acknowledged = stored;
    }
  }
  await server.stop("SIGKILL");
});

test("after a crash, unfinished uploads are collected, and staged and committed blobs are kept", async () => {
  const first = await startLatchd();
  const { lease_id } = await first.call("lock_acquire", { key: "k", ttl_seconds: 600 });
  const lease = { key: "k", lease_id };
  await first.call("state_put", { key: "committed", payload_text: documentOfSize(100_000) });
  await first.call("attachments_put", { ...lease, name: "staged", payload_text: "staged" });
  const needed = blobsOf(first);
  const whole = await first.call("attachments_write_stream_begin", { ...lease, name: "whole" });
  await fetch(whole.upload_url, { method: "PUT", body: "never committed" });
  const part = await first.call("attachments_write_stream_begin", { ...lease, name: "part" });
  using _ = await startUpload(part.upload_url, "x".repeat(300_000), 1_000_000);
  await until(() => blobsOf(first).length === 4);
  await first.stop("SIGKILL");

  await using server = await startLatchd({ dataDir: first.dataDir });
  await until(() => blobsOf(server).length === 2);
  expect(blobsOf(server)).toEqual(needed);
  expect((await server.attempt("attachments_write_stream_commit", { stream_id: whole.stream_id })).detail).toContain(
    "restarted",
  );
  await server.call("lock_release", lease);
  expect((await server.call("attachments_get", { key: "k", name: "staged" })).payload_text).toBe("staged");
});

test("a full disk gives a clear error, keeps what was there, leaves no blob and leaves locks working", async () => {
  await using server = await startLatchd({ wrapper: ["bash", "-c", 'ulimit -f 1000; exec "$@"', "bash"] });
  const large = documentOfSize(1_500_000);
  const full = { error: "storage_full", detail: expect.stringContaining("Free space") };
  await server.call("state_put", { key: "k", payload_text: '"kept"' });
  expect(await server.attempt("state_put", { key: "k", payload_text: large })).toMatchObject({
    status: 507,
    ...full,
  });
  const put = await fetch(`${server.http}/v1/state/mcp/k`, { method: "PUT", body: large });
  expect([put.status, await put.json()]).toMatchObject([507, full]);

  const { lease_id } = await server.call("lock_acquire", { key: "k" });
  const { stream_id, upload_url } = await server.call("attachments_write_stream_begin", {
    key: "k",
    lease_id,
    name: "f",
  });
  const upload = await fetch(upload_url, { method: "PUT", body: large });
  expect([upload.status, await upload.json()]).toMatchObject([502, full]);
  expect((await server.attempt("attachments_write_stream_commit", { stream_id })).detail).toContain("Free space");
  expect(await server.call("lock_release", { lease_id })).toMatchObject({ held: true, committed: false });
  expect(blobsOf(server)).toEqual([]);
  expect(await server.call("get", { key: "k" })).toMatchObject({ version: 1, payload_text: '"kept"' });
});

test("a document of the largest size goes up and down in flat memory, and one byte more is refused", async () => {
  await using server = await startLatchd();
  const url = `${server.http}/v1/state/mcp/largest`;
  const body = Buffer.alloc(limits.documentBytes + 1, "x");
  body.write('"', 0);
  body.write('"', limits.documentBytes);
  const refused = await fetch(url, { method: "PUT", body });
  expect([refused.status, (await refused.json()).detail]).toEqual([
    400,
    expect.stringContaining(`${limits.documentBytes}`),
  ]);
  expect(blobsOf(server)).toEqual([]);
  const largest = body.fill('"', 1, 2).subarray(1);
  expect((await (await fetch(url, { method: "PUT", body: largest })).json()).bytes).toBe(limits.documentBytes);
  expect(sha256(await (await fetch(url)).bytes())).toBe(sha256(largest));
  if (process.platform !== "linux") return;
  const peakKilobytes = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))[1]);
  expect(peakKilobytes).toBeLessThan(250_000);
});

async function attach(server, content) {
  const { lease_id } = await server.call("lock_acquire", { key: "file", ttl_seconds: 600 });
  const { stream_id, upload_url } = await server.call("attachments_write_stream_begin", {
    key: "file",
    lease_id,
    name: "f",
  });
  await fetch(upload_url, { method: "PUT", body: content });
  await server.call("attachments_write_stream_commit", { stream_id });
  await server.call("lock_release", { lease_id });
}

test("a backup taken while transactions run restores whole, and is the owner's alone", async () => {
  await using server = await startLatchd();
  const url = `${server.http}/v1/backup`;
  expect((await fetch(url)).status).toBe(403);
  expect((await fetch(url, { headers: bearer("0".repeat(64)) })).status).toBe(401);
  const content = randomBytes(3_000_000);
  await attach(server, content);
  const writers = ["w0", "w1"].map((name) => new Writer(name));
  let isDone = false;
  const running = writers.map((writer) => writer.run(server, () => isDone));
  await until(() => writers.every(({ acknowledged }) => acknowledged > 0));
  const before = writers.map(({ acknowledged }) => acknowledged);
  const backup = await (await fetch(url, { headers: bearer(ownerTokenOf(server)) })).bytes();
  isDone = true;
  await Promise.all(running);

  const dataDir = temporaryDirectory();
  await restoreInto({ directory: dataDir }, [backup]);
  await using restored = await startLatchd({ dataDir });
  for (const [at, writer] of writers.entries())
    expect(await writer.stored(restored)).toBeGreaterThanOrEqual(before[at]);
  const { download_url } = await restored.call("attachments_stream", { key: "file", name: "f" });
  expect(sha256(await (await fetch(download_url)).bytes())).toBe(sha256(content));
});

test("a backup that a stop cuts short never looks complete", async () => {
  await using server = await startLatchd();
  // More bytes than the socket buffers between the two processes hold.
  await attach(server, Buffer.alloc(40_000_000));
  const { hostname, port } = new URL(server.http);
  const socket = connect(Number(port), hostname).on("error", () => {});
  const closed = new Promise((resolve) => socket.on("close", resolve));
  const pieces = [];
  socket.on("data", (piece) => pieces.push(piece)).once("data", () => socket.pause());
  socket.write(`GET /v1/backup HTTP/1.1\r\nHost: ${hostname}\r\nAuthorization: Bearer ${ownerTokenOf(server)}\r\n\r\n`);
  await until(() => pieces.length > 0);
  const { code, stderr } = await server.stop();
  expect([code, stderr]).toEqual([0, expect.not.stringMatching(/error/i)]);
  socket.resume();
  await closed;
  const reply = Buffer.concat(pieces).toString("latin1");
  expect([reply.slice(0, 12), reply.endsWith("\r\n0\r\n\r\n")]).toEqual(["HTTP/1.1 200", false]);
});
