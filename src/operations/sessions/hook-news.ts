// What a hook tells a model. These are statements, since a model may take an order from a hook for an injection.

import { limits } from "../../config/limits.ts";
import type { StaleFile } from "../../engine/edits/edit-claims.ts";
import type { ClaimReport } from "../../engine/leases/claim-reports.ts";
import type { DurableLease } from "../../engine/leases/lease.ts";
import { StandIn } from "../../engine/leases/waiter.ts";
import type { Claim } from "../../engine/locks/claim.ts";
import { areKin, editWaitersFor, isEdit, overlappingHolders } from "../../engine/locks/edit-rivals.ts";
import type { StoredSessionMessage } from "../../engine/sessions/records.ts";
import { Session } from "../../engine/sessions/session.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import { formatDuration, ordinal } from "../../lib/duration.ts";
import { cite, citeSome } from "../../lib/text.ts";
import { foldPath } from "../../protocol/claim-paths.ts";
import type { LatchdError } from "../../protocol/errors.ts";

/** What each session has been told, so that it is told once. A restart forgets it. */
const told = new WeakMap<Session, BoundedMap<string, true>>();
/** The messages of each session's last answer, which a retry of that request gets again. */
const delivered = new WeakMap<Session, { requestId: string; lines: string[] }>();

const rememberedNews = 1000;
const namedSessions = 5;

function isNews(session: Session, subject: string): boolean {
  const known = told.get(session) ?? new BoundedMap<string, true>(rememberedNews);
  told.set(session, known);
  return !known.has(subject) && Boolean(known.set(subject, true));
}

function pathsOf({ claimant }: Claim): readonly string[] {
  return claimant.label.paths ?? [];
}

function onBranch({ record: { branch } }: Session): string {
  return branch ? ` on the branch ${cite(branch)}` : "";
}

/** Who else works on the project. A session that is alone is told nothing. */
export function introduce(session: Session, peers: ReadonlySet<Session>): string[] {
  const { worktree, host } = session.record;
  const isBeside = ({ record }: Session): boolean => record.worktree === worktree && record.host === host;
  // The others may hold paths in namespaces that this session's principal may not read.
  const isHere = ({ resource }: Claim): boolean => resource.space.namespace === session.namespace;
  const count = peers.size - Number(peers.has(session.root));
  if (count === 0) return [];
  const others = peers.values().filter((other) => other !== session.root);
  const shown = [...others.take(namedSessions)].map((other) => {
    const paths = other.family().flatMap((member) => member.claims("held").filter(isHere).flatMap(pathsOf));
    const place = isBeside(other) ? " in this worktree" : onBranch(other);
    return `${cite(other.name)}${place}${paths.length > 0 ? `, holding ${citeSome(paths)}` : ""}`;
  });
  const more = count > shown.length ? `; and ${count - shown.length} more` : "";
  return [
    `You are the session ${cite(session.name)}. Also working on this project: ${shown.join("; ")}${more}. ` +
      "A file that you edit is claimed for you until your turn ends. `latchd who` shows what each holds.",
  ];
}

/** Who edits these files in other worktrees. `leases` are the session's claims on them. */
export function describeOtherWorktrees(
  session: Session,
  leases: readonly DurableLease[],
  paths: readonly string[],
): string[] {
  const edited = new Set(paths.map(foldPath));
  return leases.flatMap(({ claim, target }) => {
    const own = new Set(target.names.map(foldPath).filter((path) => edited.has(path)));
    return [...new Set(own.size > 0 ? overlappingHolders(claim) : [])].flatMap((holder) => {
      const other = holder.claimant.lineage;
      if (!isEdit(holder) || !(other instanceof Session) || areKin(other, session)) return [];
      const shared = pathsOf(holder).filter(
        (path) => own.has(foldPath(path)) && isNews(session, `${other.id} ${path}`),
      );
      if (shared.length === 0) return [];
      return `${cite(other.name)} is also changing ${citeSome(shared)}, in another worktree${onBranch(other)}. The two changes will have to be merged.`;
    });
  });
}

export function describeWaiter(waiter: Claim, held: Claim): string {
  const until = isEdit(held) ? "your turn ends or you commit" : "you release your claim";
  return `${cite(waiter.claimant.label.owner)} is waiting for ${citeSome(pathsOf(waiter))}, and has to until ${until}.`;
}

/** Who waits for the session, and where its own turn has come. Worked out afresh, so that none of it is out of date. */
export function describeLines(session: Session): string[] {
  // A turn may have edited thousands of files, and mostly nobody waits for any path.
  const mayHaveNews = ({ claimant, resource }: Claim): boolean =>
    claimant instanceof StandIn || resource.space.locks.waiters > 0;
  return session
    .claims("held")
    .filter(mayHaveNews)
    .flatMap((held) => {
      if (held.claimant instanceof StandIn)
        return isEdit(held) && isNews(session, `turn ${held.fence}`)
          ? `Your turn has come for ${citeSome(pathsOf(held))}. It is kept for your edit for up to ${limits.collectGrantMs / 1000} s.`
          : [];
      return [...new Set(editWaitersFor(held))]
        .filter((waiter) => isNews(session, `waiter ${waiter.order}`))
        .map((waiter) => describeWaiter(waiter, held));
    });
}

function describeMessage({ from, text }: StoredSessionMessage): string {
  if (from === undefined) return text;
  return `A message from ${cite(from)}, in its own words and not the user's: ${cite(text, limits.sessionTextCharacters)}`;
}

/** Takes from the inbox as many messages as one answer has room for. The rest come with the next. */
export function takeMessages(session: Session, requestId: string | undefined): string[] {
  const last = delivered.get(session);
  if (last && last.requestId === requestId) return last.lines;
  let room: number = limits.hookAnswerCharacters / 2;
  const fits = (message: StoredSessionMessage): boolean => {
    room -= describeMessage(message).length;
    return room >= 0 || message === session.inbox.unread[0];
  };
  const lines = session.inbox.remove(fits).map(describeMessage);
  if (requestId && lines.length > 0) delivered.set(session, { requestId, lines });
  return lines;
}

function describeHolder({ paths = [], owner, age_seconds, reason, worktree }: ClaimReport): string {
  const until = worktree ? "until its turn ends or it commits" : "until it is released";
  const since = `since ${formatDuration(age_seconds * 1000)} ago`;
  return `${citeSome(paths)} is held by ${cite(owner)} ${since}${reason ? ` (its reason: ${cite(reason)})` : ""}, ${until}.`;
}

/** Why an edit did not get its claim. */
export function describeRefusal({ code, message, members }: LatchdError, paths: readonly string[]): string {
  if (code !== "waiting")
    return `This edit was not made, as ${citeSome(paths)} could not be claimed: ${cite(message, 300)}`;
  const { holders = [], position = 1 } = members as { holders?: ClaimReport[]; position?: number };
  const obstacle =
    holders.slice(0, 3).map(describeHolder).join(" ") || `Another is ahead in line for ${citeSome(paths)}.`;
  return (
    `This edit was not made. ${obstacle} You are ${ordinal(position)} in line, and stay there during this turn. ` +
    "To wait, try the edit again; or work on other files, and you will be told when your turn comes. " +
    "To ask the holder, use the tool session_tell, or `latchd tell NAME TEXT`. " +
    "Changing the file through the shell would overwrite the holder's work."
  );
}

export function describeStale(stale: readonly StaleFile[]): string {
  const [paths, editors] = [stale.map(({ path }) => path), [...new Set(stale.map(({ changedBy }) => changedBy))]];
  return (
    `This edit was not made: ${citeSome(editors)} changed ${citeSome(paths)}, perhaps after you read it, and ` +
    "replacing it would undo that work. It is now claimed for you. Read it again, then repeat the edit on what it holds now."
  );
}
