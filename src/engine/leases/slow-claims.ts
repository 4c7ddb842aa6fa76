import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change } from "../../store/store.ts";
import type { Claim, Claimant } from "../locks/claim.ts";
import type { ClaimObserver } from "../locks/history.ts";
import { endedEvent, gaveUpEvent, grantedEvent, waitingEvent } from "./lock-events.ts";

const { loggedClaimMs } = limits;
const sweepMs = 250;
/** Claims logged by one commit. Making, packing and storing their events takes a millisecond or two. */
const claimsPerCommit = 512;

/**
 * Logs the waits and holds that live only in memory, once they have lasted `loggedClaimMs` or are broken. A periodic
 * sweep over the recently active claimants finds them, so that a short claim costs no timer and no allocation. Their
 * events carry the times at which things happened, and so may be a second older than their neighbours in the log.
 */
export class SlowClaims implements ClaimObserver {
  private readonly watched = new Set<Claimant>();
  private cancelSweep: (() => void) | undefined;
  private sweptMs = 0;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly journal: Journal,
  ) {}

  /** Call it when the claimant has made a claim. */
  watch(claimant: Claimant): void {
    if (this.isStopped) return;
    this.watched.add(claimant);
    this.cancelSweep ??= this.clock.after(sweepMs, () => this.sweep());
  }

  granted(claim: Claim): void {
    if (claim.grantedMs - claim.askedMs >= loggedClaimMs) this.catchUp(claim, claim.grantedMs);
  }

  ended(claim: Claim, endedMs: number): boolean {
    if (claim.logged === "stored" || claim.claimant.logging === "durable") return true;
    if (endedMs - claim.askedMs < loggedClaimMs && claim.endReason !== "broken") return false;
    this.catchUp(claim, endedMs);
    if (!claim.logged) return false;
    const ending = claim.endReason ?? "cancelled";
    this.journal.writeBehind(
      [
        claim.logged === "granted"
          ? endedEvent(claim, ending, endedMs)
          : gaveUpEvent(claim, ending, endedMs - claim.askedMs),
      ],
      { mayWait: true },
    );
    return true;
  }

  stop(): void {
    this.isStopped = true;
    this.cancelSweep?.();
  }

  private sweep(): void {
    const nowMs = this.clock.nowMs();
    // An older claim had waited or been held for long enough at the last sweep, which logged it.
    const oldestMs = this.sweptMs - 2 * loggedClaimMs;
    const due: Claim[] = [];
    for (const claimant of this.watched) {
      let hasYoungClaim = false;
      // A claimant's list is newest first.
      for (let claim = claimant.firstClaim; claim && claim.askedMs >= oldestMs; claim = claim.nextOwn) {
        if (claim.logged) continue;
        if (nowMs - (claim.fence > 0 ? claim.grantedMs : claim.askedMs) >= loggedClaimMs) due.push(claim);
        else hasYoungClaim = true;
      }
      if (!hasYoungClaim) this.watched.delete(claimant);
    }
    this.sweptMs = nowMs;
    this.logDue(due, 0);
  }

  /**
   * Logs one commit's worth of claims, and the rest once that is stored; then schedules the next sweep. So a burst of
   * claims never has all its events in memory at once, and the journal need drop none.
   */
  private logDue(due: readonly Claim[], start: number): void {
    if (this.isStopped) return;
    const end = start + claimsPerCommit;
    const nowMs = this.clock.nowMs();
    for (const claim of due.slice(start, end)) if (claim.state !== "ended") this.catchUp(claim, nowMs, false);
    if (end < due.length) this.journal.whenFlushed(() => setImmediate(() => this.logDue(due, end)));
    else this.cancelSweep = this.watched.size > 0 ? this.clock.after(sweepMs, () => this.sweep()) : undefined;
  }

  /**
   * Logs what the claim has done up to `nowMs`, if that has lasted long enough and is not logged yet. The events of a
   * sweep come together, so they need not wait for others.
   */
  private catchUp(claim: Claim, nowMs: number, mayWait = true): void {
    const { logging } = claim.claimant;
    if (logging === "durable") return;
    const isGranted = claim.fence > 0;
    const toWallMs = this.clock.wallMs() - this.clock.nowMs();
    const events: Change[] = [];
    if (!claim.logged && (isGranted ? claim.grantedMs : nowMs) - claim.askedMs >= loggedClaimMs) {
      events.push(waitingEvent(claim, claim.askedMs + toWallMs));
      claim.logged = "waiting";
    }
    const isLongHold = logging !== "incidental" && nowMs - claim.grantedMs >= loggedClaimMs;
    const isNotable = claim.logged === "waiting" || (!claim.logged && (isLongHold || claim.endReason === "broken"));
    if (isGranted && isNotable && logging !== "durable holds") {
      events.push(grantedEvent(claim, claim.grantedMs + toWallMs));
      claim.logged = "granted";
    }
    if (events.length > 0) this.journal.writeBehind(events, { mayWait });
  }
}
