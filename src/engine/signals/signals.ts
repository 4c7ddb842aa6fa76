import { limits } from "../../config/limits.ts";
import { PatternTree } from "./patterns.ts";
import { type PublishedSignal, type SignalSubscriber, SubscriberGroup } from "./subscriber-group.ts";

/** One pattern's subscriber groups, by group name. Subscribers without a group share the name "". */
type GroupsByName = Map<string, SubscriberGroup>;

/** The namespace is the first segment, so that no wildcard can match across namespaces. */
function segmentsOf(namespace: string, name: string): string[] {
  return [namespace, ...name.split(".")];
}

/** Publish and subscribe. A signal goes to the current subscribers only: nothing is stored, and no publisher waits. */
export class Signals {
  private readonly tree = new PatternTree<GroupsByName>();
  private readonly bySubscriber = new Map<SignalSubscriber, Set<SubscriberGroup>>();
  private readonly all = new Set<SubscriberGroup>();
  private segmentCount = 0;

  /** `maxSubscriptions` is for each subscriber; 0 means no limit. */
  constructor(private readonly maxSubscriptions: number) {}

  /** Every group that has a subscriber. The set is live: it may change while a caller iterates. */
  get groups(): ReadonlySet<SubscriberGroup> {
    return this.all;
  }

  /** Subscribes, or returns false if that would exceed a limit. Repeating a subscription changes nothing. */
  listen(subscriber: SignalSubscriber, namespace: string, pattern: string, group: string): boolean {
    const segments = segmentsOf(namespace, pattern);
    const byName: GroupsByName = this.tree.get(segments) ?? new Map();
    const subscribers = byName.get(group) ?? new SubscriberGroup(namespace, pattern, group);
    const joined = this.bySubscriber.get(subscriber) ?? new Set();
    if (joined.has(subscribers)) return true;
    if (this.maxSubscriptions > 0 && joined.size >= this.maxSubscriptions) return false;
    if (this.segmentCount + segments.length > limits.patternSegments) return false;
    this.segmentCount += segments.length;
    subscribers.members.push(subscriber);
    this.tree.set(segments, byName.set(group, subscribers));
    this.bySubscriber.set(subscriber, joined.add(subscribers));
    this.all.add(subscribers);
    return true;
  }

  unlisten(subscriber: SignalSubscriber, namespace: string, pattern: string, group: string): void {
    const subscribers = this.tree.get(segmentsOf(namespace, pattern))?.get(group);
    if (subscribers) this.leave(subscriber, subscribers);
  }

  unlistenAll(subscriber: SignalSubscriber): void {
    for (const subscribers of this.bySubscriber.get(subscriber) ?? []) this.leave(subscriber, subscribers);
  }

  /** Queues a copy for each ungrouped subscriber and for one member of each group, and returns how many. */
  publish(signal: PublishedSignal): number {
    const reached = new Set<SignalSubscriber>();
    const slow: SignalSubscriber[] = [];
    let delivered = 0;
    for (const byName of this.tree.match(segmentsOf(signal.namespace, signal.channel))) {
      for (const subscribers of byName.values()) {
        if (subscribers.group !== "") delivered += Number(subscribers.offerToOne(signal, slow));
        else for (const member of subscribers.members) reached.add(member);
      }
    }
    for (const member of reached) {
      if (!member.mayHear(signal.namespace)) continue;
      if (member.offer(signal)) delivered++;
      else slow.push(member);
    }
    for (const member of slow) member.evict();
    return delivered;
  }

  private leave(subscriber: SignalSubscriber, subscribers: SubscriberGroup): void {
    const joined = this.bySubscriber.get(subscriber);
    if (!joined?.delete(subscribers)) return;
    if (joined.size === 0) this.bySubscriber.delete(subscriber);
    const segments = segmentsOf(subscribers.namespace, subscribers.pattern);
    this.segmentCount -= segments.length;
    subscribers.remove(subscriber);
    if (subscribers.members.length > 0) return;
    this.all.delete(subscribers);
    const byName = this.tree.get(segments) as GroupsByName;
    byName.delete(subscribers.group);
    if (byName.size === 0) this.tree.set(segments, undefined);
  }
}
