import type { Output } from "../../client/calls.ts";
import { formatDuration } from "../../lib/duration.ts";
import { listNames } from "./holders.ts";
import { type Cell, formatTable } from "./output.ts";

/** The tables of `status` for rates and for periods, each only if it has rows. */
export function formatRates({ rates, periods }: Output<"rate_list">, withNamespaces = false): string[] {
  const span = (seconds: number): string => (seconds > 0 ? formatDuration(seconds * 1000) : "now");
  const first = withNamespaces ? 0 : 1;
  const table = (heading: string[], rows: Cell[][]): string[] =>
    rows.length === 0
      ? []
      : [
          formatTable(
            heading.slice(first),
            rows.map((row) => row.slice(first)),
          ),
        ];
  return [
    ...table(
      ["NAMESPACE", "RATE", "USED", "PER", "NEXT TURN", "WAITING", "FIRST IN LINE"],
      rates.map(({ namespace, key, used, limit, per_seconds, wait_seconds, waiter_count, waiters }) => [
        ...[namespace, key, `${used}/${limit}`, span(per_seconds), span(wait_seconds), waiter_count],
        listNames(waiters.slice(0, 3).map(({ owner }) => owner)),
      ]),
    ),
    ...table(
      ["NAMESPACE", "KEY", "ONCE PER", "LAST RUN", "BY", "DUE"],
      periods.map(({ namespace, key, once_per_seconds, age_seconds, owner, due_seconds }) => [
        ...[namespace, key, span(once_per_seconds), `${formatDuration(age_seconds * 1000)} ago`],
        ...[owner, span(due_seconds)],
      ]),
    ),
  ];
}
