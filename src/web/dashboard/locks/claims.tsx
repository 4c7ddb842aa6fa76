import type { VNode } from "preact";
import { runningSpan } from "../format.ts";
import { linkTo } from "../location.ts";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import type { OutputOf } from "../server.ts";

export type LockStatusResult = OutputOf<"lock_status">;
export type HistoryReport = OutputOf<"lock_history">;
export type LockRow = LockStatusResult["locks"][number];
export type ClaimRow = LockRow["holders"][number];
export type LockId = Pick<LockRow, "namespace" | "kind" | "key">;

export function linkToLock({ namespace, kind, key }: LockId): string {
  return linkTo("lock", { name: key, kind, namespace });
}

export function LockTags({ namespace, kind }: Omit<LockId, "key">): VNode {
  return (
    <>
      {kind !== "lock" && <span class="tag">{kind}</span>}
      <NamespaceTag namespace={namespace} />
    </>
  );
}

/** A claim's label, and the verified principal where that tells more. */
export function Claimant({ claim }: { claim: Pick<ClaimRow, "owner" | "principal" | "shared"> }): VNode {
  const { owner, principal, shared } = claim;
  return (
    <span class="names">
      <bdi class="owner" title={owner}>
        {owner}
      </bdi>
      {principal !== "local" && (
        <span class="tag verified" title="Verified by its credential">
          {principal === `agent:${owner}` ? "agent" : principal}
        </span>
      )}
      {shared && <span class="tag">shared</span>}
    </span>
  );
}

export function Reason({ claim: { reason } }: { claim: Pick<ClaimRow, "reason"> }): VNode | null {
  return reason ? (
    <bdi class="reason" title={reason}>
      {reason}
    </bdi>
  ) : null;
}

/** How long a lease has been held, and how long it lasts unless renewed. */
export function Lease({ claim }: { claim: ClaimRow }): VNode {
  const { age_seconds: age, remaining_seconds: left = 0 } = claim;
  return (
    <div class="lease">
      <span>{claim.stop_cause ? "told to stop" : `held ${runningSpan(age)}`}</span>
      <span class="quiet">{runningSpan(left)} left</span>
      <span class="meter">
        <span style={{ width: `${(100 * age) / (age + left || 1)}%` }} />
      </span>
    </div>
  );
}
