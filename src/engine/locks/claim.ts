import type { Resource } from "./resource.ts";

/**
 * How a claim uses a resource, as a set of flags. Two modes get along exactly when they have a flag in common, so
 * `exclusive`, which has none, gets along with nothing.
 */
export type LockMode = number;

export const exclusive: LockMode = 0;
/** Readers do not exclude each other. */
export const shared: LockMode = 1;
/** The claim is on something below this directory, where two such claims will meet if they overlap. */
export const below: LockMode = 2;
/** The claim belongs to a project, in whose own tree two such claims will meet if they overlap. */
export const inProject: LockMode = 4;
/** One of a semaphore's slots. These exclude each other only by their number. */
export const slot: LockMode = 8;
/** The path is an alias, which two different files may have in common. It meets only paths that are not. */
export const aliased: LockMode = 16;

export function conflict(one: LockMode, other: LockMode): boolean {
  return (one & other) === 0;
}

/** Why a claim is over. */
export type EndReason = "released" | "expired" | "broken" | "timeout" | "cancelled" | "unavailable";

/** What others are told about whoever holds or waits. */
export interface ClaimLabel {
  /** Free text, with no authority. */
  readonly owner: string;
  /** The verified caller. */
  readonly principal: string;
  readonly reason?: string | undefined;
  readonly connectionId?: number | undefined;
  /** For a claim on several keys, or on paths: what was asked for. */
  readonly keys?: readonly string[] | undefined;
  readonly paths?: readonly string[] | undefined;
  readonly project?: string | undefined;
}

/**
 * Whoever makes claims: a connection or a lease. The table calls back only when it is consistent, so a callback may
 * use it. A callback can come during any call to the table, and the claim may have moved on since: check its state.
 */
export interface Claimant {
  readonly label: ClaimLabel;
  /** Why it has been told to stop, if it has. */
  readonly stopCause?: string | undefined;
  /** Belongs to the table: the head of the list of this claimant's claims. */
  firstClaim: Claim | undefined;
  /** A claim that had to wait is now held. */
  granted(claim: Claim): void;
  /** A claim is over, for any reason. This comes before the `granted` of whoever is next. */
  ended(claim: Claim): void;
}

/** One claim's part in one resource: a node in its line of waiters or of holders. */
export abstract class ClaimEntry {
  previous: ClaimEntry | undefined = undefined;
  next: ClaimEntry | undefined = undefined;
  /** The same claim's next entry. */
  declare sibling?: ClaimEntry;
  abstract readonly claim: Claim;

  constructor(
    readonly resource: Resource,
    readonly mode: LockMode,
  ) {}
}

/** An entry after its claim's first. */
export class SiblingEntry extends ClaimEntry {
  constructor(
    resource: Resource,
    mode: LockMode,
    readonly claim: Claim,
  ) {
    super(resource, mode);
  }
}

/**
 * A request for one or more resources, from its place in line to the end of its lease. It is its own first entry,
 * so that a claim on one key is one object. Only the table writes to it.
 *
 * The fields that are only declared are added to the few claims that need them. That leaves 18, the most that fit in
 * 160 bytes; with 19 a claim takes 224.
 */
export class Claim extends ClaimEntry {
  state: "waiting" | "held" | "ended" = "waiting";
  /** Set on a claim that is still held when it will end as soon as it is unpinned. */
  endReason: EndReason | undefined = undefined;
  /** 0 until the grant. */
  fence = 0;
  secretHigh = 0;
  secretLow = 0;
  grantedMs = 0;
  /** The end of the wait, then the end of the lease. */
  deadlineMs = 0;
  heapIndex = -1;
  declare pins?: number;
  previousOwn: Claim | undefined = undefined;
  nextOwn: Claim | undefined = undefined;

  constructor(
    resource: Resource,
    mode: LockMode,
    readonly claimant: Claimant,
    /** Its place in every line: lower goes first. One order for all resources means waiters cannot block in a ring. */
    readonly order: number,
    public ttlMs: number,
    readonly askedMs: number,
  ) {
    super(resource, mode);
  }

  get claim(): Claim {
    return this;
  }
}

/** So many entries take a few milliseconds to make or to end. Long work pauses after them. */
export const entriesPerTick = 1000;

export function countEntries(claim: Claim): number {
  let count = 1;
  for (let entry = claim.sibling; entry; entry = entry.sibling) count++;
  return count;
}

export function* entriesOf(claim: Claim): Generator<ClaimEntry> {
  for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) yield entry;
}
