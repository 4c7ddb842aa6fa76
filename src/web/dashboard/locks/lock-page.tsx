import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { EventTable } from "../activity/event-table.tsx";
import { count, runningSpan, span, timeOfDay } from "../format.ts";
import { useAged, useLive } from "../live.ts";
import { linkTo, type PageLocation } from "../location.ts";
import { Card, Heading } from "../parts/card.tsx";
import { Pending } from "../parts/notice.tsx";
import { type Column, More, Table } from "../parts/table.tsx";
import { claimSpansOf, requestedAgo, segmentsOf, stack, useHistory } from "./claim-spans.ts";
import {
  Blockers,
  Claimant,
  type ClaimRow,
  type HistoryReport,
  Lease,
  type LockId,
  LockTags,
  mayManage,
  namesOf,
  occupancyOf,
  Reason,
  Share,
  targetOf,
} from "./claims.tsx";
import { ForcedRelease } from "./forced-release.tsx";
import { CancelDialog, PauseDialog } from "./line-dialogs.tsx";
import { Pauses } from "./pauses.tsx";
import { PoolMembers } from "./pools.tsx";
import { Legend, Timeline } from "./timeline.tsx";

const periodsSeconds = [10, 60, 300, 600, 1800, 3600, 5 * 3600, 10 * 3600, 5 * 86_400];
const endingTones: Readonly<Record<string, string>> = { expired: "bad", broken: "bad", timeout: "waiting" };

function Who({ claim, name }: { claim: ClaimRow | HistoryReport["events"][number]; name: string }): VNode {
  const names = namesOf(claim);
  return (
    <>
      <Claimant claim={claim} />
      <Reason claim={claim} />
      {"age_seconds" in claim && <Share claim={claim} />}
      {(claim.project || names.some((other) => other !== name)) && (
        <bdi class="reason mono">{`${names.join(", ")}${claim.project ? ` in ${claim.project}` : ""}`}</bdi>
      )}
    </>
  );
}

function LeaderValue({ lock: { namespace, key } }: { lock: LockId }): VNode | null {
  const value = useLive("leader_get", { namespace, key }).result?.value;
  return value ? (
    <Card title="Leader's value">
      <pre class="whole">{value}</pre>
    </Card>
  ) : null;
}

function LockEvents({ lock: { namespace, kind, key, project } }: { lock: LockId }): VNode | null {
  const filter = kind === "path" ? { namespace, path: key, project } : { namespace, key };
  const events = useLive("event_list", { ...filter, types: ["lock.", "pool."], newest_first: true, limit: 10 }).result
    ?.events;
  const all = (
    <a class="link" href={linkTo("activity", filter)}>
      All its activity
    </a>
  );
  return events?.length ? (
    <Card title="Activity" tools={all}>
      <EventTable events={events} />
    </Card>
  ) : null;
}

export function LockPage({ namespace = "", kind = "lock", name = "", project }: PageLocation["parameters"]): VNode {
  const [dialog, setDialog] = useState<VNode>();
  const onClose = (): void => setDialog(undefined);
  const asked = { namespace, kind, key: name, project } as LockId;
  const statusAnswer = useLive("lock_status", { ...targetOf(asked), explain: true });
  const historyAnswer = useLive("lock_history", { namespace, key: name, limit: 50 });
  const [status, history] = [useAged(statusAnswer), useHistory(historyAnswer)];
  // A link from a session or a pause does not know whether its key is a semaphore's.
  const lock = status?.locks.find((lock) => lock.kind === kind) ?? status?.locks[0];
  const id = { ...asked, kind: lock?.kind ?? asked.kind };
  const heading = (
    <Heading back={{ href: linkTo("locks"), title: "Locks" }} name={name}>
      <LockTags {...id} />
      {status && !status.pauses && kind !== "path" && mayManage() && (
        <div class="tools">
          <button type="button" onClick={() => setDialog(<PauseDialog lock={id} onClose={onClose} />)}>
            Pause
          </button>
        </div>
      )}
    </Heading>
  );
  if (!status || !history) {
    return (
      <>
        {heading}
        <Pending answer={status ? historyAnswer : statusAnswer} />
      </>
    );
  }

  const isThisLock = (other: Pick<LockId, "kind" | "project">): boolean =>
    other.kind === id.kind && (!project || !other.project || other.project === project);
  const events = history.events.filter(isThisLock);
  const claimSpans = claimSpansOf(status, history).filter(({ lock }) => isThisLock(lock) && lock.key === name);
  const oldestAgo = Math.max(0, ...claimSpans.map(requestedAgo));
  const periodSeconds = periodsSeconds.find((seconds) => seconds >= oldestAgo) ?? oldestAgo;
  const lanes = [...Map.groupBy(claimSpans, ({ claim }) => JSON.stringify([claim.owner, claim.principal]))]
    .slice(0, 20)
    .sort(([one], [other]) => one.localeCompare(other))
    .map(([id, claimSpans]) => ({
      id,
      label: claimSpans[0] && <Claimant claim={claimSpans[0].claim} />,
      rows: stack(segmentsOf(claimSpans, periodSeconds), 5),
    }));
  const release: Column<ClaimRow> = {
    title: "",
    kind: "actions",
    cell: (claim) => (
      <button
        type="button"
        class="dangerous"
        onClick={() => setDialog(<ForcedRelease lock={id} holder={claim} onClose={onClose} />)}
      >
        Force release
      </button>
    ),
  };
  const cancel: Column<ClaimRow> = {
    title: "",
    kind: "actions",
    cell: (waiter) => {
      const namesakes = lock?.waiters.filter(({ owner }) => owner === waiter.owner).length ?? 1;
      const open = (): void => setDialog(<CancelDialog lock={id} {...{ waiter, namesakes, onClose }} />);
      return (
        <button type="button" class="dangerous" onClick={open}>
          Cancel
        </button>
      );
    },
  };

  return (
    <>
      {heading}
      {status.pauses && <Pauses pauses={status.pauses} />}
      <Card title="Held by" note={lock && occupancyOf(lock)}>
        {lock?.holders.length ? (
          <Table
            rows={lock.holders}
            idOf={({ fencing_token = 0 }) => fencing_token}
            columns={[
              { title: "Holder", cell: (claim) => <Who claim={claim} name={name} /> },
              { title: "Fence", width: 20, cell: ({ fencing_token }) => <code>{fencing_token}</code> },
              { title: "Lease", width: 20, cell: (claim) => <Lease claim={claim} /> },
              mayManage() && release,
            ]}
          />
        ) : (
          <p class="nothing">Nobody holds it.</p>
        )}
        {lock && lock.holder_count > lock.holders.length && (
          <More summary={`The first ${lock.holders.length} of ${count(lock.holder_count)}`} />
        )}
      </Card>
      {id.kind === "pool" && <PoolMembers lock={id} />}
      {lock?.holders[0]?.value_preview && <LeaderValue lock={id} />}
      {lock && lock.waiter_count > 0 && (
        <Card title="In line" note="in the order they will be served">
          <Table
            rows={lock.waiters}
            idOf={({ owner }, index) =>
              `${owner} ${lock.waiters.slice(0, index).filter((one) => one.owner === owner).length}`
            }
            columns={[
              {
                title: "Waiter",
                cell: (claim, index) => (
                  <div class="waiter">
                    <span class="position">{index + 1}</span>
                    <div>
                      <Who claim={claim} name={name} />
                      <Blockers claim={claim} under={id} />
                    </div>
                  </div>
                ),
              },
              {
                title: "Waited",
                kind: "number",
                width: 20,
                cell: ({ age_seconds }) => <span class="waited">{runningSpan(age_seconds)}</span>,
              },
              mayManage() && cancel,
            ]}
          />
          {lock.waiter_count > lock.waiters.length && (
            <More summary={`The first ${lock.waiters.length} of ${count(lock.waiter_count)}`} />
          )}
        </Card>
      )}
      {lanes.length > 0 && (
        <Card title="Timeline" note={<Legend />}>
          <Timeline caption="length" lanes={lanes} periodSeconds={periodSeconds} />
        </Card>
      )}
      {events.length > 0 && (
        <Card title="Recently ended">
          <Table
            rows={events}
            idOf={(_event, index) => index}
            columns={[
              { title: "Who", cell: (event) => <Who claim={event} name={name} /> },
              {
                title: "Ending",
                width: 14,
                cell: ({ ending }) => <span class={`tag ${endingTones[ending] ?? ""}`}>{ending}</span>,
              },
              { title: "Waited", kind: "number", width: 12, cell: (event) => span(event.waited_seconds) },
              {
                title: "Held",
                kind: "number",
                width: 12,
                cell: (event) => (event.fencing_token ? span(event.held_seconds) : "–"),
              },
              { title: "Ended at", kind: "number", width: 14, cell: (event) => timeOfDay(event.ended_at_unix_ms) },
            ]}
          />
        </Card>
      )}
      <LockEvents lock={id} />
      {dialog}
    </>
  );
}
