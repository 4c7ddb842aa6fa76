// Generated from src/ by npm run generate.
import { LatchdError } from "../protocol/errors.js";
import type { CallOptions, CallResult, OperationCaller, Output, OwnOptions } from "./calls.js";
import { LeaseKeeper } from "./lease-keeper.js";
export type JobDelivery = Output<"queue_dequeue_batch">["messages"][number];
/** What a worker's handler is given. */
export interface Job<Value = unknown> {
    readonly id: string;
    /** What was sent. A payload that is not JSON is a string, or bytes if it is not text either. */
    readonly value: Value;
    /** Deliveries so far, this one included. */
    readonly attempts: number;
    /** Pass it to `send`, and that job is sent exactly if this one succeeds. */
    readonly txnId: string;
    /** The job's whole entry in the answer of `queue_dequeue_batch`. */
    readonly delivery: JobDelivery;
    /** Fires when the job is cancelled or lost, or when the worker's grace ends. */
    readonly signal: AbortSignal;
    /** Stores how far the job is, for those who follow it. */
    progress(text: string): Promise<void>;
}
/** The jobs of one dequeue that have the same visibility. One keeper renews them all. */
interface RenewalGroup {
    readonly jobs: Set<HeldJob>;
    readonly keeper: LeaseKeeper;
}
export declare class HeldJob implements Job {
    private readonly holder;
    readonly delivery: JobDelivery;
    readonly group: RenewalGroup;
    readonly takenAtMs: number;
    readonly id: string;
    readonly attempts: number;
    readonly txnId: string;
    value: unknown;
    result: string | undefined;
    /** Why the work must stop. */
    stopReason: LatchdError | undefined;
    /** It is no longer this worker's to settle. */
    isLost: boolean;
    isWatched: boolean;
    /** Made on first use: one costs more than all else that a short job needs. */
    private controller;
    constructor(holder: HeldJobs, delivery: JobDelivery, group: RenewalGroup, takenAtMs: number);
    get signal(): AbortSignal;
    get progress(): (text: string) => Promise<void>;
    stop(reason: LatchdError): void;
}
export interface HeldJobsOptions {
    readonly calls: OperationCaller;
    readonly queue: string;
    readonly namespace: string | undefined;
    /** How an ack or a nack is retried. */
    readonly settling: OwnOptions;
    onError(error: unknown, job: HeldJob): void;
    /** Called when a settlement has been answered. */
    onSettled(): void;
}
export declare class HeldJobs {
    private readonly options;
    /** Jobs that are taken and not yet settled. */
    count: number;
    private readonly groups;
    private readonly succeeded;
    private isAcking;
    private watching;
    constructor(options: HeldJobsOptions);
    /** Starts to renew the deliveries of one dequeue. */
    hold(deliveries: readonly JobDelivery[], sentAtMs: number): HeldJob[];
    /** Renews jobs, and stops those that the server refuses. */
    extend(jobs: readonly HeldJob[], request: CallOptions, progress?: string): Promise<CallResult<unknown>>;
    /** Call it ten times a second. One long poll covers every job, and is replaced when another needs it. */
    watch(): void;
    stopWatching(): void;
    ack(job: HeldJob): void;
    nack(job: HeldJob, error: unknown): Promise<void>;
    /** Counts no failure. After a cancellation, it confirms that the work has ended. */
    defer(job: HeldJob): Promise<void>;
    private openGroup;
    private stopRenewing;
    private awaitNotices;
    /** One request at a time; the jobs that finish meanwhile share the next. They are renewed until they are sent. */
    private ackAll;
    private handBack;
}
export {};
