import { LatchdError } from "../protocol/errors.ts";
import type { CallOptions, CallResult, OperationCaller, Output } from "./calls.ts";
import { requireValue } from "./leaders.ts";
import { RenewingLease } from "./renewing-lease.ts";
import { awaitStopNotice } from "./stop-notice.ts";

export interface ReleaseOptions extends CallOptions {
  /** Discards what was staged under the lease, which is otherwise committed. */
  rollback?: boolean | undefined;
}

/** A held lock. It renews itself until it is released or lost. */
export class Lease extends RenewingLease {
  /** The `lease_id` for operations that work under this lease. */
  readonly id: string;
  /** The first key or path, or else the pool. */
  readonly key: string;
  /** The fencing token: greater than that of every earlier holder. */
  readonly fence: number;
  /** What it got of a pool; empty if it asked for none. */
  readonly members: NonNullable<Output<"lock_acquire">["members"]>;
  /** The number of a semaphore's slot, from 0. */
  readonly slot: number | undefined;
  /** The whole answer of `lock_acquire`. */
  readonly grant: Output<"lock_acquire">;
  private releasing: Promise<{ held: boolean; committed: boolean }> | undefined;

  constructor(
    private readonly calls: OperationCaller,
    { result, sentAtMs }: Pick<CallResult<Output<"lock_acquire">>, "result" | "sentAtMs">,
    listens = true,
  ) {
    const { lease_id, ttl_seconds } = result;
    super({
      servers: calls.servers,
      ttlMs: ttl_seconds * 1000,
      sentAtMs,
      renew: (options) => calls.typed("lock_keepalive", { lease_id, ttl_seconds }, options),
      listen: listens ? (...sendOptions) => awaitStopNotice(calls, lease_id, ...sendOptions) : undefined,
    });
    this.id = lease_id;
    this.key = result.key;
    this.fence = result.fencing_token ?? 0;
    this.members = result.members ?? [];
    this.slot = result.slot;
    this.grant = result;
  }

  /** Changes the value that the lease shows to `observe`. */
  async setValue(value: string, options: CallOptions = {}): Promise<void> {
    await this.calls.typed("lock_keepalive", { lease_id: this.id, value: requireValue(value) }, options);
  }

  /** Frees the lock. `held` is false if it had been lost. A second call gives the outcome of the first. */
  release(options: ReleaseOptions = {}): Promise<{ held: boolean; committed: boolean }> {
    this.releasing ??= this.releaseOnce(options);
    return this.releasing;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.releasing) await this.release();
  }

  private async releaseOnce({ rollback, ...options }: ReleaseOptions): Promise<{ held: boolean; committed: boolean }> {
    if (!this.keeper.isActive) {
      // Work that was told to stop commits nothing.
      const send = (sendOptions: CallOptions): Promise<unknown> =>
        this.calls.typed("lock_release", { lease_id: this.id, rollback: true }, sendOptions);
      if (this.stopCause) await this.keeper.confirmStop(send, options);
      // The server is probably unreachable, so try once; the lease will expire anyway.
      else await send({ signal: AbortSignal.timeout(1000), retryMs: 0 }).catch(() => {});
      return { held: false, committed: false };
    }
    const wasHeld = this.isHeld;
    this.keeper.stopRenewing();
    const { result, isRetry } = await this.calls.typed("lock_release", { lease_id: this.id, rollback }, options);
    // A retried release finds the lease gone because the first attempt arrived, so trust what was known before it.
    const held = result.held || (isRetry && wasHeld);
    if (!held)
      this.keeper.lose(new LatchdError("lease_expired", "the lease had been taken away before it was released"));
    return { held, committed: result.committed };
  }
}

/** Runs `work`, then releases the lease: with a commit if it returns, and a rollback if it throws. */
export async function withLease<Result>(
  lease: Lease,
  work: (lease: Lease) => Promise<Result> | Result,
): Promise<Result> {
  let result: Result;
  try {
    result = await work(lease);
  } catch (error) {
    // If the release fails the lease expires anyway, and the work's error is the one to report.
    await lease.release({ rollback: true }).catch(() => {});
    throw error;
  }
  await lease.release();
  lease.signal.throwIfAborted();
  return result;
}
