// Which events a reader wants, and the index terms by which whole segments are skipped.
import { hashTerm, mayContain, type TermHash } from "../../lib/bloom-filter.ts";
import { foldPath, parentsOf } from "../../protocol/claim-paths.ts";
import { type EventType, eventTypes, isAuditType, type LoggedEvent } from "../../protocol/events.ts";
import type { SegmentSummary } from "./records.ts";

/** An event must meet every member that is given. */
export interface EventFilter {
  /** Names, or prefixes such as `lock.`. */
  readonly types?: readonly string[] | undefined;
  /** Events that have no namespace pass too. */
  readonly namespace?: string | undefined;
  readonly key?: string | undefined;
  /** Of a key, a path or a queue. */
  readonly prefix?: string | undefined;
  /** A clean path. Claims on it, above it and below it pass. */
  readonly path?: string | undefined;
  /** Claims in no project pass too, since they overlap every project. */
  readonly project?: string | undefined;
  readonly queue?: string | undefined;
  readonly actor?: string | undefined;
  readonly sinceMs?: number | undefined;
  /** Exclusive. */
  readonly untilMs?: number | undefined;
  readonly isVisible?: ((event: LoggedEvent) => boolean) | undefined;
}

const allTypes = Object.keys(eventTypes) as EventType[];

/** The type with this name, or else all that begin with it. */
export function typesNamed(name: string): EventType[] {
  return Object.hasOwn(eventTypes, name) ? [name as EventType] : allTypes.filter((type) => type.startsWith(name));
}

export function keysOf({ key, keys = [], pool }: LoggedEvent): readonly string[] {
  const names = key === undefined || keys.includes(key) ? keys : [key, ...keys];
  return pool === undefined || names.includes(pool) ? names : [...names, pool];
}

/**
 * Adds what a segment's index must hold for this event, less what the `previous` one has added. The terms are stored, so
 * their spelling must not change.
 */
export function addTerms(terms: Set<string>, event: LoggedEvent, previous: LoggedEvent | undefined): void {
  const { type, namespace = "", actor, queue } = event;
  terms.add(type);
  if (namespace !== previous?.namespace) terms.add(`namespace ${namespace}`);
  if (actor !== undefined && actor !== previous?.actor) terms.add(`actor ${actor}`);
  if (queue !== undefined && queue !== previous?.queue) terms.add(`queue ${queue}`);
  for (const key of keysOf(event)) terms.add(`key ${key}`);
  for (const path of event.paths?.map(foldPath) ?? []) {
    terms.add(`path ${path}`);
    for (const parent of parentsOf(path)) terms.add(`below ${parent}`);
  }
}

export function mayHoldNamespace(index: Uint8Array, namespace: string): boolean {
  return mayContain(index, hashTerm(`namespace ${namespace}`));
}

/** A filter, prepared for testing many events and segments. */
export class EventMatcher {
  private readonly types: ReadonlySet<EventType> | undefined;
  /** The filter's path, then the directories above it, folded. */
  private readonly pathAndParents: readonly string[] | undefined;
  private neededTerms: TermHash[][] | undefined;

  constructor(readonly filter: EventFilter) {
    const path = filter.path && foldPath(filter.path);
    this.types = filter.types && new Set(filter.types.flatMap(typesNamed));
    this.pathAndParents = path ? [path, ...parentsOf(path)] : undefined;
  }

  /** Whether some event of this class could pass. */
  wants(eventClass: "activity" | "audit"): boolean {
    return this.types?.values().some((type) => isAuditType(type) === (eventClass === "audit")) ?? true;
  }

  /** Text that the JSON of every matching event contains, so that other lines need not be parsed. */
  get needle(): string | undefined {
    const { key, queue, actor, prefix } = this.filter;
    const whole = key ?? queue ?? (prefix ? undefined : actor);
    if (whole !== undefined) return JSON.stringify(whole);
    return prefix?.isWellFormed() ? JSON.stringify(prefix).slice(0, -1) : undefined;
  }

  matches(event: LoggedEvent): boolean {
    const { namespace, key, prefix, project, queue, actor, sinceMs, untilMs, isVisible } = this.filter;
    return (
      (this.types?.has(event.type) ?? true) &&
      (namespace === undefined || (event.namespace ?? namespace) === namespace) &&
      (key === undefined || event.key === key || event.pool === key || event.keys?.includes(key) === true) &&
      (queue === undefined || event.queue === queue) &&
      (actor === undefined || event.actor === actor) &&
      (sinceMs === undefined || event.time_ms >= sinceMs) &&
      (untilMs === undefined || event.time_ms < untilMs) &&
      (project === undefined || (event.paths !== undefined && (event.project || project) === project)) &&
      (prefix === undefined ||
        [...keysOf(event), ...(event.paths ?? []), event.queue].some((name) => name?.startsWith(prefix))) &&
      this.overlapsPath(event) &&
      (isVisible?.(event) ?? true)
    );
  }

  /** False only if no event of the segment matches. */
  mayMatchIn({ earliestMs, latestMs }: SegmentSummary, index: Uint8Array): boolean {
    const { sinceMs = latestMs, untilMs = Number.POSITIVE_INFINITY } = this.filter;
    if (latestMs < sinceMs || earliestMs >= untilMs) return false;
    this.neededTerms ??= this.termGroups().map((group) => group.map(hashTerm));
    return this.neededTerms.every((group) => group.some((hash) => mayContain(index, hash)));
  }

  private overlapsPath({ paths = [] }: LoggedEvent): boolean {
    const wanted = this.pathAndParents;
    if (!wanted) return true;
    return paths.map(foldPath).some((path) => wanted.includes(path) || parentsOf(path).includes(wanted[0] as string));
  }

  /** A segment with a match has at least one term of each group. */
  private termGroups(): string[][] {
    const { namespace, key, queue, actor } = this.filter;
    const paths = this.pathAndParents;
    return [
      key !== undefined && [`key ${key}`],
      queue !== undefined && [`queue ${queue}`],
      actor !== undefined && [`actor ${actor}`],
      paths && [`below ${paths[0]}`, ...paths.map((path) => `path ${path}`)],
      this.types && [...this.types],
      namespace !== undefined && [`namespace ${namespace}`, "namespace "],
    ].filter((group) => Array.isArray(group));
  }
}
