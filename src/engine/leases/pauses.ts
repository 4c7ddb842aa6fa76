import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import { logEvent, type Store } from "../../store/store.ts";
import type { Feature } from "../features.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { KeyPause } from "../locks/rank.ts";
import { pauseRecords } from "./records.ts";
import type { StopActor } from "./stop-channel.ts";

export type PauseRequest = Omit<KeyPause, "sinceMs" | "untilMs"> & { readonly forMs?: number | undefined };

/** Stores the pauses of keys, applies them to the lock table, and lifts those whose time is up. */
export class Pauses implements Feature {
  /** Each pause, with what cancels its timer if it has one. */
  private readonly timers = new Map<KeyPause, (() => void) | undefined>();
  private isStopped = false;

  constructor(private readonly options: { store: Store; journal: Journal; locks: LockTable; clock: Clock }) {}

  async start(): Promise<void> {
    const { store, clock } = this.options;
    for await (const { scope: namespace, key, value, expiresAtMs } of pauseRecords.all(store)) {
      if (expiresAtMs !== undefined && expiresAtMs <= clock.wallMs()) continue;
      const { owner, principal, reason, below, pausedAtMs } = value;
      const offsetMs = clock.nowMs() - clock.wallMs();
      const times = { sinceMs: pausedAtMs + offsetMs, untilMs: expiresAtMs && expiresAtMs + offsetMs };
      this.apply(namespace, key, { namespace, key, owner, principal, reason, below, ...times });
    }
  }

  stop(): void {
    this.isStopped = true;
    for (const cancel of this.timers.values()) cancel?.();
  }

  dropNamespace(dropped: string): void {
    for (const { namespace, key } of [...this.timers.keys()]) if (namespace === dropped) this.apply(namespace, key);
  }

  /** Pauses a key, in place of any earlier pause. It binds from when it is stored. */
  async pause({ forMs, ...request }: PauseRequest): Promise<KeyPause> {
    const { journal, locks, clock } = this.options;
    const { namespace, key, owner, principal, reason, below } = request;
    if (this.timers.size >= limits.pauses && !locks.resources.pauseOf(namespace, key))
      throw new LatchdError("limit_exceeded", `at most ${limits.pauses} keys can be paused; resume some`);
    await journal.admitLease();
    const pausedAtMs = Math.floor(clock.wallMs());
    const sinceMs = clock.nowMs();
    const expiry = forMs ? { expiresAtMs: pausedAtMs + forMs } : {};
    await journal.commit([
      pauseRecords.put(namespace, key, { owner, principal, reason, below, pausedAtMs }, expiry),
      logEvent({ type: "lock.paused", namespace, key, actor: principal, owner, reason, below, for_ms: forMs }),
    ]);
    const pause = { ...request, sinceMs, untilMs: forMs && sinceMs + forMs };
    this.apply(namespace, key, pause);
    return pause;
  }

  /** Resolves to whether the key was paused. */
  async resume(namespace: string, key: string, { principal, owner }: StopActor): Promise<boolean> {
    const { journal, locks } = this.options;
    if (!locks.resources.pauseOf(namespace, key)) return false;
    await journal.commit([
      pauseRecords.remove(namespace, key),
      logEvent({ type: "lock.resumed", namespace, key, actor: principal, owner }),
    ]);
    this.apply(namespace, key);
    return true;
  }

  private apply(namespace: string, key: string, pause?: KeyPause): void {
    const { locks, clock, journal } = this.options;
    const earlier = locks.resources.pauseOf(namespace, key);
    if (earlier) {
      this.timers.get(earlier)?.();
      this.timers.delete(earlier);
    }
    // The row is left to expire: removing it here could remove a newer pause that is being stored.
    const lift = (): void => {
      journal.writeBehind([logEvent({ type: "lock.resumed", namespace, key })]);
      this.apply(namespace, key);
    };
    const untilMs = this.isStopped ? undefined : pause?.untilMs;
    if (pause) this.timers.set(pause, untilMs === undefined ? undefined : clock.after(untilMs - clock.nowMs(), lift));
    locks.setPause(namespace, key, pause);
  }
}
