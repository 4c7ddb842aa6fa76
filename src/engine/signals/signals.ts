import { limits } from "../../config/limits.ts";
import { PatternTree } from "./patterns.ts";
import { type PublishedSignal, type SignalSubscriber, SubscriberGroup } from "./subscriber-group.ts";

/** A pattern's audiences by group; "" is no group. */
type Groups = Map<string, SubscriberGroup>;

/** The namespace is the first segment, where no wildcard can stand. */
function segmentsOf(namespace: string, name: string): string[] {
  return [namespace, ...name.split(".")];
}

/** Delivers each signal to whoever listens at that moment. Nothing is stored, and a publisher never waits. */
export class Signals {
  private readonly tree = new PatternTree<Groups>();
  private readonly bySubscriber = new Map<SignalSubscriber, Set<SubscriberGroup>>();
  private readonly all = new Set<SubscriberGroup>();
  private segmentCount = 0;

  /** `maxSubscriptions` is for each subscriber; 0 means no limit. */
  constructor(private readonly maxSubscriptions: number) {}

  /** Every pattern and group that has a subscriber. They may change while a caller walks them. */
  get audiences(): ReadonlySet<SubscriberGroup> {
    return this.all;
  }

  /** Returns false when a limit forbids it. Repeating a subscription changes nothing. */
  listen(subscriber: SignalSubscriber, namespace: string, pattern: string, group: string): boolean {
    const segments = segmentsOf(namespace, pattern);
    const groups: Groups = this.tree.get(segments) ?? new Map();
    const audience = groups.get(group) ?? new SubscriberGroup(namespace, pattern, group);
    const own = this.bySubscriber.get(subscriber) ?? new Set();
    if (own.has(audience)) return true;
    if (this.maxSubscriptions > 0 && own.size >= this.maxSubscriptions) return false;
    if (this.segmentCount + segments.length > limits.patternSegments) return false;
    this.segmentCount += segments.length;
    audience.members.push(subscriber);
    this.tree.set(segments, groups.set(group, audience));
    this.bySubscriber.set(subscriber, own.add(audience));
    this.all.add(audience);
    return true;
  }

  unlisten(subscriber: SignalSubscriber, namespace: string, pattern: string, group: string): void {
    const audience = this.tree.get(segmentsOf(namespace, pattern))?.get(group);
    if (audience) this.leave(subscriber, audience);
  }

  unlistenAll(subscriber: SignalSubscriber): void {
    for (const audience of this.bySubscriber.get(subscriber) ?? []) this.leave(subscriber, audience);
  }

  /** Returns the number of copies that were queued. */
  publish(signal: PublishedSignal): number {
    const reached = new Set<SignalSubscriber>();
    const slow: SignalSubscriber[] = [];
    let delivered = 0;
    for (const groups of this.tree.match(segmentsOf(signal.namespace, signal.channel))) {
      for (const audience of groups.values()) {
        if (audience.group !== "") delivered += Number(audience.offerToOne(signal, slow));
        else for (const member of audience.members) reached.add(member);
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

  private leave(subscriber: SignalSubscriber, audience: SubscriberGroup): void {
    const own = this.bySubscriber.get(subscriber);
    if (!own?.delete(audience)) return;
    if (own.size === 0) this.bySubscriber.delete(subscriber);
    const segments = segmentsOf(audience.namespace, audience.pattern);
    this.segmentCount -= segments.length;
    audience.remove(subscriber);
    if (audience.members.length > 0) return;
    this.all.delete(audience);
    const groups = this.tree.get(segments) as Groups;
    groups.delete(audience.group);
    if (groups.size === 0) this.tree.set(segments, undefined);
  }
}
