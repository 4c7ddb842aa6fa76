import type { Output } from "../../client/calls.ts";
import { formatDuration } from "../../lib/duration.ts";
import { listNames } from "./holders.ts";
import { type Cell, formatTable } from "./output.ts";

/** A table whose rows begin with their namespace, a column that is shown only when asked for. */
function tableOf(heading: readonly string[], rows: readonly Cell[][], withNamespaces: boolean): string {
  if (withNamespaces) return formatTable(["NAMESPACE", ...heading], rows);
  return formatTable(
    heading,
    rows.map((row) => row.slice(1)),
  );
}

export function formatPools(pools: Output<"pool_list">["pools"], withNamespaces = false): string {
  const rows = pools.map((pool) => [
    pool.namespace,
    pool.pool,
    pool.size,
    pool.free,
    pool.held,
    pool.disabled,
    pool.waiter_count,
  ]);
  return tableOf(["POOL", "MEMBERS", "FREE", "HELD", "DISABLED", "WAITING"], rows, withNamespaces);
}

export function formatQueues(queues: Output<"queue_list">["queues"], withNamespaces = false): string {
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
  return tableOf(["QUEUE", "READY", "DELAYED", "IN FLIGHT", "DEAD", "CONSUMERS", "OLDEST"], rows, withNamespaces);
}

/** The tables of `status` for rates and for periods, each only if it has rows. */
export function formatRates({ rates, periods }: Output<"rate_list">, withNamespaces = false): string[] {
  const span = (seconds: number): string => (seconds > 0 ? formatDuration(seconds * 1000) : "now");
  const table = (heading: string[], rows: Cell[][]): string[] =>
    rows.length === 0 ? [] : [tableOf(heading, rows, withNamespaces)];
  return [
    ...table(
      ["RATE", "USED", "PER", "NEXT TURN", "WAITING", "FIRST IN LINE"],
      rates.map(({ namespace, key, used, limit, per_seconds, wait_seconds, waiter_count, waiters }) => [
        ...[namespace, key, `${used}/${limit}`, span(per_seconds), span(wait_seconds), waiter_count],
        listNames(waiters.slice(0, 3).map(({ owner }) => owner)),
      ]),
    ),
    ...table(
      ["KEY", "ONCE PER", "LAST RUN", "BY", "DUE"],
      periods.map(({ namespace, key, once_per_seconds, age_seconds, owner, due_seconds }) => [
        ...[namespace, key, span(once_per_seconds), `${formatDuration(age_seconds * 1000)} ago`],
        ...[owner, span(due_seconds)],
      ]),
    ),
  ];
}
