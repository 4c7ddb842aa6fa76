// Generated from src/ by npm run generate.
import { LatchdError } from "../protocol/errors.js";
import { type StopAttribution } from "../protocol/stop-notices.js";
import type { OperationCaller } from "./calls.js";
export interface StopNotice extends StopAttribution {
    readonly stop_cause?: string | undefined;
}
/**
 * The abort reason of a lease's `signal` after a stop notice. A newer server may give a cause that is not known here.
 */
export declare function stopNoticeError({ stop_cause: cause, stopped_by, stop_reason }: StopNotice): LatchdError;
/** Sends a request that says `listens`, and again without it if the server is too old to know that argument. */
export declare function asListener<Input extends {
    listens?: boolean | undefined;
}, Result>(input: Input, send: (input: Input) => Promise<Result>): Promise<Result>;
/**
 * Listens, across restarts and failovers, until the holder must stop, and gives the notice. Gives nothing once `signal`
 * fires, or if the server has no stop notices. `onRefusal` is called when the credential stops working.
 */
export declare function awaitStopNotice(calls: OperationCaller, leaseId: string, signal: AbortSignal, onRefusal: () => void): Promise<StopNotice | undefined>;
