import { assert } from "../../lib/assert.ts";
import { IndexedHeap } from "../../lib/heap.ts";
import type { Claim } from "./claim.ts";

/** What a claim asks of a pool: `count` members, whichever are free, or the one `member`. */
export interface PoolRequest {
  readonly name: string;
  readonly count: number;
  readonly member?: string | undefined;
}

export interface MemberDefinition {
  readonly name: string;
  readonly data?: Readonly<Record<string, unknown>> | undefined;
  /** Present while it is given to nobody new. */
  readonly disabled?: { readonly reason?: string | undefined } | undefined;
}

/** One claim's request to a pool, and what came of it. */
export class Draw {
  heapIndex = -1;
  /** Empty until the claim is granted. */
  members: readonly PoolMember[] = [];
  /** Why a change of the pool ended the wait: it no longer has what was asked for, or this cycle has formed. */
  refusal: "pool_unfit" | { readonly cycle: readonly Claim[] } | undefined = undefined;

  constructor(
    readonly claim: Claim,
    readonly request: PoolRequest,
    /** The members of a lease that is being restored. It gets exactly these, whatever the pool now lists. */
    readonly restoredNames?: readonly string[] | undefined,
  ) {}
}

abstract class PoolHeap<Item extends { heapIndex: number }> extends IndexedHeap<Item> {
  protected indexOf(item: Item): number {
    return item.heapIndex;
  }

  protected setIndex(item: Item, index: number): void {
    item.heapIndex = index;
  }
}

class DrawsByRank extends PoolHeap<Draw> {
  protected precedes(one: Draw, other: Draw): boolean {
    return one.claim.order < other.claim.order;
  }
}

class MembersByPosition extends PoolHeap<PoolMember> {
  protected precedes(one: PoolMember, other: PoolMember): boolean {
    return one.position < other.position;
  }
}

export class PoolMember {
  heapIndex = -1;
  /** Its index in the pool's definition; -1 for one that was removed, and is remembered until its holder has finished. */
  position = -1;
  holder: Claim | undefined = undefined;

  constructor(public definition: MemberDefinition) {}

  get name(): string {
    return this.definition.name;
  }
}

/**
 * The members of one pool, and the rules by which its line is served. A claim passes an earlier one only if that one
 * could not use what it takes: the earlier one named another member, or wants more members than are enabled.
 */
export class MemberPool {
  /** Undefined once the pool is removed. */
  definition: readonly MemberDefinition[] | undefined = undefined;
  enabledCount = 0;
  heldCount = 0;
  private readonly byName = new Map<string, PoolMember>();
  /** The free, enabled members: those that no waiter has named, and those that one has. */
  private readonly unnamed = new MembersByPosition();
  private readonly named = new Set<PoolMember>();
  /** The waiters, by the member that they named or else by how many they want. */
  private readonly linesByMember = new Map<string, DrawsByRank>();
  private readonly linesByCount = new Map<number, DrawsByRank>();

  constructor(
    readonly namespace: string,
    readonly name: string,
  ) {}

  get size(): number {
    return this.definition?.length ?? 0;
  }

  get freeCount(): number {
    return this.unnamed.size + this.named.size;
  }

  /** The listed members in their order, then the removed ones that are still held. */
  members(): PoolMember[] {
    const listed = this.definition?.map(({ name }) => this.byName.get(name) as PoolMember) ?? [];
    return [...listed, ...this.byName.values().filter(({ position }) => position < 0)];
  }

  member(name: string): PoolMember | undefined {
    return this.byName.get(name);
  }

  /** Replaces the members. A member keeps its holder by name, so one that is removed and added again is still held. */
  define(definition: readonly MemberDefinition[] | undefined): void {
    this.unnamed.takeSome(this.unnamed.size);
    this.definition = definition;
    this.enabledCount = definition?.filter(({ disabled }) => !disabled).length ?? 0;
    for (const member of this.byName.values()) member.position = -1;
    for (const [position, listed] of definition?.entries() ?? [])
      Object.assign(this.remember(listed.name), { definition: listed, position });
    for (const member of this.byName.values()) this.refile(member);
  }

  /** Whether the pool has what is asked for, free or not. Disabled members count, since they may come back. */
  fits({ count, member }: PoolRequest): boolean {
    return count <= this.size && (member === undefined || (this.byName.get(member)?.position ?? -1) >= 0);
  }

  /** Whether the draw can be given its members now, without taking any that an earlier waiter could use. */
  admits({ claim: { order }, request: { count, member }, restoredNames }: Draw): boolean {
    if (restoredNames) return restoredNames.every((name) => !this.byName.get(name)?.holder);
    if ((this.firstForAny()?.claim.order ?? order) < order) return false;
    if (member === undefined)
      return count <= this.unnamed.size || count <= this.unnamed.size + this.spare(order).length;
    const wanted = this.byName.get(member);
    return wanted !== undefined && isFree(wanted) && !this.isNamedBefore(wanted, order);
  }

  /** The only waiters that `admits` could accept now, by rank. */
  candidates(): Claim[] {
    const firsts = Array.from(this.named, ({ name }) => this.linesByMember.get(name)?.first);
    return [this.firstForAny(), ...firsts].flatMap((draw) => draw?.claim ?? []).sort((a, b) => a.order - b.order);
  }

  addWaiter(draw: Draw): void {
    const [lines, key] = this.linesOf(draw);
    const line = lines.get(key) ?? new DrawsByRank();
    lines.set(key, line);
    line.add(draw);
    this.refileNamedBy(draw);
  }

  removeWaiter(draw: Draw): void {
    const [lines, key] = this.linesOf(draw);
    const line = lines.get(key);
    assert(line?.delete(draw), "a claim stops waiting only for a pool that it waits for");
    if (line?.size === 0) lines.delete(key);
    this.refileNamedBy(draw);
  }

  /** Gives an admitted draw its members: the first free ones as listed, and those that a later waiter named last. */
  take(draw: Draw): void {
    const { claim, request, restoredNames } = draw;
    const names = restoredNames ?? (request.member === undefined ? undefined : [request.member]);
    const members = names?.map((name) => this.remember(name)) ?? [];
    for (let next = this.unnamed.first; !names && next && members.length < request.count; next = this.unnamed.first) {
      this.unnamed.delete(next);
      members.push(next);
    }
    const missing = request.count - members.length;
    if (missing > 0) members.push(...this.spare(claim.order).slice(0, missing));
    assert(members.length === request.count, "a claim gets all the members that it asked for");
    for (const member of members) {
      assert(!member.holder, "a member of a pool has one holder");
      member.holder = claim;
      this.refile(member);
    }
    draw.members = members;
    this.heldCount += members.length;
  }

  giveBack({ claim, members }: Draw): void {
    this.heldCount -= members.length;
    for (const member of members) {
      assert(member.holder === claim, "a claim gives back only members that it holds");
      member.holder = undefined;
      this.refile(member);
    }
  }

  /** The first waiter that would take any members, among those for which enough are enabled. */
  private firstForAny(): Draw | undefined {
    let earliest: Draw | undefined;
    for (const [count, { first }] of this.linesByCount) {
      if (first && count <= this.enabledCount && (!earliest || first.claim.order < earliest.claim.order))
        earliest = first;
    }
    return earliest;
  }

  /** The free members that only later waiters have named. */
  private spare(order: number): PoolMember[] {
    return [...this.named].filter((member) => !this.isNamedBefore(member, order));
  }

  private isNamedBefore({ name }: PoolMember, order: number): boolean {
    return (this.linesByMember.get(name)?.first?.claim.order ?? order) < order;
  }

  private linesOf({ request: { member, count } }: Draw): [Map<string | number, DrawsByRank>, string | number] {
    return member === undefined ? [this.linesByCount, count] : [this.linesByMember, member];
  }

  private remember(name: string): PoolMember {
    const member = this.byName.get(name) ?? new PoolMember({ name });
    this.byName.set(name, member);
    return member;
  }

  private refileNamedBy({ request }: Draw): void {
    const member = request.member === undefined ? undefined : this.byName.get(request.member);
    if (member) this.refile(member);
  }

  /** Brings the indexes up to date after any change to a member or to its line. */
  private refile(member: PoolMember): void {
    const isNamed = this.linesByMember.has(member.name);
    if (isFree(member) && isNamed) this.named.add(member);
    else this.named.delete(member);
    if (isFree(member) && !isNamed) this.unnamed.add(member);
    else this.unnamed.delete(member);
    if (member.position < 0 && !member.holder) this.byName.delete(member.name);
  }
}

function isFree({ holder, position, definition }: PoolMember): boolean {
  return !holder && position >= 0 && !definition.disabled;
}

class FreedNumbers extends PoolHeap<{ heapIndex: number; readonly number: number }> {
  protected precedes(one: { number: number }, other: { number: number }): boolean {
    return one.number < other.number;
  }
}

/** Numbers the holders of a semaphore, which is a pool whose members are 0, 1, 2 and so on. */
export class SlotNumbers {
  private readonly taken = new Set<number>();
  /** Every number below `next` is taken or in `freed`. */
  private readonly freed = new FreedNumbers();
  private next = 0;

  /** Takes the lowest free number, or the one that a restored lease had. */
  take(restored?: number): number {
    let number = restored !== undefined && restored >= this.next && !this.taken.has(restored) ? restored : undefined;
    const lowest = this.freed.first;
    if (number === undefined && lowest) {
      this.freed.delete(lowest);
      number = lowest.number;
    }
    while (number === undefined || this.taken.has(number)) number = this.next++;
    this.taken.add(number);
    return number;
  }

  giveBack(number: number): void {
    assert(this.taken.delete(number), "a claim gives back only a slot that it holds");
    if (number < this.next) this.freed.add({ heapIndex: -1, number });
  }
}
