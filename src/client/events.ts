import { type Input, type OperationCaller, type Output, retryDeadlineOf, type WaitOptions } from "./calls.ts";
import { pause } from "./clock.ts";

export type LogEvent = Output<"event_list">["events"][number];

/** The filters of `event_list`, and where to begin. */
export type EventSelection = Omit<Input<"event_list">, "after" | "newest_first" | "limit" | "block_seconds"> & {
  /** A cursor or an event's id. Without it, events begin at `since_unix`, or else when the loop begins. */
  after?: string | number | undefined;
};

export interface FollowOptions extends Omit<WaitOptions, "waitSeconds"> {
  /** Called with a cursor once the loop has had every event up to it. Keep it to resume in another process. */
  onCursor?: ((cursor: string) => void) | undefined;
}

const pollSeconds = 30;
const skewPauseMs = 200;
const pageEvents = 1000;

/** Long-polls from cursor to cursor, so that a lost reply, a restart or a failover neither skips nor repeats an event. */
export async function* followEvents(
  calls: OperationCaller,
  { after: start, ...filter }: EventSelection,
  options: FollowOptions,
): AsyncGenerator<LogEvent, void> {
  const { signal, retryMs, onCursor } = options;
  const list = async (input: Input<"event_list">): Promise<Output<"event_list">> => {
    const retryDeadline = retryDeadlineOf(calls.servers, options);
    return (await calls.typed("event_list", { ...filter, ...input }, { signal, retryMs, retryDeadline })).result;
  };
  const untilMs = (filter.until_unix || Number.POSITIVE_INFINITY) * 1000;
  try {
    let after = start?.toString();
    if (after === undefined && filter.since_unix === undefined)
      after = (await list({ newest_first: true, after: "0" })).latest_cursor;
    for (;;) {
      if (after !== undefined) onCursor?.(after);
      const { events, cursor } = await list({ after, limit: pageEvents, block_seconds: pollSeconds });
      for (const event of events) {
        if (signal?.aborted) return;
        yield event;
      }
      after = cursor;
      if (events.length > 0 || !Number.isFinite(untilMs)) continue;
      if (Date.now() >= untilMs) return;
      // A server whose clock is ahead of this one has stopped waiting already.
      await pause(skewPauseMs, signal);
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
}
