// Generated from src/ by npm run generate.
import { type Input, type OperationCaller, type Output, type WaitOptions } from "./calls.js";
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
/** Long-polls from cursor to cursor, so that a lost reply, a restart or a failover neither skips nor repeats an event. */
export declare function followEvents(calls: OperationCaller, { after: start, ...filter }: EventSelection, options: FollowOptions): AsyncGenerator<LogEvent, void>;
