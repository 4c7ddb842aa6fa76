// Generated from src/ by npm run generate.
import { LatchdError } from "../protocol/errors.js";
import type { CallOptions, CallResult } from "./calls.js";
import type { Servers } from "./servers.js";
import { type StopNotice } from "./stop-notice.js";
export interface RenewalOptions {
    readonly servers: Servers;
    readonly ttlMs: number;
    /** When the acquiring request was sent. The server's TTL began later, so counting from here is safe. */
    readonly sentAtMs: number;
    renew(options: CallOptions): Promise<CallResult<unknown>>;
    /** Waits for a stop notice, as `awaitStopNotice` does. Absent for a lease that does not listen for one. */
    readonly listen?: ((signal: AbortSignal, onRefusal: () => void) => Promise<StopNotice | undefined>) | undefined;
}
/** Renews the lease of a lock or a delivery, and judges by the local clock whether it is still held. */
export declare class LeaseKeeper {
    private readonly settings;
    private readonly onRenew;
    /** The safety margin: the lease counts as lost this long before it could expire on the server. */
    readonly marginMs: number;
    /** Called when the machine is found to have slept. The lease is then in doubt until it is renewed or lost. */
    onDoubt: (() => void) | undefined;
    private readonly loss;
    private readonly listening;
    private renewals;
    private timer;
    private sentAtMs;
    private unanswered;
    private lastFailure;
    private isOver;
    /** How much sleep since `sentAtMs` has been handled. Above 0, the lease is in doubt. */
    private sleptMs;
    private doubt;
    private readonly stopWatching;
    constructor(settings: RenewalOptions, onRenew: () => void);
    get signal(): AbortSignal;
    get remainingMs(): number;
    /** `remainingMs` if the server slept when this machine did. A lease in doubt has this long to be renewed. */
    get remainingAwakeMs(): number;
    get isHeld(): boolean;
    /** The lease is neither lost nor released. Unlike `isHeld`, this stays true while the lease is in doubt. */
    get isActive(): boolean;
    /** Resolves once the lease is not in doubt: at once, or when it is renewed or lost. */
    untilCertain(): Promise<void>;
    stopRenewing(): void;
    lose(reason: LatchdError): void;
    /** Tells the server that the work has ended, and gives up when the lease would have expired anyway. */
    confirmStop(send: (options: CallOptions) => Promise<unknown>, options?: CallOptions): Promise<void>;
    private listen;
    /** Checks for expiry and for a sleep. Only a renewal tells whether the server slept too, so a sleep triggers one. */
    private checkClock;
    private abandonRenewals;
    private scheduleRenewal;
    private renewIn;
    /** Hedged requests: an unanswered renewal stays open beside the next, since its server may only be slow. */
    private renew;
}
