// Generated from src/ by npm run generate.
import { type OperationCaller, type WaitOptions } from "./calls.js";
import { type Job } from "./held-jobs.js";
/** What it returns is kept as the job's result. If it throws, the job has failed and is tried again. */
export type JobHandler<Value> = (job: Job<Value>) => unknown;
export interface WorkOptions<Value = unknown> extends WaitOptions {
    /** Handlers that run at once. By default 1. */
    concurrency?: number | undefined;
    /** Shuts the worker down. Without one, TERM and INT do. */
    signal?: AbortSignal | undefined;
    /** How long running handlers get after that, until their own signals fire. By default 30. */
    graceSeconds?: number | undefined;
    /** Shuts down when no job is running and none has come for this long. By default, never. */
    waitSeconds?: number | undefined;
    /** How long a job stays hidden if this process dies. By default, as its sender said. */
    visibilitySeconds?: number | undefined;
    /** Told when a handler throws, or a job cannot be settled. By default it writes to the console. */
    onError?: ((error: unknown, job: Job<Value>) => void) | undefined;
    owner?: string | undefined;
    namespace?: string | undefined;
}
export declare function workJobs<Value>(calls: OperationCaller, queue: string, handler: JobHandler<Value>, options: WorkOptions<Value>): Promise<void>;
