import type { DurableLease } from "../../engine/leases/lease.ts";
import type { ReleaseResult } from "../../engine/leases/releases.ts";
import { formatDuration } from "../../lib/duration.ts";
import { quoted } from "../../lib/text.ts";

const namesShown = 5;

export function describeGrant({ label, target, claim, details }: DurableLease): string {
  const members = claim.draw?.members.map(({ name }) => name) ?? [];
  const names = [...members, ...(target.family === "pool" ? [] : (label.paths ?? target.names))];
  const more = names.length > namesShown ? ` and ${names.length - namesShown} more` : "";
  const listed = names.slice(0, namesShown).map(quoted).join(", ") + more;
  const subject =
    names.length > 1 && !claim.draw ? `all of ${listed} under one lease (key shows only the first)` : listed;
  const span = details.followsSession
    ? "for as long as your session lasts"
    : `for ${formatDuration(claim.ttlMs)}; call lock_keepalive before then if you need longer`;
  return `You hold ${subject} ${span}. Call lock_release with lease_id when you are done.`;
}

export function describeRelease({ held, committed }: ReleaseResult, rollback: boolean): string {
  if (!held) {
    return (
      "This lease had already ended: you released it before, or it ran out or was broken. " +
      "Unless you released it, someone else may have worked meanwhile, so check what you changed."
    );
  }
  const writes = committed
    ? "The writes that you staged under it are saved."
    : rollback
      ? "The writes that you staged under it are discarded."
      : "No document was written under it, so there was nothing to commit.";
  return `Released; the lock was yours until now. ${writes} Nothing more to do.`;
}
