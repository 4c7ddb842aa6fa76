import type { VNode } from "preact";
import { count, runningSpan } from "../format.ts";
import { linkTo } from "../location.ts";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import type { OutputOf } from "../server.ts";
import { viewer } from "../session.ts";

export type LockStatusResult = OutputOf<"lock_status">;
export type HistoryReport = OutputOf<"lock_history">;
export type LockRow = LockStatusResult["locks"][number];
export type ClaimRow = LockRow["holders"][number];
export type LockId = Pick<LockRow, "namespace" | "kind" | "key" | "project">;

export function linkToLock({ namespace, kind, key, project }: LockId): string {
  return linkTo("lock", { name: key, kind, namespace, project });
}

/** The inputs by which an operation finds this claim on this lock. */
export function targetOf({ namespace, kind, key, project }: LockId, claim?: ClaimRow) {
  if (kind !== "path") return { namespace, key };
  return { namespace, path: key, project: project ?? claim?.project, literal: true };
}

/** An agent may have the grant `manage`. If it has not, the server says so. */
export function mayManage(): boolean {
  return viewer.value?.role === "owner" || viewer.value?.principal?.startsWith("agent:") === true;
}

export function namesOf({ paths, keys }: Pick<ClaimRow, "paths" | "keys">): string[] {
  return paths ?? keys ?? [];
}

export function occupancyOf({ limit, holder_count, held_members }: LockRow): string | undefined {
  if (!limit) return undefined;
  return `${count(held_members ?? holder_count)} of ${count(limit)} ${held_members === undefined ? "slots" : "members"}`;
}

/** The members of a pool that a claim holds, each after the pool's name. */
export function memberNamesOf({ pool, members = [] }: ClaimRow): string[] {
  return members.map((member) => `${pool}: ${member}`);
}

/** Which members, slot or worktree a claim has or wants. */
export function Share({ claim: { members, count: wanted = 1, slot, worktree } }: { claim: ClaimRow }): VNode | null {
  const share =
    members?.join(", ") ??
    (wanted > 1 ? `wants ${wanted}` : slot !== undefined ? `slot ${slot}` : worktree && `edits in ${worktree}`);
  return share ? <bdi class="reason mono">{share}</bdi> : null;
}

export function NameList({ names, unlisted = 0 }: { names: readonly string[]; unlisted?: number | undefined }): VNode {
  return (
    <ul class="name-list">
      {names.map((name, index) => (
        <li key={index}>
          <bdi class="mono">{name}</bdi>
        </li>
      ))}
      {unlisted > 0 && <li class="quiet">and {count(unlisted)} more</li>}
    </ul>
  );
}

/** Who is in a waiter's way. Given the lock that it is listed under, this leaves out what that row shows already. */
export function Blockers({ claim, under }: { claim: ClaimRow; under?: LockId }): VNode {
  const blockers = claim.blocked_by?.filter(({ key, project }) => key !== under?.key || project !== under.project);
  return (
    <>
      {blockers?.map(({ owner, key, project, waiting }, index) => (
        <span key={index} class="blocker">
          {waiting ? "behind " : "blocked by "}
          <bdi>{owner}</bdi>
          {waiting ? ", who waits for " : "'s "}
          <bdi class="name">{key}</bdi>
          {project && project !== claim.project && <bdi> in {project}</bdi>}
        </span>
      ))}
    </>
  );
}

export function LockTags({ namespace, kind, project }: Omit<LockId, "key">): VNode {
  return (
    <>
      {kind !== "lock" && <bdi class="tag">{project ? `in ${project}` : kind}</bdi>}
      <NamespaceTag namespace={namespace} />
    </>
  );
}

/** A claim's label, and the verified principal where that tells more. */
export function Claimant({
  claim,
}: {
  claim: Pick<ClaimRow, "owner" | "principal" | "shared" | "priority" | "absent">;
}): VNode {
  const { owner, principal, shared, priority, absent } = claim;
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
      {priority !== undefined && <span class="tag">priority {priority}</span>}
      {absent && <span class="tag">reconnecting</span>}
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
