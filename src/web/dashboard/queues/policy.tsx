import type { VNode } from "preact";
import { count, span } from "../format.ts";
import { Card } from "../parts/card.tsx";
import type { OutputOf } from "../server.ts";
import { Facts } from "./job-dialog.tsx";

export function Policy({ policy = {} }: { policy: OutputOf<"queue_stats">["policy"] }): VNode {
  const { concurrency, group_concurrency, rate, backoff, max_attempts, visibility_seconds, keep_seconds, keep_jobs } =
    policy;
  const facts = Object.entries({
    "Running at once": concurrency && count(concurrency),
    "In each group": group_concurrency && count(group_concurrency),
    Rate: rate && `${count(rate.limit)} in ${span(rate.per_seconds ?? 1)}`,
    Backoff: backoff && `${span(backoff.initial_seconds)}, doubling to ${span(backoff.max_seconds ?? 0)}`,
    Attempts: max_attempts && count(max_attempts),
    Visibility: visibility_seconds && span(visibility_seconds),
    "Finished jobs kept for": keep_seconds && span(keep_seconds),
    "Finished jobs kept": keep_jobs && count(keep_jobs),
  }).filter(([, value]) => value);
  return (
    <Card title="Policy">
      {facts.length > 0 ? (
        <Facts facts={facts} />
      ) : (
        <p class="nothing">
          The defaults. <code>latchd queue set</code> sets limits and backoff.
        </p>
      )}
    </Card>
  );
}
