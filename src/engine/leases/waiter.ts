import { limits } from "../../config/limits.ts";
import type { Timed } from "../../lib/deadlines.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { quoted } from "../../lib/text.ts";
import type { Claim, Claimant, ClaimLabel } from "../locks/claim.ts";
import type { ClaimTarget } from "../locks/target.ts";
import type { Session, SessionMember } from "../sessions/session.ts";
import type { EventSubject } from "./lock-events.ts";
import type { StoredDismissal } from "./records.ts";
import { StopChannel } from "./stop-channel.ts";

/**
 * - `calling`: a call is open, and its lease is the claimant.
 * - `absent`: its call was cut by a restart or a retry. It keeps its place for the grace, and cannot be granted.
 * - `parked`: it is between two calls of a session. It stays in line, and may be granted there.
 * - `away`: it is in no line and blocks nobody. Only its rank is kept.
 */
export type WaiterState = "calling" | "absent" | "parked" | "away";

export type WaitEnding = "timeout" | "cancelled";

/** One wait, however many calls it takes. Tickets, retries, restarts and failovers all resume it. */
export class Waiter implements Timed {
  state: WaiterState = "away";
  /** Its claim in the lock table and what that is for; none while it is away. */
  place: { readonly claim: Claim; readonly target: ClaimTarget } | undefined = undefined;
  /** The `request_id` of its latest call. */
  requestId: string | undefined = undefined;
  /** Shared by the requests that supersede each other. */
  group: string | undefined = undefined;
  /** Why it may not come back. */
  dismissal: StoredDismissal | undefined = undefined;
  /** Who waits for what, from its `lock.waiting` event until the wait's end is logged. */
  logged: EventSubject | undefined = undefined;
  /** How its latest call ended, and how long it may then be away before it is logged as having given up. */
  ending: WaitEnding = "timeout";
  returnMs = 0;
  /** What holds its claim while no call is open. */
  standIn: StandIn | undefined = undefined;
  isStored = false;
  /** While away, when its ticket lapses. */
  expiresMs = 0;
  deadlineMs = 0;
  heapIndex = -1;

  constructor(
    /** A secret. */
    readonly ticket: string,
    readonly principalId: string,
    /** Of what was asked for; see `digestOf`. */
    readonly digest: string,
    public order: number,
    readonly askedMs: number,
  ) {}
}

/**
 * The claimant of a waiter that has no call open. In a session it is a member, and so ends with it. It is not renewed
 * with it: a grant that is not collected lapses, however long the session lasts.
 */
export class StandIn implements Claimant, SessionMember {
  firstClaim: Claim | undefined = undefined;
  claim: Claim | undefined = undefined;
  readonly logging = "durable";
  readonly stop = new StopChannel();

  constructor(
    readonly namespace: string,
    readonly label: ClaimLabel,
    readonly session: Session | undefined,
    /** The claim has ended, or must end because its session has. */
    private readonly onLost: () => void,
  ) {
    session?.own(this);
  }

  get lineage(): Session | undefined {
    return this.session;
  }

  /** Call it before the claim is ended or passed on. */
  retire(): void {
    this.claim = undefined;
    this.session?.members.delete(this);
  }

  granted(claim: Claim): void {
    // The session's next hook finds this grant by itself.
    if (this.label.worktree) return;
    const seconds = limits.collectGrantMs / 1000;
    this.session?.inbox.notify(
      `Your turn has come for ${this.nameOf(claim)}. Acquire it again within ${seconds} s to take it.`,
    );
  }

  /** Its session would otherwise go on waiting to hear that its turn has come. */
  noteDismissal({ code }: StoredDismissal): void {
    if (!this.claim) return;
    this.session?.inbox.notify(`Your wait for ${this.nameOf(this.claim)} was ${code}. You are no longer in line.`);
  }

  ended(): void {
    if (this.claim) this.onLost();
  }

  endWithSession(): void {
    this.ended();
  }

  private nameOf({ resource }: Claim): string {
    const [name = resource.key] = this.label.paths ?? this.label.keys ?? [];
    return quoted(name);
  }
}

/** Identifies what was asked for, so that a ticket or request id is not used for another request. */
export function digestOf({
  namespace,
  family,
  names,
  shared,
  limit,
  project,
  also,
  worktree,
  pool,
}: ClaimTarget): string {
  // Aliases are left out: they follow what is on the caller's disk, which may change during a wait.
  const others = (also ?? []).flatMap((name) => (name.alias ? [] : `${name.project ?? ""}\0${name.path}`)).sort();
  const fields = [namespace, family, names.toSorted(), shared ?? false, limit ?? 0, project ?? ""];
  const members = pool ? [[pool.name, pool.count, pool.member]] : [];
  return sha256Hex(JSON.stringify([...fields, ...others, ...members, ...(worktree ? [{ worktree }] : [])]));
}
