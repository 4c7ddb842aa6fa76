// Generated from src/ by npm run generate.
import type { CallOptions } from "./calls.js";
import type { RetryDeadline, Servers } from "./servers.js";
export interface WaitOptions extends CallOptions {
    /** By default, for ever. 0 does not wait. */
    waitSeconds?: number | undefined;
    /** The longest outage of the server to ride out, but never past `waitSeconds`. It may be `Infinity`. */
    reconnectMs?: number | undefined;
}
/** How a wait that begins now rides out an outage. It gives `undefined` when the caller has chosen a `retryMs` instead. */
export declare function retryDeadlineOf(servers: Servers, options: WaitOptions): RetryDeadline | undefined;
