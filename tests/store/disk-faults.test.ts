import { Database } from "bun:sqlite";
import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { limits } from "../../src/config/limits.ts";
import { connectLines } from "../support/line-client.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { canFailSyncs, prepareFailingSync } from "./failing-sync.ts";
import { canMount, mountSmallDisk } from "./small-disk.ts";

setDefaultTimeout(60_000);

const full = { status: 507, error: "storage_full" };
const documentOf = (bytes) => JSON.stringify({ text: randomBytes(bytes / 2).toString("hex") });
const ownerOf = ({ dataDir }) => ({ token: readFileSync(join(dataDir, "owner.token"), "utf8").trim() });

async function readiness({ http }) {
  const response = await fetch(`${http}/ready`);
  return [response.status, (await response.json()).status];
}

/** Repeats a call, eight at a time, until one is refused. Gives how many succeeded. */
async function repeatUntilFull(server, name, inputOf) {
  for (let count = 0, round = 0; ; round++) {
    const replies = await Promise.all(
      Array.from({ length: 8 }, (_, at) => server.attempt(name, inputOf(round * 8 + at))),
    );
    const refusals = replies.filter(({ status }) => status !== 200);
    count += replies.length - refusals.length;
    for (const refusal of refusals) expect(refusal).toMatchObject(full);
    if (refusals.length > 0) return count;
  }
}

/** Fills the disk. A new database has pages that are only in its log, so no checkpoint can make room either. */
async function jam(disk, server) {
  disk.fill();
  expect(await server.attempt("lock_acquire", { key: "jam" })).toMatchObject(full);
}

describe.concurrent.skipIf(!canMount)("a disk of 20 MB", () => {
  test.each([3000, 30_000])(
    "a backlog of %i-byte messages leaves room to renew, release, ack and delete",
    async (bytes) => {
      await using disk = await mountSmallDisk();
      let server = await disk.start();
      const queue = "jobs";
      const { lease_id } = await server.call("lock_acquire", { key: "job", ttl_seconds: 600 });
      await server.call("state_update", { key: "job", lease_id, payload_text: '{"done":true}' });
      await server.call("state_put", { key: "old", payload_text: "{}" });
      const message = { queue, payload_text: "x".repeat(bytes) };
      const count = await repeatUntilFull(server, "queue_enqueue", () => message);
      expect(count * bytes).toBeGreaterThan(1 << 20);
      expect(await server.attempt("state_put", { key: "new", payload_text: documentOf(60_000) })).toMatchObject(full);
      expect(server.output.stderr).toContain("new data is refused");
      expect(await readiness(server)).toEqual([200, "ok"]);

      for (let n = 0; n < 30; n++) await server.call("lock_keepalive", { lease_id, ttl_seconds: 600 + n });
      await server.stop("SIGKILL");
      server = await disk.start();
      await using _ = server;
      expect(await server.call("lock_release", { lease_id })).toMatchObject({ committed: true });
      await server.call("state_delete", { key: "old" });
      const taken = await server.call("queue_dequeue", { queue });
      const delivery = { queue, message_id: taken.message_id, lease_id: taken.lease_id };
      await server.call("queue_extend", { ...delivery, extend_by_seconds: 60 });
      await server.call("queue_ack", delivery);

      expect(await server.call("queue_purge", { queue }, ownerOf(server))).toMatchObject({ purged: count - 1 });
      expect(disk.freeBytes()).toBeGreaterThan(limits.reservedDiskBytes + (4 << 20));
      await server.call("queue_enqueue", message);
      await server.call("state_put", { key: "large", payload_text: documentOf(500_000) });
    },
  );

  test("the search index stays out of the reserve, and queries stay right", async () => {
    await using disk = await mountSmallDisk();
    await using server = await disk.start();
    const find = async (key) => (await server.call("query", { query: `eq{field=/name,value=${key}}` })).keys;
    const put = (n) => ({
      key: `d${n}`,
      payload_text: JSON.stringify({ name: `d${n}`, text: randomBytes(20_000).toString("base64") }),
    });
    await find("d0");
    const count = await repeatUntilFull(server, "state_put", put);
    const last = `d${Math.floor(count / 8) * 8 - 1}`;
    expect(await find(last)).toEqual([last]);
    expect(disk.freeBytes()).toBeGreaterThan(limits.reservedDiskBytes / 2);
  });

  test("filled by another program, it refuses a release and a break, and the holder keeps its key", async () => {
    await using disk = await mountSmallDisk();
    await using server = await disk.start();
    using other = await connectLines(server.port);
    const { lease_id } = await server.call("lock_acquire", { key: "k", ttl_seconds: 600 });
    const waiter = server.call("lock_acquire", { key: "k", block_seconds: 50 });
    await until(async () => (await other.stats()).locks[0].waiters === 1);
    await jam(disk, server);
    expect(await readiness(server)).toEqual([503, "storage_full"]);

    const unchanged = { ...full, detail: expect.stringContaining("nothing was changed") };
    expect(await server.attempt("lock_release", { lease_id })).toMatchObject(unchanged);
    expect(await server.attempt("lock_release", { lease_id, rollback: true })).toMatchObject(unchanged);
    for (const now of [undefined, true])
      expect(await server.attempt("lock_break", { key: "k", now }, ownerOf(server))).toMatchObject(unchanged);
    expect(await other.ask("l", "k", "0")).toBe("timeout");
    await other.lock("unrelated");
    await server.call("lock_keepalive", { lease_id, ttl_seconds: 600 });
    expect(await server.attempt("lock_keepalive", { lease_id, ttl_seconds: 900 })).toMatchObject(full);

    disk.free();
    expect(await readiness(server)).toEqual([200, "ok"]);
    await server.call("lock_release", { lease_id });
    expect((await waiter).lease_id).toBeString();
  });

  test("a lease whose expiry cannot be stored passes to nobody, so that it never returns behind a later holder", async () => {
    await using disk = await mountSmallDisk();
    await using server = await disk.start();
    using other = await connectLines(server.port);
    const { lease_id } = await server.call("lock_acquire", { key: "k", ttl_seconds: 600 });
    await server.call("state_update", { key: "k", lease_id, payload_text: '{"stale":true}' });
    await server.call("lock_keepalive", { lease_id, ttl_seconds: 2 });
    await jam(disk, server);
    expect(await other.ask("l", "k", "30")).toStartWith("error");
    expect(await other.ask("l", "k", "0")).toStartWith("error");

    disk.free();
    await other.lock("k");
    await server.stop("SIGKILL");
    await using next = await disk.start();
    expect(await next.attempt("lock_release", { lease_id })).toMatchObject({ error: "lease_expired" });
    expect(await next.call("get", { key: "k" })).toMatchObject({ found: false });
  });

  test("a start on it names the full disk, in a new directory or a used one", async () => {
    await using disk = await mountSmallDisk();
    await (await disk.start()).stop();
    disk.fill();
    const ports = ["--port", "auto", "--http-port", "auto"];
    for (const directory of [disk.inside, join(disk.inside, "new")]) {
      for (const flags of [[], ["--detach"]]) {
        const { code, stderr } = await disk.run(["serve", "--data-dir", directory, ...ports, ...flags]);
        expect(stderr).toContain(`the disk under ${directory} is full`);
        expect(code).not.toBe(0);
      }
    }
    disk.free();
    await using server = await disk.start();
    await server.call("state_put", { key: "k", payload_text: "{}" });
  });
});

test.skipIf(!canFailSyncs)(
  "a failed sync is outcome_unknown, and the next start relies on none of the old log",
  async () => {
    const copy = join(temporaryDirectory(), "copy.db");
    const failure = await prepareFailingSync();
    await using server = await startLatchd({ env: failure.env });
    await server.call("state_put", { key: "acknowledged", payload_text: "{}" });
    failure.begin();
    const reply = await server.attempt("state_put", { key: "doubtful", payload_text: "{}" });
    expect(reply).toMatchObject({ status: 503, error: "outcome_unknown", retryable: false });
    expect(await server.finished).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("did not confirm a write"),
    });
    failure.end();

    await using next = await startLatchd({ dataDir: server.dataDir });
    await next.stop("SIGKILL");
    copyFileSync(join(server.dataDir, "latchd.db"), copy);
    using withoutLog = new Database(copy);
    expect(withoutLog.query("SELECT key FROM records WHERE tbl = 'keys'").values().flat()).toContain("acknowledged");
  },
);
