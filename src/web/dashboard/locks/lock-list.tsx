import type { VNode } from "preact";
import { count, runningSpan } from "../format.ts";
import { Table } from "../parts/table.tsx";
import { Claimant, Lease, type LockRow, LockTags, linkToLock, Reason } from "./claims.tsx";

const claimsShown = 3;

function Rest({ lock, total }: { lock: LockRow; total: number }): VNode | null {
  return total > claimsShown ? (
    <a class="rest" href={linkToLock(lock)}>
      and {count(total - claimsShown)} more
    </a>
  ) : null;
}

function Name({ lock }: { lock: LockRow }): VNode {
  return (
    <>
      <a class="name" href={linkToLock(lock)}>
        <bdi>{lock.key}</bdi>
      </a>
      <span class="tags">
        <LockTags {...lock} />
        {lock.limit && <span class="quiet">{`${count(lock.holder_count)} of ${count(lock.limit)} slots`}</span>}
      </span>
    </>
  );
}

function Holders({ lock }: { lock: LockRow }): VNode {
  return (
    <>
      {lock.holder_count === 0 && <span class="quiet">Nobody</span>}
      {lock.holders.slice(0, claimsShown).map((claim) => (
        <div key={claim.fencing_token} class="holder">
          <div>
            <Claimant claim={claim} />
            <Reason claim={claim} />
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
            <Claimant claim={claim} />
            <span class="waited">{runningSpan(claim.age_seconds)}</span>
          </li>
        ))}
      </ol>
      <Rest lock={lock} total={lock.waiter_count} />
    </>
  );
}

export function LockList({ locks }: { locks: readonly LockRow[] }): VNode {
  return (
    <Table
      rows={locks}
      idOf={(lock) => linkToLock(lock)}
      columns={[
        { title: "Key", width: 25, cell: (lock) => <Name lock={lock} /> },
        { title: "Held by", width: 48, cell: (lock) => <Holders lock={lock} /> },
        { title: "In line", cell: (lock) => <Line lock={lock} /> },
      ]}
    />
  );
}
