import type { KeyedSet } from "../../base/keyed-set.ts";
import type { Claim, Entry } from "./claim.ts";
import { Line } from "./line.ts";
import { conflict, exclusive, type Mode, slot } from "./modes.ts";

/** Locks, semaphores and paths are separate key spaces. */
export type Family = "lock" | "semaphore" | "path";

/** The resources of one family in one namespace. */
export interface Space {
  readonly namespace: string;
  readonly family: Family;
  readonly resources: KeyedSet<Resource>;
}

/** Lines by mode. A check then costs the number of modes, however many claims there are. */
type Lines = (Line | undefined)[];

/** Everything but a lone exclusive holder, kept apart so that the common case stays small. */
class Crowd {
  readonly holding: Lines = [];
  readonly waiting: Lines = [];
  slotsByFence: Map<number, Claim> | undefined = undefined;
  holders = 0;
  waiters = 0;
}

function lineFor(lines: Lines, mode: Mode): Line {
  lines[mode] ??= new Line();
  return lines[mode];
}

const noLines: Lines = [];

/** One key: who holds it and who waits for it. */
export class Resource {
  /** The exclusive holder. */
  holder: Entry | undefined = undefined;
  /** Whether it stays while idle, as keys used through connections do. */
  lingers = false;
  /** When it fell idle; -1 while it is in use. */
  idleSinceMs = -1;
  previousIdle: Resource | undefined = undefined;
  nextIdle: Resource | undefined = undefined;
  private crowd: Crowd | undefined = undefined;

  constructor(
    readonly space: Space,
    readonly key: string,
    readonly limit: number,
  ) {}

  get holderCount(): number {
    return (this.holder ? 1 : 0) + (this.crowd?.holders ?? 0);
  }

  get waiterCount(): number {
    return this.crowd?.waiters ?? 0;
  }

  get isUsed(): boolean {
    return this.holder !== undefined || this.crowd !== undefined;
  }

  /** Waiters by mode, each line in claim order. */
  get waiting(): Readonly<Lines> {
    return this.crowd?.waiting ?? noLines;
  }

  /** Whether no holder and no earlier waiter stands in the way of a claim of this mode and order. */
  admits(mode: Mode, order: number): boolean {
    if (this.holder) return false;
    const { crowd } = this;
    if (!crowd) return true;
    if (mode === slot) return crowd.holders < this.limit && !startsBefore(crowd.waiting[slot], order);
    const modes = Math.max(crowd.holding.length, crowd.waiting.length);
    for (let other = exclusive; other < modes; other++) {
      if (conflict(mode, other) && (crowd.holding[other]?.head || startsBefore(crowd.waiting[other], order)))
        return false;
    }
    return true;
  }

  /** The holders that a claim of this mode competes with; by default all. */
  *holders(mode: Mode = exclusive): Generator<Entry> {
    if (this.holder) yield this.holder;
    for (const line of rivalLines(this.crowd?.holding ?? noLines, mode)) yield* line;
  }

  /** The lines of waiters that a claim of this mode competes with; by default all. */
  waiters(mode: Mode = exclusive): Line[] {
    return rivalLines(this.waiting, mode);
  }

  /** How many holders and waiters a claim of this mode competes with. */
  countRivals(mode: Mode): { holderCount: number; waiterCount: number } {
    const count = (lines: Readonly<Lines>): number => rivalLines(lines, mode).reduce((sum, { size }) => sum + size, 0);
    return {
      holderCount: (this.holder ? 1 : 0) + count(this.crowd?.holding ?? noLines),
      waiterCount: count(this.waiting),
    };
  }

  holderWithFence(fence: number): Claim | undefined {
    return this.holder?.claim.fence === fence ? this.holder.claim : this.crowd?.slotsByFence?.get(fence);
  }

  addHolder(entry: Entry): void {
    if (entry.mode === exclusive) {
      this.holder = entry;
      return;
    }
    this.crowd ??= new Crowd();
    lineFor(this.crowd.holding, entry.mode).append(entry);
    this.crowd.holders++;
    if (entry.mode !== slot) return;
    this.crowd.slotsByFence ??= new Map();
    this.crowd.slotsByFence.set(entry.claim.fence, entry.claim);
  }

  removeHolder(entry: Entry): void {
    if (entry.mode === exclusive) {
      this.holder = undefined;
      return;
    }
    const crowd = this.crowd as Crowd;
    lineFor(crowd.holding, entry.mode).remove(entry);
    crowd.slotsByFence?.delete(entry.claim.fence);
    if (--crowd.holders + crowd.waiters === 0) this.crowd = undefined;
  }

  addWaiter(entry: Entry): void {
    this.crowd ??= new Crowd();
    lineFor(this.crowd.waiting, entry.mode).insertInOrder(entry);
    this.crowd.waiters++;
  }

  removeWaiter(entry: Entry): void {
    const crowd = this.crowd as Crowd;
    lineFor(crowd.waiting, entry.mode).remove(entry);
    if (--crowd.waiters + crowd.holders === 0) this.crowd = undefined;
  }
}

function startsBefore(line: Line | undefined, order: number): boolean {
  return line?.head !== undefined && line.head.claim.order < order;
}

function rivalLines(lines: Readonly<Lines>, mode: Mode): Line[] {
  return lines.filter((line, other): line is Line => line !== undefined && (mode === slot || conflict(mode, other)));
}
