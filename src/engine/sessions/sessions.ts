import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import { type Clock, inSlices } from "../../lib/clock.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { RateLimit } from "../../lib/rate-limit.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { EventMembers, EventType } from "../../protocol/events.ts";
import type { Journal } from "../../store/journal.ts";
import { type Change, logEvent, type Store } from "../../store/store.ts";
import type { ChangeNotices } from "../events/change-notices.ts";
import type { DroppedPrincipal, Feature, LeaseSelection } from "../features.ts";
import { DurableLease } from "../leases/lease.ts";
import type { LeaseStore } from "../leases/lease-store.ts";
import { breakers, type StopActor } from "../leases/stop-channel.ts";
import type { Stops } from "../leases/stops.ts";
import { type Claim, entriesPerTick } from "../locks/claim.ts";
import { SessionDirectory } from "./directory.ts";
import { type StoredSession, sessionMessageRecords, sessionRecords } from "./records.ts";
import { Session, type SessionEndReason, type SessionHost, type SessionMember, sessionEndedError } from "./session.ts";

export interface SessionsOptions {
  changes: ChangeNotices;
  store: Store;
  journal: Journal;
  clock: Clock;
  random: Random;
  leaseStore: LeaseStore;
  stops: Stops;
}

/** `name` is a wish, which is made unique. With a `parent`, the TTL is the parent's. */
export type SessionRequest = Omit<StoredSession, "openedAtMs" | "openedStamp" | "parentId"> & {
  readonly parent?: Session | undefined;
};

/** What may change while a session is open. A member that is left out stays, and an empty one is cleared. */
export type SessionUpdate = Pick<StoredSession, "status" | "note" | "branch">;

function sessionEvent(type: EventType, { record }: Session, more?: EventMembers): Change {
  const { namespace, name, principalId, client, project } = record;
  return logEvent({ type, namespace, session: name, actor: principalId, client, project, ...more });
}

/**
 * Durable sessions. A keepalive writes nothing. That is safe because only a server that still leads answers it, and
 * the next server gives every stored session its whole TTL, counted from a later moment than any such answer.
 */
export class Sessions implements Feature, SessionHost {
  readonly clock: Clock;
  readonly journal: Journal;
  readonly directory: SessionDirectory;
  /** The engine knows nothing of access, so whoever does sets this. */
  mayWrite: (principalId: string, namespace: string) => boolean = () => true;
  /** Sessions whose last update is not stored yet, and whether another has come since. */
  private readonly updating = new Map<Session, boolean>();
  private readonly deadlines: Deadlines<Session>;
  /** Sessions that another ended. Their holders learn why, and confirm by closing them. */
  private readonly stopped = new BoundedMap<string, Session>(limits.endedSessions);
  private readonly tells: RateLimit;

  constructor(private readonly options: SessionsOptions) {
    this.clock = options.clock;
    this.journal = options.journal;
    this.directory = new SessionDirectory(options.random);
    const expire = (session: Session): void => this.expire(session);
    this.deadlines = new Deadlines(this.clock, expire, entriesPerTick, ({ members }) => 10 * (1 + members.size));
    this.tells = new RateLimit(this.clock, limits.tellsPerSecond, limits.tellBurst, limits.sessions);
  }

  /** Loads the sessions. Call it before their members are restored; no TTL runs until `start`. */
  async restore(): Promise<void> {
    const { store } = this.options;
    const { byId } = this.directory;
    const rows = await Array.fromAsync(sessionRecords.all(store));
    const byParent = Map.groupBy(rows, ({ value }) => value.parentId);
    // Parents first: the list grows as it is walked.
    const ordered = byParent.get(undefined) ?? [];
    await inSlices(ordered, entriesPerTick, ({ key, value }) => {
      this.directory.add(new Session(this, key, value, value.parentId ? byId.get(value.parentId) : undefined));
      for (const child of byParent.get(key) ?? []) ordered.push(child);
      return 1;
    });
    for await (const { scope, value } of sessionMessageRecords.all(store)) byId.get(scope)?.inbox.restore(value);
  }

  start(): Promise<void> {
    return inSlices([...this.directory.byId.values()], entriesPerTick, (session) => {
      if (!session.parent) this.extend(session);
      return 1 + session.members.size;
    });
  }

  stop(): void {
    this.deadlines.stop();
  }

  /** Opens a session, or renews the one that the principal opened with this `key`. `isNew` says which. */
  async open({ parent, ...request }: SessionRequest): Promise<{ session: Session; isNew: boolean }> {
    const { principalId, namespace, key } = request;
    await this.journal.admitLease();
    const known = key === undefined ? undefined : this.live(this.directory.withKey(principalId, namespace, key));
    const session = known ?? this.create(request, parent);
    await session.opening;
    this.renew(session);
    return { session, isNew: !known };
  }

  /** The principal's open session with this id. Another's is treated as unknown. */
  find(id: string, principalId: string): Session | undefined {
    const session = this.live(this.directory.byId.get(id));
    return session?.principalId === principalId ? session : undefined;
  }

  /** As `find`, but throws `session_expired`. */
  require(id: string, principalId: string): Session {
    const session = this.find(id, principalId);
    if (session) return session;
    throw sessionEndedError(this.findStopped(id, principalId)?.endReason);
  }

  named(namespace: string, name: string): Session | undefined {
    return this.live(this.directory.named(namespace, name));
  }

  renew(session: Session): void {
    this.options.leaseStore.requireLead();
    if (!this.live(session)) throw sessionEndedError(session.endReason);
    const lost = this.lostNamespaceOf(session);
    if (lost !== undefined) {
      const detail = `the session holds something in the namespace ${quoted(lost)}, where you may no longer write, so it is not renewed; stop that work, close the session and open a new one`;
      throw new LatchdError("namespace_forbidden", detail);
    }
    this.extend(session.root);
    // Time has passed since the check above, so renewing a member may have found it expired.
    if (session.endReason) throw sessionEndedError(session.endReason);
    this.options.changes.note("session", session.namespace);
  }

  /** A namespace in which renewing the session would renew something that its principal has lost the right to. */
  lostNamespaceOf({ root, principalId }: Session): string | undefined {
    return root.findNamespace((namespace) => !this.mayWrite(principalId, namespace));
  }

  expire(session: Session): void {
    this.finish(session.root, "expired");
  }

  /** Stores by write-behind, and only what has changed, so that repeating a status costs nothing. */
  update(session: Session, { status, note, branch }: SessionUpdate): void {
    const { record } = session;
    const next = {
      ...record,
      status: status ?? record.status,
      note: (note ?? record.note) || undefined,
      branch: (branch ?? record.branch) || undefined,
    };
    if (session.endReason) return;
    if (next.status === record.status && next.note === record.note && next.branch === record.branch) return;
    session.record = next;
    this.options.changes.note("session", session.namespace);
    this.storeUpdate(session);
  }

  /** Frees all that the principal's session owns. Resolves to whether it was still open. */
  async close(id: string, principalId: string): Promise<boolean> {
    const session = this.find(id, principalId);
    if (session) this.finish(session, "closed");
    else for (const member of [...(this.findStopped(id, principalId)?.members ?? [])]) member.endWithSession("closed");
    await this.confirm();
    return session !== undefined;
  }

  /**
   * Ends another's session as a safe break: a holder that listens is told to stop, and keeps its lease until it
   * confirms or the lease runs out. Resolves to the claims still held after `breakWaitMs`, or when `signal` fires.
   */
  async end(session: Session, actor: StopActor, signal?: AbortSignal): Promise<Claim[]> {
    const { stops } = this.options;
    const leases = (): DurableLease[] =>
      session.family().flatMap(({ members }) => [...members].filter((member) => member instanceof DurableLease));
    const untold = (): Claim[] => leases().flatMap(({ claim, stopCause }) => (stopCause ? [] : [claim]));
    // Repeated, because the session may take another lease while a round of notices is being stored.
    while ((await stops.request(untold(), "session_ended", actor)).length > 0);
    const told = leases().filter(({ stopCause }) => stopCause);
    for (const claim of untold()) breakers.set(claim, actor);
    this.finish(session, "ended", actor);
    await this.confirm();
    return (await stops.awaitEnd(told, limits.breakWaitMs, signal)).map(({ claim }) => claim);
  }

  /** Stores a message in the recipient's inbox. The rate is limited for each sending session, or else principal. */
  async tell(recipient: Session, text: string, principalId: string, from: string, sender?: Session): Promise<void> {
    if (!this.tells.take(sender?.root.id ?? principalId)) {
      const detail = `you may send ${limits.tellBurst} messages at once, then ${limits.tellsPerSecond} a second; slow down`;
      throw new LatchdError("throttled", detail, { retry_after_seconds: 1 });
    }
    await this.journal.admitData(Buffer.byteLength(text));
    if (!this.live(recipient)) throw new LatchdError("not_found", "that session has just ended");
    await recipient.inbox.send(
      text,
      from,
      principalId,
      sessionEvent("session.told", recipient, { actor: principalId, owner: from }),
    );
  }

  /** The leases have been revoked by now. Those whose holders are still stopping outlast the session. */
  async revokeLeases({ principalId, namespace }: LeaseSelection): Promise<void> {
    const chosen = [...this.directory.byId.values()].filter(
      (session) => session.principalId === principalId || session.namespace === namespace,
    );
    if (chosen.length === 0) return;
    await inSlices(chosen, entriesPerTick, (session) => {
      this.finish(session, "reset");
      return 10;
    });
    await this.confirm();
  }

  async dropPrincipal({ principalId }: DroppedPrincipal): Promise<void> {
    for (const [id, session] of this.stopped) if (session.principalId === principalId) this.stopped.delete(id);
    for (const { inbox } of this.directory.byId.values()) inbox.remove((sent) => sent.principalId === principalId);
    await this.journal.flush();
  }

  /** One write at a time, so that updates do not pile up in memory while the store is down. */
  private storeUpdate(session: Session): void {
    const isUnderWay = this.updating.has(session);
    this.updating.set(session, isUnderWay);
    if (isUnderWay) return;
    this.journal.writeBehind([sessionRecords.put("", session.id, session.record)]);
    this.journal.whenFlushed(() => {
      const hasChanged = this.updating.get(session);
      this.updating.delete(session);
      if (hasChanged && !session.endReason) this.storeUpdate(session);
    });
  }

  private create(request: Omit<SessionRequest, "parent">, parent: Session | undefined): Session {
    this.options.leaseStore.requireLead();
    this.directory.requireRoom(request.principalId);
    if (parent && !this.live(parent)) throw sessionEndedError(parent.endReason);
    if (parent && parent.depth >= limits.sessionDepth)
      throw new LatchdError("limit_exceeded", `child sessions nest at most ${limits.sessionDepth} deep`);
    const record = {
      ...request,
      name: this.directory.freeName(request.namespace, request.name),
      ttlMs: parent?.ttlMs ?? request.ttlMs,
      openedAtMs: Math.floor(this.clock.wallMs()),
      openedStamp: this.directory.nextStamp(),
      parentId: parent?.id,
    };
    const session = new Session(this, randomHex(this.options.random, 32), record, parent);
    this.directory.add(session);
    session.opening = this.journal
      .commit([sessionRecords.put("", session.id, record), sessionEvent("session.opened", session)])
      .then(
        // The TTL starts here even if the caller is never answered.
        () => void (session.endReason || session.parent || this.extend(session)),
        (error) => {
          // Nothing was stored, and nobody has learnt the id.
          if (!session.endReason) this.directory.delete(session);
          session.endReason ??= "closed";
          throw error;
        },
      );
    return session;
  }

  /** The session if it is open. One found past its deadline is ended on the spot. */
  private live(session: Session | undefined): Session | undefined {
    if (session && this.clock.nowMs() >= session.root.deadlineMs) this.finish(session.root, "expired");
    return session?.endReason ? undefined : session;
  }

  private findStopped(id: string, principalId: string): Session | undefined {
    const session = this.stopped.get(id);
    return session?.principalId === principalId ? session : undefined;
  }

  private extend(root: Session): void {
    if (!root.endReason) root.extend(this.clock.nowMs(), this.deadlines);
  }

  /** Ends a session and those below it, in memory at once and in the store by write-behind. */
  private finish(first: Session, reason: SessionEndReason, actor?: StopActor): void {
    if (first.endReason) return;
    const family = first.family();
    const isImposed = reason === "ended" || reason === "reset";
    for (const session of family) {
      session.endReason = reason;
      this.directory.delete(session);
      this.deadlines.delete(session);
      if (isImposed) this.stopped.set(session.id, session);
    }
    // The session's removal is stored before those of its members. If a crash comes between, a restart ends the rest.
    const type = isImposed ? "session.ended" : (`session.${reason}` as const);
    const by = isImposed
      ? {
          actor: actor?.principal,
          owner: actor?.owner,
          address: actor?.address,
          reason: actor?.reason,
          victim: first.principalId,
        }
      : undefined;
    this.journal.writeBehind(
      family.flatMap((session) => [
        sessionRecords.remove("", session.id),
        sessionMessageRecords.clear(session.id),
        sessionEvent(type, session, by),
      ]),
    );
    const members = family.flatMap(({ members }) => [...members]);
    const isWaiting = (member: SessionMember): boolean => member.claim?.state === "waiting";
    // Waits first, so that nothing is granted to the session that is leaving.
    for (const member of [...members.filter(isWaiting), ...members.filter((member) => !isWaiting(member))])
      member.endWithSession(reason);
  }

  /** Twice, because a lease that a commit had pinned ends only when the first has been answered. */
  private async confirm(): Promise<void> {
    await this.journal.confirm();
    await this.journal.confirm();
  }
}
