// Generated from src/ by npm run generate.
import type { CallResult, Input, OperationCaller, Output } from "./calls.js";
import { type WaitOptions } from "./calls.js";
import { Lease } from "./lease.js";
/** A key, several keys to be granted together, paths relative to a project's root, or members of a pool. */
export type LockTarget = string | readonly string[] | ({
    paths: readonly string[];
} & Pick<Input<"lock_acquire">, "project" | "literal" | "also">) | ({
    pool: string;
    keys?: readonly string[] | undefined;
} & Pick<LockOptions, "count" | "member">);
/** The holders that block a request, as a `waiting` error gives them in `members`. */
export interface Waiting {
    readonly holders: Output<"lock_status">["locks"][number]["holders"];
    /** The place in line, from 1. */
    readonly position: number;
    /** What the pool lacks, in words, if that holds the request back. */
    readonly shortage?: string | undefined;
    /** The pause that holds the request back, if there is one. */
    readonly paused?: NonNullable<Output<"lock_status">["pauses"]>[number] | undefined;
}
export interface LockOptions extends WaitOptions {
    /** How long the lock outlasts this process if it dies. Default 30; 600 for paths. */
    ttlSeconds?: number | undefined;
    /** A read lock. */
    shared?: boolean | undefined;
    /** One of this many slots of a semaphore. */
    limit?: number | undefined;
    /** Also takes a member of this pool. For members alone, the target is `{ pool }`. */
    pool?: string | undefined;
    /** This many members of the pool, all or none. */
    count?: number | undefined;
    /** This member of the pool. */
    member?: string | undefined;
    /** From -100 to 100. Higher goes first in line. Default 0. */
    priority?: number | undefined;
    /** Removes this principal's earlier waiters for the same keys and `tag` that also gave it. They get `superseded`. */
    supersede?: boolean | undefined;
    /** As `supersede`, and such a holder is told to stop. */
    preempt?: boolean | undefined;
    tag?: string | undefined;
    /** Shown to whoever waits. */
    reason?: string | undefined;
    /** The label that others see. By default `user@host:pid`. */
    owner?: string | undefined;
    namespace?: string | undefined;
    /** Leases that are kept during the wait, so that a cycle fails with `deadlock` instead of hanging. */
    holding?: readonly (Lease | string)[] | undefined;
    /** Leases and messages with the same transaction id commit together. */
    txnId?: string | undefined;
    /**
     * Whether a break fires `signal` and waits for `release`. Default true; false for a lease that another process will
     * use.
     */
    listens?: boolean | undefined;
    /** Shown to `observe` while the lease is held. */
    value?: string | undefined;
    /**
     * Rejects with `skipped` while another holds the lock, or if a lease that was released without a rollback began less
     * than nine tenths of this ago. `waitSeconds` is then 0 by default.
     */
    oncePerSeconds?: number | undefined;
    /** The session that owns the lease; `ClientSession.lock` passes it. What it holds counts as `holding`. */
    sessionId?: string | undefined;
    /** The session only asks: the lease keeps its own owner and TTL, and outlives it. */
    unbound?: boolean | undefined;
    /** Called once, if the lock is not free at once. */
    onWait?: ((waiting: Waiting) => void) | undefined;
}
export declare function defaultOwner(): string;
export declare function blockSecondsOf(waitSeconds: number): number;
/**
 * Renews a new lease if much of its TTL may have passed, and gives the time from which the TTL now counts. The client
 * counts from when it sent the request, so after a long wait or a sleep only a renewal tells how much is left.
 */
export declare function renewIfStale(ttlMs: number, sentAtMs: number, renew: () => Promise<CallResult<unknown>>): Promise<number>;
export declare function acquire(calls: OperationCaller, target: LockTarget, options: LockOptions): Promise<Lease>;
