import { type Claim, type ClaimEntry, conflict, entriesOf, type LockMode, slot } from "./claim.ts";
import type { Resource } from "./resource.ts";

/** Groups of nodes. A node can finish once one node of each of its groups has. */
type Needs = Node[][];
/** Needs are a node too. Those of a waiter include those of the one before, so a long line costs one step a waiter. */
type Node = Claim | Needs;

/** Knows which leases are kept while their holder waits for more, and finds waits that could never end. */
export class DeadlockDetector {
  private readonly keptByWaiter = new Map<Claim, readonly Claim[]>();
  private readonly waitersByKept = new Map<Claim, Set<Claim>>();

  /**
   * Notes what a waiter keeps. If that wait could never end, returns the ring: the waiter first, each claim waiting on
   * the next, and the last on the first.
   */
  add(waiter: Claim, keeping: readonly Claim[], resumed: boolean): Claim[] | undefined {
    // Each mention of a lease would cost a walk over all of its keys.
    const kept = [...new Set(keeping)];
    if (kept.length > 0) this.keptByWaiter.set(waiter, kept);
    for (const claim of kept) this.waitersByKept.set(claim, (this.waitersByKept.get(claim) ?? new Set()).add(waiter));
    // A ring needs somebody who waits on this waiter: for what it keeps, or behind it in line and for what another keeps.
    const awaited =
      kept.some(hasWaiters) || (resumed && hasFollowers(waiter) && this.waitersByKept.keys().some(hasWaiters));
    if (!awaited) return undefined;
    const stuck = stuckNodes(this.needsFrom(waiter));
    return stuck.has(waiter) ? ringThrough(waiter, stuck) : undefined;
  }

  /** The claim waits no longer. */
  delete(waiter: Claim): void {
    if (this.keptByWaiter.size === 0) return;
    for (const claim of this.keptByWaiter.get(waiter) ?? []) {
      const waiters = this.waitersByKept.get(claim);
      if (waiters?.delete(waiter) && waiters.size === 0) this.waitersByKept.delete(claim);
    }
    this.keptByWaiter.delete(waiter);
  }

  private needsFrom(start: Claim): Map<Node, Needs> {
    const needsByEntry = new Map<ClaimEntry, Needs>();
    const needsOfEntry = (entry: ClaimEntry): Node[] => {
      if (!needsByEntry.has(entry)) addNeedsOn(entry.resource, needsByEntry);
      return [needsByEntry.get(entry) as Needs];
    };
    const needsOf = (claim: Claim): Needs =>
      claim.state === "waiting"
        ? Array.from(entriesOf(claim), needsOfEntry)
        : Array.from(this.waitersByKept.get(claim) ?? [], (next) => [next]);
    const needsByNode = new Map<Node, Needs>([[start, []]]);
    for (const node of needsByNode.keys()) {
      const needs = Array.isArray(node) ? node : needsOf(node);
      needsByNode.set(node, needs);
      for (const group of needs) for (const next of group) if (!needsByNode.has(next)) needsByNode.set(next, []);
    }
    return needsByNode;
  }
}

function hasWaiters(claim: Claim): boolean {
  return entriesOf(claim).some(({ resource }) => resource.waiterCount > 0);
}

function hasFollowers(waiter: Claim): boolean {
  return entriesOf(waiter).some(({ resource, mode }) =>
    resource.waiters(mode).some(({ tail }) => tail && tail.claim.order > waiter.order),
  );
}

/** What each waiter here needs: the holders and the earlier waiters that it competes with. */
function addNeedsOn(resource: Resource, needsByEntry: Map<ClaimEntry, Needs>): void {
  const entries = resource
    .waiters()
    .flatMap((line) => [...line])
    .sort((one, other) => one.claim.order - other.claim.order);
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

/** Lets every node finish that can, and returns the rest with the needs that stay open. */
function stuckNodes(needsByNode: Map<Node, Needs>): Map<Node, Set<Node[]>> {
  const open = new Map<Node, Set<Node[]>>();
  const dependants = new Map<Node, [Node, Node[]][]>();
  const finished: Node[] = [];
  for (const node of needsByNode.keys()) dependants.set(node, []);
  for (const [node, needs] of needsByNode) {
    if (needs.length === 0) finished.push(node);
    else open.set(node, new Set(needs));
    for (const group of needs) for (const member of group) dependants.get(member)?.push([node, group]);
  }
  for (const node of finished) {
    for (const [dependant, group] of dependants.get(node) ?? []) {
      const groups = open.get(dependant);
      if (!groups?.delete(group) || groups.size > 0) continue;
      open.delete(dependant);
      finished.push(dependant);
    }
  }
  return open;
}

function ringThrough(start: Claim, stuck: Map<Node, Set<Node[]>>): Claim[] {
  const cameFrom = new Map<Node, Node | undefined>([[start, undefined]]);
  for (const node of cameFrom.keys()) {
    for (const next of [...(stuck.get(node) ?? [])].flat()) {
      if (next !== start) {
        if (!cameFrom.has(next)) cameFrom.set(next, node);
        continue;
      }
      const ring: Claim[] = [];
      for (let step: Node | undefined = node; step; step = cameFrom.get(step))
        if (!Array.isArray(step)) ring.push(step);
      return ring.reverse();
    }
  }
  return [start];
}
