import { equal } from "node:assert/strict";
import { type Load, openStream } from "./site.ts";

export const pipelineLoads: Record<string, Load> = {
  /** A stored waiter is superseded by one that preempts the holder, while the key is paused. */
  waiters: {
    perSecond: 2,
    async round(site, count) {
      const key = `deploy-${count}`;
      const run = { key, tag: "main", supersede: true, block_seconds: 30 };
      const { lease_id } = await site.call("lock_acquire", run);
      const stopped = site.call("lease_watch", { lease_id, block_seconds: 30 });
      const { ticket } = await site.attempt("lock_acquire", { ...run, block_seconds: 1, request_id: key });
      const newest = site.call("lock_acquire", { ...run, preempt: true, priority: 5, ttl_seconds: 5 });
      equal((await stopped).stop_cause, "preempted");
      if (count % 2 === 0) equal((await site.attempt("lock_acquire", { ...run, ticket })).error, "superseded");
      if (count % 4 === 0) await site.call("lock_pause", { key, reason: "soak", for_seconds: 1 }, site.owner);
      await site.call("lock_release", { lease_id });
      await newest;
    },
  },

  /** Each round has a new pool, which is removed while a member is held. */
  pools: {
    perSecond: 1,
    async round(site, count) {
      const pool = `phones-${count}`;
      await site.call("pool_set", { pool, members: [{ name: "a", data: { count } }, { name: "b" }, { name: "c" }] });
      await site.call("pool_disable", { pool, members: ["c"] });
      const { lease_id } = await site.call("lock_acquire", { pool, count: 2 });
      const next = site.call("lock_acquire", { pool, member: "a", block_seconds: 30, ttl_seconds: 5 });
      await site.call("pool_get", { pool });
      await site.call("lock_release", { lease_id });
      await next;
      await site.call("pool_remove", { pool });
    },
  },

  /** A new rate with a caller who waits and one who gives up, and a new key that is run once per period. */
  rates: {
    perSecond: 2,
    async round(site, count) {
      const key = `api-${count}`;
      const rate = { key, limit: 1, per_seconds: 1 };
      await site.call("rate_acquire", rate);
      await site.attempt("rate_acquire", { ...rate, request_id: key });
      await site.call("rate_acquire", { ...rate, block_seconds: 30 });
      const { lease_id } = await site.call("lock_acquire", { key, once_per_seconds: 20, value: key });
      const { etag } = await site.call("leader_get", { key });
      const changed = site.call("leader_get", { key, after_etag: etag, block_seconds: 30 });
      await site.call("lock_release", { lease_id });
      equal((await changed).found, false);
      await site.attempt("lock_acquire", { key, once_per_seconds: 20 });
    },
  },

  /** Followers by stream, long poll and `get`, one who hangs up, and a search of the sealed segments. */
  events: {
    perSecond: 2,
    async round(site, count) {
      const where = { namespace: "watched", key: `watched-${count % 100}` };
      using stream = await openStream(site, `/v1/events?namespace=watched&key=${where.key}`);
      using _unread = await openStream(site, "/v1/events?all_namespaces=true");
      const { latest_cursor } = await site.call("event_list", { ...where, newest_first: true, limit: 3 });
      const { version = 0 } = await site.call("get", where);
      const followers = Promise.all([
        stream.next(),
        site.call("event_list", { ...where, after: latest_cursor, block_seconds: 30 }),
        site.call("get", { ...where, after_version: version, block_seconds: 30 }),
      ]);
      await Promise.all([followers, site.call("state_put", { ...where, payload_text: { count } })]);
    },
  },
};
