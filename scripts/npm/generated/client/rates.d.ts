// Generated from src/ by npm run generate.
import { type OperationCaller, type Output, type WaitOptions } from "./calls.js";
export interface RateOptions extends WaitOptions {
    /** The most grants in any window. */
    limit: number;
    /** The length of the window. */
    perSeconds: number;
    /** The label that others see. By default `user@host:pid`. */
    owner?: string | undefined;
    namespace?: string | undefined;
    /** Called once, if there is no turn at once, with the place in line and the least time that it will take. */
    onWait?: ((waiting: {
        position: number;
        waitMs: number;
    }) => void) | undefined;
}
/** Waits for a turn. For `onWait`, a first call learns how long that will take, and a second resumes its place. */
export declare function acquireRate(calls: OperationCaller, key: string, options: RateOptions): Promise<Output<"rate_acquire">>;
