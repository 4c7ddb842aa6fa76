// Generated from src/ by npm run generate.
import type { ServerAddress } from "./addresses.js";
import type { Wire, WireRequest } from "./wire.js";
/** The server stopped answering altogether, as one does that is frozen or cut off. */
export declare class ServerUnresponsive extends Error {
}
export type OutgoingRequest = Omit<WireRequest, "address" | "ca" | "signal">;
/**
 * One server. A call may rightly take hours, so none has a time limit. Instead, while any is open, the server's health
 * is checked, and all are given up when it falls silent.
 */
export declare class Endpoint {
    readonly address: ServerAddress;
    private readonly options;
    /** When it last answered anything. */
    answeredAtMs: number;
    private readonly open;
    private timer;
    constructor(address: ServerAddress, options: {
        ca: string | undefined;
        silenceMs: number;
        wire: Wire | undefined;
    });
    /** Sends a request and lets `read` take what it needs of the response. `signal` also ends a body read later. */
    exchange<Result>(request: OutgoingRequest, signal: AbortSignal | undefined, read: (response: Response) => Promise<Result>): Promise<Result>;
    /** The body of a response, under the same watch as a call. */
    chunksOf(response: Response, signal: AbortSignal | undefined): AsyncIterable<Uint8Array>;
    /** Resolves on any answer at all. */
    check(): Promise<void>;
    private send;
    private watch;
}
