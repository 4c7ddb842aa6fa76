// Generated from src/ by npm run generate.
import { LatchdError } from "../protocol/errors.js";
import { Endpoint, type OutgoingRequest } from "./endpoint.js";
import { type Wire } from "./wire.js";
export interface ServersOptions {
    /** Called again after a failure, since a restarted server may listen elsewhere. */
    addresses(): string | readonly string[];
    token(): Promise<string | undefined> | string | undefined;
    ca: string | undefined;
    /** By default `clientRetryMs`, and longer for a wait. */
    retryMs: number | undefined;
    /** How long from now to keep trying a server that has never answered. By default each address is tried once. */
    firstContactMs?: number | undefined;
    /** Called once in each outage, with the time for which the call will go on retrying. */
    onOutage?: ((failure: LatchdError, leftMs: number) => void) | undefined;
    /** By default `httpWire`. */
    wire?: Wire | undefined;
}
/** When to stop trying, on the monotonic clock, given when the failures began. */
export type RetryDeadline = (failingSinceMs: number, hasBeenAnswered: boolean) => number;
/** A request with its retry policy. */
export interface RetriedRequest<Result> {
    /** Builds the request, anew for each attempt. */
    request(): OutgoingRequest;
    read(response: Response, endpoint: Endpoint): Promise<Result>;
    /** Called when an attempt fails after the server may have acted on it. */
    onDoubt?(): void;
    /** Whether `read` is also given a response outside 2xx. */
    readonly readsFailures?: boolean | undefined;
    /** Whether the request is idempotent: safe to send again after the server may have acted. */
    readonly isRepeatable: boolean;
    /** Whether the body is a stream, which even a failed attempt consumes. */
    readonly isSingleUse?: boolean | undefined;
    /** Whether this is a long poll. A failure after a long wait then begins a new outage. */
    readonly waits?: boolean | undefined;
    /** How long the server may hold back its answer on purpose. If it is known, an overdue request can be sent again. */
    readonly blockMs?: number | undefined;
    readonly signal?: AbortSignal | undefined;
    readonly retryMs?: number | undefined;
    /** Takes the place of `retryMs`. */
    readonly retryDeadline?: RetryDeadline | undefined;
}
/** The addresses of one server or cluster, with retries and failover. It stays with an address until that fails. */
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
    /** Fails over to the next address, unless another call has already left `failed`. */
    moveOn(failed?: Endpoint | undefined): void;
    run<Result>(call: RetriedRequest<Result>): Promise<Result>;
    private attempt;
    private refresh;
}
