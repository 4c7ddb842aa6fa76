import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { coreLimits } from "../../../config/limits/core.ts";
import { count, span } from "../format.ts";
import { useAged, useLive } from "../live.ts";
import { amendLocation, type PageLocation } from "../location.ts";
import { Card } from "../parts/card.tsx";
import { Search, Switch } from "../parts/controls.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { More } from "../parts/table.tsx";
import { Activity } from "./activity.tsx";
import { claimSpansOf, requestedAgo, segmentsOf, stack, type TimelineSegment, useHistory } from "./claim-spans.ts";
import { LockTags, linkToLock, mayManage } from "./claims.tsx";
import { PauseDialog } from "./line-dialogs.tsx";
import { LockList } from "./lock-list.tsx";
import { Pauses } from "./pauses.tsx";
import { Pools } from "./pools.tsx";
import { Legend, Timeline, type TimelineRow } from "./timeline.tsx";

const periods = { "1 min": 60, "5 min": 300, "10 min": 600 };
const historyLimit = 400;
const lanesShown = 8;

function laneOf(id: string, segments: readonly TimelineSegment[]): TimelineRow {
  const { lock } = (segments[0] as TimelineSegment).claimSpan;
  const { holds = [], waits = [] } = Object.groupBy(segments, ({ isWait }) => (isWait ? "waits" : "holds"));
  const label = (
    <>
      <a class="name" href={id} title={lock.key}>
        <bdi>{lock.key}</bdi>
      </a>
      <LockTags {...lock} />
    </>
  );
  return { id, label, rows: [...stack(holds, 4), ...stack(waits, 3)] };
}

/** A timeline lane for each of the busiest locks, in a fixed order so that lanes do not jump about. */
function busiestLanes(byLock: ReadonlyMap<string, readonly TimelineSegment[]>): TimelineRow[] {
  const weigh = (segments: readonly TimelineSegment[]): number =>
    segments.reduce((sum, { fromAgo, toAgo }) => sum + 1 + fromAgo - toAgo, 0);
  return [...byLock]
    .sort(([, one], [, other]) => weigh(other) - weigh(one))
    .slice(0, lanesShown)
    .sort(([one], [other]) => one.localeCompare(other))
    .map(([id, segments]) => laneOf(id, segments));
}

export function LocksPage({ filter = "" }: PageLocation["parameters"]): VNode {
  const [limit, setLimit] = useState(20);
  const [chosenSeconds, setPeriod] = useState<number>();
  const [isPausing, setPausing] = useState(false);
  const search = filter.trim();
  const statusAnswer = useLive("lock_status", { all_namespaces: true, explain: true, search, limit });
  const historyAnswer = useLive("lock_history", { all_namespaces: true, limit: historyLimit });
  const [status, history] = [useAged(statusAnswer), useHistory(historyAnswer)];
  if (!status || !history) return <Pending answer={status ? historyAnswer : statusAnswer} />;

  const claimSpans = claimSpansOf(status, history).filter(({ lock, claim }) =>
    [lock.key, lock.project, claim.owner, claim.principal, claim.reason].some((text) =>
      text?.toLowerCase().includes(search.toLowerCase()),
    ),
  );
  const isYoung = claimSpans.every((claimSpan) => requestedAgo(claimSpan) < periods["1 min"]);
  const periodSeconds = chosenSeconds ?? periods[isYoung ? "1 min" : "5 min"];
  const byLock = Map.groupBy(segmentsOf(claimSpans, periodSeconds), ({ claimSpan }) => linkToLock(claimSpan.lock));
  const lanes = busiestLanes(byLock);
  const oldest = history.events[historyLimit - 1];
  const knownSeconds = oldest ? (history.now_unix_ms - oldest.ended_at_unix_ms) / 1000 : periodSeconds;
  const omissions = [
    byLock.size > lanes.length && `The ${lanes.length} busiest keys; filter to see others.`,
    knownSeconds < periodSeconds &&
      `Only the last ${historyLimit} holds and waits, which go back ${span(knownSeconds)}.`,
  ].filter(Boolean);
  const showMore = (): void => setLimit(Math.min(5 * limit, coreLimits.listedLocks));
  return (
    <>
      <h1 class="unseen">Locks</h1>
      <Activity status={status} history={history} periodSeconds={periodSeconds} isFiltered={search !== ""} />
      {status.pauses && <Pauses pauses={status.pauses} />}
      <Card
        title="Locks in use"
        tools={
          <>
            <Search
              label="Filter by key, holder or project"
              value={filter}
              onChange={(filter) => amendLocation({ filter })}
            />
            {mayManage() && (
              <button type="button" onClick={() => setPausing(true)}>
                Pause a key
              </button>
            )}
          </>
        }
      >
        {status.total > 0 && <LockList locks={status.locks} pauses={status.pauses} />}
        {status.total === 0 && search && <Empty icon="search" title="No lock in use matches" />}
        {status.total === 0 && !search && (
          <Empty icon="lock" title="Nothing is locked" command="latchd run deploy -- sleep 30">
            Run this in two terminals, and watch them take turns.
          </Empty>
        )}
        {status.total > status.locks.length && (
          <More
            summary={`${count(status.locks.length)} of ${count(status.total)}, the longest lines first`}
            onMore={limit < coreLimits.listedLocks ? showMore : undefined}
          />
        )}
      </Card>
      <Pools search={search} />
      <Card
        title="Timeline"
        note={lanes.length > 0 && <Legend />}
        tools={<Switch label="Period" choices={periods} value={periodSeconds} onChange={setPeriod} />}
      >
        {lanes.length > 0 ? (
          <Timeline caption="owner" lanes={lanes} periodSeconds={periodSeconds} />
        ) : (
          <p class="nothing">No holds or waits in the last {span(periodSeconds)}.</p>
        )}
        {omissions.length > 0 && <More summary={omissions.join(" ")} />}
      </Card>
      {isPausing && <PauseDialog onClose={() => setPausing(false)} />}
    </>
  );
}
