// Finds again the work of scripts/recorded-work.ts, in the fixtures that scripts/record-data.ts made of it.
import { expect } from "bun:test";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { restoreBackup } from "../../src/store/backup/restore-backup.ts";
import { openTestEngine } from "../support/engine.ts";
import { connectLines } from "../support/line-client.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { root, startLatchd, temporaryDirectory } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

/** A recording, with the tokens and ids that it was given. `suffix` is "-postgres" for the one made there. */
export async function unpack(format, suffix = "") {
  const directory = temporaryDirectory();
  const archive = readFileSync(join(root, "tests", "fixtures", `format-${format}${suffix}.tar.gz`));
  await new Bun.Archive(archive).extract(directory);
  const read = (name) => readFileSync(join(directory, name), "utf8");
  return { format, directory, read, backup: join(directory, "latchd.backup"), known: JSON.parse(read("known.json")) };
}

/** A new data directory with what a backup leaves out. */
export function withSecretsOf({ directory }, dataDir = temporaryDirectory()) {
  for (const name of ["secret.key", "owner.token", "tls"])
    cpSync(join(directory, name), join(dataDir, name), { recursive: true });
  return dataDir;
}

/** How to start a server for a recording on this database. */
export function onPostgres(recording, url) {
  const env = { LATCHD_SECRET_KEY: recording.read("secret.key"), LATCHD_OWNER_TOKEN: recording.known.ownerToken };
  return { dataDir: withSecretsOf(recording), env, args: ["--store", url] };
}

/** Gives the URL of a new database that holds the recording's dump. */
export async function loadDump(recording, postgres) {
  const url = await postgres.createDatabase();
  await postgres.query(recording.read("postgres.sql"), url);
  return url;
}

/** Checks, on a real server, all that does not lapse with the date. */
export async function expectWhole({ format, known, read }, { args = [], ...options }) {
  await using server = await startLatchd({
    ...options,
    args: ["--durable-locks", "--mcp-listen", "127.0.0.1:auto", ...args],
  });
  const call = (name, input, token = known.ownerToken) => server.call(name, input, { token });
  const text = async (key, more) => (await call("get", { key, ...more })).payload_text;

  expect(await text("small")).toBe('{"b":1.10,"a":12345678901234567890,"tags":["kept"]}');
  expect(JSON.parse(await text("large")).text).toBe("x".repeat(100_000));
  expect((await call("query", { query: "/tags=kept" })).keys).toEqual(["large", "small"]);
  expect(await call("describe", { key: "hidden" })).toMatchObject({ version: 1, query_hidden: true });
  expect(await call("state_put", { key: "deleted" })).toMatchObject({ new_version: 3 });
  expect(await call("namespace_get", { namespace: "scanned" })).toMatchObject({ preferred_engine: "scan" });
  expect(await call("attachments_get", { key: "small", name: "naïve.txt" })).toMatchObject({ payload_text: "file" });

  for (const claim of [{ key: "right" }, { key: "read" }, { key: "pool", limit: 1 }, { paths: ["SRC"], project: "p" }])
    expect(await server.attempt("lock_acquire", claim)).toMatchObject({ error: "waiting" });
  expect((await call("lock_acquire", { key: "read", shared: true })).fencing_token).toBeGreaterThan(known.lastFence);
  expect(await call("lock_release", { lease_id: known.stagedLease })).toMatchObject({ committed: true });
  expect([await text("left"), await text("right")]).toEqual(['"left"', '"right"']);
  using connection = await connectLines(server.port);
  expect(await connection.ask("r", "over-tcp", known.tcpToken)).toBe("ok");

  const queue = "jobs";
  const take = (more) => call("queue_dequeue", { queue, block_seconds: 10, ...more });
  expect(await take()).toMatchObject({ payload_text: "first", attributes: { from: "recording" } });
  expect((await take()).payload_text).toBe("y".repeat(100_000));
  expect(await take({ queue: "later" })).toMatchObject({ payload_text: "delayed" });
  await call("queue_defer", known.delivery);
  expect(await take({ stateful: true, state_mode: "inline" })).toMatchObject({
    payload_text: "delivered",
    attempts: 2,
    state_payload_text: '"progress"',
  });
  expect((await call("queue_dead_list", { queue })).messages).toMatchObject([
    { last_error: "failed", payload_text: "dead" },
  ]);

  expect(await call("agent_get", { id: "Scout" }, known.agentToken)).toMatchObject({
    persona: "curious",
    config: { a: 1 },
    privileged: true,
    grants: { mcp: "read" },
    groups: [known.groupId],
  });
  const own = { namespace: "agent.scout" };
  expect(await call("get", { ...own, key: "memory" }, known.agentToken)).toMatchObject({ payload_text: '"private"' });
  expect(await call("queue_dequeue", { ...own, queue: "inbox" }, known.agentToken)).toMatchObject({ found: true });
  expect(await server.attempt("lock_status", {}, { token: known.revokedToken })).toMatchObject({ status: 401 });
  expect(await call("agent_get", { id: "retired" })).toMatchObject({ archived: true });
  expect((await (await fetch(`${server.http}/api/v1/agents/Scout/avatar`)).bytes()).toBase64()).toBe(known.avatar);

  const { client_id, client_secret } = known;
  const body = new URLSearchParams({ grant_type: "client_credentials", client_id, client_secret });
  // The first recording of all set no issuer.
  if (known.issuer) expect((await call("oauth_issuer_get")).issuer).toBe(known.issuer);
  const { token_url } = await call("oauth_issuer_set", {});
  const issued = await fetch(token_url, { method: "POST", body, tls: { ca: read("tls/ca.pem") } });
  expect(await issued.json()).toMatchObject({ scope: "read" });
  if (format >= 2) await expectFormat2(known, call, server);
}

async function expectFormat2(known, call, server) {
  const { session_id } = known;
  expect((await call("session_keepalive", { session_id })).messages).toMatchObject([{ text: "hello" }]);
  expect((await call("session_list", {})).sessions).toMatchObject([
    { name: "editor", note: "refactoring", holds: [{ keys: ["of-session"] }] },
    { name: "child", parent: "editor" },
    { name: "hooked" },
  ]);
  expect(await call("leader_get", { key: "leader" })).toMatchObject({ value: "10.0.0.1" });
  expect(await call("lease_watch", { lease_id: known.stoppedLease })).toMatchObject({ stop: true });
  expect(await server.attempt("lock_acquire", { key: "frozen" })).toMatchObject({ error: "waiting" });
  expect(await call("lock_resume", { key: "frozen" }, known.managerToken)).toEqual({ resumed: true });

  expect((await call("pool_get", { pool: "phones" })).members).toMatchObject([
    { name: "held", holder: {} },
    { name: "free" },
  ]);

  expect((await call("queue_schedule_list", {})).schedules).toMatchObject([{ name: "yearly", cron: "@yearly" }]);

  const queue = "steps";
  const take = (more) => call("queue_dequeue", { queue, block_seconds: 10, ...more });
  expect((await call("queue_stats", { queue })).policy).toMatchObject({ concurrency: 9 });
  expect(await call("queue_enqueue", { queue, dedupe_key: "d" })).toMatchObject({ deduplicated: true });
  expect(await take()).toMatchObject({ payload_text: "urgent" });
  expect(await take({ block_seconds: -1 })).toMatchObject({ found: false });
  expect(await call("queue_ack_batch", { queue, deliveries: known.batch })).toMatchObject({ acked: 2 });
  expect(await take()).toMatchObject({ payload_text: "child" });
  await call("lock_release", { lease_id: known.outboxLease });
  expect(await take({ queue: "staged" })).toMatchObject({ payload_text: "on commit" });
}

/** Checks what lapses with the date, such as tickets and events: from the backup, on a clock set to its time. */
export async function expectWholeAtItsTime({ format, known, backup }) {
  const [store, clock] = [new MemoryStore(), new SimulatedClock()];
  clock.wallOffsetMs = known.recordedAtMs;
  await restoreBackup([readFileSync(backup)], store, { clock });
  const engine = await openTestEngine({ store, clock });
  const owner = { principal: engine.access.anonymous("owner") };
  const call = (name, input) => engine.call(name, input, owner);

  // Before the clock moves, since a waiter that does not come back soon loses its place.
  const listed = format >= 2 && (await call("rate_list", {}));
  const waits = [{ owner: "newcomer" }, { ticket: known.ticket }].map((more) =>
    call("lock_acquire", { key: "line", block_seconds: 5, ...more }).then(
      () => "granted",
      ({ code }) => code,
    ),
  );
  await engine.advance();
  await call("lock_release", { lease_id: known.lineLease });
  await engine.advance(5000);
  expect(await Promise.all(waits)).toEqual(["waiting", "granted"]);
  if (format < 2) return;

  const { rates, periods } = listed;
  expect([rates, periods]).toMatchObject([[{ key: "api", used: 1, waiter_count: 1 }], [{ key: "nightly" }]]);
  expect(await call("queue_job", { queue: "steps", message_id: known.doneJob })).toMatchObject({ result: "42" });
  const discarding = await call("session_hook", { event: "tool", session_key: "other", discards: ["host:/repo"] });
  expect(discarding.uncommitted).toMatchObject([{ path: "edited.ts", session: "hooked" }]);
  const logged = async (input) => (await call("event_list", input)).events;
  expect(await logged({ key: "broken" })).toMatchObject([{ type: "lock.broken", reason: "long ago" }]);
  expect(await logged({ key: "small", types: ["state."] })).toMatchObject([{ version: 1 }, { version: 2 }]);
  expect(await engine.failure("event_list", { after: "1" }, owner)).toMatchObject({ code: "cursor_expired" });
}
