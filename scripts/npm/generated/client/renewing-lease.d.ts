// Generated from src/ by npm run generate.
import { LeaseKeeper, type RenewalOptions } from "./lease-keeper.js";
/**
 * The members that `Lease` and `Message` share. Each public one must be kept in every later release, so what only the
 * command line needs belongs on `LeaseKeeper`.
 */
export declare class RenewingLease {
    /** If no renewal gets through, `signal` fires this long before the lease could expire on the server. */
    readonly marginMs: number;
    /** Called after each renewal. */
    onRenew: (() => void) | undefined;
    protected readonly keeper: LeaseKeeper;
    constructor(options: RenewalOptions);
    /** For the command line. Programs cannot reach this, since the package does not export the class. */
    static keeperOf(lease: RenewingLease): LeaseKeeper;
    /** Fires when the lease is lost, or can no longer be counted on. It does not fire at a release. */
    get signal(): AbortSignal;
    /** Why the server told the holder to stop, such as `broken`. The server then waits to hear that the work has ended. */
    get stopCause(): string | undefined;
    /** The least time for which the server will still honour the lease, unless the owner breaks it. */
    get remainingMs(): number;
    /** Reads the clock, so it is right even in code that has blocked the event loop and kept `signal` from firing. */
    get isHeld(): boolean;
}
