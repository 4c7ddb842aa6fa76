import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { ago } from "../format.ts";
import { useLive } from "../live.ts";
import { linkTo } from "../location.ts";
import { Card } from "../parts/card.tsx";
import { FormDialog } from "../parts/form.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { Table } from "../parts/table.tsx";
import { call, type OutputOf } from "../server.ts";

type ScheduleRow = OutputOf<"queue_schedule_list">["schedules"][number];

/** The schedules of one queue or, without `queue`, of every namespace that the viewer may read. */
export function Schedules(where: { namespace?: string; queue?: string; all_namespaces?: boolean }): VNode | null {
  const [doomed, setDoomed] = useState<ScheduleRow>();
  const { schedules = [] } = useLive("queue_schedule_list", where).result ?? {};
  const target = ({ queue, namespace }: ScheduleRow): VNode => (
    <span class="names">
      <a class="name" href={linkTo("queue", { name: queue, namespace })}>
        {queue}
      </a>
      {namespace && <NamespaceTag namespace={namespace} />}
    </span>
  );
  const remove = (schedule: ScheduleRow): VNode => (
    <button type="button" class="dangerous" onClick={() => setDoomed(schedule)}>
      Remove
    </button>
  );
  return schedules.length === 0 ? null : (
    <Card title="Schedules">
      <Table
        rows={schedules}
        idOf={({ namespace, queue, name }) => `${namespace} ${queue} ${name}`}
        columns={[
          { title: "Schedule", cell: ({ name }) => <b>{name}</b> },
          !where.queue && { title: "Queue", cell: target },
          { title: "When", cell: ({ cron, tz }) => <code>{`${cron} (${tz})`}</code> },
          { title: "Next", cell: ({ next_at_unix }) => new Date(next_at_unix * 1000).toLocaleString("en-GB") },
          { title: "Last", cell: ({ last_at_unix }) => (last_at_unix ? ago(last_at_unix) : "not yet") },
          { title: "", kind: "actions", cell: remove },
        ]}
      />
      {doomed && (
        <FormDialog
          title="Remove this schedule?"
          action="Remove"
          dangerous
          submit={() =>
            call("queue_schedule_remove", {
              namespace: doomed.namespace ?? where.namespace,
              queue: doomed.queue,
              name: doomed.name,
            })
          }
          onClose={() => setDoomed(undefined)}
        >
          <p>
            <b>{doomed.name}</b> sends nothing more. The jobs that it has sent stay.
          </p>
        </FormDialog>
      )}
    </Card>
  );
}
