// Generated from src/ by npm run generate.
import type { ServerAddress } from "./addresses.js";
import type { Wire, WireRequest } from "./wire.js";
/** The server answers nothing, not even a health check: it is frozen or cut off. */
export declare class ServerUnresponsive extends Error {
}
/** The server is healthy, yet a call has outlasted its `overdueMs`. Its connection may be dead. */
export declare class AnswerOverdue extends Error {
}
export type OutgoingRequest = Omit<WireRequest, "address" | "ca" | "signal">;
/**
 * One server's address. A call may rightly take hours, so a health check runs while any call is open, and aborts them
 * all if it gets no answer.
 */
export declare class Endpoint {
    readonly address: ServerAddress;
    private readonly options;
    /** When the server last answered anything. */
    answeredAtMs: number;
    /** The open calls, each with the time at which it is overdue. */
    private readonly open;
    private timer;
    constructor(address: ServerAddress, options: {
        ca: string | undefined;
        silenceMs: number;
        wire: Wire | undefined;
    });
    /** Sends a request and lets `read` take what it needs of the response. `signal` also ends a body read later. */
    exchange<Result>(request: OutgoingRequest, signal: AbortSignal | undefined, read: (response: Response) => Promise<Result>, overdueMs?: number): Promise<Result>;
    /** Streams the body of a response, with the same health check as a call. */
    chunksOf(response: Response, signal: AbortSignal | undefined): AsyncIterable<Uint8Array>;
    /** The health check. It resolves on any HTTP response, whatever its status. */
    check(): Promise<void>;
    private send;
    private scheduleHealthCheck;
}
