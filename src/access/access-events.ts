import type { EventMembers, EventType } from "../protocol/events.ts";
import type { StopActor } from "../protocol/stop-notices.ts";
import { type Change, logEvent } from "../store/store.ts";
import type { Principal } from "./principal.ts";

/** Who asks for a change of access. An operation's `Call` is one. Without one, the server acts by itself. */
export interface Requester {
  readonly principal: Pick<Principal, "id">;
  readonly address?: string | undefined;
  /** Cancels a change that still waits for its turn when the caller loses its right. */
  readonly signal?: AbortSignal | undefined;
}

export type AccessEventType = Extract<EventType, `access.${string}`>;

/** The requester, as the breaker of the leases that its change frees. */
export function actorOf(by: Requester | undefined): StopActor | undefined {
  return by && { principal: by.principal.id, address: by.address };
}

/** An `access.*` event, for the commit that makes the change. */
export function accessEvent(type: AccessEventType, by: Requester | undefined, members: EventMembers = {}): Change {
  return logEvent({ type, actor: by?.principal.id, address: by?.address, ...members });
}
