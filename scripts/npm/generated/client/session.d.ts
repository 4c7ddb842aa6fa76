// Generated from src/ by npm run generate.
import { type LockOptions, type LockTarget } from "./acquire.js";
import type { CallOptions, CallResult, Input, OperationCaller, Output } from "./calls.js";
import type { Lease } from "./lease.js";
import { type Message, type ReceiveOptions } from "./message.js";
import { RenewingLease } from "./renewing-lease.js";
export type SessionMessage = NonNullable<Output<"session_keepalive">["messages"]>[number];
export interface SessionOptions extends CallOptions, Pick<Input<"session_open">, "name" | "namespace" | "client" | "host" | "project" | "worktree" | "branch" | "status" | "note"> {
    /** How long the session outlasts this process if it dies. Default 30. */
    ttlSeconds?: number | undefined;
    /** Called with each message, at the renewal that finds it. Without it, messages stay unread. */
    onMessage?: ((message: SessionMessage) => void) | undefined;
}
type SessionChanges = Pick<Input<"session_keepalive">, "status" | "note" | "branch">;
type Keepalive = (changes: SessionChanges, options?: CallOptions) => Promise<CallResult<unknown>>;
/** An open session. It renews itself until it is closed or lost, and what was taken through it ends with it. */
export declare class ClientSession extends RenewingLease {
    private readonly calls;
    private readonly keepalive;
    /** The `session_id` for operations. A secret. */
    readonly id: string;
    /** Unique in the namespace, so it may differ from the one asked for. */
    readonly name: string;
    readonly namespace: string;
    private readonly members;
    constructor(calls: OperationCaller, opened: Output<"session_open">, sentAtMs: number, keepalive: Keepalive);
    /** As `Client.lock`. The lease is shown under the session's name, and its `signal` fires when the session ends. */
    lock(target: LockTarget, options?: LockOptions): Promise<Lease>;
    /** As `Client.receive`. The message is handed back when the session ends, and its `signal` fires. */
    receive(queue: string, options?: ReceiveOptions): Promise<Message | undefined>;
    /** Changes what others see of the session. An empty `note` clears it. */
    update(changes: SessionChanges, options?: CallOptions): Promise<void>;
    /** Leaves a message for another session, stamped with this one's name. */
    tell(to: string, text: string, options?: CallOptions): Promise<void>;
    /** Frees all that the session holds. What is still staged is discarded, so release first what should commit. */
    close(options?: CallOptions): Promise<void>;
    [Symbol.asyncDispose](): Promise<void>;
    private adopt;
    private loseMembers;
}
export declare function openSession(calls: OperationCaller, options: SessionOptions): Promise<ClientSession>;
export {};
