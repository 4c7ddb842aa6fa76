import type { KeyedSet } from "../../lib/keyed-set.ts";
import type { Claim, ClaimEntry } from "./claim.ts";
import { conflict, exclusive, type LockMode, slot } from "./modes.ts";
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
