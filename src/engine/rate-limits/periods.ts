import { formatDuration } from "../../lib/duration.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type Change, logEvent } from "../../store/store.ts";
import type { TableRow } from "../../store/table.ts";
import type { EngineContext } from "../context.ts";
import { periodRuns, type StoredPeriodRun } from "./records.ts";

/** A run is due a little early, or a timer that fired a second late last time would skip a whole period. */
const dueShare = 0.9;

export interface PeriodRequest {
  readonly namespace: string;
  readonly keys: readonly string[];
  readonly periodMs: number;
  readonly owner: string;
  readonly principal: string;
}

/** The changes that record a successful run. Commit them with the release of its lease. */
export function recordRun(namespace: string, keys: readonly string[], run: StoredPeriodRun): Change[] {
  const expiresAtMs = run.beganAtMs + run.periodMs;
  return keys.map((key) => periodRuns.put(namespace, key, run, { expiresAtMs }));
}

/** How long until the next run is due. A run far in the future was timed by a wrong clock, and holds nothing up. */
export function dueInMs(beganAtMs: number, periodMs: number, wallMs: number): number {
  return beganAtMs - wallMs > periodMs ? 0 : Math.max(0, beganAtMs + periodMs * dueShare - wallMs);
}

/** Once per period: remembers when each key's latest successful run began, by the server's wall clock. */
export class Periods {
  constructor(private readonly options: Pick<EngineContext, "store" | "journal" | "clock">) {}

  /** Throws `skipped` if any of the keys has had its run. Another may run until the caller holds the keys: ask again then. */
  async requireDue({ namespace, keys, periodMs, owner, principal }: PeriodRequest): Promise<void> {
    const { store, journal, clock } = this.options;
    for (const row of await Promise.all(keys.map((key) => periodRuns.get(store, namespace, key)))) {
      const wallMs = clock.wallMs();
      const waitMs = row ? dueInMs(row.value.beganAtMs, periodMs, wallMs) : 0;
      if (!row || waitMs === 0) continue;
      const { key, value } = row;
      journal.writeBehind([logEvent({ type: "lock.skipped", namespace, key, actor: principal, owner })]);
      throw new LatchdError(
        "skipped",
        `${quoted(key)} has had its run, which began ${formatDuration(wallMs - value.beganAtMs)} ago; the next is due in ${formatDuration(waitMs)}`,
        { retry_after_seconds: Math.ceil(waitMs / 1000) },
      );
    }
  }

  /** Up to `most` runs whose periods have not ended, in one namespace or in all that are chosen. */
  async list(
    where: { namespace?: string | undefined; key?: string | undefined; chosen(namespace: string): boolean },
    most: number,
  ): Promise<TableRow<StoredPeriodRun>[]> {
    const { store, clock } = this.options;
    const { namespace, key, chosen } = where;
    const rows =
      namespace && key ? [periodRuns.get(store, namespace, key)] : periodRuns.all(store, { scope: namespace });
    const found: TableRow<StoredPeriodRun>[] = [];
    for await (const row of rows) {
      const isCurrent = row && row.value.beganAtMs + row.value.periodMs > clock.wallMs();
      if (isCurrent && chosen(row.scope) && found.push(row) === most) break;
    }
    return found;
  }
}
