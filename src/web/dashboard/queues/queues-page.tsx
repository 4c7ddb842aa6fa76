import type { VNode } from "preact";
import { count, counted, runningSpan } from "../format.ts";
import { useAged } from "../live.ts";
import { linkTo } from "../location.ts";
import { Card } from "../parts/card.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { useLivePage } from "../parts/paging.tsx";
import { type Column, Table } from "../parts/table.tsx";
import type { OutputOf } from "../server.ts";
import { Schedules } from "./schedules.tsx";

type Depths = OutputOf<"queue_list">["queues"][number];

function linkToQueue({ namespace, queue }: Depths): string {
  return linkTo("queue", { name: queue, namespace });
}

function Name({ depths }: { depths: Depths }): VNode {
  return (
    <span class="names">
      <a class="name" href={linkToQueue(depths)}>
        {depths.queue}
      </a>
      <NamespaceTag namespace={depths.namespace} />
      {depths.paused && <span class="tag waiting">paused</span>}
    </span>
  );
}

function Depth({ depths: { ready, in_flight, delayed }, deepest }: { depths: Depths; deepest: number }): VNode {
  const parts = Object.entries({ held: in_flight, waiting: ready, idle: delayed }).filter(([, number]) => number > 0);
  return (
    <div class="depth" aria-hidden="true">
      {parts.map(([tone, number]) => (
        <span key={tone} class={tone} style={{ width: `${(100 * number) / deepest}%` }} />
      ))}
    </div>
  );
}

function numberColumn(title: string, numberOf: (depths: Depths) => number): Column<Depths> {
  const cell = (depths: Depths): VNode => (
    <span class={numberOf(depths) ? "" : "quiet"}>{count(numberOf(depths))}</span>
  );
  return { title, kind: "number", width: 9, cell };
}

function DeadLetters({ depths }: { depths: Depths }): VNode {
  return depths.dead_letters > 0 ? (
    <a class="tag bad" href={linkToQueue(depths)}>
      {count(depths.dead_letters)}
    </a>
  ) : (
    <span class="quiet">0</span>
  );
}

export function QueuesPage(): VNode {
  const { answer, pager } = useLivePage("queue_list", {
    inputAt: (cursor) => ({ all_namespaces: true, limit: 50, cursor }),
    rowsOf: ({ queues }) => queues,
    nextOf: ({ cursor }) => cursor,
  });
  const listing = useAged(answer);
  if (!listing) return <Pending answer={answer} />;
  const { queues, total } = listing;
  const deepest = Math.max(1, ...queues.map(({ depth }) => depth));
  const legend = (
    <span class="legend">
      <span class="held">In flight</span>
      <span class="waiting">Ready</span>
      <span class="idle">Delayed</span>
    </span>
  );
  return (
    <>
      <h1 class="unseen">Queues</h1>
      <Card
        title="Queues"
        note={total > 0 && legend}
        tools={total > queues.length && <span class="quiet">{counted(total, "queue")}</span>}
      >
        {total === 0 ? (
          <Empty icon="queue" title="No messages anywhere" command={`latchd queue send jobs '{"build":42}'`}>
            A queue shows here while it has messages, dead letters, a policy or waiting consumers.
          </Empty>
        ) : (
          <Table
            rows={queues}
            idOf={(depths) => linkToQueue(depths)}
            columns={[
              { title: "Queue", width: 24, cell: (depths) => <Name depths={depths} /> },
              { title: "Depth", cell: (depths) => <Depth depths={depths} deepest={deepest} /> },
              numberColumn("In flight", ({ in_flight }) => in_flight),
              numberColumn("Ready", ({ ready }) => ready),
              numberColumn("Delayed", ({ delayed }) => delayed),
              {
                title: "Oldest",
                kind: "number",
                width: 10,
                cell: ({ ready, head_wait_seconds = 0 }) =>
                  ready > 0 ? runningSpan(head_wait_seconds) : <span class="quiet">–</span>,
              },
              { ...numberColumn("Consumers", ({ waiting_consumers }) => waiting_consumers), width: 12 },
              { title: "Dead", kind: "number", width: 9, cell: (depths) => <DeadLetters depths={depths} /> },
            ]}
          />
        )}
        {pager}
      </Card>
      <Schedules all_namespaces />
    </>
  );
}
