import type { Output } from "../../client/calls.ts";
import { formatDuration } from "../../lib/duration.ts";
import { formatTable } from "./output.ts";

export function formatQueues(queues: Output<"queue_list">["queues"], withNamespaces = false): string {
  const heading = ["NAMESPACE", "QUEUE", "READY", "DELAYED", "IN FLIGHT", "DEAD", "CONSUMERS", "OLDEST"];
  const rows = queues.map((queue) => [
    queue.namespace,
    queue.queue,
    queue.ready,
    queue.delayed,
    queue.in_flight,
    queue.dead_letters,
    queue.waiting_consumers,
    queue.ready > 0 ? formatDuration((queue.head_wait_seconds ?? 0) * 1000) : "",
  ]);
  const first = withNamespaces ? 0 : 1;
  return formatTable(
    heading.slice(first),
    rows.map((row) => row.slice(first)),
  );
}
