import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { attributeStop, type StopActor, type StopAttribution } from "../../protocol/stop-notices.ts";
import type { Claim } from "../locks/claim.ts";

export type { StopActor };

/** Who ended a claim at once. Kept beside the claims, so that those on the fast path need no field for it. */
export const breakers = new WeakMap<Claim, StopActor>();

/** The causes of a stop notice, each with its error text. A feature that stops holders adds its own. */
const explanations = {
  broken: "the lease was broken",
  preempted: "the lease was preempted",
  reset: "the agent or group that the lease belongs to was reset or removed",
  session_ended: "the session that the lease belongs to was ended",
  rolled_back: "the lease's transaction was rolled back, because another member expired or was broken",
  cancelled: "the job was cancelled",
  store_lost: "the server's files were deleted or replaced",
} as const;

export type StopCause = keyof typeof explanations;

/** The part of a `StopChannel` that is stored with its lease, and so survives a restart. */
export interface StoredStop {
  /** The holder listens for a stop notice, even at a moment when it has no call open. */
  readonly listens?: boolean | undefined;
  readonly stopCause?: StopCause | undefined;
  readonly stopActor?: StopActor | undefined;
}

/** What a holder is told of who stopped it. The address stays in the event log. */
export function attributionOf(actor: StopActor | undefined): StopAttribution {
  if (!actor) return {};
  const who = actor.principal === "owner" ? "the owner" : actor.principal;
  return { stopped_by: actor.owner ? `${who} (${actor.owner})` : who, stop_reason: actor.reason };
}

/** The error for any call that a holder makes after its stop notice, other than a release. */
function stoppedError(cause: StopCause, actor?: StopActor): LatchdError {
  const attribution = attributionOf(actor);
  const detail = `${attributeStop(explanations[cause], attribution)}; stop the work, then release it`;
  return new LatchdError("lease_expired", detail, { stop_cause: cause, ...attribution });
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
  /** Who asked for the notice, if a caller did. */
  actor: StopActor | undefined;
  /** How many `lease_watch` calls are open. */
  openWatches = 0;
  /** When the holder's last watch was cut off; cleared when it watches again. */
  hungUpAtMs: number | undefined = undefined;
  private observers: Set<() => void> | undefined = undefined;

  constructor({ listens = false, stopCause, stopActor }: StoredStop = {}) {
    this.listens = listens;
    this.cause = stopCause;
    this.actor = stopActor;
  }

  get stored(): StoredStop {
    return { listens: this.listens || undefined, stopCause: this.cause ?? this.pendingCause, stopActor: this.actor };
  }

  /** A holder that has hung up still counts as listening while it has time to return. */
  isListening(nowMs: number): boolean {
    return this.listens && (this.hungUpAtMs === undefined || nowMs < this.hungUpAtMs + limits.listenerReturnMs);
  }

  /**
   * Throws if the holder must stop. The error delivers the notice, so the holder is awaited as if it had been watching.
   */
  refuseIfStopped(): void {
    if (!this.cause) return;
    this.hungUpAtMs = undefined;
    throw stoppedError(this.cause, this.actor);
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
