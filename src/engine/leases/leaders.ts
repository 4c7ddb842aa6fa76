import { type Clock, yieldToEventLoop } from "../../lib/clock.ts";
import { sha256Hex } from "../../lib/digest.ts";
import type { Journal } from "../../store/journal.ts";
import { logEvent } from "../../store/store.ts";
import type { EventLog } from "../events/event-log.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { DurableLease } from "./lease.ts";

/** The lease that shows a value on a key, if there is one, and a tag that changes when either of those does. */
export interface KeyLeadership {
  readonly lease: DurableLease | undefined;
  readonly value: string | undefined;
  readonly etag: string;
}

/** Leader election: a key's leader is its holder, if that shows a value. Events say when to look, and carry no value. */
export class Leaders {
  constructor(private readonly options: { locks: LockTable; journal: Journal; events: EventLog; clock: Clock }) {}

  find(namespace: string, key: string): KeyLeadership {
    const holder = this.options.locks.resources.find(namespace, "lock", key)?.holder?.claim.claimant;
    const isShown = holder instanceof DurableLease && holder.isStored && holder.isLive();
    if (!isShown || holder.value === undefined) return { lease: undefined, value: undefined, etag: "none" };
    return {
      lease: holder,
      value: holder.value,
      etag: `${holder.claim.fence}-${sha256Hex(holder.value).slice(0, 16)}`,
    };
  }

  /** Waits up to `waitMs` for a leadership whose tag is not `etag`, and gives the one that there is then. */
  async awaitChange(
    { namespace, key, etag }: { namespace: string; key: string; etag: string },
    waitMs: number,
    signal: AbortSignal,
  ): Promise<KeyLeadership> {
    const { events, clock } = this.options;
    signal.throwIfAborted();
    const current = this.find(namespace, key);
    if (current.etag !== etag || waitMs === 0) return current;
    let wakeUp = Promise.withResolvers<void>();
    let isOver = false;
    const wake = (): void => wakeUp.resolve();
    const onTimeout = (): void => {
      isOver = true;
      wake();
    };
    const unsubscribe = events.subscribe({ namespace, key, types: ["lock."] }, wake);
    const cancelTimer = Number.isFinite(waitMs) ? clock.after(waitMs, onTimeout) : undefined;
    signal.addEventListener("abort", wake);
    try {
      for (;;) {
        await wakeUp.promise;
        // An event is published before its commit resolves, so a release or a new value takes effect only after it.
        await yieldToEventLoop();
        await events.pacer.admit();
        wakeUp = Promise.withResolvers();
        signal.throwIfAborted();
        const latest = this.find(namespace, key);
        if (latest.etag !== etag || isOver) return latest;
      }
    } finally {
      unsubscribe();
      cancelTimer?.();
      signal.removeEventListener("abort", wake);
    }
  }

  /** Stores a lease's new value, and then shows it. Resolves to false if the lease has ended. */
  setValue(lease: DurableLease, value: string): Promise<boolean> {
    const { journal } = this.options;
    // Under the mutex, so that the row is never put back after a release has removed it.
    return lease.transaction.mutex.runExclusive(async () => {
      if (lease.value === value) return lease.isLive();
      await journal.admitData(Buffer.byteLength(value));
      if (!lease.isLive()) return false;
      const { namespace, label, target, claim } = lease;
      const { owner, principal: actor } = label;
      const event = logEvent({
        type: "lock.value_changed",
        ...{ namespace, key: target.names[0], actor, owner, fencing_token: claim.fence },
      });
      lease.details.value = value;
      try {
        await journal.commit([lease.store(), event]);
        lease.value = value;
      } finally {
        lease.details.value = lease.value;
      }
      return lease.isLive();
    });
  }
}
