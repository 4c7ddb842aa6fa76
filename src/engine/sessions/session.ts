import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Deadlines, Timed } from "../../lib/deadlines.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Claim } from "../locks/claim.ts";
import { SessionInbox } from "./inbox.ts";
import type { StoredSession } from "./records.ts";

/** `closed` by its holder, `expired` unrenewed, `ended` by another, or `reset` with its agent or group. */
export type SessionEndReason = "closed" | "expired" | "ended" | "reset";

/** What a renewal gives to the members that follow their session. */
export interface SessionRenewal {
  readonly ttlMs: number;
  /** At least `ttlMs` after the renewal. */
  readonly deadlineMs: number;
}

/** A lease, a wait or a delivery that a session owns. It takes itself out of `Session.members` when it ends. */
export interface SessionMember {
  readonly namespace: string;
  /** For a lease, or a wait for one. */
  readonly claim?: Claim | undefined;
  /** For a delivery, or a wait for one, which has no `messageId`. */
  readonly job?: { readonly queue: string; readonly messageId?: string } | undefined;
  /** The session was renewed. Must write nothing: after a restart the session renews its members again. */
  renewWithSession?(renewal: SessionRenewal): void;
  endWithSession(reason: SessionEndReason): void;
}

export interface SessionHost {
  readonly clock: Clock;
  readonly journal: Journal;
  /** Renews the session, with its whole family. Throws if it has ended. */
  renew(session: Session): void;
  expire(session: Session): void;
}

/** A renewal of a large family, which was given time to spare so that the next ones need not visit every member. */
interface SparingRenewal extends SessionRenewal {
  /** Every namespace of the family, and perhaps some that it has left. */
  readonly namespaces: Set<string>;
  /** Members that the renewal has not reached: they joined since, or were still waiting. */
  readonly unreached: Set<SessionMember>;
}

/** A family gets a millisecond to spare for so many sessions and members. Visiting them takes a fortieth of that. */
const membersPerSpareMs = 100;

/** With more unreached members a renewal is dropped, since they include those that have ended. */
const mostUnreached = 1000;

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
  /** Added to only by `own`. */
  readonly members = new Set<SessionMember>();
  readonly children = new Set<Session>();
  readonly inbox: SessionInbox;
  readonly root: Session;
  readonly depth: number;
  /** Only a root has one. */
  private sparing: SparingRenewal | undefined = undefined;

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

  /** Of a root: one of its `namespaces` that passes the test. */
  findNamespace(test: (namespace: string) => boolean): string | undefined {
    return this.sparing?.namespaces.values().some(test) === false ? undefined : this.namespaces().find(test);
  }

  own(member: SessionMember): void {
    const { root } = this;
    this.members.add(member);
    if (!root.sparing) return;
    root.sparing.namespaces.add(member.namespace);
    if (member.renewWithSession && root.sparing.unreached.add(member).size > mostUnreached) root.sparing = undefined;
  }

  /**
   * Of a root: makes it and its family's members last for the TTL from `nowMs`, or a little longer. Every acquire renews,
   * so a visit to each member each time would make filling a session quadratic.
   */
  extend(nowMs: number, deadlines: Deadlines<Session>): void {
    const { ttlMs, sparing } = this;
    if (sparing && nowMs + ttlMs <= sparing.deadlineMs) {
      for (const member of sparing.unreached) {
        if (member.claim?.state === "waiting") continue;
        sparing.unreached.delete(member);
        member.renewWithSession?.(sparing);
      }
      return;
    }
    const family = this.family();
    const spareMs = Math.floor(family.reduce((sum, { members }) => sum + 1 + members.size, 0) / membersPerSpareMs);
    // An earlier renewal may have had more to spare, and its deadline has been shown.
    const renewal = { ttlMs, deadlineMs: Math.max(nowMs + ttlMs + spareMs, this.heapIndex < 0 ? 0 : this.deadlineMs) };
    const next: SparingRenewal | undefined =
      spareMs > 0 ? { ...renewal, namespaces: new Set(this.namespaces()), unreached: new Set() } : undefined;
    this.sparing = next;
    deadlines.set(this, renewal.deadlineMs);
    for (const { members } of family) {
      for (const member of members) {
        if (member.claim?.state !== "waiting") member.renewWithSession?.(renewal);
        else if (member.renewWithSession) next?.unreached.add(member);
      }
    }
  }

  claims(state: "held" | "waiting"): Claim[] {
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
