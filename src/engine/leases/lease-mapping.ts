// Maps a lease between memory and its stored shape, field by field, so that a rename in memory never changes the disk.
import type { ClaimLabel } from "../locks/claim.ts";
import type { RestoredLease } from "../locks/lock-table.ts";
import type { ClaimTarget } from "../locks/target.ts";
import type { StoredLabel, StoredLease, StoredLeaseDetails, StoredTarget } from "./records.ts";

/** All that is needed to grant a durable lease again after a restart. */
export interface LeaseRecord extends RestoredLease {
  readonly target: ClaimTarget;
  readonly label: ClaimLabel;
  readonly grantedAtMs: number;
  readonly uptimeMs?: number | undefined;
  /** Absent for a lease that was taken through a connection. */
  readonly lease?: StoredLeaseDetails | undefined;
}

export function encodeTarget({
  namespace,
  family,
  names,
  shared,
  limit,
  project,
  also,
  worktree,
  pool,
}: ClaimTarget): StoredTarget {
  return {
    namespace,
    family,
    names,
    pool: pool && { name: pool.name, count: pool.count, member: pool.member },
    shared,
    limit,
    project,
    also: also?.map(({ path, project, alias }) => ({ path, project, alias })),
    worktree,
  };
}

export function decodeTarget({
  namespace,
  family,
  names,
  shared,
  limit,
  project,
  also,
  worktree,
  pool,
}: StoredTarget): ClaimTarget {
  return {
    namespace,
    family,
    names,
    pool: pool && { name: pool.name, count: pool.count, member: pool.member },
    shared,
    limit,
    project,
    also: also?.map(({ path, project, alias }) => ({ path, project, alias })),
    worktree,
  };
}

export function encodeLabel({
  owner,
  principal,
  reason,
  priority,
  supersede,
  tag,
  connectionId,
  keys,
  paths,
  project,
  worktree,
}: ClaimLabel): StoredLabel {
  return { owner, principal, reason, priority, supersede, tag, connectionId, keys, paths, project, worktree };
}

export function decodeLabel({
  owner,
  principal,
  reason,
  priority,
  supersede,
  tag,
  connectionId,
  keys,
  paths,
  project,
  worktree,
}: StoredLabel): ClaimLabel {
  return { owner, principal, reason, priority, supersede, tag, connectionId, keys, paths, project, worktree };
}

export function encodeLease({
  fence,
  secretHigh,
  secretLow,
  ttlMs,
  target,
  label,
  grantedAtMs,
  uptimeMs,
  lease,
  members,
  slots,
}: LeaseRecord): StoredLease {
  return {
    members,
    slots,
    fence,
    secretHigh,
    secretLow,
    ttlMs,
    target: encodeTarget(target),
    label: encodeLabel(label),
    grantedAtMs,
    uptimeMs,
    lease,
  };
}

export function decodeLease({
  fence,
  secretHigh,
  secretLow,
  ttlMs,
  target,
  label,
  grantedAtMs,
  uptimeMs,
  lease,
  members,
  slots,
}: StoredLease): LeaseRecord {
  return {
    members,
    slots,
    fence,
    secretHigh,
    secretLow,
    ttlMs,
    target: decodeTarget(target),
    label: decodeLabel(label),
    grantedAtMs,
    uptimeMs,
    lease,
  };
}
