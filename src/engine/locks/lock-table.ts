import { type Clock, inSlices } from "../../lib/clock.ts";
import { Deadlines } from "../../lib/deadlines.ts";
import type { Random } from "../../lib/random.ts";
import {
  below,
  Claim,
  type Claimant,
  type ClaimEntry,
  conflict,
  countEntries,
  type EndReason,
  entriesOf,
  entriesPerTick,
  exclusive,
  type LockMode,
  SiblingEntry,
  slot,
} from "./claim.ts";
import { DeadlockDetector } from "./deadlocks.ts";
import { LockHistory } from "./history.ts";
import { Resources } from "./resource.ts";
import { type ClaimTarget, modesByKey } from "./target.ts";

export interface LockTableOptions {
  clock: Clock;
  random: Random;
  /** Each fence is higher than the last. 0 means that this server may not grant now. */
  fences: { next(): number };
  maxLocks: number;
  /** For each resource; 0 means no limit. */
  maxWaiters: number;
  /** A claimant's callback threw. The table is unharmed. */
  onError(error: unknown): void;
}

export type ClaimRefusal = "limit_mismatch" | "max_locks" | "max_waiters" | "unavailable";

export interface Deadlock {
  /** The refused claim first; each waits on the next, and the last on the first. */
  readonly ring: readonly Claim[];
}

export interface ClaimOptions {
  readonly ttlMs: number;
  /** The `order` of an earlier claim whose place this one takes. That claim must be over. */
  readonly resumeOrder?: number | undefined;
  /** Held claims that will not be released before this one is granted. */
  readonly keeping?: readonly Claim[] | undefined;
}

/** All that a grant needs to be given again after a restart. */
export type RestoredLease = Pick<Claim, "fence" | "secretHigh" | "secretLow" | "ttlMs">;

/**
 * Grants every lease of the server. It is synchronous and does no I/O. A claim is granted when, on each of its
 * resources, it conflicts with no holder and with no waiter that asked earlier.
 */
export class LockTable {
  readonly resources: Resources;
  readonly history: LockHistory;
  private readonly clock: Clock;
  private readonly deadlines: Deadlines<Claim>;
  private readonly deadlocks = new DeadlockDetector();
  private lastOrder = 0;
  /** Entries that have left a line, and may have been in somebody's way. */
  private readonly vacated: ClaimEntry[] = [];
  /** Claims whose claimants are yet to hear of them, each with whether the news is its grant. */
  private readonly pendingCallbacks: (Claim | boolean)[] = [];
  private isFlushing = false;
  private readonly restored: Claim[] = [];

  constructor(private readonly options: LockTableOptions) {
    this.clock = options.clock;
    this.resources = new Resources(options.maxLocks);
    this.history = new LockHistory(options.clock);
    const lapse = (claim: Claim): void => this.end(claim, claim.state === "held" ? "expired" : "timeout");
    this.deadlines = new Deadlines(options.clock, lapse, entriesPerTick, countEntries);
  }

  /**
   * The short way for one lock or semaphore slot. The claim comes back held or waiting; "timeout" means that it would
   * have had to wait and `waitMs` is 0.
   */
  acquireKey(
    claimant: Claimant,
    namespace: string,
    family: "lock" | "semaphore",
    key: string,
    limit: number,
    ttlMs: number,
    waitMs: number,
  ): Claim | ClaimRefusal | "timeout" {
    const nowMs = this.clock.nowMs();
    this.deadlines.runDue(nowMs);
    const resource = this.resources.open(namespace, family, key, limit);
    if (typeof resource === "string") return resource;
    resource.keepWhenIdle = true;
    const claim = new Claim(resource, family === "lock" ? exclusive : slot, claimant, ++this.lastOrder, ttlMs, nowMs);
    if (resource.admits(claim.mode, claim.order)) return this.grantAtOnce(claim, nowMs);
    if (this.isFull(claim)) return "max_waiters";
    if (waitMs === 0) return "timeout";
    this.enqueue(claim, nowMs + waitMs);
    return claim;
  }

  /** Claims any target. The claim comes back held, or waiting until it is granted or ended. */
  acquire(
    claimant: Claimant,
    target: ClaimTarget,
    { ttlMs, resumeOrder, keeping = [] }: ClaimOptions,
  ): Claim | ClaimRefusal | Deadlock {
    const nowMs = this.clock.nowMs();
    this.deadlines.runDue(nowMs);
    const claim = this.build(claimant, target, resumeOrder ?? ++this.lastOrder, ttlMs, nowMs, false);
    if (typeof claim === "string") return claim;
    if (!blockerOf(claim)) return this.grantAtOnce(claim, nowMs);
    if (entriesOf(claim).some((entry) => this.isFull(entry))) return this.refuse(claim, "max_waiters");
    this.enqueue(claim, Number.POSITIVE_INFINITY);
    const ring = this.deadlocks.add(claim, keeping, resumeOrder !== undefined);
    if (!ring) return claim;
    this.end(claim, "cancelled");
    return { ring };
  }

  /** Gives a stored grant again, unless something already held conflicts with it. Its TTL runs afresh from `start`. */
  restore(claimant: Claimant, target: ClaimTarget, grant: RestoredLease, ageMs: number): Claim | undefined {
    const nowMs = this.clock.nowMs();
    const claim = this.build(claimant, target, 0, grant.ttlMs, nowMs - ageMs, true);
    if (typeof claim === "string") return undefined;
    if (blockerOf(claim)) return this.refuse(claim, undefined);
    claim.fence = grant.fence;
    claim.secretHigh = grant.secretHigh;
    claim.secretLow = grant.secretLow;
    adopt(claim);
    this.hold(claim, nowMs);
    claim.grantedMs = claim.askedMs;
    this.pin(claim);
    this.restored.push(claim);
    return claim;
  }

  /** Starts the restored leases' time, so that none runs out while the rest is loading and nobody can renew it. */
  start(): Promise<void> {
    return inSlices(this.restored.splice(0), entriesPerTick, (claim) => {
      this.renew(claim, claim.ttlMs);
      this.unpin(claim);
      return 1;
    });
  }

  /** Makes later claims come after a place in line that was given out before a restart. */
  reserveOrder(order: number): void {
    this.lastOrder = Math.max(this.lastOrder, order);
  }

  /** Whether the claim is held and its time is not up. One whose time is up ends here. */
  isLive(claim: Claim): boolean {
    if (claim.state !== "held" || claim.endReason) return false;
    if (claim.pins || this.clock.nowMs() < claim.deadlineMs) return true;
    this.end(claim, "expired");
    return false;
  }

  /** Makes a live lease end `ttlMs` from now. */
  renew(claim: Claim, ttlMs: number): boolean {
    if (!this.isLive(claim)) return false;
    claim.ttlMs = ttlMs;
    claim.deadlineMs = this.clock.nowMs() + ttlMs;
    if (!claim.pins) this.deadlines.set(claim, claim.deadlineMs);
    return true;
  }

  /** Makes a waiting claim give up `waitMs` from now. */
  limitWait(claim: Claim, waitMs: number): void {
    if (claim.state === "waiting") this.deadlines.set(claim, this.clock.nowMs() + waitMs);
  }

  /** Keeps a held claim from ending, for the time of a commit. Whatever should have ended it does so at `unpin`. */
  pin(claim: Claim): void {
    claim.pins = (claim.pins ?? 0) + 1;
    this.deadlines.delete(claim);
  }

  unpin(claim: Claim): void {
    claim.pins = (claim.pins as number) - 1;
    if (claim.pins || claim.state !== "held") return;
    if (claim.endReason) this.end(claim, claim.endReason);
    else this.deadlines.set(claim, claim.deadlineMs);
  }

  /** Releases a held claim or withdraws a waiting one, and grants whatever that allows. */
  end(claim: Claim, ending: EndReason): void {
    if (claim.state === "ended") return;
    claim.endReason ??= ending;
    if (claim.pins) return;
    const nowMs = this.clock.nowMs();
    this.withdraw(claim, nowMs);
    this.promote(nowMs);
    this.flushCallbacks();
  }

  /**
   * Withdraws a claimant's waiting claims and, if asked, releases its held ones, before anything is granted. Returns
   * false when it stopped after `most` claims.
   */
  disconnect(claimant: Claimant, release: boolean, most = Number.POSITIVE_INFINITY): boolean {
    const nowMs = this.clock.nowMs();
    let count = 0;
    for (let claim = claimant.firstClaim, next: Claim | undefined; claim && count < most; claim = next) {
      next = claim.nextOwn;
      if (claim.state === "held" && !release) continue;
      claim.endReason ??= claim.state === "held" ? "released" : "cancelled";
      if (claim.pins) continue;
      this.withdraw(claim, nowMs);
      count++;
    }
    this.promote(nowMs);
    this.flushCallbacks();
    return count < most;
  }

  /** Lets a held claim outlast its claimant's `disconnect`. The claimant still hears of its end. */
  detach(claim: Claim): void {
    disown(claim);
  }

  /** Nothing expires after this. */
  stop(): void {
    this.deadlines.stop();
  }

  private build(
    claimant: Claimant,
    target: ClaimTarget,
    order: number,
    ttlMs: number,
    askedMs: number,
    restored: boolean,
  ): Claim | ClaimRefusal {
    let last: ClaimEntry | undefined;
    for (const [key, mode] of modesByKey(target)) {
      const resource = this.resources.open(target.namespace, target.family, key, target.limit ?? 1, restored);
      if (typeof resource === "string") return last ? this.refuse(last.claim, resource) : resource;
      const entry: ClaimEntry = last
        ? new SiblingEntry(resource, mode, last.claim)
        : new Claim(resource, mode, claimant, order, ttlMs, askedMs);
      if (last) last.sibling = entry;
      last = entry;
    }
    if (!last) throw new Error("a claim needs a key or a path");
    return last.claim;
  }

  /** Drops a claim that never entered a line. */
  private refuse<Answer>(claim: Claim, answer: Answer): Answer {
    for (const { resource } of entriesOf(claim)) this.resources.close(resource, claim.askedMs);
    return answer;
  }

  private isFull({ resource, mode }: ClaimEntry): boolean {
    const { maxWaiters } = this.options;
    return maxWaiters > 0 && !(mode & below) && resource.waiterCount >= maxWaiters;
  }

  private grantAtOnce(claim: Claim, nowMs: number): Claim | ClaimRefusal {
    if (!this.mint(claim)) return this.refuse(claim, "unavailable");
    adopt(claim);
    this.hold(claim, nowMs);
    this.history.countGrant(claim);
    return claim;
  }

  private mint(claim: Claim): boolean {
    const { fences, random } = this.options;
    claim.fence = fences.next();
    claim.secretHigh = random.int32();
    claim.secretLow = random.int32();
    return claim.fence > 0;
  }

  private hold(claim: Claim, nowMs: number): void {
    claim.state = "held";
    claim.grantedMs = nowMs;
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) entry.resource.addHolder(entry);
    this.deadlines.set(claim, nowMs + claim.ttlMs);
  }

  private enqueue(claim: Claim, deadlineMs: number): void {
    adopt(claim);
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) entry.resource.addWaiter(entry);
    this.deadlines.set(claim, deadlineMs);
  }

  private withdraw(claim: Claim, nowMs: number): void {
    const held = claim.state === "held";
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) {
      const { resource } = entry;
      if (held) resource.removeHolder(entry);
      else resource.removeWaiter(entry);
      if (resource.waiterCount > 0) this.vacated.push(entry);
      else this.resources.close(resource, nowMs);
    }
    if (!held) this.deadlocks.delete(claim);
    claim.state = "ended";
    disown(claim);
    this.deadlines.delete(claim);
    this.history.record(claim, nowMs);
    this.pendingCallbacks.push(claim, false);
  }

  private promote(nowMs: number): void {
    // A waiter is met once for each key that it shares with what was vacated. Trying its last blocker first saves
    // going through all of its keys every time.
    let blockers: Map<Claim, ClaimEntry> | undefined;
    for (let left = this.vacated.pop(); left; left = this.vacated.pop()) {
      const { resource } = left;
      const { waiting } = resource;
      for (let mode: LockMode = 0; mode < waiting.length; mode++) {
        if (mode !== slot && !conflict(mode, left.mode)) continue;
        for (let entry = waiting[mode]?.head; entry && resource.admits(mode, entry.claim.order); ) {
          const { claim, next } = entry;
          const known = blockers?.get(claim);
          const blocker = known && !known.resource.admits(known.mode, claim.order) ? known : blockerOf(claim);
          if (!blocker) this.grantWaiter(claim, nowMs);
          else if (blocker !== known) {
            blockers ??= new Map();
            blockers.set(claim, blocker);
          }
          entry = next;
        }
      }
    }
  }

  private grantWaiter(claim: Claim, nowMs: number): void {
    if (!this.mint(claim)) {
      claim.endReason = "unavailable";
      this.withdraw(claim, nowMs);
      return;
    }
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) {
      entry.resource.removeWaiter(entry);
      // On its other semaphores somebody else is first in line now.
      if (entry.mode === slot && claim.sibling) this.vacated.push(entry);
    }
    this.deadlocks.delete(claim);
    this.hold(claim, nowMs);
    this.history.countGrant(claim);
    this.pendingCallbacks.push(claim, true);
  }

  /** A callback that uses the table adds to the news and returns, so a chain of hand-overs never deepens the stack. */
  private flushCallbacks(): void {
    if (this.isFlushing) return;
    this.isFlushing = true;
    const { pendingCallbacks } = this;
    for (let index = 0; index < pendingCallbacks.length; index += 2) {
      const claim = pendingCallbacks[index] as Claim;
      try {
        if (pendingCallbacks[index + 1]) claim.claimant.granted(claim);
        else claim.claimant.ended(claim);
      } catch (error) {
        this.options.onError(error);
      }
    }
    while (pendingCallbacks.length > 0) pendingCallbacks.pop();
    this.isFlushing = false;
  }
}

/** The first of a claim's entries that cannot be granted now. */
function blockerOf(claim: Claim): ClaimEntry | undefined {
  let entry: ClaimEntry | undefined = claim;
  while (entry?.resource.admits(entry.mode, claim.order)) entry = entry.sibling;
  return entry;
}

function adopt(claim: Claim): void {
  const { claimant } = claim;
  claim.nextOwn = claimant.firstClaim;
  if (claim.nextOwn) claim.nextOwn.previousOwn = claim;
  claimant.firstClaim = claim;
}

function disown(claim: Claim): void {
  if (claim.previousOwn) claim.previousOwn.nextOwn = claim.nextOwn;
  else if (claim.claimant.firstClaim === claim) claim.claimant.firstClaim = claim.nextOwn;
  if (claim.nextOwn) claim.nextOwn.previousOwn = claim.previousOwn;
  claim.previousOwn = claim.nextOwn = undefined;
}
