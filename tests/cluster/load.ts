import { randomUUID } from "node:crypto";
import { connectLines, fenceOf } from "../support/line-client.ts";
import { until } from "../support/server.ts";

const now = () => performance.now();
const patienceMs = 1500;
const shortTtlSeconds = 2;
const safeRefusals = ["unavailable", "shutdown_draining"];

/** Clients that use any of `servers`, which may change meanwhile, and record what they were told. */
export class Load {
  holds = [];
  writes = [];
  isOver = false;
  requestCount = 0;

  constructor(servers) {
    this.servers = servers;
    const steps = [
      () => this.lockOverRest("contended"),
      () => this.lockOverRest("contended"),
      () => this.lockOverTcp("contended"),
      () => this.lockOverTcp(`spread-${this.requestCount % 8}`),
      () => this.lockOverRest("kept-over-rest", 0),
      () => this.lockOverTcp("kept-over-tcp", 0),
      () => this.write(),
      () => this.write(),
    ];
    this.workers = steps.map(async (step) => {
      for (; !this.isOver; await Bun.sleep(10)) await step();
    });
  }

  anyServer() {
    return this.servers[this.requestCount++ % this.servers.length];
  }

  call(name, input) {
    return this.anyServer()
      .attempt(name, input, { signal: AbortSignal.timeout(patienceMs) })
      .catch(() => ({ error: "no reply" }));
  }

  /** One request on a connection that stays open. Gives the connection and the reply's fields. */
  async ask(connection, ...request) {
    const reply = await Promise.race([connection?.ask(...request), Bun.sleep(patienceMs)]);
    return reply?.split(" ") ?? [];
  }

  async lockOverRest(key, block_seconds = 1) {
    const askedMs = now();
    const input = { key, block_seconds, ttl_seconds: shortTtlSeconds, request_id: randomUUID() };
    const { lease_id, fencing_token } = await this.call("lock_acquire", input);
    if (!lease_id) return;
    await this.hold(key, fencing_token, askedMs);
    await this.call("lock_release", { lease_id });
  }

  async lockOverTcp(key, waitSeconds = 1) {
    using connection = await connectLines(this.anyServer().port).catch(() => undefined);
    const askedMs = now();
    const [word, token] = await this.ask(connection, "l", key, `${waitSeconds} ${shortTtlSeconds}`);
    if (word !== "ok") return;
    await this.hold(key, fenceOf(token), askedMs);
    await this.ask(connection, "r", key, token);
  }

  async hold(key, fence, askedMs) {
    const fromMs = now();
    await Bun.sleep(5);
    this.holds.push({ key, fence, askedMs, fromMs, untilMs: Math.min(now(), askedMs + shortTtlSeconds * 1000) });
  }

  async write() {
    const key = randomUUID();
    const { status, error } = await this.call("state_put", { key, payload_text: "{}" });
    const outcome = status === 200 ? "acknowledged" : safeRefusals.includes(error) ? "refused" : "unknown";
    this.writes.push({ key, outcome });
  }

  /** Resolves once locks are being granted and writes acknowledged that were asked for from now on. */
  async progress() {
    const [sinceMs, written] = [now(), this.writes.length];
    await until(
      () =>
        this.holds.filter(({ askedMs }) => askedMs > sinceMs).length >= 5 &&
        this.writes.slice(written).filter(({ outcome }) => outcome === "acknowledged").length >= 5,
      "grants and writes",
    );
  }

  /** Stops the clients, and gives the history with what the store has. */
  async finish(server) {
    this.isOver = true;
    await Promise.all(this.workers);
    const stored = new Set();
    for (let page = {}; page; page = page.cursor && page) {
      page = await server.call("query", { query: "", limit: 1000, cursor: page.cursor });
      for (const key of page.keys ?? []) stored.add(key);
    }
    return { holds: this.holds, writes: this.writes.map((write) => ({ ...write, isStored: stored.has(write.key) })) };
  }
}
