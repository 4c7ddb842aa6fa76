import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import type { Clock } from "../../lib/clock.ts";
import { KeyedSet } from "../../lib/keyed-set.ts";
import { type Claim, type ClaimEntry, conflict, exclusive, type LockMode, slot } from "./claim.ts";
import { type ClaimCounters, NamespaceCounters, Occupancy } from "./counters.ts";
import { type Draw, type MemberDefinition, MemberPool, SlotNumbers } from "./pool.ts";
import { isPausedFor, type KeyPause } from "./rank.ts";
import { WaitQueue } from "./wait-queue.ts";

/** Locks, semaphores, paths and pools are separate key spaces. */
export type ResourceFamily = "lock" | "semaphore" | "path" | "pool";

/** The families whose resources are named by a key. Whatever is done to a key by name is done to all three. */
export const keyFamilies = ["lock", "semaphore", "pool"] as const;

/** The resources of one family in one namespace. */
export interface KeySpace {
  readonly namespace: string;
  readonly family: ResourceFamily;
  readonly resources: KeyedSet<Resource>;
  /** Kept up to date for the metrics, so that a scrape visits no resource. A semaphore with one slot counts as a lock. */
  readonly locks: Occupancy;
  readonly semaphores: Occupancy;
  readonly counters: ClaimCounters;
}

/** One queue for each mode, indexed by mode, so that a conflict check costs the same however many claims there are. */
type QueuesByMode = (WaitQueue | undefined)[];

/** A resource's waiters and non-exclusive holders. Allocated on demand, so that an uncontended lock stays small. */
class ContendedState {
  readonly holding: QueuesByMode = [];
  readonly waiting: QueuesByMode = [];
  slotsByFence: Map<number, Claim> | undefined = undefined;
  declare slotNumbers?: SlotNumbers;
  holders = 0;
  waiters = 0;
}

function queueFor(queues: QueuesByMode, mode: LockMode): WaitQueue {
  queues[mode] ??= new WaitQueue();
  return queues[mode];
}

const noQueues: QueuesByMode = [];

/** What `Resource.idleSinceMs` holds while the resource is in use. */
const inUse = -1;
const inUseAndKept = -2;

/**
 * One lock, semaphore, path or pool, with its holders and waiters. Without those marked `declare` it has 8 fields, the
 * most that fit in an 80-byte object; with 9 it takes 112 bytes.
 */
export class Resource {
  /** The exclusive holder. */
  holder: ClaimEntry | undefined = undefined;
  /** When the resource became idle; negative while it is in use. */
  idleSinceMs = inUse;
  previousIdle: Resource | undefined = undefined;
  nextIdle: Resource | undefined = undefined;
  /** Exists only on a resource that has been paused. */
  declare pause?: KeyPause | undefined;
  /** Exists only in the family `pool`. */
  declare pool?: MemberPool;
  private contended: ContendedState | undefined = undefined;

  constructor(
    readonly space: KeySpace,
    readonly key: string,
    readonly limit: number,
  ) {}

  get holderCount(): number {
    return (this.holder ? 1 : 0) + (this.contended?.holders ?? 0);
  }

  get waiterCount(): number {
    return this.contended?.waiters ?? 0;
  }

  get isUsed(): boolean {
    return this.holder !== undefined || this.contended !== undefined;
  }

  private get occupancy(): Occupancy {
    return this.limit === 1 ? this.space.locks : this.space.semaphores;
  }

  /** Waiters by mode, each queue in claim order. */
  get waiting(): Readonly<QueuesByMode> {
    return this.contended?.waiting ?? noQueues;
  }

  /** Keeps the resource for a while after its last use. For keys used over a connection, which `stats` lists. */
  keepWhenIdle(): void {
    this.idleSinceMs = inUseAndKept;
  }

  /** Whether no holder, earlier waiter or pause stands in the way of the claim in this mode. */
  admits(mode: LockMode, claim: Claim): boolean {
    const { order } = claim;
    if (this.holder || (this.pause && isPausedFor(this.pause, order))) return false;
    if (mode === slot && this.pool) return this.pool.admits(claim.draw as Draw);
    const { contended } = this;
    if (!contended) return true;
    if (mode === slot) return contended.holders < this.limit && !startsBefore(contended.waiting[slot], order);
    const modes = Math.max(contended.holding.length, contended.waiting.length);
    for (let other = exclusive; other < modes; other++) {
      if (conflict(mode, other) && (contended.holding[other]?.head || startsBefore(contended.waiting[other], order)))
        return false;
    }
    return true;
  }

  /** The holders that a claim of this mode competes with; by default all. */
  *holders(mode: LockMode = exclusive): Generator<ClaimEntry> {
    if (this.holder) yield this.holder;
    for (const queue of competingQueues(this.contended?.holding ?? noQueues, mode)) yield* queue;
  }

  /** The queues of waiters that a claim of this mode competes with; by default all. */
  waiters(mode: LockMode = exclusive): WaitQueue[] {
    return competingQueues(this.waiting, mode);
  }

  /** How many holders and waiters a claim of this mode competes with. */
  countRivals(mode: LockMode): { holderCount: number; waiterCount: number } {
    const count = (queues: Readonly<QueuesByMode>): number =>
      competingQueues(queues, mode).reduce((sum, { size }) => sum + size, 0);
    return {
      holderCount: (this.holder ? 1 : 0) + count(this.contended?.holding ?? noQueues),
      waiterCount: count(this.waiting),
    };
  }

  holderWithFence(fence: number): Claim | undefined {
    return this.holder?.claim.fence === fence ? this.holder.claim : this.contended?.slotsByFence?.get(fence);
  }

  addHolder(entry: ClaimEntry): void {
    assert(this.holder === undefined, "a resource with an exclusive holder has no other holder");
    if (entry.mode === exclusive) {
      assert(!this.contended?.holders, "an exclusive lease is granted only on a resource that nobody holds");
      this.holder = entry;
      this.occupancy.holders++;
      return;
    }
    this.contended ??= new ContendedState();
    assert(!hasConflict(this.contended.holding, entry.mode), "the holders of a resource have compatible modes");
    assert(entry.mode !== slot || this.contended.holders < this.limit, "a semaphore has no more holders than slots");
    queueFor(this.contended.holding, entry.mode).append(entry);
    if (++this.contended.holders === 1 || entry.mode === slot) this.occupancy.holders++;
    if (entry.mode !== slot) return;
    this.contended.slotsByFence ??= new Map();
    this.contended.slotsByFence.set(entry.claim.fence, entry.claim);
    const { draw, slots } = entry.claim;
    if (this.pool) this.pool.take(draw as Draw);
    else if (slots) {
      this.contended.slotNumbers ??= new SlotNumbers();
      slots.set(this.key, this.contended.slotNumbers.take(slots.get(this.key)));
    }
  }

  removeHolder(entry: ClaimEntry): void {
    if (entry.mode === exclusive) {
      assert(this.holder === entry, "a claim releases only a resource that it holds");
      this.holder = undefined;
      this.occupancy.holders--;
      return;
    }
    const { contended } = this;
    assert(contended, "a claim releases only a resource that it holds");
    queueFor(contended.holding, entry.mode).remove(entry);
    contended.slotsByFence?.delete(entry.claim.fence);
    this.pool?.giveBack(entry.claim.draw as Draw);
    if (entry.claim.slots) contended.slotNumbers?.giveBack(entry.claim.slots.get(this.key) as number);
    if (contended.holders === 1 || entry.mode === slot) this.occupancy.holders--;
    if (--contended.holders + contended.waiters === 0) this.contended = undefined;
  }

  addWaiter(entry: ClaimEntry): void {
    this.contended ??= new ContendedState();
    queueFor(this.contended.waiting, entry.mode).insertInOrder(entry);
    this.pool?.addWaiter(entry.claim.draw as Draw);
    this.contended.waiters++;
    this.occupancy.waiters++;
  }

  removeWaiter(entry: ClaimEntry): void {
    const { contended } = this;
    assert(contended, "a claim stops waiting only for a resource that it waits for");
    queueFor(contended.waiting, entry.mode).remove(entry);
    this.pool?.removeWaiter(entry.claim.draw as Draw);
    this.occupancy.waiters--;
    if (--contended.waiters + contended.holders === 0) this.contended = undefined;
  }
}

function hasConflict(queues: Readonly<QueuesByMode>, mode: LockMode): boolean {
  for (let other = exclusive; other < queues.length; other++)
    if (conflict(mode, other) && queues[other]?.head) return true;
  return false;
}

function startsBefore(queue: WaitQueue | undefined, order: number): boolean {
  return queue?.head !== undefined && queue.head.claim.order < order;
}

function competingQueues(queues: Readonly<QueuesByMode>, mode: LockMode): WaitQueue[] {
  return queues.filter(
    (queue, other): queue is WaitQueue => queue !== undefined && (mode === slot || conflict(mode, other)),
  );
}

const collectedPerTick = 2000;

/**
 * Every resource, by family, namespace and key. Idle ones are also linked oldest first, so eviction needs no search.
 */
export class Resources {
  readonly counters = new NamespaceCounters();
  private readonly locks = new Map<string, KeySpace>();
  private readonly semaphores = new Map<string, KeySpace>();
  private readonly paths = new Map<string, KeySpace>();
  private readonly poolSpaces = new Map<string, KeySpace>();
  /** By namespace and name. A pool that was removed stays until its last holder has finished. */
  private readonly poolsByName = new Map<string, MemberPool>();
  /** By namespace and key. A pause outlives the resources of its key, and covers its lock, semaphore and pool. */
  private readonly pausesByName = new Map<string, KeyPause>();
  private keyCount = 0;
  private pathCount = 0;
  private oldestIdle: Resource | undefined = undefined;
  private newestIdle: Resource | undefined = undefined;

  constructor(private readonly maxKeys: number) {}

  find(namespace: string, family: ResourceFamily, key: string): Resource | undefined {
    return this.spacesOf(family).get(namespace)?.resources.get(key);
  }

  /** The pools that are defined. */
  pools(): IteratorObject<MemberPool> {
    return this.poolsByName.values().filter(({ definition }) => definition);
  }

  poolOf(namespace: string, name: string): MemberPool | undefined {
    return this.poolsByName.get(`${namespace}\0${name}`);
  }

  /** Defines or removes a pool, and returns its resource if it is in use. */
  setPool(namespace: string, name: string, members: readonly MemberDefinition[] | undefined): Resource | undefined {
    const resource = this.find(namespace, "pool", name);
    if (members || resource) this.openPool(namespace, name).define(members);
    else this.poolsByName.delete(`${namespace}\0${name}`);
    return resource;
  }

  pauses(): IteratorObject<KeyPause> {
    return this.pausesByName.values();
  }

  pauseOf(namespace: string, key: string): KeyPause | undefined {
    return this.pausesByName.get(`${namespace}\0${key}`);
  }

  /** Sets or lifts the pause of a key, and returns the resources that it bears on. */
  setPause(namespace: string, key: string, pause: KeyPause | undefined): Resource[] {
    if (pause) this.pausesByName.set(`${namespace}\0${key}`, pause);
    else this.pausesByName.delete(`${namespace}\0${key}`);
    const found = keyFamilies.flatMap((family) => this.find(namespace, family, key) ?? []);
    for (const resource of found) resource.pause = pause;
    return found;
  }

  forgetCounts(namespace: string): void {
    const isInUse = [this.locks, this.semaphores, this.paths, this.poolSpaces].some((spaces) => spaces.has(namespace));
    this.counters.forget(namespace, isInUse);
  }

  /** The spaces of a family, by namespace. They may change while a caller walks them. */
  spaces(family: ResourceFamily): ReadonlyMap<string, KeySpace> {
    return this.spacesOf(family);
  }

  /**
   * Finds or creates a resource and takes it off the idle list. The caller must add a claim to it or `close` it.
   * `beyondCap` ignores the cap on resources, for a lease that is restored after a restart.
   */
  open(
    namespace: string,
    family: ResourceFamily,
    key: string,
    limit: number,
    beyondCap = false,
  ): Resource | "limit_mismatch" | "max_locks" {
    const found = this.find(namespace, family, key);
    if (found) {
      if (found.limit !== limit) return "limit_mismatch";
      if (found.idleSinceMs >= 0) this.unlinkIdle(found);
      return found;
    }
    if (!this.makeRoom(family) && !beyondCap) return "max_locks";
    const spaces = this.spacesOf(family);
    let space = spaces.get(namespace);
    if (!space) {
      space = {
        namespace,
        family,
        resources: new KeyedSet(),
        locks: new Occupancy(),
        semaphores: new Occupancy(),
        counters: this.counters.of(namespace),
      };
      spaces.set(namespace, space);
    }
    const resource = new Resource(space, key, limit);
    const pause = this.pausesByName.size > 0 && family !== "path" && this.pauseOf(namespace, key);
    if (pause) resource.pause = pause;
    if (family === "pool") resource.pool = this.openPool(namespace, key);
    space.resources.add(resource);
    if (family === "path") this.pathCount++;
    else this.keyCount++;
    return resource;
  }

  /** If nobody uses the resource, deletes it or moves it to the idle list. */
  close(resource: Resource, nowMs: number): void {
    if (resource.isUsed || resource.idleSinceMs >= 0) return;
    const isKept = resource.idleSinceMs === inUseAndKept;
    resource.idleSinceMs = nowMs;
    if (!isKept) {
      this.delete(resource);
      return;
    }
    resource.previousIdle = this.newestIdle;
    if (this.newestIdle) this.newestIdle.nextIdle = resource;
    else this.oldestIdle = resource;
    this.newestIdle = resource;
  }

  /** Deletes up to `most` resources that have been idle since `sinceMs` or longer, and returns how many. */
  collect(sinceMs: number, most: number): number {
    let count = 0;
    for (; count < most && this.oldestIdle && this.oldestIdle.idleSinceMs <= sinceMs; count++) {
      const resource = this.oldestIdle;
      this.unlinkIdle(resource);
      this.delete(resource);
    }
    return count;
  }

  /** Deletes resources that have been idle for `maxIdleMs`, a few at a time, until the returned function is called. */
  collectPeriodically(clock: Clock, intervalMs: number, maxIdleMs: number): () => void {
    const pass = (): void => {
      const count = this.collect(clock.nowMs() - maxIdleMs, collectedPerTick);
      cancel = clock.after(count === collectedPerTick ? 0 : intervalMs, pass);
    };
    let cancel = clock.after(intervalMs, pass);
    return () => cancel();
  }

  private openPool(namespace: string, name: string): MemberPool {
    const pool = this.poolOf(namespace, name) ?? new MemberPool(namespace, name);
    this.poolsByName.set(`${namespace}\0${name}`, pool);
    return pool;
  }

  private makeRoom(family: ResourceFamily): boolean {
    if (family === "path") return this.pathCount < limits.pathNodes;
    if (this.keyCount >= this.maxKeys) this.collect(Number.POSITIVE_INFINITY, 1);
    return this.keyCount < this.maxKeys;
  }

  private unlinkIdle(resource: Resource): void {
    const { previousIdle, nextIdle } = resource;
    if (previousIdle) previousIdle.nextIdle = nextIdle;
    else this.oldestIdle = nextIdle;
    if (nextIdle) nextIdle.previousIdle = previousIdle;
    else this.newestIdle = previousIdle;
    resource.previousIdle = resource.nextIdle = undefined;
    resource.keepWhenIdle();
  }

  private delete({ space, key, isUsed, pool }: Resource): void {
    assert(!isUsed, "a resource is deleted only when nobody holds it or waits for it");
    space.resources.delete(key);
    if (pool && !pool.definition) this.poolsByName.delete(`${space.namespace}\0${key}`);
    if (space.resources.size === 0) this.spacesOf(space.family).delete(space.namespace);
    if (space.family === "path") this.pathCount--;
    else this.keyCount--;
  }

  private spacesOf(family: ResourceFamily): Map<string, KeySpace> {
    if (family === "lock") return this.locks;
    return family === "semaphore" ? this.semaphores : family === "path" ? this.paths : this.poolSpaces;
  }
}
