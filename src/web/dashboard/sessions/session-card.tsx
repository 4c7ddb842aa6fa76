import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { count, runningSpan } from "../format.ts";
import { linkTo } from "../location.ts";
import { linkToLock, mayManage, namesOf } from "../locks/claims.tsx";
import { Icon, type IconName } from "../parts/icon.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import type { OutputOf } from "../server.ts";
import { Avatar } from "./avatar.tsx";

export type SessionRow = OutputOf<"session_list">["sessions"][number];
type SessionClaim = SessionRow["holds"][number];

const itemsShown = 5;

export function linkToClaim(session: SessionRow, claim: SessionClaim, key: string): string {
  const { namespace = session.namespace, paths, project } = claim;
  return linkToLock({ namespace, kind: paths ? "path" : "lock", key, project });
}

interface WorkItem {
  readonly icon: IconName;
  readonly tone: "held" | "waiting";
  readonly name: string;
  readonly href: string;
  readonly note: string;
  readonly isWanted?: boolean | undefined;
}

/** What a session awaits, then what others want from it, then its newest leases and its jobs. */
function workOf(session: SessionRow): WorkItem[] {
  const itemsOf = (claim: SessionClaim): WorkItem[] =>
    namesOf(claim).map((name) => ({
      icon: claim.fencing_token ? (claim.paths ? "document" : "lock") : "clock",
      tone: claim.fencing_token ? "held" : "waiting",
      name,
      href: linkToClaim(session, claim, name),
      note: claim.stop_cause
        ? "told to stop"
        : `${claim.fencing_token ? "" : "waits "}${runningSpan(claim.age_seconds)}`,
      isWanted: claim.wanted,
    }));
  const holds = session.holds.toSorted(
    (one, other) => Number(other.wanted ?? false) - Number(one.wanted ?? false) || one.age_seconds - other.age_seconds,
  );
  const jobs = (session.deliveries ?? []).map(
    ({ namespace = session.namespace, queue, message_id }): WorkItem => ({
      icon: "queue",
      tone: "held",
      name: queue,
      href: linkTo("queue", { name: queue, namespace }),
      note: message_id ? "runs a job" : "ready for a job",
    }),
  );
  return [...session.awaits.flatMap(itemsOf), ...holds.flatMap(itemsOf), ...jobs];
}

function Work({ session }: { session: SessionRow }): VNode {
  const [isWhole, setWhole] = useState(false);
  const items = workOf(session);
  const unlisted = [...session.holds, ...session.awaits].reduce(
    (sum, { unlisted_names = 0 }) => sum + unlisted_names,
    session.unlisted_claims ?? 0,
  );
  return (
    <ul class="work">
      {items.length === 0 && <li class="quiet">Holds nothing</li>}
      {items.slice(0, isWhole ? undefined : itemsShown).map(({ icon, tone, name, href, note, isWanted }, index) => (
        <li key={index} class={tone}>
          <Icon name={icon} />
          <a class="name" href={href}>
            <bdi>{name}</bdi>
          </a>
          {isWanted && <span class="tag waiting">wanted</span>}
          <span class={tone === "waiting" ? "waited" : "quiet"}>{note}</span>
        </li>
      ))}
      {items.length > itemsShown && (
        <li>
          <button type="button" class="rest" aria-expanded={isWhole} onClick={() => setWhole(!isWhole)}>
            {isWhole ? "Show fewer" : `and ${count(items.length - itemsShown + unlisted)} more`}
          </button>
        </li>
      )}
      {unlisted > 0 && (isWhole || items.length <= itemsShown) && <li class="quiet">and {count(unlisted)} more</li>}
    </ul>
  );
}

function Place({ icon, label, children }: { icon: IconName; label: string; children: ComponentChildren }): VNode {
  return (
    <span title={label}>
      <Icon name={icon} />
      <span class="unseen">{label}</span>
      <bdi class="mono">{children}</bdi>
    </span>
  );
}

interface SessionCardProps {
  session: SessionRow;
  onMessage(): void;
  onEnd(): void;
}

export function SessionCard({ session, onMessage, onEnd }: SessionCardProps): VNode {
  const { name, principal, parent, client, host, branch, worktree, note, status } = session;
  const [state, tone] =
    session.awaits.length > 0 ? ["Waiting", "waiting"] : status === "idle" ? ["Idle", "idle"] : ["Working", "held"];
  const origin = [client, parent && `started by ${parent}`, host && `on ${host}`].filter(Boolean).join(" · ");
  return (
    <article class="card session" data-state={state} aria-label={name}>
      <header>
        <Avatar name={name} />
        <div>
          <h3>
            <bdi>{name}</bdi>
          </h3>
          <bdi class="quiet">{origin}</bdi>
        </div>
        <span class={`state ${tone}`}>{state}</span>
      </header>
      {note && <bdi class="note">{note}</bdi>}
      {(branch || worktree) && (
        <div class="places">
          {branch && (
            <Place icon="branch" label="Branch">
              {branch}
            </Place>
          )}
          {worktree && (
            <Place icon="folder" label="Worktree">
              {worktree}
            </Place>
          )}
        </div>
      )}
      <Work session={session} />
      <footer>
        <span class="tags">
          <span class="quiet">here for {runningSpan(session.age_seconds)}</span>
          {principal !== "local" && (
            <span class="tag verified" title="Verified by its credential">
              {principal}
            </span>
          )}
          <NamespaceTag namespace={session.namespace} />
        </span>
        <button type="button" onClick={onMessage}>
          Message
        </button>
        {mayManage() && (
          <button type="button" class="dangerous" onClick={onEnd}>
            End
          </button>
        )}
      </footer>
    </article>
  );
}
