import { LatchdError } from "../../protocol/errors.ts";

/** Why a holder is told to stop, each with the words for its refusals. A feature that stops holders adds its own. */
const explanations = {
  broken: "the lease was broken by the owner",
  reset: "the agent or group that the lease belongs to was reset or removed",
  store_lost: "the server's files were deleted or replaced",
} as const;

export type StopCause = keyof typeof explanations;

/** The part of a channel that is stored with a grant, and so outlasts a restart. */
export interface StoredStop {
  /** The holder listens for a stop notice, even at a moment when it has no call open. */
  readonly listens?: boolean | undefined;
  readonly stopCause?: StopCause | undefined;
}

/** The refusal of whatever a holder asks for after its stop notice, other than to let go. */
export function stoppedError(cause: StopCause): LatchdError {
  return new LatchdError("lease_expired", `${explanations[cause]}; stop the work, then release it`, {
    stop_cause: cause,
  });
}

/** Carries the stop notice of one lease or delivery, and knows whether its holder is there to hear it. */
export class StopChannel {
  listens: boolean;
  /** Set once the holder must stop. */
  cause: StopCause | undefined;
  /** A notice on its way to the store. A renewal that is stored behind it must not erase it. */
  pendingCause: StopCause | undefined = undefined;
  /** The holder's calls that wait for a notice. */
  openWatches = 0;
  /** When the holder hung up its last such call, unless it has been back since. */
  hungUpAtMs: number | undefined = undefined;
  private observers: Set<() => void> | undefined = undefined;

  constructor({ listens = false, stopCause }: StoredStop = {}) {
    this.listens = listens;
    this.cause = stopCause;
  }

  get stored(): StoredStop {
    return { listens: this.listens || undefined, stopCause: this.cause ?? this.pendingCause };
  }

  /** Throws if the holder must stop. That tells it so, and it has its time to confirm as if it had been watching. */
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
