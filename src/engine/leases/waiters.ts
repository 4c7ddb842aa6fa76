import type { Clock } from "../../lib/clock.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Claim } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { ClaimTarget } from "../locks/target.ts";
import { type Session, sessionEndedError } from "../sessions/session.ts";
import { DurableLease } from "./lease.ts";
import { deadlockError, refusalError, waitingError } from "./refusals.ts";
import type { Tickets } from "./tickets.ts";

/** A request's rank in the wait queues, once it has one. */
export interface Waiter {
  order?: number;
}

export interface LeaseWaitOptions {
  readonly ttlMs: number;
  /** May be infinite. */
  readonly waitMs: number;
  /** Ends the wait, which then throws the signal's reason. */
  readonly signal: AbortSignal;
  /** Ends the wait as `signal` does, but keeps a lease that was already granted: the retry is given the same one. */
  readonly superseded?: AbortSignal | undefined;
  readonly ticket?: string | undefined;
  /** Shared by the attempts at one request, so that a retry takes the place of the attempt that it ends. */
  readonly waiter?: Waiter | undefined;
  /** Held claims that the caller keeps while it waits. */
  readonly keeping?: readonly Claim[] | undefined;
  /** The session that asks, whether or not it will own the lease. */
  readonly asker?: Session | undefined;
  readonly mayRead?: ((namespace: string) => boolean) | undefined;
}

/** How long one implicit lease waits for another, though its caller did not ask to wait: a plain write ends quickly. */
const implicitWaitMs = 5000;

/** Identifies what was asked for, so that a ticket or request id is not used for another request. */
export function digestOf({ namespace, family, names, shared, limit, project, also }: ClaimTarget): string {
  // Aliases are left out: they follow what is on the caller's disk, which may change during a wait.
  const others = (also ?? []).flatMap((name) => (name.alias ? [] : `${name.project ?? ""}\0${name.path}`)).sort();
  const fields = [namespace, family, names.toSorted(), shared ?? false, limit ?? 0, project ?? ""];
  return sha256Hex(JSON.stringify([...fields, ...others]));
}

/** The one place where an operation waits for the lock table: turns the table's callbacks into a promise. */
export class Waiters {
  constructor(private readonly options: { locks: LockTable; tickets: Tickets; clock: Clock }) {}

  /** Resolves once the lease is held. If it throws, the lease neither waits nor holds anything. */
  async enter(lease: DurableLease, wait: LeaseWaitOptions): Promise<void> {
    const { locks, tickets, clock } = this.options;
    const { ttlMs, superseded, waiter, keeping, mayRead = () => true } = wait;
    const principalId = lease.label.principal;
    let { signal } = wait;
    signal.throwIfAborted();
    const resumed = wait.ticket ? tickets.resume(wait.ticket, principalId, digestOf(lease.target)) : undefined;
    const ticket = resumed && wait.ticket;
    const claim = locks.acquire(lease, lease.target, { ttlMs, resumeOrder: resumed?.order ?? waiter?.order, keeping });
    if (typeof claim === "string" || "cycle" in claim) {
      if (resumed) tickets.keep(resumed, false, ticket);
      throw typeof claim === "string"
        ? refusalError(claim, lease.target, locks)
        : deadlockError(claim, clock.nowMs(), mayRead, wait.asker);
    }
    lease.claim = claim;
    if (waiter) waiter.order = claim.order;

    const waitMs = lease.isImplicit && isHeldImplicitly(claim) ? Math.max(wait.waitMs, implicitWaitMs) : wait.waitMs;
    if (claim.state === "waiting" && waitMs > 0) {
      if (ticket) tickets.store(ticket, resumed);
      const interruption = superseded ? AbortSignal.any([signal, superseded]) : signal;
      if (!interruption.aborted) await this.sleep(lease, waitMs, interruption);
      if (lease.claim.state !== "held") signal = interruption;
    }
    if (claim.state === "held" && !signal.aborted) {
      if (ticket) tickets.spend(ticket);
      return;
    }

    const timedOut = claim.state === "waiting" && !signal.aborted;
    const ticketed = { principalId, target: digestOf(lease.target), order: claim.order };
    const kept = timedOut || ticket ? tickets.keep(ticketed, waitMs > 0, ticket) : undefined;
    const error = timedOut
      ? waitingError(claim, clock.nowMs(), kept, mayRead(lease.target.namespace))
      : signal.aborted
        ? signal.reason
        : endedError(lease, locks);
    locks.end(claim, timedOut ? "timeout" : "cancelled");
    throw error;
  }

  private sleep(lease: DurableLease, waitMs: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        lease.wake = undefined;
        cancelTimer?.();
        signal.removeEventListener("abort", wake);
        // Withdrawn synchronously, so that nothing is granted to a caller that has gone.
        if (signal.aborted) this.options.locks.end(lease.claim, "cancelled");
        resolve();
      };
      const cancelTimer = Number.isFinite(waitMs) ? this.options.clock.after(waitMs, wake) : undefined;
      signal.addEventListener("abort", wake);
      lease.wake = wake;
    });
  }
}

function isHeldImplicitly({ resource }: Claim): boolean {
  const holder = resource.holder?.claim.claimant;
  return holder instanceof DurableLease && holder.isImplicit;
}

export function endedError(lease: DurableLease, locks: LockTable): LatchdError {
  if (lease.session?.endReason) return sessionEndedError(lease.session.endReason);
  if (lease.claim.endReason === "unavailable") return refusalError("unavailable", lease.target, locks);
  return new LatchdError(
    "lease_expired",
    "the lease ended before it could be handed over; acquire again, with a longer ttl_seconds",
  );
}
