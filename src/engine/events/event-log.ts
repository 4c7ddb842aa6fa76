import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { LoggedEvent } from "../../protocol/events.ts";
import { cursorExpired, type EventCursor, formatCursor, parseCursor, requireUnexpired } from "./cursor.ts";
import { type EventFilter, EventMatcher } from "./event-filter.ts";
import type { EventTail } from "./event-tail.ts";
import type { SealedSegments } from "./sealed-segments.ts";
import type { EventLine } from "./segment.ts";
import { EventSubscriptions, FollowerPacer } from "./subscriptions.ts";

export interface EventQuery {
  readonly filter: EventFilter;
  /** A cursor, or an event's id. Without it the read begins at the oldest event that is kept, or at the newest. */
  readonly after?: string | undefined;
  readonly newestFirst?: boolean | undefined;
  readonly limit: number;
  readonly signal?: AbortSignal | undefined;
}

export interface EventPage {
  readonly events: LoggedEvent[];
  readonly cursor: string;
  /** The page is full, so more events may match. */
  readonly isFull: boolean;
  /** The id of the log's newest event when the read began. */
  readonly latestId: number;
}

/** One read under way: its place in the log, and what it has found. */
class PageBuilder {
  readonly events: LoggedEvent[] = [];
  private bytes = 0;

  constructor(
    readonly matcher: EventMatcher,
    readonly newestFirst: boolean,
    private readonly limit: number,
    /** Every event up to and including this id, in the read's direction, has been looked at. */
    public id: number,
  ) {}

  get isFull(): boolean {
    return this.events.length >= this.limit || this.bytes >= limits.eventPageBytes;
  }

  take(lines: Iterable<EventLine>): void {
    for (const { event, json } of lines) {
      if (this.newestFirst ? event.id >= this.id : event.id <= this.id) continue;
      this.id = event.id;
      if (!this.matcher.matches(event)) continue;
      this.events.push(event);
      this.bytes += json.length;
      if (this.isFull) return;
    }
  }
}

/** Reads and follows the event log. Events get into it through the journal: see `logEvent`. */
export class EventLog {
  private readonly subscriptions = new EventSubscriptions();
  /** Whoever is woken through `subscribe` takes a turn here before it does its work. */
  readonly pacer: FollowerPacer;

  constructor(
    private readonly tail: EventTail,
    private readonly sealed: SealedSegments,
    private readonly clock: Clock,
  ) {
    this.pacer = new FollowerPacer(clock);
    tail.listeners.push((lines) => {
      if (!this.subscriptions.isEmpty) for (const { event } of lines) this.subscriptions.publish(event);
    });
  }

  /** The id of the newest event that is synced. */
  get lastId(): number {
    return this.tail.lastId;
  }

  /** Calls `onEvent` for each new matching event, just after its sync. It must be quick, and must not throw. */
  subscribe(filter: EventFilter, onEvent: (event: LoggedEvent) => void): () => void {
    return this.subscriptions.add(new EventMatcher(filter), onEvent);
  }

  /** One page. Throws `cursor_expired` rather than skip an event that retention has removed. */
  read(query: EventQuery): Promise<EventPage> {
    return query.newestFirst ? this.readBackward(query) : this.readForward(query);
  }

  /** As `read`, oldest first, but waits up to `waitMs` while nothing matches. */
  async follow(query: EventQuery, waitMs: number): Promise<EventPage> {
    const endMs = this.clock.nowMs() + waitMs;
    for (let { after } = query; ; ) {
      await this.pacer.admit();
      query.signal?.throwIfAborted();
      const page = await this.readForward({ ...query, after });
      if (page.events.length > 0 || this.clock.nowMs() >= endMs) return page;
      // Events that came since the read ended have not been looked at, so read again before waiting.
      after = page.cursor === String(this.lastId) ? String(await this.skipToMatch(query, endMs)) : page.cursor;
    }
  }

  /** Waits for a matching event or for `endMs`, and gives the last id up to which nothing has matched. */
  private skipToMatch({ filter, signal }: EventQuery, endMs: number): Promise<number> {
    const { promise, resolve } = Promise.withResolvers<number>();
    const finish = (id: number): void => {
      unsubscribe();
      cancelTimer?.();
      signal?.removeEventListener("abort", giveUp);
      resolve(id);
    };
    const giveUp = (): void => finish(this.lastId);
    const unsubscribe = this.subscribe(filter, ({ id }) => finish(id - 1));
    const cancelTimer = Number.isFinite(endMs) ? this.clock.after(endMs - this.clock.nowMs(), giveUp) : undefined;
    signal?.addEventListener("abort", giveUp);
    if (signal?.aborted) giveUp();
    return promise;
  }

  private async readForward({ filter, after, limit, signal }: EventQuery): Promise<EventPage> {
    const { tail, sealed } = this;
    const latestId = tail.lastId;
    const start = after === undefined ? undefined : parseCursor(after);
    if (start && start.id > latestId)
      throw cursorExpired(`this log has no event ${start.id} yet, so it is another log`);
    const page = new PageBuilder(new EventMatcher(filter), false, limit, start?.id ?? 0);
    // How often retention had removed events when the cursor was made. A later removal may have passed the reader.
    let removals = start?.removals;
    let cursor: string | undefined;
    while (!page.isFull && page.id < tail.sealedId) {
      await sealed.runExclusive(async () => {
        // A read that has passed no event yet cannot have missed one.
        if (removals === undefined || (!start && page.events.length === 0)) removals = sealed.marks.removals;
        requireUnexpired({ id: page.id, removals }, sealed.marks, page.matcher);
        if (!(await this.takeSegment(page))) page.id = Math.max(page.id, tail.sealedId);
        const place: EventCursor = { id: page.id, removals };
        if (page.isFull) cursor = formatCursor(place, sealed.marks, page.matcher);
      }, signal);
    }
    if (!page.isFull) page.take(tail.after(page.id, false));
    cursor ??= String(page.isFull ? page.id : tail.lastId);
    return { events: page.events, cursor, isFull: page.isFull, latestId };
  }

  private async readBackward({ filter, after, limit, signal }: EventQuery): Promise<EventPage> {
    const { tail, sealed } = this;
    const latestId = tail.lastId;
    const page = new PageBuilder(new EventMatcher(filter), true, limit, after ? parseCursor(after).id : latestId + 1);
    page.take(tail.after(page.id, true));
    for (let hasMore = tail.sealedId > 0; hasMore && !page.isFull; )
      hasMore = await sealed.runExclusive(() => this.takeSegment(page), signal);
    return { events: page.events, cursor: String(page.isFull ? page.id : 0), isFull: page.isFull, latestId };
  }

  /** Adds the events of the next sealed segment that may have a match. False if there is none. */
  private async takeSegment(page: PageBuilder): Promise<boolean> {
    const { sealed } = this;
    const { matcher, newestFirst } = page;
    let at = newestFirst ? Math.min(sealed.indexAfter(page.id - 1), sealed.all.length - 1) : sealed.indexAfter(page.id);
    for (let segment = sealed.all[at]; segment; segment = sealed.all[at]) {
      at += newestFirst ? -1 : 1;
      const { summary, index } = segment;
      if ((newestFirst && summary.firstId >= page.id) || !matcher.mayMatchIn(summary, index)) continue;
      page.take(await sealed.read(segment, newestFirst, matcher.needle));
      if (!page.isFull) page.id = newestFirst ? summary.firstId : summary.lastId;
      return true;
    }
    return false;
  }
}
