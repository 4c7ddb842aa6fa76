import type { VNode } from "preact";
import type { LoggedEvent } from "../../../protocol/events.ts";
import { count, span, timeOfDay } from "../format.ts";
import { linkTo } from "../location.ts";
import { Claimant, linkToLock } from "../locks/claims.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { Table } from "../parts/table.tsx";

const namesShown = 5;
/** The members that have a column of their own, or would only repeat another. */
const shownElsewhere = new Set(
  "id time_ms type namespace key keys paths queue project actor owner reason semaphore blocked_by_actors".split(" "),
);
const memberTitles: Readonly<Record<string, string>> = {
  fencing_token: "fence",
  victim_owner: "taken from",
  victim: "its principal",
  victim_reason: "its reason",
  message_id: "job",
};

function toneOf(type: string): string {
  if (/\.(expired|broken|ended|failed|dead|events_dropped|sign_in_refused)$/.test(type)) return "bad";
  if (/\.(waiting|gave_up|paused|disabled)$/.test(type)) return "waiting";
  if (/\.(granted|opened|resumed|requeued|started)$/.test(type)) return "held";
  return type.startsWith("access.") ? "verified" : "";
}

function linkToSubject({ type, namespace = "", paths, project, semaphore }: LoggedEvent, key: string): string {
  if (type.startsWith("lock."))
    return linkToLock({ namespace, key, project, kind: paths ? "path" : semaphore ? "semaphore" : "lock" });
  if (type.startsWith("pool.")) return linkToLock({ namespace, key, kind: "pool" });
  if (type.startsWith("state.")) return linkTo("documents", { namespace, open: key });
  if (/^(job|queue)\./.test(type)) return linkTo("queue", { name: key, namespace });
  return linkTo("activity", { namespace, key });
}

/** The member that an event without a key, a path or a queue is about. */
function subjectMember(event: LoggedEvent): "session" | "agent" | "group" | "client" | undefined {
  if (event.paths ?? event.keys ?? event.queue ?? event.key) return undefined;
  return (["session", "agent", "group", "client"] as const).find((name) => event[name]);
}

function Subject({ event }: { event: LoggedEvent }): VNode {
  const names = event.paths ?? event.keys ?? [event.queue ?? event.key ?? []].flat();
  const member = subjectMember(event);
  return (
    <span class="tags">
      {member && <bdi class="owner">{event[member]}</bdi>}
      {names.slice(0, namesShown).map((name) => (
        <a key={name} class="name" href={linkToSubject(event, name)}>
          <bdi>{name}</bdi>
        </a>
      ))}
      {names.length > namesShown && <span class="quiet">and {count(names.length - namesShown)} more</span>}
      {event.project && <bdi class="tag">in {event.project}</bdi>}
      {event.namespace && <NamespaceTag namespace={event.namespace} />}
    </span>
  );
}

/** The reason, then every other member by name, so that no type of event needs code of its own. */
function Details({ event }: { event: LoggedEvent }): VNode {
  const members = Object.entries(event).filter(
    ([name, value]) => !shownElsewhere.has(name) && name !== subjectMember(event) && !(name === "waited_ms" && !value),
  );
  return (
    <>
      {event.reason && <bdi>{event.reason}</bdi>}
      <span class="facts">
        {members.map(([name, value]) => (
          <span key={name}>
            <span class="quiet">{memberTitles[name] ?? name.replace(/_ms$/, "").replaceAll("_", " ")}</span>{" "}
            <bdi>{name.endsWith("_ms") ? span(value / 1000) : [value].flat().join(", ")}</bdi>
          </span>
        ))}
      </span>
    </>
  );
}

function Moment({ unixMs }: { unixMs: number }): VNode {
  const date = new Date(unixMs);
  const isToday = date.toDateString() === new Date().toDateString();
  return (
    <time class="quiet" dateTime={date.toISOString()} title={date.toString()}>
      {!isToday && `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} `}
      {timeOfDay(unixMs)}
    </time>
  );
}

export function EventTable({ events }: { events: readonly LoggedEvent[] }): VNode {
  const who = ({ owner, actor }: LoggedEvent) =>
    actor && <Claimant claim={owner ? { owner, principal: actor } : { owner: actor, principal: "local" }} />;
  return (
    <div class="events">
      <Table
        rows={events}
        idOf={({ id }) => id}
        columns={[
          { title: "Time", width: 9, cell: ({ time_ms }) => <Moment unixMs={time_ms} /> },
          { title: "Event", width: 17, cell: ({ type }) => <span class={`tag ${toneOf(type)}`}>{type}</span> },
          { title: "About", width: 24, cell: (event) => <Subject event={event} /> },
          { title: "By", width: 17, cell: who },
          { title: "Details", cell: (event) => <Details event={event} /> },
        ]}
      />
    </div>
  );
}
