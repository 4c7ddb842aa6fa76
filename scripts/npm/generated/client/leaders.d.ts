// Generated from src/ by npm run generate.
import { type OperationCaller, type WaitOptions } from "./calls.js";
/** The holder of a key, with the value that it shows. */
export interface ElectedLeader {
    readonly value: string;
    readonly owner: string;
    /** The verified caller. */
    readonly principal: string;
    /** Greater than that of every earlier leader. */
    readonly fence: number;
}
export interface ObserveOptions extends Omit<WaitOptions, "waitSeconds"> {
    namespace?: string | undefined;
}
/** The server reads a blank input as an absent one, which would make a leader that nobody can find. */
export declare function requireValue(value: string): string;
export declare function observe(calls: OperationCaller, key: string, { namespace, signal, retryMs, reconnectMs }: ObserveOptions): AsyncGenerator<ElectedLeader | undefined, void>;
