import { equal } from "node:assert/strict";
import { limits } from "../../src/config/limits.ts";
import { connectLines } from "../../tests/support/line-client.ts";
import { type Load, openStream, post, send } from "./site.ts";

const targets = [
  (name: string) => ({ key: name }),
  (name: string) => ({ keys: [`${name}-a`, `${name}-b`, `${name}-c`] }),
  (name: string) => ({ paths: [`src/${name}/index.ts`, `docs/${name}`], project: name }),
  (name: string) => ({ key: name, limit: 1 }),
];

export const lockLoads: Record<string, Load> = {
  /** Each round is a new connection on new keys, and leaves with leases held and a place in line. */
  tcp: {
    perSecond: 20,
    async round(site, count) {
      using client = await connectLines(site.port);
      using rival = await connectLines(site.port);
      const keys = Array.from({ length: 20 }, (_, index) => `tcp-${count}-${index}`);
      const tokens = await Promise.all(keys.map((key) => client.lock(key)));
      const handedOver = rival.lock(keys[0]);
      await Promise.all(keys.slice(0, 15).map((key, index) => client.ask("r", key, tokens[index])));
      await handedOver;
      equal(await client.ask("e", keys[0], ""), "queued");
      await client.lock(`slots-${count % 50}`, "10 3", "sl");
      if (count % 200 === 0) await client.stats();
    },
  },

  signals: {
    perSecond: 5,
    async round(site, count) {
      using client = await connectLines(site.port);
      using stream = await openStream(site, `/v1/signals?pattern=soak.${count}.*`);
      equal(await client.ask("listen", `soak.${count}.>`, `group-${count}`), "ok");
      equal((await post(site, `/v1/signals/soak.${count}.done`, { payload: "x".repeat(500) })).delivered, 2);
      await Promise.all([client.push(), stream.next()]);
    },
  },

  /** Every other session is left to time out, with its lease. */
  "http-sessions": {
    perSecond: 5,
    async round(site, count) {
      const { session_id } = await post(site, "/v1/sessions");
      const headers = { "x-dflockd-session": session_id };
      const { token } = await post(site, `/v1/locks/session-${count}`, { acquire_timeout_s: 5 }, headers);
      await post(site, `/v1/locks/session-${count}/renew`, { token }, headers);
      if (count % 2 === 0) await send(site, `/v1/sessions/${session_id}`, { method: "DELETE" });
    },
  },

  /** A holder, and a waiter who comes back with its ticket, or never does. Some leases are left to expire. */
  leases: {
    perSecond: 5,
    // Each round has a new namespace, and each namespace has metrics of its own, up to a limit.
    async prepare(site) {
      for (let count = 0; count < limits.metricNamespaces; count += 100) {
        const take = (_: unknown, at: number) =>
          site
            .call("lock_acquire", { namespace: `earlier-${count + at}`, key: "k", ttl_seconds: 30 })
            .then(({ lease_id }) => site.call("lock_release", { lease_id }));
        await Promise.all(Array.from({ length: 100 }, take));
      }
    },
    async round(site, count) {
      const target = { namespace: `leases-${count}`, ...targets[count % targets.length]?.(`lease-${count}`) };
      const { lease_id } = await site.call("lock_acquire", { ...target, request_id: `lease-${count}` });
      await site.call("lock_keepalive", { lease_id });
      const { error, ticket } = await site.attempt("lock_acquire", { ...target, reason: "soak" });
      equal(error, "waiting");
      const next = count % 3 > 0 && site.call("lock_acquire", { ...target, ticket, block_seconds: 30, ttl_seconds: 5 });
      await site.call("lock_release", { lease_id });
      await next;
    },
  },

  /** Readers, and a writer who hangs up while it waits for them. */
  readers: {
    perSecond: 2,
    async round(site, count) {
      const key = `read-${count}`;
      const leases = await Promise.all([1, 2].map(() => site.call("lock_acquire", { key, shared: true })));
      const signal = AbortSignal.timeout(100);
      const gaveUp = await site.attempt("lock_acquire", { key, block_seconds: -2 }, { signal }).catch(() => "gave up");
      equal(gaveUp, "gave up");
      for (const { lease_id } of leases) await site.call("lock_release", { lease_id });
    },
  },

  reports: {
    perSecond: 0.5,
    async round(site) {
      const calls = [{ operation: "lock_status" }, { operation: "lock_history" }, { operation: "queue_list" }];
      using _feed = await openStream(site, "/v1/feed", { method: "POST", body: JSON.stringify({ calls }) });
      for (const path of ["/metrics", "/", "/health"]) await (await send(site, path)).text();
    },
  },
};
