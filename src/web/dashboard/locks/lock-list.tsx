import type { VNode } from "preact";
import { count, runningSpan } from "../format.ts";
import { Table } from "../parts/table.tsx";
import {
  Blockers,
  Claimant,
  Lease,
  type LockRow,
  LockTags,
  linkToLock,
  occupancyOf,
  Reason,
  Share,
} from "./claims.tsx";
import type { PauseRow } from "./pauses.tsx";

const claimsShown = 3;

function Rest({ lock, total }: { lock: LockRow; total: number }): VNode | null {
  return total > claimsShown ? (
    <a class="rest" href={linkToLock(lock)}>
      and {count(total - claimsShown)} more
    </a>
  ) : null;
}

function Name({ lock, isPaused }: { lock: LockRow; isPaused: boolean }): VNode {
  return (
    <>
      <a class="name" href={linkToLock(lock)}>
        <bdi>{lock.key}</bdi>
      </a>
      <span class="tags">
        <LockTags {...lock} />
        {isPaused && <span class="tag waiting">paused</span>}
        {lock.limit && <span class="quiet">{occupancyOf(lock)}</span>}
      </span>
    </>
  );
}

function Holders({ lock }: { lock: LockRow }): VNode {
  const [first] = lock.waiters;
  return (
    <>
      {lock.holder_count === 0 && (first?.blocked_by ? <Blockers claim={first} /> : <span class="quiet">Nobody</span>)}
      {lock.holders.slice(0, claimsShown).map((claim) => (
        <div key={claim.fencing_token} class="holder">
          <div>
            <Claimant claim={claim} />
            <Reason claim={claim} />
            <Share claim={claim} />
            {claim.value_preview && <bdi class="reason mono">value: {claim.value_preview}</bdi>}
          </div>
          <Lease claim={claim} />
        </div>
      ))}
      <Rest lock={lock} total={lock.holder_count} />
    </>
  );
}

function Line({ lock }: { lock: LockRow }): VNode {
  if (lock.waiter_count === 0) return <span class="quiet nobody">Nobody</span>;
  return (
    <>
      <ol class="line">
        {lock.waiters.slice(0, claimsShown).map((claim, index) => (
          <li key={index} title={claim.reason}>
            <span class="position">{index + 1}</span>
            <div>
              <Claimant claim={claim} />
              {(index > 0 || lock.holder_count > 0) && <Blockers claim={claim} under={lock} />}
            </div>
            <span class="waited">{runningSpan(claim.age_seconds)}</span>
          </li>
        ))}
      </ol>
      <Rest lock={lock} total={lock.waiter_count} />
    </>
  );
}

export function LockList({ locks, pauses = [] }: { locks: readonly LockRow[]; pauses?: readonly PauseRow[] }): VNode {
  const isPaused = ({ namespace, kind, key }: LockRow): boolean =>
    kind !== "path" && pauses.some((pause) => pause.key === key && pause.namespace === namespace);
  return (
    <Table
      rows={locks}
      idOf={(lock) => linkToLock(lock)}
      columns={[
        { title: "Key", width: 25, cell: (lock) => <Name lock={lock} isPaused={isPaused(lock)} /> },
        { title: "Held by", width: 43, cell: (lock) => <Holders lock={lock} /> },
        { title: "In line", cell: (lock) => <Line lock={lock} /> },
      ]}
    />
  );
}
