import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { Clock } from "../../lib/clock.ts";
import type { Claim, ClaimLabel, EndReason } from "./claim.ts";
import type { Resource } from "./resource.ts";

/** A hold or a wait that is over. Times are on the monotonic clock. */
export interface PastClaim {
  resource: Resource;
  label: ClaimLabel;
  ending: EndReason;
  /** 0 for a claim that was never granted. */
  fence: number;
  askedMs: number;
  grantedMs: number;
  endedMs: number;
}

export interface SecondFigures {
  /** Whole seconds on the monotonic clock. */
  second: number;
  grants: number;
  waitedMs: number;
  longestWaitMs: number;
}

function addGrant(figures: SecondFigures, waitedMs: number): void {
  figures.grants++;
  figures.waitedMs += waitedMs;
  figures.longestWaitMs = Math.max(figures.longestWaitMs, waitedMs);
}

/** Called in the middle of the table's work, so it must not call the table. */
export interface ClaimObserver {
  granted(claim: Claim): void;
  /** Returns whether the event log has the claim. */
  ended(claim: Claim, endedMs: number): boolean;
}

/**
 * What the event log leaves out: ended claims that were too short for it, and the count of all grants by the second.
 * Both are ring buffers whose slots are reused, so recording seldom allocates.
 */
export class LockHistory {
  observer: ClaimObserver | undefined = undefined;
  private readonly past: PastClaim[] = [];
  private recorded = 0;
  private readonly figuresByNamespace = new BoundedMap<string, SecondFigures[]>(limits.historyNamespaces);

  constructor(private readonly clock: Clock) {}

  record(claim: Claim, endedMs: number): void {
    if (this.observer?.ended(claim, endedMs)) return;
    const { resource, fence, askedMs, grantedMs } = claim;
    const { label } = claim.claimant;
    const ending = claim.endReason as EndReason;
    const slot = this.past[this.recorded++ % limits.historyEntries];
    if (!slot) {
      this.past.push({ resource, label, ending, fence, askedMs, grantedMs, endedMs });
      return;
    }
    slot.resource = resource;
    slot.label = label;
    slot.ending = ending;
    slot.fence = fence;
    slot.askedMs = askedMs;
    slot.grantedMs = grantedMs;
    slot.endedMs = endedMs;
  }

  countGrant(claim: Claim): void {
    const { resource, askedMs, grantedMs } = claim;
    if (grantedMs > askedMs) this.observer?.granted(claim);
    const ring = this.figuresByNamespace.get(resource.space.namespace) ?? this.addNamespace(resource.space.namespace);
    const second = Math.floor(grantedMs / 1000);
    let figures = ring[ring.length - 1];
    if (figures?.second !== second) {
      if (ring.length >= limits.historySeconds) ring.shift();
      figures = { second, grants: 0, waitedMs: 0, longestWaitMs: 0 };
      ring.push(figures);
    }
    addGrant(figures, grantedMs - askedMs);
  }

  /** Counts a grant from before this table was made. */
  countEarlierGrant(namespace: string, grantedMs: number, waitedMs: number): void {
    const ring = this.figuresByNamespace.get(namespace) ?? this.addNamespace(namespace);
    // A wall clock that was set back must not put it after the grants to come.
    const second = Math.floor(Math.min(grantedMs, this.clock.nowMs()) / 1000);
    let at = ring.findIndex((figures) => figures.second >= second);
    if (at < 0) at = ring.length;
    if (ring[at]?.second !== second) ring.splice(at, 0, { second, grants: 0, waitedMs: 0, longestWaitMs: 0 });
    addGrant(ring[at] as SecondFigures, waitedMs);
  }

  /** The ended claims, newest first. Their objects are reused, so read each before the next call to the table. */
  *recent(): Generator<Readonly<PastClaim>> {
    for (let back = 1; back <= this.past.length; back++) {
      yield this.past[(this.recorded - back) % limits.historyEntries] as PastClaim;
    }
  }

  /** The recent seconds in which a lease was granted, oldest first, for each namespace. */
  *figures(): Generator<[namespace: string, figures: readonly Readonly<SecondFigures>[]]> {
    const oldest = this.clock.nowMs() / 1000 - limits.historySeconds;
    for (const [namespace, ring] of this.figuresByNamespace)
      yield [namespace, ring.filter(({ second }) => second > oldest)];
  }

  forget(namespace: string): void {
    const kept = [...this.recent()].filter(({ resource }) => resource.space.namespace !== namespace).reverse();
    this.past.splice(0, this.past.length, ...kept);
    this.recorded = kept.length;
    this.figuresByNamespace.delete(namespace);
  }

  private addNamespace(namespace: string): SecondFigures[] {
    const ring: SecondFigures[] = [];
    this.figuresByNamespace.set(namespace, ring);
    return ring;
  }
}
