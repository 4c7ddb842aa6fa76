import { limits } from "../../config/limits.ts";
import { type Clock, inSlices } from "../../lib/clock.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import type { Journal } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import type { DroppedPrincipal, Feature } from "../features.ts";
import { type Claim, countEntries, entriesPerTick } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { ClaimTarget } from "../locks/target.ts";
import type { Session } from "../sessions/session.ts";
import { gaveUpEvent } from "./lock-events.ts";
import type { StoredDismissal } from "./records.ts";
import type { StopActor } from "./stop-channel.ts";
import { StandIn, type WaitEnding, type Waiter } from "./waiter.ts";
import { type WaiterInLine, WaiterStore } from "./waiter-store.ts";

export interface PlacesOptions {
  store: Store;
  journal: Journal;
  locks: LockTable;
  clock: Clock;
  /** How long a place is kept for an absent waiter. */
  graceMs: number;
}

/**
 * Keeps the waiters' places between calls and across restarts. Every state but `calling` has a deadline, so no line
 * stalls for ever behind a caller that does not come back.
 */
export class Places implements Feature {
  readonly waiters: WaiterStore;
  private readonly deadlines: Deadlines<Waiter>;
  /** Oldest first, for eviction. */
  private readonly away = new Set<Waiter>();
  private readonly byClaim = new TransientMap<Claim, Waiter>();
  /** Absent since the restart, until `start`. */
  private restored: Waiter[] = [];

  constructor(private readonly options: PlacesOptions) {
    this.waiters = new WaiterStore(options);
    this.deadlines = new Deadlines(options.clock, (waiter) => this.onDeadline(waiter), entriesPerTick, weightOf);
  }

  /** Puts the stored waiters back in line, absent. Call it after the leases and sessions are restored. */
  async restore(sessions: ReadonlyMap<string, Session>): Promise<void> {
    const { locks } = this.options;
    await inSlices(await this.waiters.load(), entriesPerTick, ([waiter, inLine]) => {
      locks.reserveOrder(waiter.order);
      if (!inLine) {
        this.rest(waiter);
        return 1;
      }
      const { target, label, sessionId } = inLine;
      const session = sessionId ? sessions.get(sessionId) : undefined;
      const standIn = this.standInFor(waiter, inLine, session);
      if (session || !sessionId) standIn.claim = locks.restoreWaiter(standIn, target, waiter.order, waiter.askedMs);
      if (!standIn.claim) {
        this.sendAway(waiter, "cancelled");
        return 1;
      }
      this.seat(waiter, standIn.claim, target);
      waiter.state = "absent";
      waiter.logged = { target, label };
      this.restored.push(waiter);
      return weightOf(waiter);
    });
  }

  /** Starts the grace. It is one for all, so any number of dead waiters cost it once. */
  start(): void {
    const { clock, graceMs } = this.options;
    const endMs = clock.nowMs() + graceMs;
    for (const waiter of this.restored) if (waiter.state === "absent") this.deadlines.set(waiter, endMs);
    this.restored = [];
  }

  stop(): void {
    this.deadlines.stop();
  }

  dropPrincipal({ principalId }: DroppedPrincipal): void {
    for (const waiter of this.waiters.all()) {
      if (waiter.principalId !== principalId) continue;
      waiter.logged = undefined;
      this.forget(waiter);
    }
  }

  waiterOf(claim: Claim): Waiter | undefined {
    return this.byClaim.get(claim);
  }

  /** Gives the waiter to a call, whose lease is the claimant of `claim`. */
  attend(waiter: Waiter, claim: Claim, target: ClaimTarget, requestId: string | undefined): void {
    waiter.standIn?.retire();
    this.waiters.index(waiter, { requestId, standIn: undefined });
    this.deadlines.delete(waiter);
    this.away.delete(waiter);
    this.seat(waiter, claim, target);
    waiter.state = "calling";
    waiter.order = claim.order;
  }

  /** Keeps the place of a waiter whose call has ended: `parked` until its ticket lapses, `absent` for the grace. */
  keep(waiter: Waiter, state: "absent" | "parked", claim: Claim, inLine: WaiterInLine, session?: Session): void {
    const { locks, clock, graceMs } = this.options;
    const standIn = this.standInFor(waiter, inLine, session);
    standIn.claim = claim;
    locks.transfer(claim, standIn);
    waiter.state = state;
    if (state === "absent") locks.markAbsent(claim);
    else locks.setTtl(claim, limits.collectGrantMs);
    this.deadlines.set(waiter, clock.nowMs() + (state === "absent" ? graceMs : limits.ticketMs));
  }

  /** Takes the waiter out of line and keeps its rank. With `inLine`, a restart gives it its place back. */
  sendAway(waiter: Waiter, cause: WaitEnding, isDurable: boolean = waiter.isStored, inLine?: WaiterInLine): void {
    waiter.ending = cause;
    if (isDurable) this.waiters.save(waiter, inLine);
    this.rest(waiter);
    this.vacate(waiter, cause);
  }

  /** Ends a wait for good. Its call, or the next that resumes it, learns why. */
  dismiss(waiter: Waiter, dismissal: StoredDismissal): void {
    waiter.dismissal = dismissal;
    waiter.standIn?.noteDismissal(dismissal);
    this.logGivingUp(waiter, dismissal.code, dismissal);
    this.waiters.index(waiter, { group: undefined });
    this.waiters.save(waiter);
    this.rest(waiter);
    this.vacate(waiter, "cancelled");
  }

  /** Forgets a waiter whose grant has been handed over. */
  finish(waiter: Waiter): void {
    waiter.logged = undefined;
    this.unseat(waiter);
    this.forget(waiter);
  }

  forget(waiter: Waiter, cause: WaitEnding = waiter.ending): void {
    this.logGivingUp(waiter, cause);
    this.deadlines.delete(waiter);
    this.away.delete(waiter);
    waiter.state = "away";
    this.vacate(waiter, cause);
    this.waiters.delete(waiter);
  }

  /** Ends the waiter's claim, if it has one. Comes last in each change of state, since it may grant other waiters. */
  private vacate(waiter: Waiter, reason: WaitEnding): void {
    const claim = this.unseat(waiter);
    if (claim) this.options.locks.end(claim, reason);
  }

  private seat(waiter: Waiter, claim: Claim, target: ClaimTarget): void {
    waiter.place = { claim, target };
    this.byClaim.set(claim, waiter);
  }

  private unseat(waiter: Waiter): Claim | undefined {
    const claim = waiter.place?.claim;
    if (claim) this.byClaim.delete(claim);
    waiter.place = undefined;
    waiter.standIn?.retire();
    if (waiter.standIn) this.waiters.index(waiter, { standIn: undefined });
    return claim;
  }

  private standInFor(waiter: Waiter, { target, label }: WaiterInLine, session: Session | undefined): StandIn {
    const standIn = new StandIn(target.namespace, label, session, () => this.forget(waiter, "cancelled"));
    this.waiters.index(waiter, { standIn });
    return standIn;
  }

  private rest(waiter: Waiter): void {
    const nowMs = this.options.clock.nowMs();
    waiter.state = "away";
    waiter.expiresMs = nowMs + limits.ticketMs;
    this.deadlines.set(waiter, waiter.logged ? nowMs + waiter.returnMs : waiter.expiresMs);
    this.away.delete(waiter);
    this.away.add(waiter);
    if (this.away.size > limits.tickets) this.forget(this.away.values().next().value as Waiter);
  }

  private onDeadline(waiter: Waiter): void {
    const { locks, clock } = this.options;
    const claim = waiter.place?.claim;
    if (waiter.state === "away" && clock.nowMs() < waiter.expiresMs) {
      this.logGivingUp(waiter, waiter.ending);
      // After a fault of the server's it is stored as in line, and a restart would keep the key for it.
      if (waiter.isStored && waiter.ending === "cancelled") this.waiters.save(waiter);
      this.deadlines.set(waiter, waiter.expiresMs);
    } else if (waiter.state === "absent" && claim?.state === "waiting" && waiter.standIn?.session) {
      waiter.state = "parked";
      this.deadlines.set(waiter, clock.nowMs() + limits.ticketMs);
      locks.markPresent(claim, { ttlMs: limits.collectGrantMs });
    } else if (waiter.state === "absent") this.sendAway(waiter, "timeout");
    // An uncollected grant has a deadline of its own.
    else if (claim?.state !== "held") this.forget(waiter);
  }

  private logGivingUp(waiter: Waiter, cause: string, actor?: StopActor): void {
    const { journal, clock } = this.options;
    // A grant that is in the log has ended the wait, even if its lease ran out before the caller heard of it.
    if (waiter.place?.claim.logged === "stored") waiter.logged = undefined;
    if (!waiter.logged) return;
    const leftMs = waiter.state === "away" ? waiter.expiresMs - limits.ticketMs : clock.nowMs();
    journal.writeBehind([gaveUpEvent(waiter.logged, cause, leftMs - waiter.askedMs, actor)]);
    waiter.logged = undefined;
  }
}

function weightOf({ place }: Waiter): number {
  return place ? countEntries(place.claim) : 1;
}
