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
