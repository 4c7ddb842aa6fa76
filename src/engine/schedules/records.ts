// What schedules store. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

export interface StoredSchedule {
  readonly queue: string;
  readonly name: string;
  readonly cron: string;
  readonly timeZone: string;
  /** The principal that its messages are sent as, and the OAuth client that acted for it. */
  readonly creator: string;
  readonly clientId?: string | undefined;
  readonly contentType: string;
  readonly priority?: number | undefined;
  readonly group?: string | undefined;
  readonly maxAttempts?: number | undefined;
  /** Unix time. It moves on in the commit that stores the tick's message, so a tick fires exactly once. */
  readonly nextAtMs: number;
  /** What the system clock showed when `nextAtMs` was chosen. */
  readonly plannedAtMs: number;
  readonly lastAtMs?: number | undefined;
}

/** By namespace and `queue/name`. The row's body is the payload. */
export const scheduleRecords = defineTable<StoredSchedule>({
  name: "schedules",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});
