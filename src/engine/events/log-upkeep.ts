import { limits } from "../../config/limits.ts";
import { repeat } from "../../lib/clock.ts";
import { messageOf } from "../../lib/errors.ts";
import { Mutex } from "../../lib/mutex.ts";
import { eventIdFloorRow } from "../../store/records.ts";
import type { EngineContext } from "../context.ts";
import type { DroppedPrincipal, Feature } from "../features.ts";
import { mayHoldNamespace } from "./event-filter.ts";
import type { EventTail } from "./event-tail.ts";
import { eventBatches } from "./records.ts";
import { Retention } from "./retention.ts";
import type { SealedSegments } from "./sealed-segments.ts";
import { idKey } from "./segment.ts";

const longestIntervalMs = 60_000;

/** The event log's work off the path of commits: sealing segments, applying retention, and erasing namespaces. */
export class EventLogUpkeep implements Feature {
  private readonly retention: Retention;
  private readonly mutex = new Mutex();
  private isPassQueued = false;
  private isStopped = false;
  private cancel: (() => void) | undefined;

  constructor(
    private readonly tail: EventTail,
    private readonly sealed: SealedSegments,
    private readonly context: EngineContext,
  ) {
    this.retention = new Retention(sealed, context);
  }

  start(): void {
    this.cancel = repeat(this.context.clock, Math.min(longestIntervalMs, this.segmentAgeMs), () => void this.runPass());
    this.tail.listeners.push(() => {
      if (this.tail.segments.at(-1)?.isClosed) void this.runPass();
    });
    if (this.tail.lastId > 0) void this.runPass();
  }

  stop(): Promise<void> {
    this.isStopped = true;
    this.cancel?.();
    return this.mutex.runExclusive(() => {});
  }

  /** A group's namespace is dropped only with the group. An agent's is also dropped by a reset, which keeps its events. */
  async dropNamespace(namespace: string): Promise<void> {
    if (namespace.startsWith("group.")) await this.erase(namespace);
  }

  dropPrincipal({ namespace }: DroppedPrincipal): Promise<void> {
    return this.erase(namespace);
  }

  /** Seals what is due, then applies retention. It never rejects: what fails is left for the next pass. */
  async runPass(): Promise<void> {
    if (this.isPassQueued || this.tail.lastId === 0) return;
    this.isPassQueued = true;
    try {
      await this.mutex.runExclusive(async () => {
        this.isPassQueued = false;
        if (this.isStopped) return;
        const oldestMs = this.context.clock.wallMs() - this.segmentAgeMs;
        for (const open of this.tail.segments) open.isClosed ||= (open.lines[0]?.event.time_ms ?? 0) <= oldestMs;
        const budgetBytes = await this.sealed.runExclusive(() => this.retention.budgetBytes());
        do await this.sealClosed(() => this.isStopped);
        while (!this.isStopped && (await this.sealed.runExclusive(() => this.retention.removeNext(budgetBytes))));
      });
    } catch (error) {
      if (!this.isStopped) this.context.log.warn("could not tidy the event log", { cause: messageOf(error) });
    }
  }

  private get segmentAgeMs(): number {
    return Math.min(limits.segmentAgeMs, (this.context.settings.eventRetentionSeconds * 1000) / 4);
  }

  private async sealClosed(isCutShort = (): boolean => false): Promise<void> {
    const { tail, sealed } = this;
    for (let open = tail.segments[0]; open?.isClosed && !isCutShort(); open = tail.segments[0]) {
      const { firstId, lines } = open;
      // A commit that was in flight when the segment was closed still belongs to it.
      if (tail.segments.length === 1) await this.context.journal.commit([]);
      await sealed.runExclusive(async () => {
        const floor = { kind: "put", ...eventIdFloorRow, value: String(tail.lastId) } as const;
        await sealed.replace({ old: [], lines, isArchived: false, also: [eventBatches.clear(idKey(firstId)), floor] });
        tail.segments.shift();
      });
    }
  }

  /** Only sealed segments are rewritten, so events that are still in memory are sealed first. */
  private erase(namespace: string): Promise<void> {
    const { tail, sealed } = this;
    return this.mutex.runExclusive(async () => {
      await this.context.journal.commit([]);
      if (tail.segments.some(({ lines }) => lines.some(({ event }) => event.namespace === namespace)))
        for (const open of tail.segments) open.isClosed = true;
      await this.sealClosed();
      for (const segment of await sealed.runExclusive(() => [...sealed.all])) {
        if (!mayHoldNamespace(segment.index, namespace)) continue;
        await sealed.runExclusive(async () => {
          const all = [...(await sealed.read(segment))];
          const lines = all.filter(({ event }) => event.namespace !== namespace);
          const { isArchived } = segment.summary;
          if (lines.length < all.length) await sealed.replace({ old: [segment], lines, isArchived });
        });
      }
    });
  }
}
