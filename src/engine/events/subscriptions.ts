import { type Clock, yieldToEventLoop } from "../../lib/clock.ts";
import type { LoggedEvent } from "../../protocol/events.ts";
import { type EventMatcher, keysOf } from "./event-filter.ts";

interface EventSubscription {
  readonly matcher: EventMatcher;
  onEvent(event: LoggedEvent): void;
}

/** Followers served in one tick of the event loop. A lock request waits for no more than these. */
const followersPerTick = 8;
/** After this many in a row, about a millisecond's work, the thread rests for as long. */
const followersPerBurst = 48;
const restMs = 1;

/** Tells subscribers of new events. They are indexed by key or queue, so those of other subjects cost an event nothing. */
export class EventSubscriptions {
  private readonly bySubject = new Map<string | undefined, Set<EventSubscription>>();

  add(matcher: EventMatcher, onEvent: (event: LoggedEvent) => void): () => void {
    const subject = matcher.filter.key ?? matcher.filter.queue;
    const subscription = { matcher, onEvent };
    const group = this.bySubject.get(subject) ?? new Set();
    this.bySubject.set(subject, group.add(subscription));
    return () => {
      if (group.delete(subscription) && group.size === 0) this.bySubject.delete(subject);
    };
  }

  get isEmpty(): boolean {
    return this.bySubject.size === 0;
  }

  publish(event: LoggedEvent): void {
    for (const subject of new Set([undefined, event.queue, ...keysOf(event)])) {
      for (const { matcher, onEvent } of this.bySubject.get(subject) ?? []) if (matcher.matches(event)) onEvent(event);
    }
  }
}

/**
 * Lets followers go on a few at a time, so that one event with a thousand of them does not stall the main thread. The
 * rests keep them to half of its time: on a busy machine the kernel makes a thread that never sleeps wait for its turn,
 * and every lock request with it. A follower that is served late gets several events at once.
 */
export class FollowerPacer {
  private admitted = 0;
  private lastTick: Promise<void> = Promise.resolve();

  constructor(private readonly clock: Clock) {}

  /** Resolves in a later tick, in the order of the calls. */
  admit(): Promise<void> {
    const place = this.admitted++;
    if (place % followersPerTick === 0) {
      const rest = (): Promise<void> => new Promise((resolve) => this.clock.after(restMs, resolve));
      const tick = this.lastTick
        .then(place > 0 && place % followersPerBurst === 0 ? rest : yieldToEventLoop)
        .then(() => {
          if (this.lastTick === tick) this.admitted = 0;
        });
      this.lastTick = tick;
    }
    return this.lastTick;
  }
}
