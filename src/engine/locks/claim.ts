import type { Draw } from "./pool.ts";
import type { Resource } from "./resource.ts";

/**
 * How a claim uses a resource, as a set of flags. Two modes are compatible exactly when they have a flag in common, so
 * `exclusive`, which has none, conflicts with every mode.
 */
export type LockMode = number;

export const exclusive: LockMode = 0;
/** Readers do not exclude each other. */
export const shared: LockMode = 1;
/** An intention lock on a directory: the claim is for a path below it, and overlaps are detected at that path. */
export const below: LockMode = 2;
/** Used in the tree that all projects share: overlaps between two such claims are detected in their project's tree. */
export const inProject: LockMode = 4;
/** One of a semaphore's slots, or members of a pool. Slots are compatible; the limit or the pool caps how many are held. */
export const slot: LockMode = 8;
/**
 * The path is an alias, a name that two different files may share. It conflicts only with paths that are not aliases.
 */
export const aliased: LockMode = 16;
/** Every entry of an edit claim has it, so no two conflict by mode. `edit-rivals.ts` decides their conflicts. */
export const editing: LockMode = 32;

export function conflict(one: LockMode, other: LockMode): boolean {
  return (one & other) === 0;
}

/** Why a claim is over. */
export type EndReason = "released" | "expired" | "broken" | "timeout" | "cancelled" | "unavailable";

/** The public description of a holder or waiter, shown in listings and errors. */
export interface ClaimLabel {
  /** Free text, with no authority. */
  readonly owner: string;
  /** The verified caller. */
  readonly principal: string;
  readonly reason?: string | undefined;
  /** A later request of the same principal, for the same keys and with the same `tag`, may supersede this one. */
  readonly supersede?: boolean | undefined;
  readonly tag?: string | undefined;
  readonly priority?: number | undefined;
  readonly connectionId?: number | undefined;
  /** For a claim on several keys, or on paths: what was asked for. */
  readonly keys?: readonly string[] | undefined;
  readonly paths?: readonly string[] | undefined;
  readonly project?: string | undefined;
  /** Only an edit claim has one. */
  readonly worktree?: string | undefined;
}

/** A session, as far as the lock table knows it. */
export interface Lineage {
  readonly parent: Lineage | undefined;
}

/**
 * The party behind a claim: a connection or a `DurableLease`. The table runs callbacks only when its state is
 * consistent, so a callback may call the table. Callbacks can run during any call to the table, and the claim may have
 * changed since the event: check its state.
 */
export interface Claimant {
  readonly label: ClaimLabel;
  /** The session that it acts for. That session's edit claims do not conflict with this claimant's claims. */
  readonly lineage?: Lineage | undefined;
  /** The cause of the claimant's stop notice, if it has had one. */
  readonly stopCause?: string | undefined;
  /** What the claimant shows as a leader. */
  readonly value?: string | undefined;
  /**
   * What the claimant logs itself, in the commits that store it: its waits and holds, or only its holds. `incidental`
   * is a lease taken on the way to something else, such as a write: its hold is no news, however long.
   */
  readonly logging?: "durable" | "durable holds" | "incidental" | undefined;
  /** Head of the linked list of this claimant's claims. Only the table writes it. */
  firstClaim: Claim | undefined;
  /** A claim that had to wait is now held. */
  granted(claim: Claim): void;
  /** A claim has ended, for any reason. Called before `granted` of the next holder. */
  ended(claim: Claim): void;
}

/** One claim's use of one resource: a node in that resource's list of waiters or of holders. */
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

/** The second or a later entry of a claim on several resources. */
export class SiblingEntry extends ClaimEntry {
  constructor(
    resource: Resource,
    mode: LockMode,
    readonly claim: Claim,
  ) {
    super(resource, mode);
  }
}

const states = ["waiting", "held", "ended"] as const;
const loggedSteps = [undefined, "waiting", "granted", "stored"] as const;
type ClaimState = (typeof states)[number];
type LoggedStep = (typeof loggedSteps)[number];

/**
 * A request for one or more resources. It is `waiting`, then `held` (a lease), then `ended`. A claim is its own first
 * entry, so a claim on one key is a single object. Only the table writes to it.
 *
 * Fields marked `declare` exist only on the few claims that set them. That leaves 18 fields, the most that fit in a
 * 160-byte object; with 19 a claim takes 224 bytes.
 */
export class Claim extends ClaimEntry {
  /** `state` and `logged` in one field: the index of the first in the low two bits, and of the second above them. */
  private progress = 0;
  /** Why the claim ended. On a pinned claim it is set early, and the claim ends when it is unpinned. */
  endReason: EndReason | undefined = undefined;
  /** The fencing token; 0 until the claim is granted. */
  fence = 0;
  /** The two 32-bit halves of the secret in a connection's lease token. */
  secretHigh = 0;
  secretLow = 0;
  grantedMs = 0;
  /** While waiting, when the wait times out; while held, when the lease expires. */
  deadlineMs = 0;
  heapIndex = -1;
  /** How many commits keep the claim from ending; see `LockTable.pin`. */
  declare pins?: number;
  /** The waiter keeps its place, and so blocks those behind it, but is not granted; see `LockTable.markAbsent`. */
  declare isAbsent?: boolean;
  /** What the claim asks of a pool. Its entry on the pool is its last. */
  declare draw?: Draw;
  /** Its slot's number in each semaphore, by key. The line protocol has no way to tell one, so its claims have none. */
  declare slots?: Map<string, number>;
  /** Links in the claimant's list of claims. */
  previousOwn: Claim | undefined = undefined;
  nextOwn: Claim | undefined = undefined;

  constructor(
    resource: Resource,
    mode: LockMode,
    public claimant: Claimant,
    /** Rank in every wait queue; see rank.ts. One order for all resources keeps waiters from deadlocking. */
    readonly order: number,
    public ttlMs: number,
    readonly askedMs: number,
  ) {
    super(resource, mode);
  }

  get claim(): Claim {
    return this;
  }

  get state(): ClaimState {
    return states[this.progress & 3] as ClaimState;
  }

  set state(state: ClaimState) {
    this.progress = (this.progress & ~3) | (state === "waiting" ? 0 : state === "held" ? 1 : 2);
  }

  /** The claim's last event in the log. `stored` is a grant that was logged with its row, as its end will be. */
  get logged(): LoggedStep {
    return loggedSteps[this.progress >> 2];
  }

  set logged(step: LoggedStep) {
    this.progress = (this.progress & 3) | (loggedSteps.indexOf(step) << 2);
  }
}

/** Long loops over claims yield to the event loop after this many entries, which take a few milliseconds. */
export const entriesPerTick = 1000;

export function countEntries(claim: Claim): number {
  let count = 1;
  for (let entry = claim.sibling; entry; entry = entry.sibling) count++;
  return count;
}

export function* entriesOf(claim: Claim): Generator<ClaimEntry> {
  for (let entry: ClaimEntry | undefined = claim; entry; entry = entry.sibling) yield entry;
}
