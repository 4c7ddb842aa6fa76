import { limits } from "../../config/limits.ts";
import { type Clock, inSlices } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import { type Claim, entriesPerTick } from "../locks/claim.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { DurableLease } from "./lease.ts";
import { stoppingEvent } from "./lock-events.ts";
import type { StopActor, StopCause, StopChannel } from "./stop-channel.ts";

/** A lease or a delivery. */
export interface Stoppable {
  readonly stop: StopChannel;
  isLive(): boolean;
}

export interface StopsOptions {
  clock: Clock;
  journal: Journal;
  locks: LockTable;
}

/**
 * Stop notices. A holder that listens is told to stop, with a cause, and keeps its keys until it confirms by releasing
 * them, or until its lease, which can no longer be renewed, runs out.
 */
export class Stops {
  constructor(private readonly options: StopsOptions) {}

  /**
   * Resolves when the holder must stop, when its lease or delivery ends, or after `waitMs`. The holder counts as
   * listening from now on.
   */
  async watch(held: Stoppable, waitMs: number, signal: AbortSignal): Promise<void> {
    const { clock } = this.options;
    const { stop } = held;
    if (stop.openWatches >= limits.leaseWatches)
      throw new LatchdError("throttled", `${limits.leaseWatches} calls already watch this lease; end some`);
    if (!stop.listens) {
      stop.listens = true;
      if (held instanceof DurableLease) held.storeBehind();
    }
    stop.openWatches++;
    stop.hungUpAtMs = undefined;
    await this.until(stop, () => stop.cause !== undefined || !held.isLive(), waitMs, signal);
    // Losing its credential counts as a hang-up. A drain does not: the holder will turn to the next server.
    const hasHungUp = signal.reason instanceof LatchdError && signal.reason.status < 500;
    if (--stop.openWatches === 0 && hasHungUp) stop.hungUpAtMs = clock.nowMs();
    signal.throwIfAborted();
  }

  /**
   * Stores a stop notice for each of these claims whose holder listens, then notifies the holders. Resolves to their
   * leases; the other claims are untouched. If the store refuses, nobody is notified. A lease keeps its first cause.
   */
  async request(claims: readonly Claim[], cause: StopCause, actor?: StopActor): Promise<DurableLease[]> {
    const { journal, clock } = this.options;
    const listening = claims.flatMap(({ claimant }) =>
      claimant instanceof DurableLease && claimant.isStored && claimant.stop.isListening(clock.nowMs())
        ? [claimant]
        : [],
    );
    // A lease whose commit is being stored ends with that commit, unless the store refuses it: wait to see which.
    const findDeciding = (): DurableLease | undefined => listening.find(({ isDeciding }) => isDeciding);
    for (let lease = findDeciding(); lease; lease = findDeciding())
      await lease.transaction.mutex.runExclusive(() => {});
    const leases = listening.filter((lease) => lease.isLive());
    if (leases.length === 0) return leases;
    const untold = leases.filter(({ stop }) => !stop.cause && !stop.pendingCause);
    for (const { stop } of untold) stop.actor = actor;
    for (const { stop } of leases) stop.pendingCause ??= cause;
    // The lease on a message's state is part of its delivery, and has no events.
    const events = untold.flatMap(({ claim, details }) =>
      details.forMessage ? [] : stoppingEvent(claim, cause, actor),
    );
    try {
      await journal.commit([...leases.map((lease) => lease.store()), ...events]);
      await inSlices(leases, entriesPerTick, (lease) => {
        lease.tellToStop(cause);
        lease.endIfAbandoned();
        return 1;
      });
    } finally {
      for (const { stop } of leases) {
        stop.pendingCause = undefined;
        if (!stop.cause) stop.actor = undefined;
      }
    }
    return leases;
  }

  /**
   * Notifies holders without storing the notice, for a server that can store nothing more. Resolves once each holder
   * that listens has confirmed, hung up or expired.
   */
  async evict(holders: readonly Stoppable[], cause: StopCause): Promise<void> {
    for (const { stop } of holders) {
      stop.cause ??= cause;
      stop.notify();
    }
    for (const held of holders) {
      const isOver = (): boolean => !held.isLive() || !held.stop.isListening(this.options.clock.nowMs());
      while (!isOver()) await this.until(held.stop, isOver, limits.listenerReturnMs);
    }
  }

  /** Waits until these leases end, for `waitMs` at most or until `signal` fires. Resolves to those still held. */
  async awaitEnd(leases: readonly DurableLease[], waitMs: number, signal?: AbortSignal): Promise<DurableLease[]> {
    const { clock } = this.options;
    const endMs = clock.nowMs() + waitMs;
    const isOver = ({ claim }: DurableLease): boolean => claim.state === "ended";
    for (const lease of leases) await this.until(lease.stop, () => isOver(lease), endMs - clock.nowMs(), signal);
    return leases.filter((lease) => !isOver(lease));
  }

  /** Resolves when `isMet`, after `waitMs`, or when `signal` fires. */
  private async until(stop: StopChannel, isMet: () => boolean, waitMs: number, signal?: AbortSignal): Promise<void> {
    if (isMet() || waitMs <= 0 || signal?.aborted) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const finish = (): void => resolve();
    const unobserve = stop.observe(() => isMet() && finish());
    const cancelTimer = Number.isFinite(waitMs) ? this.options.clock.after(waitMs, finish) : undefined;
    signal?.addEventListener("abort", finish);
    await promise;
    signal?.removeEventListener("abort", finish);
    cancelTimer?.();
    unobserve();
  }
}
