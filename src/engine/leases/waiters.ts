import { limits } from "../../config/limits.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import type { Change } from "../../store/store.ts";
import type { Claim } from "../locks/claim.ts";
import type { Deadlock, LockTable } from "../locks/lock-table.ts";
import { arrivalOf, orderOf } from "../locks/rank.ts";
import type { ClaimTarget } from "../locks/target.ts";
import { type Session, sessionEndedError } from "../sessions/session.ts";
import { cancelWaiters, dismissedError, groupOf, preemptHolders, supersedeWaiters } from "./dismissals.ts";
import { DurableLease } from "./lease.ts";
import { waitingEvent } from "./lock-events.ts";
import { Places, type PlacesOptions } from "./places.ts";
import { deadlockError, refusalError, waitingError } from "./refusals.ts";
import type { StopActor } from "./stop-channel.ts";
import { digestOf, Waiter } from "./waiter.ts";
import type { WaiterInLine } from "./waiter-store.ts";

export interface LeaseWaitOptions {
  readonly ttlMs: number;
  /** May be infinite. */
  readonly waitMs: number;
  /** Ends the wait, which then throws the signal's reason. */
  readonly signal: AbortSignal;
  /** A retry has arrived. Ends the wait, but keeps its place, or a lease that was already granted, for the retry. */
  readonly retried?: AbortSignal | undefined;
  readonly ticket?: string | undefined;
  readonly requestId?: string | undefined;
  /** Tell the holders that this request would supersede to stop. */
  readonly preempt?: boolean | undefined;
  /** The transport cuts long waits short, so the caller is given longer to return before it has given up. */
  readonly isPolling?: boolean | undefined;
  /** Held claims that the caller keeps while it waits, besides those of `asker`. */
  readonly keeping?: readonly Claim[] | undefined;
  /** The session that asks, whether or not it will own the lease. */
  readonly asker?: Session | undefined;
  readonly mayRead?: ((namespace: string) => boolean) | undefined;
}

/** A call that is asleep in a line. */
interface OpenWait {
  readonly claim: Claim;
  keeping: readonly Claim[];
  /** Why its claim was ended, if a lease that its session gained meanwhile closed a cycle. */
  deadlock?: Deadlock | undefined;
}

/** How long one implicit lease waits for another, though its caller did not ask to wait: a plain write ends quickly. */
const implicitWaitMs = 5000;

/** The one place where an operation waits for the lock table: turns the table's callbacks into a promise. */
export class Waiters {
  readonly places: Places;
  /** Waiters that were granted, until their leases are stored: a crash before that must not lose their places. */
  private readonly granted = new WeakMap<DurableLease, Waiter>();
  /** By the session that asks. */
  private readonly openWaits = new WeakMap<Session, Set<OpenWait>>();

  constructor(private readonly options: PlacesOptions & { random: Random }) {
    this.places = new Places(options);
  }

  /**
   * Resolves once the lease is held. If it throws, the lease neither waits nor holds anything. After a request with a
   * ticket or a request id, follow it with `handOver` or `takeBack`.
   */
  async enter(lease: DurableLease, wait: LeaseWaitOptions): Promise<void> {
    const { places } = this;
    const { locks, clock, random } = this.options;
    const { target, label } = lease;
    const { signal, retried, ticket, requestId } = wait;
    signal.throwIfAborted();
    const resumed = this.find(lease, wait);
    const wasParked = resumed?.standIn?.session !== undefined;
    const claim = this.join(lease, wait, resumed);
    if (!resumed && !label.supersede && claim.state === "held") return;

    const waiter =
      resumed ?? new Waiter(randomHex(random, 32), label.principal, digestOf(target), claim.order, claim.askedMs);
    places.attend(waiter, claim, target, requestId);
    waiter.returnMs = wait.isPolling ? limits.pollerReturnMs : limits.waiterReturnMs;
    if (!resumed && label.supersede) {
      // A request with a ticket is not new, even if the ticket has lapsed.
      if (!ticket) supersedeWaiters(places, lease);
      if (!ticket && wait.preempt) preemptHolders(lease);
      places.waiters.index(waiter, { group: groupOf(label, waiter.digest) });
    }

    const waitMs = lease.isImplicit && isHeldImplicitly(claim) ? Math.max(wait.waitMs, implicitWaitMs) : wait.waitMs;
    const interruption = retried ? AbortSignal.any([signal, retried]) : signal;
    const canReturn = Boolean(ticket || requestId || lease.session);
    if (claim.state === "waiting" && waitMs > 0) {
      if (canReturn) places.waiters.save(waiter, inLineOf(lease));
      this.logWaiting(waiter, lease);
      const { asker } = wait;
      const open: OpenWait = { claim, keeping: [...keptDuring(wait)] };
      if (asker) this.openWaits.set(asker, (this.openWaits.get(asker) ?? new Set()).add(open));
      await this.sleep(lease, waitMs, interruption, () => this.interrupt(waiter, lease, wait, canReturn));
      if (asker) this.openWaits.get(asker)?.delete(open);
      if (open.deadlock) {
        this.leave(waiter, lease, false);
        throw deadlockError(open.deadlock, clock.nowMs(), wait.mayRead ?? (() => true), asker);
      }
    }
    if (waiter.dismissal) throw dismissedError(waiter.dismissal);
    if (waiter.place?.claim.claimant !== lease) throw interruption.reason ?? endedError(lease, locks);
    if (claim.state === "held" && !signal.aborted) {
      if (ticket || requestId) this.granted.set(lease, waiter);
      else places.finish(waiter);
      return;
    }
    if (signal.aborted) {
      this.interrupt(waiter, lease, wait, canReturn);
      throw signal.reason;
    }
    if (claim.state === "ended") {
      this.leave(waiter, lease, claim.endReason === "unavailable");
      throw endedError(lease, locks);
    }

    // A mere try in a session is not parked: nobody would come for its grant.
    const staysInLine = lease.session !== undefined && (waitMs > 0 || wasParked);
    const mayRead = wait.mayRead?.(target.namespace) ?? true;
    const error = waitingError(claim, clock.nowMs(), waiter.ticket, mayRead, staysInLine);
    if (staysInLine) places.keep(waiter, "parked", claim, inLineOf(lease), lease.session);
    else places.sendAway(waiter, "timeout", waiter.isStored || waitMs > 0 || waiter.group !== undefined);
    throw error;
  }

  /** Adds a session's new lease to what its open waits keep, and ends those that can now never be granted. */
  noteGain(session: Session, gained: Claim): void {
    for (const open of this.openWaits.get(session) ?? []) {
      const { claim } = open;
      // A claim whose call was cut has passed to a stand-in.
      if (claim.state !== "waiting" || !(claim.claimant instanceof DurableLease)) continue;
      open.keeping = [...open.keeping.filter(({ state }) => state === "held"), gained];
      open.deadlock = this.options.locks.markPresent(claim, { ttlMs: claim.ttlMs, keeping: open.keeping });
    }
  }

  /** Ends the wait of a lease that has been stored together with `removalOf`. */
  handOver(lease: DurableLease): void {
    const waiter = this.granted.get(lease);
    if (!waiter) return;
    this.granted.delete(lease);
    waiter.isStored = false;
    this.places.finish(waiter);
  }

  /** The changes that end the stored wait of a granted lease. Commit them with the lease. */
  removalOf(lease: DurableLease): Change[] {
    const waiter = this.granted.get(lease);
    return waiter ? this.places.waiters.removalOf(waiter) : [];
  }

  /** A granted lease could not be handed over, so its caller's retry gets the same rank. */
  takeBack(lease: DurableLease, error: unknown): void {
    const waiter = this.granted.get(lease);
    if (!waiter) return;
    this.granted.delete(lease);
    // The log has its grant, which ended the wait.
    if (lease.claim.logged === "stored") waiter.logged = undefined;
    this.leave(waiter, lease, isServerFault(error));
  }

  /** Removes waiters from their lines for good, whichever transport they came by. */
  async cancel(claims: readonly Claim[], actor: StopActor): Promise<void> {
    cancelWaiters(this.places, this.options.locks, claims, actor);
    await this.options.journal.confirm();
  }

  private find({ label, target, session }: DurableLease, { ticket, requestId }: LeaseWaitOptions): Waiter | undefined {
    const { waiters } = this.places;
    if (waiters.isEmpty || !(ticket || requestId || session)) return undefined;
    const find = (): Waiter | undefined =>
      waiters.find(label.principal, digestOf(target), { ticket, requestId, sessionId: session?.id });
    // An uncollected grant that is past its deadline lapses here, and its waiter is forgotten.
    const kept = find()?.place?.claim;
    if (kept?.state === "held") this.options.locks.isLive(kept);
    const waiter = find();
    if (waiter?.dismissal) throw dismissedError(waiter.dismissal);
    return waiter;
  }

  /** Gives the lease its claim: the one that was kept for the waiter, or a new one. Throws if it is refused. */
  private join(lease: DurableLease, wait: LeaseWaitOptions, resumed: Waiter | undefined): Claim {
    const { locks, clock } = this.options;
    const { ttlMs, mayRead = () => true } = wait;
    const keeping = keptDuring(wait);
    const { target, label } = lease;
    const { priority } = label;
    const resumeOrder =
      resumed && (priority === undefined ? resumed.order : orderOf(priority, arrivalOf(resumed.order)));
    const place = resumed?.place;
    // Aliases may have changed since the last call, and a claim must cover exactly what its lease is stored with.
    const fits = place && resumeOrder === place.claim.order && aliasesOf(place.target) === aliasesOf(target);
    let answer: ReturnType<LockTable["acquire"]>;
    if (resumed && fits) {
      const { claim } = place;
      this.places.attend(resumed, claim, target, wait.requestId);
      locks.transfer(claim, lease);
      lease.claim = claim;
      if (claim.state === "held") locks.renew(claim, ttlMs);
      answer = (claim.state === "waiting" && locks.markPresent(claim, { ttlMs, keeping })) || claim;
    } else {
      if (resumed && place) this.places.sendAway(resumed, "cancelled");
      answer = locks.acquire(lease, target, { ttlMs, priority, resumeOrder, askedMs: resumed?.askedMs, keeping });
    }
    if (typeof answer === "string") throw refusalError(answer, target, locks);
    if ("cycle" in answer) {
      if (resumed?.place) this.places.sendAway(resumed, "cancelled");
      throw deadlockError(answer, clock.nowMs(), mayRead, wait.asker);
    }
    lease.claim = answer;
    return answer;
  }

  private logWaiting(waiter: Waiter, lease: DurableLease): void {
    if (waiter.logged || lease.logging !== "durable") return;
    waiter.logged = { target: lease.target, label: lease.label };
    this.options.journal.writeBehind([waitingEvent(lease.claim)]);
  }

  /** The call is cut. A caller who hung up leaves the line; one who is retrying, or must, keeps its place. */
  private interrupt(waiter: Waiter, lease: DurableLease, { signal }: LeaseWaitOptions, canReturn: boolean): void {
    const { claim } = lease;
    if (waiter.place?.claim.claimant !== lease || (claim.state === "held" && !signal.aborted)) return;
    // Nobody can return to a server that is draining, however long that takes. The next one gives the grace.
    if (isError(signal.reason, "shutdown_draining")) this.places.stop();
    const willReturn = !signal.aborted || isServerFault(signal.reason);
    if (!canReturn) this.places.forget(waiter, "cancelled");
    else if (willReturn && claim.state === "waiting")
      this.places.keep(waiter, "absent", claim, inLineOf(lease), lease.session);
    else this.leave(waiter, lease, willReturn);
  }

  /** If the server is at fault, the waiter stays stored as in line, so that the next server keeps its place. */
  private leave(waiter: Waiter, lease: DurableLease, isServerAtFault: boolean): void {
    if (waiter.dismissal || !this.places.waiters.has(waiter)) return;
    if (lease.session?.endReason) return void this.places.forget(waiter, "cancelled");
    if (isServerAtFault && waiter.isStored) this.logWaiting(waiter, lease);
    this.places.sendAway(waiter, "cancelled", waiter.isStored, isServerAtFault ? inLineOf(lease) : undefined);
  }

  /** `onAbort` runs synchronously, so that nothing is granted to a caller that has gone. */
  private async sleep(lease: DurableLease, waitMs: number, signal: AbortSignal, onAbort: () => void): Promise<void> {
    if (signal.aborted) return onAbort();
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (): void => {
      lease.wake = undefined;
      cancelTimer?.();
      signal.removeEventListener("abort", wake);
      if (signal.aborted) onAbort();
      resolve();
    };
    const cancelTimer = Number.isFinite(waitMs) ? this.options.clock.after(waitMs, wake) : undefined;
    signal.addEventListener("abort", wake);
    lease.wake = wake;
    await promise;
  }
}

/** Lazy, since a session may hold thousands, and most requests do not wait. */
function* keptDuring({ keeping = [], asker }: LeaseWaitOptions): Generator<Claim> {
  yield* keeping;
  if (asker) yield* asker.claims("held");
}

function inLineOf({ target, label, session }: DurableLease): WaiterInLine {
  return { target, label, sessionId: session?.id };
}

function aliasesOf({ also = [] }: ClaimTarget): string {
  return JSON.stringify(also.flatMap(({ path, project, alias }) => (alias ? [[project, path]] : [])));
}

function isServerFault(error: unknown): boolean {
  return error instanceof LatchdError && error.status >= 500;
}

function isHeldImplicitly({ resource }: Claim): boolean {
  const holder = resource.holder?.claim.claimant;
  return holder instanceof DurableLease && holder.isImplicit;
}

export function endedError(lease: DurableLease, locks: LockTable): LatchdError {
  if (lease.session?.endReason) return sessionEndedError(lease.session.endReason);
  const refusal = lease.claim.draw?.refusal;
  if (typeof refusal === "string") return refusalError(refusal, lease.target, locks);
  if (refusal) return deadlockError(refusal, locks.clock.nowMs(), (namespace) => namespace === lease.namespace);
  if (lease.claim.endReason === "unavailable") return refusalError("unavailable", lease.target, locks);
  return new LatchdError(
    "lease_expired",
    "the lease ended before it could be handed over; acquire again, with a longer ttl_seconds",
  );
}
