// The order of delivery within one queue: higher priority first, then groups in turn, then first in, first out.
import { assert } from "../../lib/assert.ts";
import { inSlices } from "../../lib/clock.ts";
import { IndexedHeap } from "../../lib/heap.ts";

export interface LaneItem {
  readonly id: number;
  readonly priority: number;
  readonly visibleAtMs: number;
  readonly state: string;
  /** False while the item is being changed in the store, and so must not be delivered. */
  readonly isQueued: boolean;
  /** Empty for none. */
  group: string;
  lanePosition: number;
}

const itemsPerTick = 5000;

/** The waiting jobs of one group, or those without a group. */
class GroupLane<Item extends LaneItem> extends IndexedHeap<Item> {
  running = 0;
  /** Its index among the lanes that may deliver. */
  position = -1;

  constructor(
    readonly group: string,
    /** In order of sending, so that a job which is not ready holds up those behind it. */
    public isStrict: boolean,
    /** The lowest goes next. */
    public turn: number,
  ) {
    super();
  }

  protected precedes(one: Item, other: Item): boolean {
    if (this.isStrict) return one.id < other.id;
    if (isReady(one) !== isReady(other)) return isReady(one);
    if (one.priority !== other.priority) return one.priority > other.priority;
    return one.visibleAtMs < other.visibleAtMs || (one.visibleAtMs === other.visibleAtMs && one.id < other.id);
  }

  protected indexOf(item: Item): number {
    return item.lanePosition;
  }

  protected setIndex(item: Item, index: number): void {
    item.lanePosition = index;
  }
}

function isReady(item: LaneItem): boolean {
  return item.state === "ready" && item.isQueued;
}

class LaneHeap<Item extends LaneItem> extends IndexedHeap<GroupLane<Item>> {
  protected precedes(one: GroupLane<Item>, other: GroupLane<Item>): boolean {
    const lead = (one.first as Item).priority - (other.first as Item).priority;
    return lead === 0 ? one.turn < other.turn : lead > 0;
  }

  protected indexOf(lane: GroupLane<Item>): number {
    return lane.position;
  }

  protected setIndex(lane: GroupLane<Item>, index: number): void {
    lane.position = index;
  }
}

/** An index of a queue's waiting jobs. Each step costs O(log n), however many groups are at their limit. */
export class Lanes<Item extends LaneItem> {
  private readonly byGroup = new Map<string, GroupLane<Item>>();
  /** The lanes whose first job is ready and whose group has room. */
  private readonly eligible = new LaneHeap<Item>();
  private groupConcurrency = Number.POSITIVE_INFINITY;
  private lastTurn = 0;

  /** The job to deliver next. */
  get head(): Item | undefined {
    return this.eligible.first?.first;
  }

  isStrict(group: string): boolean {
    return group !== "" && this.groupConcurrency === 1;
  }

  /** Adds a waiting job, or moves one whose state has changed. */
  add(item: Item): void {
    const lane = this.laneOf(item);
    lane.add(item);
    this.refresh(lane);
  }

  delete(item: Item): void {
    const lane = this.byGroup.get(item.group);
    if (lane?.delete(item)) this.refresh(lane);
  }

  /** Counts the job as running, and sends its group to the back. */
  start(item: Item): void {
    const lane = this.laneOf(item);
    lane.delete(item);
    lane.running++;
    lane.turn = ++this.lastTurn;
    this.refresh(lane);
  }

  finish(item: Item): void {
    const lane = this.laneOf(item);
    assert(lane.running > 0, "a job that stops running was counted in its group");
    lane.running--;
    this.refresh(lane);
  }

  /** Applies a new limit to every group, a slice at a time. Deliver nothing until it resolves. */
  async limitGroups(groupConcurrency = Number.POSITIVE_INFINITY): Promise<void> {
    if (groupConcurrency === this.groupConcurrency) return;
    this.groupConcurrency = groupConcurrency;
    await inSlices(this.byGroup.values(), itemsPerTick, ({ group }) => {
      const lane = this.byGroup.get(group);
      if (!lane) return 1;
      const items = lane.isStrict === this.isStrict(group) ? [] : lane.takeSome(lane.size);
      lane.isStrict = this.isStrict(group);
      for (const item of items.reverse()) lane.add(item);
      this.refresh(lane);
      return 1 + items.length;
    });
  }

  private laneOf(item: Item): GroupLane<Item> {
    let lane = this.byGroup.get(item.group);
    if (!lane) {
      lane = new GroupLane(item.group, this.isStrict(item.group), ++this.lastTurn);
      this.byGroup.set(lane.group, lane);
    }
    // The jobs of a group share one copy of its name.
    item.group = lane.group;
    return lane;
  }

  private refresh(lane: GroupLane<Item>): void {
    const { first, group, running } = lane;
    if (first && isReady(first) && (group === "" || running < this.groupConcurrency)) this.eligible.add(lane);
    else this.eligible.delete(lane);
    if (!first && running === 0) this.byGroup.delete(group);
  }
}
