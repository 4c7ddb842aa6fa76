import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLive } from "../feed.ts";
import { count, runningSpan, span, timeOfDay } from "../format.ts";
import { linkTo, type PageLocation } from "../location.ts";
import { Card, Heading } from "../parts/card.tsx";
import { Pending } from "../parts/notice.tsx";
import { type Column, More, Table } from "../parts/table.tsx";
import { viewer } from "../session.ts";
import { claimSpansOf, requestedAgo, segmentsOf, stack } from "./claim-spans.ts";
import { Claimant, type ClaimRow, type HistoryReport, Lease, type LockId, LockTags, Reason } from "./claims.tsx";
import { ForcedRelease } from "./forced-release.tsx";
import { Legend, Timeline } from "./timeline.tsx";

const periodsSeconds = [10, 60, 300, 600, 1800, 3600, 5 * 3600, 10 * 3600, 5 * 86_400];
const endingTones: Readonly<Record<string, string>> = { expired: "bad", broken: "bad", timeout: "waiting" };

function Who({ claim, name }: { claim: ClaimRow | HistoryReport["events"][number]; name: string }): VNode {
  const names = claim.paths ?? claim.keys ?? [];
  return (
    <>
      <Claimant claim={claim} />
      <Reason claim={claim} />
      {(claim.project || names.some((other) => other !== name)) && (
        <bdi class="reason mono">{`${names.join(", ")}${claim.project ? ` in ${claim.project}` : ""}`}</bdi>
      )}
    </>
  );
}

export function LockPage({ namespace = "", kind = "lock", name = "" }: PageLocation["parameters"]): VNode {
  const [doomed, setDoomed] = useState<ClaimRow>();
  const id = { namespace, kind, key: name } as LockId;
  const statusAnswer = useLive("lock_status", { namespace, [kind === "path" ? "path" : "key"]: name });
  const historyAnswer = useLive("lock_history", { namespace, key: name, limit: 50 });
  const heading = (
    <Heading back={{ href: linkTo("locks"), title: "Locks" }} name={name}>
      <LockTags {...id} />
    </Heading>
  );
  const [status, history] = [statusAnswer.result, historyAnswer.result];
  if (!status || !history) {
    return (
      <>
        {heading}
        <Pending answer={status ? historyAnswer : statusAnswer} />
      </>
    );
  }

  const lock = status.locks.find((lock) => lock.kind === kind);
  const events = history.events.filter((event) => event.kind === kind);
  const claimSpans = claimSpansOf(status, history).filter(({ lock }) => lock.kind === kind && lock.key === name);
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
      <button type="button" class="dangerous" onClick={() => setDoomed(claim)}>
        Force release
      </button>
    ),
  };

  return (
    <>
      {heading}
      <Card title="Held by" note={lock?.limit && `${count(lock.holder_count)} of ${count(lock.limit)} slots`}>
        {lock?.holders.length ? (
          <Table
            rows={lock.holders}
            idOf={({ fencing_token = 0 }) => fencing_token}
            columns={[
              { title: "Holder", cell: (claim) => <Who claim={claim} name={name} /> },
              { title: "Fence", width: 20, cell: ({ fencing_token }) => <code>{fencing_token}</code> },
              { title: "Lease", width: 20, cell: (claim) => <Lease claim={claim} /> },
              viewer.value?.role === "owner" && release,
            ]}
          />
        ) : (
          <p class="nothing">Nobody holds it.</p>
        )}
        {lock && lock.holder_count > lock.holders.length && (
          <More summary={`The first ${lock.holders.length} of ${count(lock.holder_count)}`} />
        )}
      </Card>
      {lock && lock.waiter_count > 0 && (
        <Card title="In line" note="in the order they will be served">
          <Table
            rows={lock.waiters}
            idOf={(_claim, index) => index}
            columns={[
              {
                title: "Waiter",
                cell: (claim, index) => (
                  <div class="waiter">
                    <span class="position">{index + 1}</span>
                    <div>
                      <Who claim={claim} name={name} />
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
      {doomed && <ForcedRelease lock={id} holder={doomed} onClose={() => setDoomed(undefined)} />}
    </>
  );
}
