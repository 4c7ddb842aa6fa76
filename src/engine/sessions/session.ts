import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Timed } from "../../lib/deadlines.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Claim } from "../locks/claim.ts";
import { SessionInbox } from "./inbox.ts";
import type { StoredSession } from "./records.ts";

/** `closed` by its holder, `expired` unrenewed, `ended` by another, or `reset` with its agent or group. */
export type SessionEndReason = "closed" | "expired" | "ended" | "reset";

/** A lease, a wait or a delivery that a session owns. It takes itself out of `Session.members` when it ends. */
export interface SessionMember {
  readonly namespace: string;
  /** For a lease, or a wait for one. */
  readonly claim?: Claim | undefined;
  /** For a delivery, or a wait for one, which has no `messageId`. */
  readonly job?: { readonly queue: string; readonly messageId?: string } | undefined;
  /** The session was renewed. Must write nothing: after a restart the session renews its members again. */
  renewWithSession(ttlMs: number): void;
  endWithSession(reason: SessionEndReason): void;
}

export interface SessionHost {
  readonly clock: Clock;
  readonly journal: Journal;
  /** Renews the session, with its whole family. Throws if it has ended. */
  renew(session: Session): void;
  expire(session: Session): void;
}

const endings: Record<SessionEndReason, string> = {
  closed: "the session was closed",
  expired: "the session expired, as no session_keepalive came in time",
  ended: "the session was ended by someone who manages its namespace",
  reset: "the agent or group that the session belongs to was reset or removed",
};

export function sessionEndedError(reason?: SessionEndReason): LatchdError {
  const cause = reason ? endings[reason] : "no such session is open; it was closed or has expired";
  const stop_cause = reason === "ended" ? "session_ended" : reason === "reset" ? reason : undefined;
  return new LatchdError(
    "session_expired",
    `${cause}. What it held is no longer yours: stop that work, then open a new session`,
    stop_cause ? { stop_cause } : {},
  );
}

/** Who is here. A session owns leases, waits and deliveries, and they end with it. */
export class Session implements Timed {
  /** Only a root's is used: a child session lasts as long as its parent, unless it is closed first. */
  deadlineMs = Number.POSITIVE_INFINITY;
  heapIndex = -1;
  endReason: SessionEndReason | undefined = undefined;
  /** Settles when the session's row has been stored. */
  opening: Promise<void> | undefined = undefined;
  readonly members = new Set<SessionMember>();
  readonly children = new Set<Session>();
  readonly inbox: SessionInbox;
  readonly root: Session;
  readonly depth: number;

  constructor(
    private readonly host: SessionHost,
    /** A secret. */
    readonly id: string,
    /** Changed only through `Sessions.update`. */
    public record: StoredSession,
    readonly parent: Session | undefined,
  ) {
    this.inbox = new SessionInbox(host, this);
    this.root = parent?.root ?? this;
    this.depth = parent ? parent.depth + 1 : 0;
  }

  get name(): string {
    return this.record.name;
  }

  get namespace(): string {
    return this.record.namespace;
  }

  get principalId(): string {
    return this.record.principalId;
  }

  get ttlMs(): number {
    return this.record.ttlMs;
  }

  /** This session and all below it, each before its children. */
  family(): Session[] {
    const family: Session[] = [this];
    for (const { children } of family) for (const child of children) family.push(child);
    return family;
  }

  /** Where this session and those below it are, and where they hold or await anything. */
  namespaces(): string[] {
    const namespaces = new Set([this.namespace]);
    for (const { members } of this.family()) for (const { namespace } of members) namespaces.add(namespace);
    return [...namespaces];
  }

  claims(state: "held" | "waiting"): Claim[] {
    // A plain loop, since every acquire in the session asks, and it may have thousands.
    const claims: Claim[] = [];
    for (const { claim } of this.members) if (claim?.state === state) claims.push(claim);
    return claims;
  }

  /** Throws if the session has ended. */
  renew(): void {
    this.host.renew(this);
  }

  /**
   * Call it when a member that the session renews has run out, before that is given to the journal. Otherwise a restart
   * could bring the session back without the member, and its keepalives would vouch for a lease that has passed on.
   */
  expire(): void {
    this.host.expire(this);
  }

  /** Tells the session that its lease on these keys or paths was broken, which a keepalive would not show. */
  noteLoss(names: readonly string[]): void {
    const listed = names.slice(0, 3).map(quoted).join(", ") + (names.length > 3 ? ", ..." : "");
    this.inbox.notify(`Your lease on ${listed} was broken. Stop that work, or acquire it again.`);
  }

  /** Throws unless the session can own one more lease, wait or delivery. */
  requireRoom(): void {
    if (this.endReason) throw sessionEndedError(this.endReason);
    if (this.members.size < limits.sessionMembers) return;
    const detail = `a session has at most ${limits.sessionMembers} leases, waits and deliveries; release some`;
    throw new LatchdError("limit_exceeded", detail);
  }
}
