// Generated from src/ by npm run generate.
import type { Operations } from "../../../../src/client/operations.js";
import type { RetryDeadline, Servers } from "./servers.js";
export interface WaitOptions extends CallOptions {
    /** By default, for ever. 0 does not wait. */
    waitSeconds?: number | undefined;
    /** The longest outage of the server to ride out, but never past `waitSeconds`. It may be `Infinity`. */
    reconnectMs?: number | undefined;
}
/** The retry deadline for a wait that begins now, or `undefined` if the caller chose a fixed `retryMs`. */
export declare function retryDeadlineOf(servers: Servers, options: WaitOptions): RetryDeadline | undefined;
export type OperationName = keyof Operations;
export type Input<Name extends OperationName> = Operations[Name]["input"];
export type Output<Name extends OperationName> = Operations[Name]["output"];
export interface CallOptions {
    /** Cancels the call, which then rejects with the signal's reason. */
    signal?: AbortSignal | undefined;
    /** Overrides the client's `retryMs`. */
    retryMs?: number | undefined;
}
export interface OwnOptions extends CallOptions {
    retryDeadline?: RetryDeadline | undefined;
    /** The caller knows that a repeat of this write does no harm. */
    isRepeatable?: boolean;
}
export interface CallResult<Result> {
    readonly result: Result;
    /** When the answered attempt was sent. A lease's TTL counts from here. */
    readonly sentAtMs: number;
    /** Whether an earlier attempt may have been carried out. */
    readonly isRetry: boolean;
}
/** Runs operations, and decides which of them may be repeated. */
export declare class OperationCaller {
    readonly servers: Servers;
    private readonly namespace;
    constructor(servers: Servers, namespace: string | undefined);
    typed<Name extends OperationName>(name: Name, input: Input<Name>, options?: OwnOptions): Promise<CallResult<Output<Name>>>;
    untyped(name: string, given: object, options?: OwnOptions): Promise<CallResult<object>>;
}
