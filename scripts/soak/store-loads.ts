import { equal } from "node:assert/strict";
import { bearer, type Load, type Site, send } from "./site.ts";

const documents = 200;
const blob = Buffer.alloc(100_000, "soak");

function documentOf(count: number, padding = 600): string {
  return JSON.stringify({ count, tags: [`tag-${count % 7}`], title: `round ${count}`, pad: "x ".repeat(padding / 2) });
}

/** Sends the start of a body, and hangs up. */
async function breakOff(url: string): Promise<void> {
  const body = new ReadableStream({ start: (controller) => controller.enqueue(blob) });
  await fetch(url, { method: "PUT", body, signal: AbortSignal.timeout(200) }).catch(() => {});
}

async function takeMessage(site: Site, queue: string, more = {}) {
  const { found, message_id, lease_id } = await site.call("queue_dequeue", { queue, block_seconds: 30, ...more });
  equal(found, true);
  return { queue, message_id, lease_id };
}

export const storeLoads: Record<string, Load> = {
  /** A few documents are blobs, and large enough for the JSON thread. */
  state: {
    perSecond: 10,
    async round(site, count) {
      const key = `document-${count % documents}`;
      const path = `/v1/state/state/${key}`;
      await (await send(site, path, { method: "PUT", body: documentOf(count, count % 40 ? 600 : 80_000) })).text();
      await site.call("get", { namespace: "state", key });
      if (count % 9 === 0) await site.call("state_delete", { namespace: "state", key });
    },
  },

  /** Two keys in one transaction, which is committed, rolled back or left to expire. */
  transactions: {
    perSecond: 3,
    async round(site, count) {
      const take = { namespace: "transactions", ttl_seconds: 10, block_seconds: 30 };
      const [key, otherKey] = [`first-${count % documents}`, `second-${count % documents}`];
      const { lease_id, txn_id, namespace } = await site.call("lock_acquire", { ...take, key });
      const other = await site.call("lock_acquire", { ...take, key: otherKey, txn_id });
      await site.call("state_mutate", { namespace, key, lease_id, mutations: ["/count++"] });
      await site.call("state_patch", { namespace, key: otherKey, lease_id: other.lease_id, patch_text: { count } });
      if (count % 3 > 0) await site.call("lock_release", { lease_id, rollback: count % 3 === 1 });
    },
  },

  queries: {
    perSecond: 2,
    prepare: (site) => site.call("namespace_update", { namespace: "state", fallback_engine: "scan" }, site.owner),
    async round(site, count) {
      const query = count % 2 ? `in{field=/tags,any=tag-${count % 7}}` : `icontains{field=/title,value="d ${count}"}`;
      const input = { namespace: "state", query, engine: count % 5 ? "index" : "scan" };
      const { download_url } = await site.call(count % 4 ? "query" : "query_stream", input);
      if (download_url) await (await send(site, download_url)).bytes();
    },
  },

  attachments: {
    perSecond: 1,
    async round(site, count) {
      const where = { namespace: "attachments", key: `build-${count % 10}` };
      const { lease_id } = await site.call("lock_acquire", { ...where, block_seconds: 30 });
      const begun = await site.call("attachments_write_stream_begin", {
        ...where,
        lease_id,
        name: "a",
        mode: "upsert",
      });
      await send(site, begun.upload_url, { method: "PUT", body: blob });
      await site.call("attachments_write_stream_commit", { stream_id: begun.stream_id });
      await site.call("lock_release", { lease_id });
      const { download_url } = await site.call("attachments_stream", { ...where, name: "a" });
      equal((await (await send(site, download_url)).bytes()).length, blob.length);
    },
  },

  /** Slow enough to stay within the open write streams that one principal may have in an hour. */
  abandoned: {
    perSecond: 0.2,
    async round(site, count) {
      const where = { namespace: "abandoned", key: "document" };
      await site.call("state_put", { ...where, payload_text: documentOf(count) });
      for (let left = 5; left > 0; left--) await site.call("state_stream", where);
      const { upload_url } = await site.call("queue_write_stream_begin", { queue: "abandoned" });
      if (count % 2 === 0) await breakOff(upload_url);
    },
  },

  /** Each round has a new queue, and leaves it empty by one of four ways. */
  queues: {
    perSecond: 5,
    async round(site, count) {
      const queue = `jobs-${count}`;
      const message = { queue, payload_text: documentOf(count), max_attempts: 1, request_id: queue };
      const way = count % 4;
      if (way === 0) return site.call("queue_enqueue", { ...message, ttl_seconds: 1 });
      const taken = takeMessage(site, queue, { stateful: way === 1, visibility_seconds: way === 2 ? 1 : 30 });
      await site.call("queue_enqueue", message);
      const delivery = await taken;
      if (way === 1) return site.call("queue_ack", delivery);
      if (way === 2) return site.call("queue_ack", await takeMessage(site, queue, { visibility_seconds: 30 }));
      equal((await site.call("queue_nack", delivery)).dead_lettered, true);
      await site.call("queue_dead_requeue", { queue, all: true });
      await site.call("queue_nack", await takeMessage(site, queue));
      equal((await site.call("queue_dead_delete", { queue, all: true })).deleted, 1);
    },
  },

  /** Every second transfer is broken off. */
  backups: {
    perSecond: 0.1,
    async round(site, count) {
      const hangUp = new AbortController();
      const response = await send(site, "/v1/backup", { headers: bearer(site.owner), signal: hangUp.signal });
      if (count % 2 === 0) await response.bytes();
      hangUp.abort();
    },
  },
};
