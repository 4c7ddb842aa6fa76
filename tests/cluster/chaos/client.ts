// client.ts NAME SERVERS: uses those servers until its stdin closes, and prints what it was told, as `[part, entry]`
// lines of a history (see ../history.ts). It repeats no request that grants, so each entry stands for one call.
import { connectLines, fenceOf } from "../../support/line-client.ts";
import { rate } from "./clients.ts";
import { now } from "./clock.ts";

const [name, servers] = [process.argv[2], JSON.parse(process.argv[3])];
const patienceMs = 2500;
const ttlSeconds = 3;
/** Long enough to ride out a change of leader. */
const longTtlSeconds = 8;
const safeRefusals = ["unavailable", "shutdown_draining", "storage_full"];

let isOver = false;
let count = 0;
const record = (part, entry) => console.log(JSON.stringify([part, entry]));
const newId = () => `${name}-${++count}`;
const outcomeOf = ({ status, error }) =>
  status === 200 ? "acknowledged" : safeRefusals.includes(error) ? "refused" : "unknown";

/** One line of work. It stays with a server while that answers, so that a deposed leader keeps its callers. */
class Caller {
  moveOn() {
    this.server = servers[Math.floor(Math.random() * servers.length)];
  }

  async call(operation, input) {
    const request = { method: "POST", body: JSON.stringify(input), signal: AbortSignal.timeout(patienceMs) };
    const reply = await fetch(`http://${this.server.host}:${this.server.httpPort}/v1/ops/${operation}`, request)
      .then(async (response) => ({ ...(await response.json()), status: response.status }))
      .catch(() => ({ status: 599 }));
    if (reply.status === 400 || reply.status === 500) record("surprises", `${operation}: ${JSON.stringify(reply)}`);
    if (reply.status >= 500 || Math.random() < 0.01) this.moveOn();
    return reply;
  }

  /** Takes a lease, does `work` under it, and releases it. Gives the release's reply. */
  async withLease(target, work = () => Bun.sleep(10)) {
    const [owner, askedMs] = [newId(), now()];
    const input = { owner, request_id: owner, block_seconds: 2, ttl_seconds: ttlSeconds, ...target };
    const lease = await this.call("lock_acquire", input);
    if (!lease.lease_id) return undefined;
    const key = target.key ?? `${target.pool}/${lease.members[0].name}`;
    const hold = { key, owner, fence: lease.fencing_token, askedMs, fromMs: now() };
    const sureUntilMs = (await work(lease, askedMs)) ?? askedMs + input.ttl_seconds * 1000;
    record("holds", { ...hold, untilMs: Math.min(now(), sureUntilMs) });
    return { fence: hold.fence, ...(await this.call("lock_release", { lease_id: lease.lease_id })) };
  }

  /** Renews for ten seconds, or until the lease may have lapsed. Gives the time until which it is sure. */
  async keep(operation, input, askedMs) {
    let sureUntilMs = askedMs + longTtlSeconds * 1000;
    for (const endMs = now() + 10_000; !isOver && now() < Math.min(endMs, sureUntilMs); await Bun.sleep(300)) {
      const sentMs = now();
      const { status, error } = await this.call(operation, input);
      if (status === 200) sureUntilMs = sentMs + longTtlSeconds * 1000;
      else if (status < 500 && now() < sureUntilMs) record("surprises", `${operation}: ${error} within the TTL`);
    }
    return sureUntilMs;
  }
}

const workloads = {
  line: (caller) => caller.withLease({ key: "line" }, () => Bun.sleep(40)),

  pool: (caller) => caller.withLease({ pool: "phones" }),

  renewed: (caller) =>
    caller.withLease({ key: "renewed", ttl_seconds: longTtlSeconds }, ({ lease_id }, askedMs) =>
      caller.keep("lock_keepalive", { lease_id }, askedMs),
    ),

  async session(caller) {
    const openedMs = now();
    const { session_id } = await caller.call("session_open", { name, ttl_seconds: longTtlSeconds });
    if (!session_id) return;
    await caller.withLease({ key: "owned", session_id, ttl_seconds: undefined }, () =>
      caller.keep("session_keepalive", { session_id }, openedMs),
    );
    await caller.call("session_close", { session_id });
  },

  async tcp(caller) {
    const connecting = connectLines(caller.server.port, caller.server).catch(() => undefined);
    const ask = (...request) =>
      Promise.race([connecting.then((connection) => connection?.ask(...request)), Bun.sleep(patienceMs)]);
    const askedMs = now();
    const [word, token] = (await ask("l", "line", `2 ${ttlSeconds}`))?.split(" ") ?? [];
    if (word === "ok") {
      const hold = { key: "line", fence: fenceOf(token), askedMs, fromMs: now() };
      await Bun.sleep(10);
      record("holds", { ...hold, untilMs: Math.min(now(), askedMs + ttlSeconds * 1000) });
      await ask("r", "line", token);
    } else caller.moveOn();
    connecting.then((connection) => connection?.close());
  },

  async sightings(caller) {
    const { locks = [] } = await caller.call("lock_status", { key: "line" });
    for (const { owner } of locks[0]?.waiters ?? []) record("sightings", { owner, atMs: now() });
  },

  /** Read, append and commit, under a lease. */
  async ledger(caller) {
    let isStaged = false;
    const released = await caller.withLease({ key: "ledger" }, async ({ lease_id, fencing_token }) => {
      const read = await caller.call("get", { key: "ledger", lease_id, public: false, payload_mode: "inline" });
      if (read.status !== 200) return;
      const payload_text = JSON.stringify([...JSON.parse(read.payload_text), fencing_token]);
      isStaged = (await caller.call("state_update", { key: "ledger", lease_id, payload_text })).status === 200;
    });
    if (isStaged && released.committed) record("appends", released.fence);
  },

  async register(caller) {
    const askedMs = now();
    const isWrite = Math.random() < 0.3;
    const reply = await (isWrite
      ? caller.call("state_put", { key: "register", payload_text: `"${newId()}"` })
      : caller.call("get", { key: "register" }));
    const version = reply.new_version ?? reply.version;
    if (reply.status === 200) record("versions", { version, isWrite, askedMs, fromMs: now() });
  },

  async write(caller) {
    const [key, askedMs] = [newId(), now()];
    const reply = await caller.call("state_put", { namespace: "writes", key, payload_text: "{}" });
    record("writes", { key, outcome: outcomeOf(reply), askedMs });
  },

  async send(caller) {
    const key = newId();
    record("sends", {
      key,
      outcome: outcomeOf(await caller.call("queue_enqueue", { queue: "jobs", payload_text: key })),
    });
  },

  async work(caller) {
    const askedMs = now();
    const take = { queue: "jobs", block_seconds: 1, visibility_seconds: ttlSeconds, payload_mode: "inline" };
    const { found, message_id, lease_id, payload_text: key } = await caller.call("queue_dequeue", take);
    if (!found) return;
    const { acked } = await caller.call("queue_ack", { queue: "jobs", message_id, lease_id });
    record("deliveries", { key, askedMs, ackedMs: acked ? now() : undefined });
  },

  async rate(caller) {
    const askedMs = now();
    const { status } = await caller.call("rate_acquire", { key: "api", ...rate, block_seconds: 1 });
    if (status === 200) record("passes", { askedMs, fromMs: now() });
  },
};

const working = Object.values(workloads).map(async (workload) => {
  const caller = new Caller();
  for (caller.moveOn(); !isOver; await Bun.sleep(50 + Math.random() * 100)) await workload(caller);
});
await Bun.stdin.text();
isOver = true;
await Promise.all(working);
await Bun.stdout.write("");
process.exit(0);
