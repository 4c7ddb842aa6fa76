import { equal } from "node:assert/strict";
import type { Load } from "./site.ts";

const keep = { keep_seconds: 30, keep_jobs: 100 };

export const jobLoads: Record<string, Load> = {
  /** A queue with a policy, and in it a job that is followed, one that runs after it, a duplicate and a cancelled one. */
  jobs: {
    perSecond: 2,
    async round(site, count) {
      const queue = `builds-${count % 50}`;
      const policy = { concurrency: 2, group_concurrency: 1, rate: { limit: 100 }, ...keep };
      await site.call("queue_configure", { queue, ...policy });
      const send = (more: object) => site.call("queue_enqueue", { queue, payload_text: "soak", ...more });
      const { message_id } = await send({ group: `group-${count}`, dedupe_key: `build-${count}`, priority: count % 3 });
      equal((await send({ dedupe_key: `build-${count}` })).deduplicated, true);
      await send({ after: [message_id] });
      await site.call("queue_cancel", { queue, message_id: (await send({ delay_seconds: 600 })).message_id });
      const followed = site.call("queue_job", { queue, message_id, block_seconds: 30 });
      for (let left = 2; left > 0; left--) {
        const { messages } = await site.call("queue_dequeue_batch", { queue, limit: 1, block_seconds: 30 });
        const delivery = { queue, message_id: messages[0].message_id, lease_id: messages[0].lease_id };
        await site.call("queue_extend", { ...delivery, progress: "half" });
        await site.call("queue_ack", { ...delivery, result: "done" });
      }
      await followed;
    },
  },

  /** A batch is sent to a paused queue, and once that is resumed it is taken, extended and acknowledged as one. */
  batches: {
    perSecond: 0.5,
    async round(site, count) {
      const queue = `batches-${count % 20}`;
      await site.call("queue_pause", { queue, reason: "soak" }, site.owner);
      const sent = Array.from({ length: 10 }, () => ({ payload_text: "soak" }));
      await site.call("queue_enqueue_batch", { queue, messages: sent });
      const taken = site.call("queue_dequeue_batch", { queue, limit: sent.length, block_seconds: 30 });
      await site.call("queue_resume", { queue }, site.owner);
      const { messages } = await taken;
      const deliveries = messages.map(({ message_id, lease_id }: Record<string, string>) => ({ message_id, lease_id }));
      await site.call("queue_extend_batch", { queue, deliveries });
      await site.call("queue_ack_batch", { queue, deliveries });
      await site.call("queue_jobs", { queue, limit: 20 });
    },
  },

  /** Each schedule lives for 40 rounds, which is long enough for a tick. Then its queue is purged. */
  schedules: {
    perSecond: 0.5,
    async round(site, count) {
      const nameOf = (number: number) => ({ queue: `ticks-${number}`, name: `tick-${number}` });
      await site.call("queue_schedule", { ...nameOf(count), cron: "* * * * *", payload_text: "soak" });
      if (count < 40) return;
      const old = nameOf(count - 40);
      equal((await site.call("queue_schedule_remove", old)).removed, true);
      await site.call("queue_purge", { queue: old.queue }, site.owner);
    },
  },
};
