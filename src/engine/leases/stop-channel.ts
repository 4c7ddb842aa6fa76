import { LatchdError } from "../../protocol/errors.ts";

/** The causes of a stop notice, each with its error text. A feature that stops holders adds its own. */
const explanations = {
  broken: "the lease was broken by the owner",
  reset: "the agent or group that the lease belongs to was reset or removed",
  store_lost: "the server's files were deleted or replaced",
} as const;

export type StopCause = keyof typeof explanations;

/** The part of a `StopChannel` that is stored with its lease, and so survives a restart. */
export interface StoredStop {
  /** The holder listens for a stop notice, even at a moment when it has no call open. */
  readonly listens?: boolean | undefined;
  readonly stopCause?: StopCause | undefined;
}

/** The error for any call that a holder makes after its stop notice, other than a release. */
export function stoppedError(cause: StopCause): LatchdError {
  return new LatchdError("lease_expired", `${explanations[cause]}; stop the work, then release it`, {
    stop_cause: cause,
  });
}

/**
 * The stop notice of one lease or delivery, and whether its holder listens. The notice is state, not an event, so a
 * holder that is between two watches does not miss it.
 */
export class StopChannel {
  listens: boolean;
  /** Set once the holder must stop. */
  cause: StopCause | undefined;
  /**
   * The cause of a notice that is being stored. A renewal that is stored after it must carry it too, or would erase it.
   */
  pendingCause: StopCause | undefined = undefined;
  /** How many `lease_watch` calls are open. */
  openWatches = 0;
  /** When the holder's last watch was cut off; cleared when it watches again. */
  hungUpAtMs: number | undefined = undefined;
  private observers: Set<() => void> | undefined = undefined;

  constructor({ listens = false, stopCause }: StoredStop = {}) {
    this.listens = listens;
    this.cause = stopCause;
  }

  get stored(): StoredStop {
    return { listens: this.listens || undefined, stopCause: this.cause ?? this.pendingCause };
  }

  /**
   * Throws if the holder must stop. The error delivers the notice, so the holder is awaited as if it had been watching.
   */
  refuseIfStopped(): void {
    if (!this.cause) return;
    this.hungUpAtMs = undefined;
    throw stoppedError(this.cause);
  }

  /** Calls `observer` at each `notify`, until the returned function is called. */
  observe(observer: () => void): () => void {
    this.observers ??= new Set();
    this.observers.add(observer);
    return () => this.observers?.delete(observer);
  }

  /** Call it when the cause is set, and when the lease or delivery ends. */
  notify(): void {
    for (const observer of this.observers ?? []) observer();
  }
}
