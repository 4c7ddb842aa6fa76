// Generated from src/ by npm run generate.
import { LatchdError } from "../protocol/errors.js";
import { Endpoint, type OutgoingRequest } from "./endpoint.js";
import { type Wire } from "./wire.js";
export interface ServersOptions {
    /** Asked again after a failure, since a restarted server may listen elsewhere. */
    addresses(): string | readonly string[];
    token(): Promise<string | undefined> | string | undefined;
    ca: string | undefined;
    /** By default `clientRetryMs`, and longer for a wait. */
    retryMs: number | undefined;
    /** How long from now to keep trying a server that has never answered. By default each address is tried once. */
    firstContactMs?: number | undefined;
    /** Called once in each outage that a call sits out, with the time for which it will go on trying. */
    onOutage?: ((failure: LatchdError, leftMs: number) => void) | undefined;
    /** By default `httpWire`. */
    wire?: Wire | undefined;
}
/** When to stop trying, on the monotonic clock, given when the failures began. */
export type RetryDeadline = (failingSinceMs: number, hasBeenAnswered: boolean) => number;
/** A request, and the terms on which it may be tried again. */
export interface RetriedRequest<Result> {
    /** Called for each attempt. */
    request(): OutgoingRequest;
    read(response: Response, endpoint: Endpoint): Promise<Result>;
    /** The server may have acted on an attempt that failed. */
    onDoubt?(): void;
    /** Whether `read` is also given a response outside 2xx. */
    readonly readsFailures?: boolean | undefined;
    /** Whether it does no harm to send again after the server may have acted. */
    readonly isRepeatable: boolean;
    /** Whether even an attempt that did not arrive uses it up. */
    readonly isSingleUse?: boolean | undefined;
    /** Whether the server holds it on purpose, so that a failure after a long time is a new one. */
    readonly waits?: boolean | undefined;
    readonly signal?: AbortSignal | undefined;
    readonly retryMs?: number | undefined;
    /** Takes the place of `retryMs`. */
    readonly retryDeadline?: RetryDeadline | undefined;
}
/** The addresses of one lock table. It stays with the one that works, and moves on when that fails. */
export declare class Servers {
    private readonly options;
    private endpoints;
    private readonly firstContactByMs;
    /** Whether any address has ever answered. */
    hasBeenAnswered: boolean;
    constructor(options: ServersOptions);
    get chosenRetryMs(): number | undefined;
    /** The address in use. */
    get current(): Endpoint | undefined;
    /** Turns to the next address, unless another call has already left `failed`. */
    moveOn(failed?: Endpoint | undefined): void;
    run<Result>(errand: RetriedRequest<Result>): Promise<Result>;
    private attempt;
    private refresh;
}
