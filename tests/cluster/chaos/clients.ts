import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { until } from "../../support/server.ts";
import { faultsOf } from "../history.ts";
import { now } from "./clock.ts";

export const rate = { limit: 5, per_seconds: 2 };

const recordedParts = "holds sightings appends versions writes sends deliveries passes surprises".split(" ");

/** The parts of a history that are lists of entries, by name. */
export function partsOf(history) {
  return Object.entries(history).filter(([part, entries]) => Array.isArray(entries) && part !== "surprises");
}

/** The violations in a finished history. A part with nothing to check is one too. */
export function problemsOf(history) {
  const empty = partsOf(history).filter(([, entries]) => entries.length === 0);
  return [...faultsOf(history), ...history.surprises, ...empty.map(([part]) => `the history has no ${part}`)];
}

/** Processes that run `client.ts`, and the history that they record. */
export class Clients {
  history = Object.fromEntries(recordedParts.map((part) => [part, []]));
  processes = [];

  /** `findServer` gives the URL of a server that works, for the set-up and the final reading. */
  constructor(findServer) {
    this.findServer = findServer;
  }

  /** Starts one on each host. `servers` are `{ host, port, httpPort }`. */
  async start(hosts, servers) {
    await this.call("pool_set", { pool: "phones", members: [{ name: "a" }, { name: "b" }] });
    for (const key of ["ledger", "register"]) await this.call("state_put", { key, payload_text: "[]" });
    for (const host of hosts) {
      const script = [process.execPath, `${import.meta.dir}/client.ts`, host.name, JSON.stringify(servers)];
      const child = Bun.spawn([...(host.wrapper ?? []), ...script], { stdin: "pipe", stderr: "inherit" });
      this.processes.push({ host, child, finished: this.collect(child) });
    }
  }

  async collect(child) {
    for await (const line of createInterface(Readable.fromWeb(child.stdout))) {
      const [part, entry] = JSON.parse(line);
      this.history[part].push(entry);
    }
    if ((await child.exited) !== 0) this.history.surprises.push("a client failed");
  }

  async call(operation, input) {
    const url = `${await this.findServer()}/v1/ops/${operation}`;
    const response = await fetch(url, { method: "POST", body: JSON.stringify(input) });
    if (!response.ok) throw new Error(`${operation} failed: ${await response.text()}`);
    return response.json();
  }

  /** Waits for a lock and a write that were asked for from now on. */
  async progress() {
    const sinceMs = now();
    const { holds, writes } = this.history;
    const hasProgress = () =>
      holds.slice(-100).some(({ askedMs }) => askedMs > sinceMs) &&
      writes.slice(-100).some(({ askedMs, outcome }) => askedMs > sinceMs && outcome === "acknowledged");
    await until(hasProgress, "grants and writes", 30_000);
  }

  [Symbol.dispose]() {
    for (const { child } of this.processes) child.kill("SIGKILL");
  }

  /** Stops the clients, and gives their history with what the store has. */
  async finish() {
    for (const { child } of this.processes) child.stdin.end();
    await Promise.all(this.processes.map(({ finished }) => finished));
    const stored = new Set();
    for (let page = {}; page; page = page.cursor && page) {
      page = await this.call("query", { namespace: "writes", query: "", limit: 1000, cursor: page.cursor });
      for (const key of page.keys ?? []) stored.add(key);
    }
    const logged = [];
    for (let page = { more: true }; page.more; logged.push(...page.events.map(({ key }) => key)))
      page = await this.call("event_list", {
        namespace: "writes",
        types: ["state.changed"],
        limit: 1000,
        after: page.cursor,
      });
    await until(() => this.drainJobs(), "the jobs to be delivered", 120_000);
    const { writes, sends, deliveries } = this.history;
    const delivered = new Set(deliveries.map(({ key }) => key));
    const eventsByKey = Map.groupBy(logged, (key) => key);
    return {
      ...this.history,
      rate,
      ledger: JSON.parse((await this.call("get", { key: "ledger", payload_mode: "inline" })).payload_text),
      writes: writes.map((write) => ({
        ...write,
        isStored: stored.has(write.key),
        events: eventsByKey.get(write.key)?.length ?? 0,
      })),
      sends: sends.map((send) => ({ ...send, isStored: delivered.has(send.key) })),
    };
  }

  /** Takes a batch of the jobs that are left, and tells whether none is. */
  async drainJobs() {
    const [queue, askedMs] = ["jobs", now()];
    const { messages } = await this.call("queue_dequeue_batch", { queue, limit: 1000, block_seconds: 1 });
    for (const { message_id, lease_id, payload_text } of messages) {
      await this.call("queue_ack", { queue, message_id, lease_id });
      this.history.deliveries.push({ key: payload_text, askedMs, ackedMs: now() });
    }
    const { depth, in_flight } = await this.call("queue_stats", { queue });
    return depth + in_flight === 0;
  }
}
