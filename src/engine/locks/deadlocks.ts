import { type Claim, type ClaimEntry, conflict, entriesOf, type LockMode, slot } from "./claim.ts";
import { editRivalsOf, editWaitersFor } from "./edit-rivals.ts";
import type { Draw, MemberPool } from "./pool.ts";
import type { Resource } from "./resource.ts";

/**
 * A node's edges in the wait-for graph, as an AND of ORs: the node can finish once one node of every group has. A group
 * has several nodes when any one holder of a semaphore would free a slot. With a `quorum`, that many must finish.
 */
type Needs = (GraphNode[] & { quorum?: number })[];
/**
 * A list of edges is also a node. A waiter's list links to that of the waiter ahead, so the graph stays linear in size.
 */
type GraphNode = Claim | Needs;

/** Finds deadlocks in the wait-for graph, whose edges come from the leases that callers keep while they wait. */
export class DeadlockDetector {
  private readonly keptByWaiter = new Map<Claim, readonly Claim[]>();
  private readonly waitersByKept = new Map<Claim, Set<Claim>>();

  /**
   * Records the leases that a waiter keeps. If its wait could never end, returns the cycle: the waiter first, each
   * claim waiting on the next, and the last on the first.
   */
  add(waiter: Claim, keeping: Iterable<Claim>): Claim[] | undefined {
    // Without duplicates, since each lease in the list costs a walk over all of its keys.
    const kept = [...new Set(keeping)];
    if (kept.length > 0) this.keptByWaiter.set(waiter, kept);
    for (const claim of kept) this.waitersByKept.set(claim, (this.waitersByKept.get(claim) ?? new Set()).add(waiter));
    // Skip the search unless some claim waits on this waiter: for a lease that it keeps, or behind it in a queue, as
    // when it entered ahead by priority or with a ticket.
    const awaited =
      kept.some(hasWaiters) ||
      (this.waitersByKept.size > 0 && hasFollowers(waiter) && this.waitersByKept.keys().some(hasWaiters));
    if (!awaited) return undefined;
    const stuck = deadlockedNodes(this.needsFrom([waiter]));
    return stuck.has(waiter) ? cycleThrough(waiter, stuck) : undefined;
  }

  /**
   * A cycle through one of these waiters, after a change to what they wait for. It begins with the last of them that
   * keeps a lease, if there is one, since the others may only be stuck behind it.
   */
  find(waiters: readonly Claim[]): Claim[] | undefined {
    if (!this.waitersByKept.keys().some(hasWaiters)) return undefined;
    const stuck = deadlockedNodes(this.needsFrom(waiters));
    const suspects = waiters.filter((waiter) => stuck.has(waiter)).reverse();
    const keeps = (waiter: Claim): number => Number(this.keptByWaiter.has(waiter));
    return suspects
      .sort((one, other) => keeps(other) - keeps(one))
      .values()
      .map((waiter) => cycleThrough(waiter, stuck))
      .find((cycle) => cycle.length > 1);
  }

  /** Forgets a claim that no longer waits. */
  delete(waiter: Claim): void {
    if (this.keptByWaiter.size === 0) return;
    for (const claim of this.keptByWaiter.get(waiter) ?? []) {
      const waiters = this.waitersByKept.get(claim);
      if (waiters?.delete(waiter) && waiters.size === 0) this.waitersByKept.delete(claim);
    }
    this.keptByWaiter.delete(waiter);
  }

  /** The part of the wait-for graph that is reachable from `starts`. */
  private needsFrom(starts: readonly Claim[]): Map<GraphNode, Needs> {
    const needsByEntry = new Map<ClaimEntry, Needs>();
    const needsOfEntry = (entry: ClaimEntry): GraphNode[] => {
      if (!needsByEntry.has(entry)) addNeedsOn(entry.resource, needsByEntry);
      return [needsByEntry.get(entry) as Needs];
    };
    const needsOf = (claim: Claim): Needs =>
      claim.state === "waiting"
        ? [...Array.from(entriesOf(claim), needsOfEntry), ...Array.from(editRivalsOf(claim), (rival) => [rival])]
        : Array.from(this.waitersByKept.get(claim) ?? [], (next) => [next]);
    const needsByNode = new Map<GraphNode, Needs>(starts.map((start) => [start, []]));
    for (const node of needsByNode.keys()) {
      const needs = Array.isArray(node) ? node : needsOf(node);
      needsByNode.set(node, needs);
      for (const group of needs) for (const next of group) if (!needsByNode.has(next)) needsByNode.set(next, []);
    }
    return needsByNode;
  }
}

function hasWaiters(claim: Claim): boolean {
  return entriesOf(claim).some(({ resource }) => resource.waiterCount > 0) || !editWaitersFor(claim).next().done;
}

function hasFollowers(waiter: Claim): boolean {
  return entriesOf(waiter).some(({ resource, mode }) =>
    resource.waiters(mode).some(({ tail }) => tail && tail.claim.order > waiter.order),
  );
}

/** Adds the edges of each waiter of the resource: to the holders and earlier waiters that it conflicts with. */
function addNeedsOn(resource: Resource, needsByEntry: Map<ClaimEntry, Needs>): void {
  const entries = resource
    .waiters()
    .flatMap((queue) => [...queue])
    .sort((one, other) => one.claim.order - other.claim.order);
  if (resource.pool) {
    addNeedsOnPool(resource.pool, entries, needsByEntry);
    return;
  }
  const aheadByMode = new Map<LockMode, Needs>();
  for (const mode of new Set(entries.map(({ mode }) => mode))) {
    const holders = Array.from(resource.holders(mode), ({ claim }) => claim);
    const anyOne = holders.length >= resource.limit ? [holders] : [];
    aheadByMode.set(mode, mode === slot ? anyOne : holders.map((holder) => [holder]));
  }
  for (const entry of entries) {
    for (const [mode, ahead] of aheadByMode) {
      if (mode === entry.mode) needsByEntry.set(entry, ahead);
      if (mode === slot || conflict(mode, entry.mode)) aheadByMode.set(mode, [[ahead], [entry.claim]]);
    }
  }
}

/**
 * The same for a pool's waiters, given by rank. A member is to be had once its holder, and the earlier waiters that
 * named it, have finished. A disabled member counts, since it may be enabled.
 */
function addNeedsOnPool(pool: MemberPool, entries: readonly ClaimEntry[], needsByEntry: Map<ClaimEntry, Needs>): void {
  const busy = new Map<string, Needs>();
  for (const { name, holder, position } of pool.members()) if (holder && position >= 0) busy.set(name, [[holder]]);
  const enoughByCount = new Map<number, Needs>();
  const enough = (count: number): Needs => {
    const quorum = count - (pool.size - busy.size);
    const needs = enoughByCount.get(count) ?? (quorum > 0 ? [Object.assign([...busy.values()], { quorum })] : []);
    enoughByCount.set(count, needs);
    return needs;
  };
  let ahead: Needs = [];
  for (const entry of entries) {
    const { count, member } = (entry.claim.draw as Draw).request;
    const wanted = member === undefined ? enough(count) : (busy.get(member) ?? []);
    needsByEntry.set(entry, [[ahead], [wanted]]);
    if (member !== undefined) {
      busy.set(member, [[wanted], [entry.claim]]);
      enoughByCount.clear();
    } else if (count <= pool.enabledCount) ahead = [[ahead], [entry.claim]];
  }
}

/** Graph reduction: removes every node that can finish, and returns the rest with their unmet groups. */
function deadlockedNodes(needsByNode: Map<GraphNode, Needs>): Map<GraphNode, Set<GraphNode[]>> {
  const open = new Map<GraphNode, Set<GraphNode[]>>();
  const dependants = new Map<GraphNode, [GraphNode, Needs[number]][]>();
  const finishedByGroup = new Map<GraphNode[], number>();
  const finished: GraphNode[] = [];
  for (const node of needsByNode.keys()) dependants.set(node, []);
  for (const [node, needs] of needsByNode) {
    if (needs.length === 0) finished.push(node);
    else open.set(node, new Set(needs));
    for (const group of needs) for (const member of group) dependants.get(member)?.push([node, group]);
  }
  for (const node of finished) {
    for (const [dependant, group] of dependants.get(node) ?? []) {
      if (group.quorum) {
        const count = (finishedByGroup.get(group) ?? 0) + 1;
        finishedByGroup.set(group, count);
        if (count < group.quorum) continue;
      }
      const groups = open.get(dependant);
      if (!groups?.delete(group) || groups.size > 0) continue;
      open.delete(dependant);
      finished.push(dependant);
    }
  }
  return open;
}

function cycleThrough(start: Claim, stuck: Map<GraphNode, Set<GraphNode[]>>): Claim[] {
  const cameFrom = new Map<GraphNode, GraphNode | undefined>([[start, undefined]]);
  for (const node of cameFrom.keys()) {
    for (const next of [...(stuck.get(node) ?? [])].flat()) {
      if (next !== start) {
        if (!cameFrom.has(next)) cameFrom.set(next, node);
        continue;
      }
      const cycle: Claim[] = [];
      for (let step: GraphNode | undefined = node; step; step = cameFrom.get(step))
        if (!Array.isArray(step)) cycle.push(step);
      return cycle.reverse();
    }
  }
  return [start];
}
