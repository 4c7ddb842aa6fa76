import { assert } from "../../lib/assert.ts";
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
import { editUsesOf, hasEditRival } from "./edit-rivals.ts";
import { LockHistory } from "./history.ts";
import { Draw, type MemberDefinition, type MemberPool } from "./pool.ts";
import { arrivalOf, type KeyPause, orderOf, restoredOrder } from "./rank.ts";
import { Resources } from "./resource.ts";
import { type ClaimTarget, resourcesOf } from "./target.ts";

export interface LockTableOptions {
  clock: Clock;
  random: Random;
  /** The source of fencing tokens. Each is higher than the last; 0 means that this server may not grant now. */
  fences: { next(): number };
  maxLocks: number;
  /** The most waiters for one resource; 0 means no limit. */
  maxWaiters: number;
  /** A claimant's callback threw. The table is unharmed. */
  onError(error: unknown): void;
}

export type ClaimRefusal = "limit_mismatch" | "max_locks" | "max_waiters" | "unavailable";

export interface Deadlock {
  /** The cycle in the wait-for graph, from the refused claim: each waits on the next, and the last on the first. */
  readonly cycle: readonly Claim[];
}

export interface ClaimOptions {
  readonly ttlMs: number;
  /** Higher goes first; 0 by default. */
  readonly priority?: number | undefined;
  /** When the wait began, if that was in an earlier claim. */
  readonly askedMs?: number | undefined;
  /** The `order` of an earlier claim whose place this one takes. That claim must be over. */
  readonly resumeOrder?: number | undefined;
  /** Leases that the caller keeps while it waits. They are edges of the wait-for graph, and are read only if it must wait. */
  readonly keeping?: Iterable<Claim> | undefined;
}

/** What the table needs to restore a lease after a restart. */
export type RestoredLease = Pick<Claim, "fence" | "secretHigh" | "secretLow" | "ttlMs"> & {
  /** The names of its members of a pool, and its slots' numbers in the order of its keys. */
  readonly members?: readonly string[] | undefined;
  readonly slots?: readonly number[] | undefined;
};

/**
 * Grants every lease of the server. It is synchronous and does no I/O. A claim is granted when, on each of its
 * resources, it conflicts with no holder and with no waiter that ranks before it, and no pause bars it.
 */
export class LockTable {
  readonly resources: Resources;
  readonly history: LockHistory;
  readonly clock: Clock;
  private readonly deadlines: Deadlines<Claim>;
  private readonly deadlocks = new DeadlockDetector();
  private lastOrder = 0;
  private lastFence = 0;
  /** Entries just removed from a resource that has waiters. `grantWaiters` looks at those waiters next. */
  private readonly vacated: Pick<ClaimEntry, "resource" | "mode">[] = [];
  /** Pending callbacks, as flat (claim, wasGranted) pairs. */
  private readonly pendingCallbacks: (Claim | boolean)[] = [];
  private isFlushing = false;
  /** Restored leases, pinned until `start`, and the time that each has left. */
  private readonly restored: Claim[] = [];
  private readonly restoredLeftMs: number[] = [];

  constructor(private readonly options: LockTableOptions) {
    this.clock = options.clock;
    this.resources = new Resources(options.maxLocks);
    this.history = new LockHistory(options.clock);
    const onDeadline = (claim: Claim): void => this.end(claim, claim.state === "held" ? "expired" : "timeout");
    this.deadlines = new Deadlines(options.clock, onDeadline, entriesPerTick, countEntries);
  }

  /**
   * The fast path, for one lock or semaphore slot. Returns the claim, held or waiting; or "timeout" if it would have to
   * wait and `waitMs` is 0.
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
    resource.keepWhenIdle();
    const claim = new Claim(resource, family === "lock" ? exclusive : slot, claimant, ++this.lastOrder, ttlMs, nowMs);
    if (resource.admits(claim.mode, claim)) return this.grantAtOnce(claim, nowMs);
    if (this.isFull(claim)) return "max_waiters";
    if (waitMs === 0) return resource.isUsed ? "timeout" : this.discard(claim, "timeout");
    this.enqueue(claim, nowMs + waitMs);
    return claim;
  }

  /**
   * Claims any keys or paths, and members of a pool, all or none. Returns the claim, held or waiting with no timeout, or why it is refused.
   */
  acquire(
    claimant: Claimant,
    target: ClaimTarget,
    { ttlMs, priority = 0, askedMs, resumeOrder, keeping = [] }: ClaimOptions,
  ): Claim | ClaimRefusal | "pool_unfit" | Deadlock {
    if (!this.fitsPool(target)) return "pool_unfit";
    const nowMs = this.clock.nowMs();
    this.deadlines.runDue(nowMs);
    const order = resumeOrder ?? orderOf(priority, ++this.lastOrder);
    const claim = this.createClaim(claimant, target, order, ttlMs, askedMs ?? nowMs, false);
    if (typeof claim === "string") return claim;
    if (!blockerOf(claim) && !hasEditRival(claim)) return this.grantAtOnce(claim, nowMs);
    if (entriesOf(claim).some((entry) => this.isFull(entry))) return this.discard(claim, "max_waiters");
    this.enqueue(claim, Number.POSITIVE_INFINITY);
    return this.refuseDeadlock(claim, keeping) ?? claim;
  }

  /** Restores a stored waiter to its place, absent. Call it after the leases are restored. */
  restoreWaiter(claimant: Claimant, target: ClaimTarget, order: number, askedMs: number): Claim | undefined {
    if (!this.fitsPool(target)) return undefined;
    const claim = this.createClaim(claimant, target, order, 0, askedMs, true);
    if (typeof claim === "string") return undefined;
    claim.isAbsent = true;
    this.enqueue(claim, Number.POSITIVE_INFINITY);
    return claim;
  }

  /**
   * Keeps a waiter's place while its caller cannot be told of a grant. Those behind it wait even if the keys are free,
   * so the caller must soon follow with `markPresent` or `end`.
   */
  markAbsent(claim: Claim): void {
    assert(claim.state === "waiting", "only a waiter is absent");
    claim.isAbsent = true;
  }

  /** Lets a waiter be granted again, which may happen at once. If it would deadlock, it is ended. */
  markPresent(claim: Claim, { ttlMs, keeping = [] }: ClaimOptions): Deadlock | undefined {
    assert(claim.state === "waiting", "only a waiter returns");
    if (claim.isAbsent) claim.isAbsent = false;
    claim.ttlMs = ttlMs;
    this.deadlocks.delete(claim);
    if (blockerOf(claim) || hasEditRival(claim)) return this.refuseDeadlock(claim, keeping);
    this.reconsider([...entriesOf(claim)]);
    return undefined;
  }

  /** Changes the TTL that a waiting claim will be granted with. */
  setTtl(claim: Claim, ttlMs: number): void {
    assert(claim.state === "waiting", "a lease's TTL changes only by renewal");
    claim.ttlMs = ttlMs;
  }

  /** Gives a claim, waiting or held, to another claimant. */
  transfer(claim: Claim, claimant: Claimant): void {
    assert(claim.state !== "ended", "an ended claim has no new claimant");
    unlinkFromClaimant(claim);
    claim.claimant = claimant;
    linkToClaimant(claim);
  }

  /** Pauses a key, changes its pause, or with `undefined` resumes it. Grants whatever that allows. */
  setPause(namespace: string, key: string, pause: KeyPause | undefined): void {
    this.reconsider(this.resources.setPause(namespace, key, pause).map((resource) => ({ resource })));
  }

  /**
   * Defines a pool, changes its members, or with `undefined` removes it. Holders are untouched. Ends the waits that can
   * no longer succeed, each with its `draw.refusal`, and grants whatever the change allows.
   */
  setPool(namespace: string, name: string, members: readonly MemberDefinition[] | undefined): void {
    const resource = this.resources.setPool(namespace, name, members);
    if (!resource) return;
    const waiters = (): Claim[] => resource.waiters().flatMap((queue) => Array.from(queue, ({ claim }) => claim));
    const refuse = (claim: Claim, refusal: Draw["refusal"]): void => {
      if (claim.draw) claim.draw.refusal = refusal;
      claim.endReason = "cancelled";
      this.remove(claim, this.clock.nowMs());
    };
    for (const claim of waiters()) if (!resource.pool?.fits((claim.draw as Draw).request)) refuse(claim, "pool_unfit");
    for (let cycle = this.deadlocks.find(waiters()); cycle; cycle = this.deadlocks.find(waiters()))
      refuse(cycle[0] as Claim, { cycle });
    this.reconsider([{ resource }]);
  }

  /** Restores a stored lease, unless it conflicts with one already held. It lasts `leftMs` from `start`. */
  restore(
    claimant: Claimant,
    target: ClaimTarget,
    lease: RestoredLease,
    ageMs: number,
    leftMs: number = lease.ttlMs,
  ): Claim | undefined {
    const nowMs = this.clock.nowMs();
    const claim = this.createClaim(claimant, target, restoredOrder, lease.ttlMs, nowMs - ageMs, true);
    if (typeof claim === "string") return undefined;
    if (claim.draw) claim.draw = new Draw(claim, claim.draw.request, lease.members);
    if (lease.slots) claim.slots = new Map(lease.slots.map((number, index) => [target.names[index] as string, number]));
    else if (claim.slots) delete claim.slots;
    if (blockerOf(claim)) return this.discard(claim, undefined);
    claim.fence = lease.fence;
    claim.secretHigh = lease.secretHigh;
    claim.secretLow = lease.secretLow;
    linkToClaimant(claim);
    this.hold(claim, nowMs);
    claim.grantedMs = claim.askedMs;
    this.pin(claim);
    this.restored.push(claim);
    this.restoredLeftMs.push(leftMs);
    return claim;
  }

  /** Starts the TTLs of the restored leases. Call it once loading is over, when their holders can renew them again. */
  start(): Promise<void> {
    const leftMs = this.restoredLeftMs.splice(0);
    let index = 0;
    return inSlices(this.restored.splice(0), entriesPerTick, (claim) => {
      claim.deadlineMs = this.clock.nowMs() + (leftMs[index++] as number);
      this.unpin(claim);
      return 1;
    });
  }

  /** Makes new claims arrive after `order`, which a waiter has kept from before a restart. */
  reserveOrder(order: number): void {
    this.lastOrder = Math.max(this.lastOrder, arrivalOf(order));
  }

  /** Whether the claim is held and has not expired. A lease found past its deadline is ended on the spot. */
  isLive(claim: Claim): boolean {
    if (claim.state !== "held" || claim.endReason) return false;
    if (claim.pins || this.clock.nowMs() < claim.deadlineMs) return true;
    this.end(claim, "expired");
    return false;
  }

  /** Makes a live lease end `ttlMs` from now, or at `notBeforeMs` if that is later. */
  renew(claim: Claim, ttlMs: number, notBeforeMs = 0): boolean {
    if (!this.isLive(claim)) return false;
    claim.ttlMs = ttlMs;
    claim.deadlineMs = Math.max(this.clock.nowMs() + ttlMs, notBeforeMs);
    claim.resource.space.counters.renewals++;
    if (!claim.pins) this.deadlines.set(claim, claim.deadlineMs);
    return true;
  }

  /** Makes a waiting claim give up `waitMs` from now. */
  limitWait(claim: Claim, waitMs: number): void {
    if (claim.state === "waiting") this.deadlines.set(claim, this.clock.nowMs() + waitMs);
  }

  /** Keeps a held claim from ending while a commit is stored. An expiry or `end` meanwhile takes effect at `unpin`. */
  pin(claim: Claim): void {
    claim.pins = (claim.pins ?? 0) + 1;
    this.deadlines.delete(claim);
  }

  unpin(claim: Claim): void {
    assert(claim.pins, "each unpin follows a pin");
    claim.pins--;
    if (claim.pins || claim.state !== "held") return;
    if (claim.endReason) this.end(claim, claim.endReason);
    else this.deadlines.set(claim, claim.deadlineMs);
  }

  /** Releases a held claim or withdraws a waiting one, and grants whatever that allows. */
  end(claim: Claim, reason: EndReason): void {
    if (claim.state === "ended") return;
    claim.endReason ??= reason;
    if (claim.pins) return;
    const nowMs = this.clock.nowMs();
    this.remove(claim, nowMs);
    this.grantWaiters(nowMs);
    this.flushCallbacks();
  }

  /**
   * Withdraws a claimant's waiting claims and, with `release`, ends its leases; only then grants waiters, so that
   * nothing goes to the claimant that is leaving. Returns false if it stopped after `most` claims: call it again.
   */
  disconnect(claimant: Claimant, release: boolean, most = Number.POSITIVE_INFINITY): boolean {
    const nowMs = this.clock.nowMs();
    let count = 0;
    for (let claim = claimant.firstClaim, next: Claim | undefined; claim && count < most; claim = next) {
      next = claim.nextOwn;
      if (claim.state === "held" && !release) continue;
      claim.endReason ??= claim.state === "held" ? "released" : "cancelled";
      if (claim.pins) continue;
      this.remove(claim, nowMs);
      count++;
    }
    this.grantWaiters(nowMs);
    this.flushCallbacks();
    return count < most;
  }

  /** Exempts a held claim from its claimant's `disconnect`. The claimant's `ended` is still called. */
  detach(claim: Claim): void {
    unlinkFromClaimant(claim);
  }

  /** Stops the timer for expiries and timeouts. */
  stop(): void {
    this.deadlines.stop();
  }

  private fitsPool({ namespace, pool }: ClaimTarget): boolean {
    return !pool || this.resources.poolOf(namespace, pool.name)?.fits(pool) === true;
  }

  private refuseDeadlock(claim: Claim, keeping: Iterable<Claim>): Deadlock | undefined {
    const cycle = this.deadlocks.add(claim, keeping);
    if (cycle) this.end(claim, "cancelled");
    return cycle && { cycle };
  }

  /** Grants the waiters of these resources that nothing blocks any more. */
  private reconsider(uses: readonly Pick<ClaimEntry, "resource">[]): void {
    for (const { resource } of uses) this.vacated.push({ resource, mode: exclusive });
    this.grantWaiters(this.clock.nowMs());
    this.flushCallbacks();
  }

  private createClaim(
    claimant: Claimant,
    target: ClaimTarget,
    order: number,
    ttlMs: number,
    askedMs: number,
    restored: boolean,
  ): Claim | ClaimRefusal {
    let last: ClaimEntry | undefined;
    for (const [family, key, mode, limit] of resourcesOf(target)) {
      const resource = this.resources.open(target.namespace, family, key, limit, restored);
      if (typeof resource === "string") return last ? this.discard(last.claim, resource) : resource;
      const entry: ClaimEntry = last
        ? new SiblingEntry(resource, mode, last.claim)
        : new Claim(resource, mode, claimant, order, ttlMs, askedMs);
      if (last) last.sibling = entry;
      last = entry;
    }
    assert(last, "a claim has a key, a path or a pool");
    if (target.pool) last.claim.draw = new Draw(last.claim, target.pool);
    if (target.family === "semaphore") last.claim.slots = new Map();
    return last.claim;
  }

  /** Drops a claim that never held or waited, closing the resources that were opened for it. Returns `refusal`. */
  private discard<Refusal>(claim: Claim, refusal: Refusal): Refusal {
    for (const { resource } of entriesOf(claim)) this.resources.close(resource, this.clock.nowMs());
    return refusal;
  }

  private isFull({ resource, mode }: ClaimEntry): boolean {
    const { maxWaiters } = this.options;
    return maxWaiters > 0 && !(mode & below) && resource.waiterCount >= maxWaiters;
  }

  private grantAtOnce(claim: Claim, nowMs: number): Claim | ClaimRefusal {
    if (!this.assignToken(claim)) return this.discard(claim, "unavailable");
    linkToClaimant(claim);
    this.hold(claim, nowMs);
    claim.resource.space.counters.waitMs.observe(nowMs - claim.askedMs);
    this.history.countGrant(claim);
    return claim;
  }

  /** Gives the claim its fence and secret. Returns false if this server may not grant now. */
  private assignToken(claim: Claim): boolean {
    const { fences, random } = this.options;
    claim.fence = fences.next();
    claim.secretHigh = random.int32();
    claim.secretLow = random.int32();
    if (claim.fence === 0) return false;
    assert(claim.fence > this.lastFence, "each fence is higher than the one before");
    this.lastFence = claim.fence;
    return true;
  }

  private hold(claim: Claim, nowMs: number): void {
    assert(claim.state === "waiting" && claim.fence > 0, "a claim is granted once, and with a fence");
    claim.state = "held";
    claim.grantedMs = nowMs;
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) entry.resource.addHolder(entry);
    this.deadlines.set(claim, nowMs + claim.ttlMs);
  }

  private enqueue(claim: Claim, deadlineMs: number): void {
    linkToClaimant(claim);
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) entry.resource.addWaiter(entry);
    this.deadlines.set(claim, deadlineMs);
  }

  /** Takes a claim out of the table and queues its `ended` callback. Follow it with `grantWaiters`. */
  private remove(claim: Claim, nowMs: number): void {
    assert(claim.state !== "ended" && !claim.pins, "a claim ends once, and never while it is pinned");
    const held = claim.state === "held";
    if (claim.resource.space.family === "path")
      for (const use of editUsesOf(claim)) if (use.resource.waiterCount > 0) this.vacated.push(use);
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) {
      const { resource } = entry;
      if (held) resource.removeHolder(entry);
      else resource.removeWaiter(entry);
      if (resource.waiterCount > 0) this.vacated.push(entry);
      else this.resources.close(resource, nowMs);
    }
    if (held) claim.resource.space.counters.countEnd(claim.endReason, nowMs - claim.grantedMs);
    else this.deadlocks.delete(claim);
    claim.state = "ended";
    unlinkFromClaimant(claim);
    this.deadlines.delete(claim);
    this.history.record(claim, nowMs);
    this.pendingCallbacks.push(claim, false);
  }

  /** Grants, in order, each waiter that a vacated entry was blocking and that nothing else blocks. */
  private grantWaiters(nowMs: number): void {
    // A waiter on many keys is visited once for each vacated one. Rechecking the entry that blocked it last time avoids
    // a walk over all of its keys at every visit.
    let blockers: Map<Claim, ClaimEntry> | undefined;
    for (let left = this.vacated.pop(); left; left = this.vacated.pop()) {
      const { resource } = left;
      if (resource.pool) {
        this.grantFromPool(resource.pool, nowMs);
        continue;
      }
      const { waiting } = resource;
      for (let mode: LockMode = 0; mode < waiting.length; mode++) {
        if (mode !== slot && !conflict(mode, left.mode)) continue;
        for (let entry = waiting[mode]?.head; entry && resource.admits(mode, entry.claim); ) {
          const { claim, next } = entry;
          const known = blockers?.get(claim);
          const blocker = known && !known.resource.admits(known.mode, claim) ? known : blockerOf(claim);
          if (!blocker && !claim.isAbsent && !hasEditRival(claim)) this.grantWaiter(claim, nowMs);
          else if (blocker && blocker !== known) {
            blockers ??= new Map();
            blockers.set(claim, blocker);
          }
          entry = next;
        }
      }
    }
  }

  private grantFromPool(pool: MemberPool, nowMs: number): void {
    for (let isServing = true; isServing; ) {
      isServing = false;
      for (const claim of pool.candidates()) {
        if (claim.isAbsent || blockerOf(claim)) continue;
        this.grantWaiter(claim, nowMs);
        isServing = true;
      }
    }
  }

  private grantWaiter(claim: Claim, nowMs: number): void {
    if (!this.assignToken(claim)) {
      claim.endReason = "unavailable";
      this.remove(claim, nowMs);
      return;
    }
    for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) {
      entry.resource.removeWaiter(entry);
      // This claim headed the queue of each of its semaphores; the waiter behind it may fit in a free slot.
      if (entry.mode === slot && claim.sibling) this.vacated.push(entry);
    }
    this.deadlocks.delete(claim);
    this.hold(claim, nowMs);
    claim.resource.space.counters.waitMs.observe(nowMs - claim.askedMs);
    this.history.countGrant(claim);
    this.pendingCallbacks.push(claim, true);
  }

  /** Not re-entrant: a callback that calls the table only appends callbacks, so chained hand-overs use no stack. */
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
  while (entry?.resource.admits(entry.mode, claim)) entry = entry.sibling;
  return entry;
}

function linkToClaimant(claim: Claim): void {
  const { claimant } = claim;
  claim.nextOwn = claimant.firstClaim;
  if (claim.nextOwn) claim.nextOwn.previousOwn = claim;
  claimant.firstClaim = claim;
}

function unlinkFromClaimant(claim: Claim): void {
  if (claim.previousOwn) claim.previousOwn.nextOwn = claim.nextOwn;
  else if (claim.claimant.firstClaim === claim) claim.claimant.firstClaim = claim.nextOwn;
  if (claim.nextOwn) claim.nextOwn.previousOwn = claim.previousOwn;
  claim.previousOwn = claim.nextOwn = undefined;
}
