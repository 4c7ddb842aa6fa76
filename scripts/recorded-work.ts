// The work that record-data.ts has a server do: something for every kind of record, by the format that added it.
// Each function gives the ids and tokens that tests/project/recordings.ts needs to find that work again.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connectLines } from "../tests/support/line-client.ts";
import { type startLatchd, until } from "../tests/support/server.ts";

export interface RecordedServer {
  readonly server: Awaited<ReturnType<typeof startLatchd>>;
  readonly owner: { readonly token: string };
}

const ttl_seconds = 86_400;

export async function workOfFormat1({ server, owner }: RecordedServer): Promise<object> {
  const call = (name: string, input: object, caller = owner) => server.call(name, input, caller);
  await call("state_put", { key: "small", payload_text: '{"b":1.10,"a":12345678901234567890,"tags":["kept"]}' });
  await call("state_put", {
    key: "large",
    payload_text: JSON.stringify({ tags: ["kept"], text: "x".repeat(100_000) }),
  });
  await call("state_put", { key: "hidden", payload_text: '{"tags":["kept"]}', query_hidden: true });
  await call("state_put", { key: "deleted", payload_text: "1" });
  await call("state_delete", { key: "deleted" });
  await call("namespace_update", { namespace: "scanned", preferred_engine: "scan", fallback_engine: "none" });
  const attaching = await call("lock_acquire", { key: "small" });
  await call("attachments_put", {
    key: "small",
    lease_id: attaching.lease_id,
    name: "naïve.txt",
    payload_text: "file",
  });
  await call("lock_release", { lease_id: attaching.lease_id });

  const staged = await call("lock_acquire", { keys: ["left", "right"], ttl_seconds, reason: "moving" });
  for (const key of staged.keys)
    await call("state_update", { key, lease_id: staged.lease_id, payload_text: `"${key}"` });
  await call("lock_acquire", { paths: ["src/api"], project: "p", ttl_seconds, request_id: "r" });
  await call("lock_acquire", { key: "read", shared: true, ttl_seconds });
  await call("lock_acquire", { key: "pool", limit: 1, ttl_seconds });
  const { lease_id: lineLease } = await call("lock_acquire", { key: "line", ttl_seconds });
  const { ticket } = await server.attempt("lock_acquire", { key: "line", block_seconds: 1 }, owner);
  const undone = await call("lock_acquire", { key: "undone" });
  await call("state_update", { key: "undone", lease_id: undone.lease_id, payload_text: "1" });
  await call("lock_release", { lease_id: undone.lease_id, rollback: true });
  const connection = await connectLines(server.port);
  void server.finished.then(() => connection.close());
  const tcpToken = await connection.lock("over-tcp", `0 ${ttl_seconds}`);

  const queue = "jobs";
  await call("queue_enqueue", { queue, payload_text: "dead", max_attempts: 1 });
  const { message_id, lease_id } = await call("queue_dequeue", { queue });
  await call("queue_nack", { queue, message_id, lease_id, reason: "failed" });
  await call("queue_enqueue", { queue, payload_text: "delivered", request_id: "r" });
  const delivery = await call("queue_dequeue", { queue, stateful: true, visibility_seconds: ttl_seconds });
  await call("state_update", {
    key: delivery.state_key,
    lease_id: delivery.state_lease_id,
    payload_text: '"progress"',
  });
  await call("queue_enqueue", { queue, payload_text: "first", attributes: { from: "recording" } });
  await call("queue_enqueue", { queue, payload_text: "y".repeat(100_000) });
  await call("queue_enqueue", { queue: "later", payload_text: "delayed", delay_seconds: 1 });

  const revoked = await call("agent_create", {
    id: "Scout",
    persona: "curious",
    config: { a: 1 },
    grants: { mcp: "read" },
  });
  const scout = await call("agent_rotate", { id: "Scout" });
  await call("agent_privilege", { id: "Scout", privileged: true });
  await call("state_put", { namespace: "agent.scout", key: "memory", payload_text: '"private"' }, scout);
  await call("agent_checkin", { id: "Scout" });
  await call("agent_create", { id: "retired" });
  await call("agent_remove", { id: "retired", archive: true });
  const group = await call("group_create", { name: "crew", memberIds: ["Scout"] });
  const avatar = Buffer.from(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==",
    "base64",
  );
  const headers = { authorization: `Bearer ${owner.token}` };
  await fetch(`${server.http}/api/v1/agents/Scout/avatar`, { method: "PUT", headers, body: avatar });

  const post = { method: "POST", headers, body: '{"name":"reporter","scopes":["read"]}' };
  const oauthClient = await (await fetch(`${server.http}/v1/ops/oauth_client_create`, post)).json();
  const { token_url } = await call("oauth_issuer_get", {});
  const { client_id, client_secret } = oauthClient;
  const body = new URLSearchParams({ grant_type: "client_credentials", client_id, client_secret });
  const ca = readFileSync(join(server.dataDir, "tls", "ca.pem"), "utf8");
  if (!(await fetch(token_url, { method: "POST", body, tls: { ca } })).ok) throw new Error("no token was issued");
  const issuer = new URL(new URL((await call("oauth_issuer_get", {})).issuer).pathname, "https://latchd.example").href;
  const site = await call("oauth_issuer_set", { issuer });

  return {
    ...{ agentToken: scout.token, revokedToken: revoked.token, client_id, client_secret, lineLease, ticket },
    issuer: site.issuer,
    ...{ stagedLease: staged.lease_id, tcpToken, groupId: group.id, avatar: avatar.toBase64() },
    delivery: { queue, message_id: delivery.message_id, lease_id: delivery.lease_id },
  };
}

/** It is done first, with `--event-max-bytes 1`, so that the log has an archived segment, a sealed one and a tail. */
export async function fillEventLog({ server, owner }: RecordedServer): Promise<void> {
  const keys = Array.from({ length: 50 }, (_, n) => `${"k".repeat(200)}${n}`);
  await server.call("lock_acquire", { key: "broken" }, owner);
  await server.call("lock_break", { key: "broken", reason: "long ago" }, owner);
  for (let round = 0; round < 60; round++) {
    const { lease_id } = await server.call("lock_acquire", { keys }, owner);
    await server.call("lock_release", { lease_id }, owner);
  }
}

export async function workOfFormat2({ server, owner }: RecordedServer): Promise<object> {
  const call = (name: string, input: object) => server.call(name, input, owner);

  const { session_id } = await call("session_open", { name: "editor", note: "refactoring", ttl_seconds });
  await call("session_open", { name: "child", parent_id: session_id });
  await call("lock_acquire", { key: "of-session", session_id });
  await call("session_tell", { to: "editor", text: "hello" });

  const hook = { session_key: "conversation", name: "hooked", ttl_seconds };
  await call("session_hook", { ...hook, event: "tool", files: [{ worktree: "host:/repo", path: "edited.ts" }] });
  await call("session_hook", { ...hook, event: "turn_end" });

  await call("lock_pause", { key: "frozen", reason: "a freeze" });
  await call("lock_acquire", { key: "leader", value: "10.0.0.1", ttl_seconds });
  const stopped = await call("lock_acquire", { key: "stopping", listens: true, preempt: true, ttl_seconds });
  await server.attempt("lock_acquire", { key: "stopping", preempt: true, priority: 5, block_seconds: 1 }, owner);
  const nightly = await call("lock_acquire", { key: "nightly", once_per_seconds: 86_400 });
  await call("lock_release", { lease_id: nightly.lease_id });
  const rate = { key: "api", limit: 1, per_seconds: 3600 };
  await call("rate_acquire", rate);
  // It is still waiting when the server is killed.
  server.attempt("rate_acquire", { ...rate, request_id: "r", block_seconds: 3600 }, owner).catch(() => {});
  await until(async () => (await call("event_list", { types: ["rate.waiting"] })).events.length > 0);
  await call("pool_set", { pool: "phones", members: ["held", "free"] });
  await call("lock_acquire", { pool: "phones", member: "held", ttl_seconds });
  const manager = await call("agent_create", { id: "oncall", grants: { mcp: "manage" } });

  const queue = "steps";
  await call("queue_configure", { queue, concurrency: 9, rate: { limit: 100, per_seconds: 3600 } });
  await call("queue_enqueue", { queue, payload_text: "done" });
  const { message_id: doneJob, lease_id } = await call("queue_dequeue", { queue });
  await call("queue_ack", { queue, message_id: doneJob, lease_id, result: "42" });
  // A long result has a row of its own.
  await call("queue_enqueue", { queue, payload_text: "wordy" });
  const wordy = await call("queue_dequeue", { queue });
  await call("queue_ack", { queue, message_id: wordy.message_id, lease_id: wordy.lease_id, result: "x".repeat(2000) });
  const batch = await call("queue_enqueue_batch", { queue, messages: [{ payload_text: "a" }, { payload_text: "b" }] });
  const { messages } = await call("queue_dequeue_batch", { queue, limit: 2, visibility_seconds: ttl_seconds });
  await call("queue_enqueue", { queue, payload_text: "child", after: batch.message_ids });
  await call("queue_enqueue", { queue, payload_text: "urgent", priority: 5, group: "g", dedupe_key: "d" });
  await call("queue_schedule", { queue: "reports", name: "yearly", cron: "@yearly", payload_text: "report" });
  const outbox = await call("lock_acquire", { key: "outbox", ttl_seconds });
  await call("queue_enqueue", { queue: "staged", payload_text: "on commit", txn_id: outbox.txn_id });

  return {
    ...{
      session_id,
      stoppedLease: stopped.lease_id,
      managerToken: manager.token,
      doneJob,
      outboxLease: outbox.lease_id,
    },
    batch: messages.map(({ message_id, lease_id }: Record<string, string>) => ({ message_id, lease_id })),
  };
}
