import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { LoggedEvent } from "../../protocol/events.ts";
import type { Journal } from "../../store/journal.ts";
import type { EventFilter } from "../events/event-filter.ts";
import type { EventLog } from "../events/event-log.ts";
import type { EndReason } from "../locks/claim.ts";
import type { LockHistory, PastClaim, SecondFigures } from "../locks/history.ts";
import type { ResourceFamily } from "../locks/resource.ts";
import { seconds } from "./claim-reports.ts";

/** A hold or a wait that is over, as `lock_history` shows it. */
export interface PastClaimReport {
  namespace: string;
  kind: ResourceFamily;
  owner: string;
  principal: string;
  reason: string | undefined;
  /** The first `listedNames` of them. */
  keys: string[] | undefined;
  paths: string[] | undefined;
  project: string | undefined;
  fencing_token: number | undefined;
  ending: EndReason;
  ended_at_unix_ms: number;
  waited_seconds: number;
  held_seconds: number;
}

export interface PastClaimQuery {
  /** Absent: every namespace that is `chosen`. */
  readonly namespace: string | undefined;
  readonly chosen: (namespace: string) => boolean;
  /** One of the claim's keys or paths. */
  readonly name: string | undefined;
  readonly limit: number;
}

export interface PastClaimsOptions {
  clock: Clock;
  journal: Journal;
  events: EventLog;
  history: LockHistory;
}

const endTypes = ["lock.released", "lock.expired", "lock.broken", "lock.gave_up"];

function endingOf({ type, cause }: LoggedEvent): EndReason {
  if (type === "lock.broken") return "broken";
  if (type === "lock.expired") return "expired";
  if (cause === "timeout" || cause === "cancelled" || cause === "unavailable") return cause;
  return type === "lock.released" ? "released" : "cancelled";
}

function reportLogged(event: LoggedEvent): PastClaimReport {
  const { victim, key, paths } = event;
  return {
    namespace: event.namespace ?? "",
    kind: paths ? "path" : event.semaphore ? "semaphore" : key !== undefined && key === event.pool ? "pool" : "lock",
    owner: (victim ? event.victim_owner : event.owner) ?? "",
    principal: victim ?? event.actor ?? "",
    reason: victim ? event.victim_reason : event.reason,
    keys: key === undefined ? event.keys?.slice(0, limits.listedNames) : [key],
    paths: paths?.slice(0, limits.listedNames),
    project: event.project,
    fencing_token: event.fencing_token,
    ending: endingOf(event),
    ended_at_unix_ms: event.time_ms,
    waited_seconds: seconds(event.waited_ms ?? 0),
    held_seconds: seconds(event.held_ms ?? 0),
  };
}

function namesOf({ resource, label }: PastClaim): readonly string[] {
  return label.paths ?? label.keys ?? [resource.key.toWellFormed()];
}

function reportBuffered(past: PastClaim, toWallMs: number): PastClaimReport {
  const { resource, label, fence, askedMs, grantedMs, endedMs } = past;
  return {
    namespace: resource.space.namespace,
    kind: resource.space.family,
    owner: label.owner,
    principal: label.principal,
    reason: label.reason,
    keys: label.paths ? undefined : namesOf(past).slice(0, limits.listedNames),
    paths: label.paths?.slice(0, limits.listedNames),
    project: label.project,
    fencing_token: fence,
    ending: past.ending,
    ended_at_unix_ms: Math.round(endedMs + toWallMs),
    waited_seconds: seconds((fence > 0 ? grantedMs : endedMs) - askedMs),
    held_seconds: fence > 0 ? seconds(endedMs - grantedMs) : 0,
  };
}

/** The history of locks: a view of the event log, merged with the buffer of claims that were too short for it. */
export class PastClaims {
  /** Events with a lower id are those of earlier runs of the server. */
  private firstOwnId = 0;
  private earlierGrants: Promise<void> | undefined;

  constructor(private readonly options: PastClaimsOptions) {}

  start(): void {
    this.firstOwnId = this.options.events.lastId + 1;
  }

  /** Newest first. */
  async list({ namespace, chosen, name, limit }: PastClaimQuery): Promise<PastClaimReport[]> {
    const { clock, journal, history } = this.options;
    // While the store refuses writes, the history is shown without its latest ends.
    await journal.flush().catch(() => {});
    const isVisible = (event: LoggedEvent): boolean => chosen(event.namespace ?? "");
    const filter = { types: endTypes, namespace, isVisible };
    const hasPath = (event: LoggedEvent): boolean => isVisible(event) && event.paths?.includes(name ?? "") === true;
    const filters = name
      ? [
          { ...filter, key: name },
          { ...filter, path: name, isVisible: hasPath },
        ]
      : [filter];
    const logged = await Promise.all(filters.map((one) => this.readBack(one, limit, undefined, reportLogged)));
    const toWallMs = clock.wallMs() - clock.nowMs();
    const buffered = history
      .recent()
      .filter((past) => chosen(past.resource.space.namespace) && (!name || namesOf(past).includes(name)))
      .take(limit)
      .map((past) => reportBuffered(past, toWallMs));
    return [...logged.flat(), ...buffered]
      .sort((one, other) => other.ended_at_unix_ms - one.ended_at_unix_ms)
      .slice(0, limit);
  }

  /** Grants by the second, for each namespace. Those from before the server started are counted from the log. */
  async figures(): Promise<Iterable<[namespace: string, figures: readonly Readonly<SecondFigures>[]]>> {
    this.earlierGrants ??= this.countEarlierGrants().catch((error) => {
      this.earlierGrants = undefined;
      throw error;
    });
    await this.earlierGrants;
    return this.options.history.figures();
  }

  private async countEarlierGrants(): Promise<void> {
    const { clock, history } = this.options;
    const filter = { types: ["lock.granted"], sinceMs: clock.wallMs() - limits.historySeconds * 1000 };
    const toWallMs = clock.wallMs() - clock.nowMs();
    const grants = await this.readBack(filter, limits.historyEarlierGrants, String(this.firstOwnId), (event) => ({
      namespace: event.namespace ?? "",
      grantedMs: event.time_ms - toWallMs,
      waitedMs: event.waited_ms ?? 0,
    }));
    for (const { namespace, grantedMs, waitedMs } of grants) history.countEarlierGrant(namespace, grantedMs, waitedMs);
  }

  /** Up to `limit` events, newest first. A page of large events ends early, so this may take several. */
  private async readBack<Item>(
    filter: EventFilter,
    limit: number,
    before: string | undefined,
    itemOf: (event: LoggedEvent) => Item,
  ): Promise<Item[]> {
    const items: Item[] = [];
    for (let after = before; items.length < limit; ) {
      const pageLimit = Math.min(limit - items.length, limits.listedLocks);
      const page = await this.options.events.read({ filter, after, newestFirst: true, limit: pageLimit });
      items.push(...page.events.map(itemOf));
      if (!page.isFull) break;
      after = page.cursor;
    }
    return items;
  }
}
