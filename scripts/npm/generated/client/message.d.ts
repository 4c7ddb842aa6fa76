// Generated from src/ by npm run generate.
import { type LatchdError } from "../protocol/errors.js";
import type { OperationCaller, Output } from "./calls.js";
import { type WaitOptions } from "./calls.js";
import { RenewingLease } from "./renewing-lease.js";
import type { RetryDeadline } from "./servers.js";
export interface ReceiveOptions extends WaitOptions {
    /** How long a message stays hidden if this process dies. By default, as its sender said. */
    visibilitySeconds?: number | undefined;
    /** Also leases `delivery.state_key`, a document that keeps progress from one delivery to the next. */
    stateful?: boolean | undefined;
    owner?: string | undefined;
    namespace?: string | undefined;
    /** The session that owns the delivery; `ClientSession.receive` passes it. */
    sessionId?: string | undefined;
}
export interface NackOptions {
    reason?: string | undefined;
    delaySeconds?: number | undefined;
    /** What the failed work printed, and its exit status. They are kept as the job's last failure. */
    output?: string | undefined;
    exitStatus?: number | undefined;
}
type DequeueOutput = Output<"queue_dequeue">;
/** Whether the server no longer knows the delivery as this consumer's. */
export declare function isDeliveryOver(error: unknown): error is LatchdError;
/** A delivered message. It stays hidden from other consumers until it is settled or lost. */
export declare class Message extends RenewingLease {
    private readonly calls;
    /** The whole answer of `queue_dequeue`. */
    readonly delivery: DequeueOutput;
    /**
     * The retry deadline of an ack or a nack. It is long, so that an outage does not cause finished work to be redone.
     */
    private readonly settleDeadline?;
    readonly id: string;
    /** Deliveries so far, this one included. */
    readonly attempts: number;
    private payload;
    constructor(calls: OperationCaller, 
    /** The whole answer of `queue_dequeue`. */
    delivery: DequeueOutput, sentAtMs: number, 
    /**
     * The retry deadline of an ack or a nack. It is long, so that an outage does not cause finished work to be redone.
     */
    settleDeadline?: RetryDeadline | undefined);
    /** The payload, without holding it all in memory. A large one can be read only once. */
    chunks(): AsyncIterable<Uint8Array>;
    bytes(): Promise<Uint8Array>;
    text(): Promise<string>;
    json<Value = unknown>(): Promise<Value>;
    /** The work is done: the message is removed. `result` is kept for those who follow the job. */
    ack(options?: {
        result?: string | undefined;
    }): Promise<void>;
    /** The work failed: the message is tried again, until it has failed often enough to be a dead letter. */
    nack({ reason, delaySeconds, output, exitStatus }?: NackOptions): Promise<void>;
    /** Hands the message back, and counts no failure. */
    defer({ delaySeconds }?: {
        delaySeconds?: number;
    }): Promise<void>;
    /** Nacks the message, unless it is settled or lost. After a stop notice, this confirms that the work has ended. */
    [Symbol.asyncDispose](): Promise<void>;
    private settle;
}
/** Gives `undefined` when no message came in time. */
export declare function receive(calls: OperationCaller, queue: string, options: ReceiveOptions): Promise<Message | undefined>;
/** Ends when `signal` fires, or when no message came for `waitSeconds`. */
export declare function messagesOf(calls: OperationCaller, queue: string, options: ReceiveOptions): AsyncGenerator<Message, void>;
export {};
