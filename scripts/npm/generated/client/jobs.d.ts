// Generated from src/ by npm run generate.
import { type CallOptions, type OperationCaller, type Output, type WaitOptions } from "./calls.js";
/** What `queue_enqueue` takes for one job. */
export interface JobOptions {
    priority?: number | undefined;
    group?: string | undefined;
    dedupeKey?: string | undefined;
    replace?: boolean | undefined;
    after?: string[] | undefined;
    runAt?: Date | undefined;
    delaySeconds?: number | undefined;
    ttlSeconds?: number | undefined;
    visibilitySeconds?: number | undefined;
    maxAttempts?: number | undefined;
}
export interface SendOptions extends JobOptions, CallOptions {
    namespace?: string | undefined;
    /** Sends only if this transaction commits, such as a running job's `txnId`. */
    txnId?: string | undefined;
}
export interface SendManyOptions<Value> extends SendOptions {
    /** Options for one value, over those for all. */
    each?: ((value: Value, index: number) => JobOptions) | undefined;
}
export interface FollowJobOptions extends WaitOptions {
    /** How long to wait for the job's end. By default it does not wait. It may be `Infinity`. */
    waitSeconds?: number | undefined;
    namespace?: string | undefined;
}
/** The answer of `queue_job`, with `result` also parsed as `value` if it is JSON. */
export type JobStatus<Value = unknown> = Output<"queue_job"> & {
    value?: Value;
};
/** The server's limit on the items of a batch. */
export declare const batchItems = 1000;
/** The text in one request. Even when escaped, it stays under the server's limit on a body. */
export declare const batchCharacters: number;
export declare function jsonTextOf(value: unknown, what: string): string;
/** Text that is not JSON stays text. */
export declare function parseOrKeep(text: string): unknown;
export declare function sendJob(calls: OperationCaller, queue: string, value: unknown, options: SendOptions): Promise<string>;
/** Batches go one at a time, which keeps their order. A failure has the ids of those before it as `members.sent`. */
export declare function sendJobs<Value>(calls: OperationCaller, queue: string, values: Iterable<Value>, options: SendManyOptions<Value>): Promise<string[]>;
export declare function followJob<Value>(calls: OperationCaller, queue: string, id: string, options: FollowJobOptions): Promise<JobStatus<Value>>;
