import type { VNode } from "preact";
import { useLive } from "../feed.ts";
import { count, runningSpan } from "../format.ts";
import { linkTo, type PageLocation } from "../location.ts";
import { Figure, Heading } from "../parts/card.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { Pending } from "../parts/notice.tsx";
import { DeadLetters } from "./dead-letters.tsx";

export function QueuePage({ namespace = "", name = "" }: PageLocation["parameters"]): VNode {
  const where = { namespace, queue: name };
  const answer = useLive("queue_stats", where);
  const stats = answer.result;
  return (
    <>
      <Heading back={{ href: linkTo("queues"), title: "Queues" }} name={name}>
        <NamespaceTag namespace={namespace} />
      </Heading>
      {!stats && <Pending answer={answer} />}
      {stats && (
        <div class="figures">
          <Figure
            label="In flight"
            value={count(stats.in_flight)}
            tone={stats.in_flight > 0 && "held"}
            note="being worked on"
          />
          <Figure
            label="Ready"
            value={count(stats.ready)}
            tone={stats.ready > 0 && "waiting"}
            note={stats.ready > 0 ? `for up to ${runningSpan(stats.head_wait_seconds ?? 0)}` : "nothing to take"}
          />
          <Figure label="Delayed" value={count(stats.delayed)} note="not yet due" />
          <Figure label="Consumers" value={count(stats.waiting_consumers)} note="waiting for a message" />
        </div>
      )}
      {stats && <DeadLetters where={where} />}
    </>
  );
}
