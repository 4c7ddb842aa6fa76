// Generated from src/ by npm run generate.
import { type CallOptions, type OperationCaller } from "./calls.js";
/** A key's document at one version. */
export interface WatchedDocument<Value = unknown> {
    readonly namespace: string;
    readonly key: string;
    /** 0 for a key that was never written. */
    readonly version: number;
    /** False while the key has no document. The members below are then `undefined`. */
    readonly found: boolean;
    readonly etag: string | undefined;
    /** The JSON as stored, on one line, with its numbers as they were written. */
    readonly text: string | undefined;
    readonly value: Value | undefined;
}
export interface WatchOptions extends CallOptions {
    namespace?: string | undefined;
    /** The version that the caller has. By default the loop begins with the document as it is now. */
    afterVersion?: number | undefined;
    /** The longest outage of the server to ride out. It may be `Infinity`. */
    reconnectMs?: number | undefined;
}
/** Long-polls `get`. The version is all the state there is, so any server can go on from it. */
export declare function watchKey<Value>(calls: OperationCaller, key: string, options: WatchOptions): AsyncGenerator<WatchedDocument<Value>, void>;
