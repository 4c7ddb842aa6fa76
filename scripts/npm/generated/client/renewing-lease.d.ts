// Generated from src/ by npm run generate.
import { LatchdError } from "../protocol/errors.js";
import type { CallOptions, CallResult } from "./calls.js";
import type { Servers } from "./servers.js";
export interface RenewalOptions {
    readonly servers: Servers;
    readonly ttlMs: number;
    /** When the request that was granted set out. The server's own count began later. */
    readonly sentAtMs: number;
    renew(options: CallOptions): Promise<CallResult<unknown>>;
    /** As `awaitStopNotice`. Absent for a hold that does not listen. */
    readonly listen?: ((signal: AbortSignal, onRefusal: () => void) => Promise<string | undefined>) | undefined;
}
/** Something that a server grants for a time. This renews it, and judges by its own clock whether it still holds. */
export declare class RenewingLease {
    private readonly terms;
    /** How long before the server could take it back `signal` fires, if no renewal gets through. */
    readonly marginMs: number;
    /** Called after each renewal. */
    onRenew: (() => void) | undefined;
    /** Called when the machine is found to have slept. The hold is in doubt from then until a renewal, or its loss. */
    onDoubt: (() => void) | undefined;
    private readonly loss;
    private readonly listening;
    private renewals;
    private timer;
    private sentAtMs;
    private unanswered;
    private lastFailure;
    private isOver;
    /** The sleep since `sentAtMs` that has been acted on. */
    private sleptMs;
    private verdict;
    private readonly stopWatching;
    constructor(terms: RenewalOptions);
    /** Fires when it is lost, or can no longer be counted on. It does not fire at a release. */
    get signal(): AbortSignal;
    /** Why the server told it to stop, such as `broken`. The server then waits to hear that the work has ended. */
    get stopCause(): string | undefined;
    /** The least time for which the server will still honour it, unless the owner breaks it. */
    get remainingMs(): number;
    /** The same for a server that sleeps when this machine does. A hold in doubt has this long to be renewed. */
    get remainingAwakeMs(): number;
    /** Asks the clock, so it is right even in code that has kept `signal` from firing by never yielding. */
    get isHeld(): boolean;
    /** Neither lost nor given up. Unlike `isHeld`, it stays true while a sleep leaves the hold in doubt. */
    get isActive(): boolean;
    /** Gives `isHeld`, after waiting out any doubt that a sleep has left. */
    confirm(): Promise<boolean>;
    protected stopRenewing(): void;
    protected lose(reason: LatchdError): void;
    /** Tells the server that the work has ended, for as long as that can pass the hold on sooner than its expiry. */
    protected confirmStop(send: (options: CallOptions) => Promise<unknown>, options?: CallOptions): Promise<void>;
    private listen;
    /** A server on this machine slept too, and one elsewhere did not. Only a renewal tells which, so one goes at once. */
    private look;
    private abandonRenewals;
    private rest;
    private wakeIn;
    /** An unanswered attempt is left open beside the next, since its server may be slow and not gone. */
    private renew;
}
