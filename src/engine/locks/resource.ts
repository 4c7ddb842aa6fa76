import { limits } from "../../config/limits.ts";
import { KeyedSet } from "../../lib/keyed-set.ts";
import { type Claim, type ClaimEntry, conflict, exclusive, type LockMode, slot } from "./claim.ts";
import { WaitQueue } from "./wait-queue.ts";

/** Locks, semaphores and paths are separate key spaces. */
export type ResourceFamily = "lock" | "semaphore" | "path";

/** The resources of one family in one namespace. */
export interface KeySpace {
  readonly namespace: string;
  readonly family: ResourceFamily;
  readonly resources: KeyedSet<Resource>;
}

/** Lines by mode. A check then costs the number of modes, however many claims there are. */
type Lines = (WaitQueue | undefined)[];

/** Everything but a lone exclusive holder, kept apart so that the common case stays small. */
class ContendedState {
  readonly holding: Lines = [];
  readonly waiting: Lines = [];
  slotsByFence: Map<number, Claim> | undefined = undefined;
  holders = 0;
  waiters = 0;
}

function lineFor(lines: Lines, mode: LockMode): WaitQueue {
  lines[mode] ??= new WaitQueue();
  return lines[mode];
}

const noLines: Lines = [];

/** One key: who holds it and who waits for it. */
export class Resource {
  /** The exclusive holder. */
  holder: ClaimEntry | undefined = undefined;
  /** Whether it stays while idle, as keys used through connections do. */
  keepWhenIdle = false;
  /** When it fell idle; -1 while it is in use. */
  idleSinceMs = -1;
  previousIdle: Resource | undefined = undefined;
  nextIdle: Resource | undefined = undefined;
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

  /** Waiters by mode, each line in claim order. */
  get waiting(): Readonly<Lines> {
    return this.contended?.waiting ?? noLines;
  }

  /** Whether no holder and no earlier waiter stands in the way of a claim of this mode and order. */
  admits(mode: LockMode, order: number): boolean {
    if (this.holder) return false;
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
    for (const line of rivalLines(this.contended?.holding ?? noLines, mode)) yield* line;
  }

  /** The lines of waiters that a claim of this mode competes with; by default all. */
  waiters(mode: LockMode = exclusive): WaitQueue[] {
    return rivalLines(this.waiting, mode);
  }

  /** How many holders and waiters a claim of this mode competes with. */
  countRivals(mode: LockMode): { holderCount: number; waiterCount: number } {
    const count = (lines: Readonly<Lines>): number => rivalLines(lines, mode).reduce((sum, { size }) => sum + size, 0);
    return {
      holderCount: (this.holder ? 1 : 0) + count(this.contended?.holding ?? noLines),
      waiterCount: count(this.waiting),
    };
  }

  holderWithFence(fence: number): Claim | undefined {
    return this.holder?.claim.fence === fence ? this.holder.claim : this.contended?.slotsByFence?.get(fence);
  }

  addHolder(entry: ClaimEntry): void {
    if (entry.mode === exclusive) {
      this.holder = entry;
      return;
    }
    this.contended ??= new ContendedState();
    lineFor(this.contended.holding, entry.mode).append(entry);
    this.contended.holders++;
    if (entry.mode !== slot) return;
    this.contended.slotsByFence ??= new Map();
    this.contended.slotsByFence.set(entry.claim.fence, entry.claim);
  }

  removeHolder(entry: ClaimEntry): void {
    if (entry.mode === exclusive) {
      this.holder = undefined;
      return;
    }
    const crowd = this.contended as ContendedState;
    lineFor(crowd.holding, entry.mode).remove(entry);
    crowd.slotsByFence?.delete(entry.claim.fence);
    if (--crowd.holders + crowd.waiters === 0) this.contended = undefined;
  }

  addWaiter(entry: ClaimEntry): void {
    this.contended ??= new ContendedState();
    lineFor(this.contended.waiting, entry.mode).insertInOrder(entry);
    this.contended.waiters++;
  }

  removeWaiter(entry: ClaimEntry): void {
    const crowd = this.contended as ContendedState;
    lineFor(crowd.waiting, entry.mode).remove(entry);
    if (--crowd.waiters + crowd.holders === 0) this.contended = undefined;
  }
}

function startsBefore(line: WaitQueue | undefined, order: number): boolean {
  return line?.head !== undefined && line.head.claim.order < order;
}

function rivalLines(lines: Readonly<Lines>, mode: LockMode): WaitQueue[] {
  return lines.filter(
    (line, other): line is WaitQueue => line !== undefined && (mode === slot || conflict(mode, other)),
  );
}

/** Every resource, by family, namespace and key. Idle ones are listed oldest first, so that none is searched for. */
export class Resources {
  private readonly locks = new Map<string, KeySpace>();
  private readonly semaphores = new Map<string, KeySpace>();
  private readonly paths = new Map<string, KeySpace>();
  private keyCount = 0;
  private pathCount = 0;
  private oldestIdle: Resource | undefined = undefined;
  private newestIdle: Resource | undefined = undefined;

  constructor(private readonly maxKeys: number) {}

  find(namespace: string, family: ResourceFamily, key: string): Resource | undefined {
    return this.spacesOf(family).get(namespace)?.resources.get(key);
  }

  /** The spaces of a family, by namespace. They may change while a caller walks them. */
  spaces(family: ResourceFamily): ReadonlyMap<string, KeySpace> {
    return this.spacesOf(family);
  }

  /**
   * Finds or makes a resource and keeps it from being collected. The caller must use it or `close` it.
   * A lease from before a restart is taken even `beyondCap`.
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
      if (found.idleSinceMs >= 0) this.wake(found);
      return found;
    }
    if (!this.makeRoom(family) && !beyondCap) return "max_locks";
    const spaces = this.spacesOf(family);
    let space = spaces.get(namespace);
    if (!space) {
      space = { namespace, family, resources: new KeyedSet() };
      spaces.set(namespace, space);
    }
    const resource = new Resource(space, key, limit);
    space.resources.add(resource);
    if (family === "path") this.pathCount++;
    else this.keyCount++;
    return resource;
  }

  /** Lets a resource fall idle, or go, if nobody uses it. */
  close(resource: Resource, nowMs: number): void {
    if (resource.isUsed || resource.idleSinceMs >= 0) return;
    resource.idleSinceMs = nowMs;
    if (!resource.keepWhenIdle) {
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
      this.wake(resource);
      this.delete(resource);
    }
    return count;
  }

  private makeRoom(family: ResourceFamily): boolean {
    if (family === "path") return this.pathCount < limits.pathNodes;
    if (this.keyCount >= this.maxKeys) this.collect(Number.POSITIVE_INFINITY, 1);
    return this.keyCount < this.maxKeys;
  }

  private wake(resource: Resource): void {
    const { previousIdle, nextIdle } = resource;
    if (previousIdle) previousIdle.nextIdle = nextIdle;
    else this.oldestIdle = nextIdle;
    if (nextIdle) nextIdle.previousIdle = previousIdle;
    else this.newestIdle = previousIdle;
    resource.previousIdle = resource.nextIdle = undefined;
    resource.idleSinceMs = -1;
  }

  private delete({ space, key }: Resource): void {
    space.resources.delete(key);
    if (space.resources.size === 0) this.spacesOf(space.family).delete(space.namespace);
    if (space.family === "path") this.pathCount--;
    else this.keyCount--;
  }

  private spacesOf(family: ResourceFamily): Map<string, KeySpace> {
    return family === "lock" ? this.locks : family === "semaphore" ? this.semaphores : this.paths;
  }
}
