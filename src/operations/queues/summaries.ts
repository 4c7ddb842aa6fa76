import type { Queue } from "../../engine/queues/queue.ts";
import type { DeliveryRecord } from "../../engine/queues/records.ts";
import { formatDuration } from "../../lib/duration.ts";

export function describeDelivery({ visibilityMs, followsSession }: DeliveryRecord): string {
  const span = followsSession
    ? "for as long as your session lasts"
    : `for only ${formatDuration(visibilityMs)}, however long your locks last, and then goes to someone else. ` +
      "If the work may take longer, call queue_extend now with the seconds that you need";
  return `This message is yours ${span}. Call queue_ack when the work is done, or queue_nack if it failed.`;
}

/** Says what an empty dequeue hides: work that may still come back. `queue` is absent if it has no messages at all. */
export function describeEmptyQueue(queue: Queue | undefined): string {
  const counts: [number | undefined, string][] = [
    [queue?.inFlight, "being worked on, which will return if that fails"],
    [queue?.delayed.size, "delayed"],
    [queue?.blocked.size, "waiting for other jobs"],
    [queue?.visible.size, "held back by the queue's policy"],
  ];
  const pending = counts.flatMap(([count, state]) => (count ? `${count} ${state}` : []));
  return pending.length === 0
    ? "The queue is empty, and nobody is working on a message from it. To wait for new ones, call again with block_seconds."
    : `No message is ready, but the queue is not finished: ${pending.join("; ")}. To wait, call again with block_seconds.`;
}
