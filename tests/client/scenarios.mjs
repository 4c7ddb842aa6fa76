// What the client must do on every runtime. It is bundled and run as a plain program, which prints each outcome.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, isError, LatchdError } from "../../src/client/index.ts";
import { startRelay } from "./relay.mjs";

const { http, socket, secure, ca, token } = JSON.parse(process.env.SERVER);
const namespace = process.versions.bun ? "bun" : "node";
const connect = (server = http, more = {}) => new Client({ server, namespace, ...more });
const client = connect();
const owner = connect(socket);
const holders = async (key) => (await client.call("lock_status", { key })).holder_count;
const documentOf = async (key) => (await client.call("get", { key })).payload_text;
const stage = (lease, payload_text) =>
  client.call("state_update", { key: lease.key, lease_id: lease.id, payload_text });

async function until(condition) {
  while (!(await condition())) await sleep(10);
}

async function aborted(signal) {
  if (!signal.aborted) await once(signal, "abort");
}

async function closedPort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return `127.0.0.1:${port}`;
}

/** Holds a lock for longer than its TTL while another caller waits for it. Rejects with `lease_expired` on a loss. */
async function outlastTtl(ttlSeconds) {
  const key = `long-${ttlSeconds}`;
  const positions = [];
  await using first = await client.lock(key, { ttlSeconds });
  const onWait = ({ position }) => positions.push(position);
  const second = client.withLock(key, (lease) => lease.isHeld, { ttlSeconds, onWait }).catch((error) => error);
  await until(() => positions.length > 0 || first.signal.aborted);
  await sleep(ttlSeconds * 1100);
  const released = await first.release();
  const outcome = await second;
  first.signal.throwIfAborted();
  if (outcome instanceof Error) throw outcome;
  assert.deepEqual([released, outcome, positions], [{ held: true, committed: false }, true, [1]]);
}

const scenarios = {
  async "await using holds a lock to the end of its block"() {
    {
      await using lease = await client.lock("block", { reason: "testing" });
      assert.ok(lease.isHeld && lease.fence > 0);
      const refusal = await client.lock("block", { waitSeconds: 0 }).catch((error) => error);
      assert.ok(refusal instanceof LatchdError && isError(refusal, "waiting"));
      assert.equal(refusal.members.holders[0].reason, "testing");
    }
    assert.equal(await holders("block"), 0);
  },

  async "withLock excludes others, commits on return and discards on a throw"() {
    const bump = async (lease) => stage(lease, String(Number((await documentOf("sum")) ?? 0) + 1));
    await Promise.all(Array.from({ length: 20 }, () => client.withLock("sum", bump)));
    const failing = client.withLock("sum", async (lease) => {
      await bump(lease);
      throw new Error("mine");
    });
    await assert.rejects(failing, /mine/);
    assert.equal(await documentOf("sum"), "20");
  },

  async "a lease renews itself, and a wait may outlast its own TTL"() {
    // A machine that stalls for half a TTL rightly loses the lease. A client that does not renew loses it at any TTL.
    for (const ttlSeconds of [3, 6]) {
      try {
        return await outlastTtl(ttlSeconds);
      } catch (error) {
        if (!isError(error, "lease_expired")) throw error;
      }
    }
    await outlastTtl(12);
  },

  async "a crowd of waiters in one process does not hold back the release"() {
    const lease = await client.lock("crowd");
    const crowd = Array.from({ length: 300 }, () => client.withLock("crowd", () => 1, { shared: true }));
    await until(async () => (await client.call("lock_status", { key: "crowd" })).waiter_count === 300);
    await lease.release();
    assert.equal((await Promise.all(crowd)).length, 300);
  },

  async "a broken lease fires its signal, and withLock rejects"() {
    const work = async (lease) => {
      await owner.call("lock_break", { key: "broken", now: true });
      await aborted(lease.signal);
      return "too late";
    };
    await assert.rejects(client.withLock("broken", work, { ttlSeconds: 600 }), {
      code: "lease_expired",
      message: /broken/,
    });
  },

  async "a break that comes before the first watch fires the signal, and waits for the release"() {
    const lease = await client.lock("stopping", { ttlSeconds: 600 });
    const breaking = owner.call("lock_break", { key: "stopping" });
    await aborted(lease.signal);
    assert.deepEqual([lease.stopCause, lease.isHeld, await holders("stopping")], ["broken", false, 1]);
    assert.deepEqual(await lease.release(), { held: false, committed: false });
    assert.equal(await holders("stopping"), 0);
    assert.equal((await breaking).broken, 1);
  },

  async "a break of a message's state stops its consumer, and leaving the loop confirms that"() {
    await client.call("queue_enqueue", { queue: "stopping", payload_text: "x" });
    for await (const message of client.messages("stopping", { stateful: true, visibilitySeconds: 600 })) {
      void owner.call("lock_break", { key: message.delivery.state_key });
      await aborted(message.signal);
      assert.equal(message.stopCause, "broken");
      break;
    }
    assert.equal((await client.call("queue_dequeue", { queue: "stopping" })).attempts, 2);
  },

  async "a lease that another member of its transaction committed is not told to stop"() {
    const first = await client.lock("joint-1", { ttlSeconds: 600 });
    const second = await client.lock("joint-2", { ttlSeconds: 600, txnId: first.grant.txn_id });
    await Promise.all([stage(first, "1"), stage(second, "2")]);
    await first.release();
    await sleep(500);
    assert.deepEqual(await second.release(), { held: true, committed: true });
  },

  async "a server from before stop notices still grants, and is watched once"() {
    const asked = [];
    const refuse = (status, error, detail) => Response.json({ error, detail }, { status });
    const wire = async ({ path, method, headers, body }) => {
      asked.push(path.split("/").at(-1));
      if (path.endsWith("lease_watch")) return refuse(404, "not_found", 'there is no operation "lease_watch"');
      if (body?.includes("listens"))
        return refuse(400, "invalid_argument", '"listens": no such argument; this takes key');
      return fetch(http + path, { method, headers, body });
    };
    const lease = await connect(http, { wire }).lock("older", { ttlSeconds: 600 });
    await until(() => asked.includes("lease_watch"));
    await sleep(500);
    assert.equal((await lease.release()).held, true);
    const calls = asked.filter((name) => name !== "health");
    assert.deepEqual(calls, ["lock_acquire", "lock_acquire", "lease_watch", "lock_release"]);
  },

  async "a server that lacks a known operation or argument is called too old, and a typing mistake is not"() {
    // Renames what is sent, so that the real server refuses it, and puts the name back into the refusal.
    const lacking = (name) => {
      const hide = (text) => text?.replace(name, "zzzz");
      const wire = async ({ path, method, headers, body }) => {
        const response = await fetch(http + hide(path), { method, headers, body: hide(body) });
        const text = (await response.text()).replace("zzzz", name);
        return new Response(text, { status: response.status });
      };
      return connect(http, { wire });
    };
    await assert.rejects(lacking("lock_status").call("lock_status", {}), {
      code: "not_found",
      message: /^the server is too old: it has no operation lock_status; upgrade/,
    });
    await assert.rejects(lacking("reason").lock("old", { reason: "x" }), {
      code: "invalid_argument",
      message: /^the server is too old: its lock_acquire has no argument "reason"; upgrade/,
    });
    await assert.rejects(client.callByName("lock_stats"), { message: "the server answered not_found" });
    await assert.rejects(client.call("call", { name: "lock_stats" }), { message: /^there is no operation/ });
    await assert.rejects(client.call("lock_status", { path: "a", also: [{ key: "x" }] }), {
      message: /^"key": no such/,
    });
    await assert.rejects(client.call("lock_status", { kye: "x" }), { message: /^"kye": no such argument/ });
  },

  async "a broken lease is not called held because its release was first refused a connection"() {
    const relay = await startRelay(http);
    const lease = await connect([relay.address, http]).lock("unsent", { listens: false });
    await owner.call("lock_break", { key: "unsent", now: true });
    relay[Symbol.dispose ?? Symbol.for("Symbol.dispose")]();
    // A call on the connection that was closed would have an unknown outcome.
    await holders("unsent");
    await sleep(200);
    assert.equal((await lease.release()).held, false);
  },

  async "a lease behind a silent link is given up while the server still honours it"() {
    using relay = await startRelay(http);
    const lease = await connect(relay.address).lock("silent", { ttlSeconds: 8 });
    await stage(lease, "1");
    relay.isSilent = true;
    await aborted(lease.signal);
    assert.equal(await holders("silent"), 1);
    relay.isSilent = false;
    assert.deepEqual(await lease.release(), { held: false, committed: false });
    assert.equal(await documentOf("silent"), undefined);
  },

  async "a lease counts from when it was asked for, not from when the answer came"() {
    using relay = await startRelay(http);
    relay.replyDelayMs = 1000;
    await using lease = await connect(relay.address).lock("delayed", { ttlSeconds: 60 });
    assert.ok(lease.remainingMs <= 59_000);
  },

  async "an abort leaves the line, and holding finds a deadlock"() {
    await using lease = await client.lock(["x", "y"]);
    await assert.rejects(client.lock("y", { holding: [lease] }), { code: "deadlock" });
    const leaving = new AbortController();
    const waiting = client.lock("x", { signal: leaving.signal });
    const waiters = async () => (await client.call("lock_status", { key: "x" })).waiter_count;
    await until(async () => (await waiters()) === 1);
    leaving.abort(new Error("enough"));
    await assert.rejects(waiting, /enough/);
    await until(async () => (await waiters()) === 0);
  },

  async "an enqueue, an acquire, an ack and a release whose answers are lost take effect once"() {
    using relay = await startRelay(http);
    const flaky = connect(relay.address);
    await flaky.call("hint", {});
    relay.loseReplyTo("queue_enqueue", "lock_acquire", "queue_ack", "lock_release");
    await flaky.call("queue_enqueue", { queue: "once", payload_text: "x" });
    await (await flaky.receive("once")).ack();
    assert.equal(await flaky.withLock("once", () => "done", { waitSeconds: 0 }), "done");
    assert.deepEqual(["queue_enqueue", "lock_acquire", "queue_ack", "lock_release"].map(relay.countOf), [2, 2, 2, 2]);
    assert.equal(await client.receive("once", { waitSeconds: 0 }), undefined);
  },

  async "a write whose outcome is unknown is not repeated, there or elsewhere"() {
    using relay = await startRelay(http);
    const flaky = connect([relay.address, http]);
    await flaky.call("hint", {});
    relay.loseReplyTo("state_put");
    await assert.rejects(flaky.call("state_put", { key: "unknown", payload_text: "1" }), { code: "outcome_unknown" });
    assert.equal(relay.countOf("state_put"), 1);
    assert.equal((await flaky.call("get", { key: "unknown" })).version, 1);
  },

  async "it moves past an address that is closed and one that is silent, even with a write"() {
    using relay = await startRelay(http);
    relay.isSilent = true;
    const addresses = [await closedPort(), relay.address, http];
    const [writer, reader] = [connect(addresses), connect(addresses.join(","))];
    await Promise.all([writer.call("state_put", { key: "moved", payload_text: "1" }), reader.call("hint", {})]);
    assert.deepEqual([writer.server, reader.server, relay.countOf("state_put")], [http, http, 0]);
  },

  async "a server that was never there fails at once, and one that has gone is waited for"() {
    await assert.rejects(connect(await closedPort(), { retryMs: 1e9 }).call("state_put", { key: "k" }), {
      code: "unavailable",
    });
    using relay = await startRelay(http);
    let { address } = relay;
    const gone = connect(() => address);
    await gone.call("hint", {});
    relay[Symbol.dispose]();
    const call = gone.call("hint", {});
    await sleep(300);
    address = http;
    assert.equal((await call).principal, "local");
  },

  async "a loop over a queue settles what it is given, and nacks what it forgets"() {
    for (const n of [1, 2]) await client.call("queue_enqueue", { queue: "loop", payload_text: `{"n":${n}}` });
    const seen = [];
    for await (const message of client.messages("loop", { waitSeconds: 0 })) {
      const { n } = await message.json();
      seen.push([n, message.delivery.failure_attempts ?? 0]);
      if (n === 2 || message.attempts === 2) await message.ack();
    }
    assert.deepEqual(seen, [
      [1, 0],
      [2, 0],
      [1, 1],
    ]);
    for await (const _message of client.messages("loop", { signal: AbortSignal.timeout(100) }))
      assert.fail("it is empty");
  },

  async "a large payload streams up and down"() {
    const pieces = Array.from({ length: 30 }, () => randomBytes(100_000));
    const { stream_id, upload_url } = await client.call("queue_write_stream_begin", { queue: "large" });
    await client.upload(
      upload_url,
      (async function* () {
        yield* pieces;
      })(),
    );
    const expected_sha256 = createHash("sha256").update(Buffer.concat(pieces)).digest("hex");
    await client.call("queue_write_stream_commit", { stream_id, expected_sha256 });
    const message = await client.receive("large");
    assert.ok(Buffer.concat(pieces).equals(await message.bytes()));
    await message.ack();
  },

  async "a subscription comes back after its link breaks"() {
    using relay = await startRelay(http);
    const channel = `${namespace}.events`;
    const payloads = ["first", "second"];
    const onSubscribe = () => client.publish(channel, payloads.shift());
    const heard = [];
    for await (const signal of connect(relay.address).subscribe(`${namespace}.*`, { onSubscribe })) {
      if (heard.push(signal.payload) === 2) break;
      relay.breakLinks();
    }
    assert.deepEqual(heard, ["first", "second"]);
  },

  async "it speaks TLS to a server whose CA it is given, and to no other"() {
    assert.equal((await connect(secure, { ca, token: async () => token }).call("hint", {})).principal, "owner");
    await assert.rejects(connect(secure, { ca }).call("hint", {}), { code: "unauthorized" });
    await assert.rejects(connect(secure, { token, ca: "" }).call("state_put", { key: "k" }), { code: "unavailable" });
  },

  async "get, put, delete and query take and give JSON values of any size"() {
    const large = { kind: "json-value", text: "é".repeat(2 ** 21) };
    assert.equal(await client.get("json/small"), undefined);
    assert.equal(await client.put("json/small", { kind: "json-value" }), 1);
    assert.equal(await client.put("json/large", large), 1);
    for (const value of ["", 0, null, false, "[1]"]) {
      await client.put("json/scalar", value);
      assert.equal(await client.get("json/scalar"), value);
    }
    assert.deepEqual(await client.get("json/large"), large);
    assert.deepEqual(await client.query("/kind=json-value"), [
      { key: "json/large", version: 1, value: large },
      { key: "json/small", version: 1, value: { kind: "json-value" } },
    ]);
    assert.equal((await client.query("/kind=json-value", { limit: 1 })).length, 1);
    for (const key of ["json/small", "json/large"])
      await assert.rejects(client.put(key, key === "json/large" ? large : 1, { ifVersion: 7 }), {
        code: "version_conflict",
      });
    for (const value of [undefined, [Number.NaN], 1n])
      await assert.rejects(client.put("json/small", value), { code: "invalid_argument" });
    assert.deepEqual([await client.delete("json/large"), await client.delete("json/large")], [true, false]);
  },

  async "a put under a lease is staged, and discarded if the work throws"() {
    const increment = async (lease) =>
      client.put("count", ((await client.get("count", { lease })) ?? 0) + 1, { lease });
    await Promise.all([1, 2, 3].map(() => client.withLock("count", increment)));
    const failing = client.withLock("count", async (lease) => {
      await increment(lease);
      assert.deepEqual([await client.get("count", { lease }), await client.get("count")], [4, 3]);
      throw new RangeError("the work failed");
    });
    await assert.rejects(failing, RangeError);
    assert.equal(await client.get("count"), 3);
  },

  async "with no options it finds the server of the data directory"() {
    assert.equal((await new Client().call("hint", {})).principal, "local");
  },
};

async function report([name, scenario]) {
  const outcome = await scenario().then(
    () => "passed",
    (error) => error.stack,
  );
  console.log(JSON.stringify([name, outcome]));
  return outcome;
}

// The crowd keeps the event loop busy, which would starve the renewals of the others, so it runs after them.
const isCrowd = ([name]) => name.startsWith("a crowd");
const entries = Object.entries(scenarios);
const outcomes = await Promise.all(entries.filter((entry) => !isCrowd(entry)).map(report));
outcomes.push(await report(entries.find(isCrowd)));
// A scenario that fails may leave a lease renewing itself, which would keep this program alive.
if (outcomes.some((outcome) => outcome !== "passed")) process.exit(1);
