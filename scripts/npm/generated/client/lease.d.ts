// Generated from src/ by npm run generate.
import type { CallOptions, CallResult, OperationCaller, Output } from "./calls.js";
import { RenewingLease } from "./renewing-lease.js";
export interface ReleaseOptions extends CallOptions {
    /** Discards what was staged under the lease, which is otherwise committed. */
    rollback?: boolean | undefined;
}
/** A held lock. It renews itself until it is released or lost. */
export declare class Lease extends RenewingLease {
    private readonly calls;
    /** The `lease_id` for operations that work under this lease. */
    readonly id: string;
    /** The first key or path, or else the pool. */
    readonly key: string;
    /** The fencing token: greater than that of every earlier holder. */
    readonly fence: number;
    /** What it got of a pool; empty if it asked for none. */
    readonly members: NonNullable<Output<"lock_acquire">["members"]>;
    /** The number of a semaphore's slot, from 0. */
    readonly slot: number | undefined;
    /** The whole answer of `lock_acquire`. */
    readonly grant: Output<"lock_acquire">;
    private releasing;
    constructor(calls: OperationCaller, { result, sentAtMs }: Pick<CallResult<Output<"lock_acquire">>, "result" | "sentAtMs">, listens?: boolean);
    /** Changes the value that the lease shows to `observe`. */
    setValue(value: string, options?: CallOptions): Promise<void>;
    /** Frees the lock. `held` is false if it had been lost. A second call gives the outcome of the first. */
    release(options?: ReleaseOptions): Promise<{
        held: boolean;
        committed: boolean;
    }>;
    [Symbol.asyncDispose](): Promise<void>;
    private releaseOnce;
}
/** Runs `work`, then releases the lease: with a commit if it returns, and a rollback if it throws. */
export declare function withLease<Result>(lease: Lease, work: (lease: Lease) => Promise<Result> | Result): Promise<Result>;
