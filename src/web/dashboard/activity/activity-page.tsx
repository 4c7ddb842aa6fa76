import type { ComponentChildren, VNode } from "preact";
import { useMemo } from "preact/hooks";
import { eventTypes } from "../../../protocol/events.ts";
import { amendLocation, type PageLocation } from "../location.ts";
import { Card } from "../parts/card.tsx";
import { Search, Switch } from "../parts/controls.tsx";
import { Icon } from "../parts/icon.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { useLivePage } from "../parts/paging.tsx";
import { EventTable } from "./event-table.tsx";

const pageSize = 50;
const periods = { Hour: "3600", Day: "86400", Week: "604800", All: "", "Between…": "between" };
const typesByFamily = Map.groupBy(Object.keys(eventTypes), (type) => type.slice(0, type.indexOf(".") + 1));

/** Another filter has other pages. */
function filterBy(parameters: PageLocation["parameters"]): void {
  amendLocation({ ...parameters, page: undefined });
}

/** From a `datetime-local` field, which is in the viewer's time zone. */
function unixOf(localTime: string | undefined): number | undefined {
  return Math.max(0, new Date(localTime ?? "").getTime() / 1000) || undefined;
}

function Labelled({ label, children }: { label: string; children: ComponentChildren }): VNode {
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is among the children
    <label>
      <span class="quiet">{label}</span>
      {children}
    </label>
  );
}

function Filters({ parameters }: { parameters: PageLocation["parameters"] }): VNode {
  const { type = "", period } = parameters;
  const searches = {
    prefix: "Key, path or queue begins with",
    project: "Project",
    actor: "Principal",
    namespace: "Namespace",
  };
  return (
    <div class="filters">
      {Object.entries(searches).map(([name, label]) => (
        <Search
          key={name}
          label={label}
          value={parameters[name] ?? ""}
          onChange={(text) => filterBy({ [name]: text })}
        />
      ))}
      <select
        aria-label="Type of event"
        value={type}
        onChange={({ currentTarget }) => filterBy({ type: currentTarget.value })}
      >
        <option value="">All events</option>
        {[...typesByFamily].map(([family, types]) => (
          <optgroup key={family} label={family.slice(0, -1)}>
            <option value={family}>All {family.slice(0, -1)} events</option>
            {types.map((name) => (
              <option key={name}>{name}</option>
            ))}
          </optgroup>
        ))}
      </select>
      {period === "between" &&
        Object.entries({ from: "From", until: "Until" }).map(([name, label]) => (
          <Labelled key={name} label={label}>
            <input
              type="datetime-local"
              defaultValue={parameters[name]}
              onChange={({ currentTarget }) => filterBy({ [name]: currentTarget.value })}
            />
          </Labelled>
        ))}
      {["key", "path", "queue"]
        .filter((name) => parameters[name])
        .map((name) => (
          <button
            key={name}
            type="button"
            class="chip"
            title="Remove this filter"
            onClick={() => filterBy({ [name]: "" })}
          >
            <bdi>{`Only the ${name} ${parameters[name]}`}</bdi>
            <Icon name="close" />
          </button>
        ))}
    </div>
  );
}

export function ActivityPage(parameters: PageLocation["parameters"]): VNode {
  const { type, prefix, key, path, queue, period = "" } = parameters;
  const [project, actor, namespace] = ["project", "actor", "namespace"].map((name) => parameters[name]?.trim());
  // Fixed when the period is chosen, or each second would ask a new question.
  const recentUnix = useMemo(() => (Number(period) ? Date.now() / 1000 - Number(period) : undefined), [period]);
  const times =
    period === "between"
      ? { since_unix: unixOf(parameters.from), until_unix: unixOf(parameters.until) }
      : { since_unix: recentUnix };
  const filters = { types: type ? [type] : undefined, prefix, key, path, queue, project, actor, namespace, ...times };
  const { answer, pager, isFirst } = useLivePage("event_list", {
    inputAt: (after) => ({ ...filters, all_namespaces: !namespace, newest_first: true, limit: pageSize, after }),
    rowsOf: ({ events }) => events,
    nextOf: ({ more, cursor }) => (more ? cursor : undefined),
  });
  const events = answer.result?.events;
  return (
    <>
      <h1 class="unseen">Activity</h1>
      <Card
        title="Activity"
        note={isFirst ? "newest first, as it happens" : "earlier events"}
        tools={<Switch label="Period" choices={periods} value={period} onChange={(period) => filterBy({ period })} />}
      >
        <Filters parameters={parameters} />
        {!events && <Pending answer={answer} />}
        {events?.length === 0 && (
          <Empty icon="activity" title="No event matches">
            A project, a principal such as agent:planner, and a namespace must be given in full.
          </Empty>
        )}
        {events && events.length > 0 && <EventTable events={events} />}
        {pager}
      </Card>
    </>
  );
}
