import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change, Store } from "../../store/store.ts";
import type { ClaimLabel } from "../locks/claim.ts";
import type { ClaimTarget } from "../locks/target.ts";
import { decodeLabel, decodeTarget, encodeLabel, encodeTarget } from "./lease-mapping.ts";
import { ticketRecords } from "./records.ts";
import { Waiter } from "./waiter.ts";

type IndexedName = [index: TransientMap<string, Waiter>, name: string];

/** What puts a stored waiter back in line after a restart. */
export interface WaiterInLine {
  readonly target: ClaimTarget;
  readonly label: ClaimLabel;
  readonly sessionId?: string | undefined;
}

/** The ways in which a call can name the wait that it resumes. */
export interface WaiterNames {
  readonly ticket?: string | undefined;
  readonly requestId?: string | undefined;
  readonly sessionId?: string | undefined;
}

/** The waiters, in memory and in the store, with their indexes. All writes are write-behind. */
export class WaiterStore {
  private readonly byTicket = new TransientMap<string, Waiter>();
  private readonly byRequest = new TransientMap<string, Waiter>();
  private readonly byGroup = new Map<string, Set<Waiter>>();
  /** Those that have no call open but are in line, by session and digest. */
  private readonly bySession = new TransientMap<string, Waiter>();

  constructor(private readonly options: { store: Store; journal: Journal; clock: Clock }) {}

  get isEmpty(): boolean {
    return this.byTicket.size === 0;
  }

  all(): Waiter[] {
    return this.byTicket.values();
  }

  has(waiter: Waiter): boolean {
    return this.byTicket.get(waiter.ticket) === waiter;
  }

  inGroup(group: string): Waiter[] {
    return [...(this.byGroup.get(group) ?? [])];
  }

  /** The wait that a call resumes. One that is in use, or is another principal's, counts as none. */
  find(principalId: string, digest: string, { ticket, requestId, sessionId }: WaiterNames): Waiter | undefined {
    const isFree = (waiter: Waiter | undefined): waiter is Waiter =>
      waiter?.principalId === principalId && waiter.state !== "calling";
    const ticketed = ticket ? this.byTicket.get(ticket) : undefined;
    if (isFree(ticketed) && ticketed.digest !== digest) {
      throw new LatchdError(
        "invalid_argument",
        "ticket: it keeps a place for another request; repeat that one, or leave the ticket out",
      );
    }
    const retried = requestId ? this.byRequest.get(`${principalId}\0${requestId}`) : undefined;
    const parked = sessionId ? this.bySession.get(`${sessionId}\0${digest}`) : undefined;
    return [ticketed, retried, parked].filter(isFree).find((waiter) => waiter.digest === digest);
  }

  /** Adds a waiter, or changes the members that it is found by. */
  index(waiter: Waiter, changes: Partial<Pick<Waiter, "requestId" | "group" | "standIn">> = {}): void {
    this.unindex(waiter);
    Object.assign(waiter, changes);
    for (const [index, name] of this.namesOf(waiter)) index.set(name, waiter);
    if (waiter.group) this.byGroup.set(waiter.group, (this.byGroup.get(waiter.group) ?? new Set()).add(waiter));
  }

  /** Stores a waiter. One that is in line has no expiry, since it may wait for days. */
  save(waiter: Waiter, inLine?: WaiterInLine): void {
    const { journal, clock } = this.options;
    const { ticket, principalId, digest, order, requestId, group, dismissal } = waiter;
    const askedAtMs = Math.round(clock.wallMs() - (clock.nowMs() - waiter.askedMs));
    const place = inLine && {
      target: encodeTarget(inLine.target),
      label: encodeLabel(inLine.label),
      sessionId: inLine.sessionId,
    };
    const value = { principalId, target: digest, order, askedAtMs, requestId, group, dismissal, inLine: place };
    waiter.isStored = true;
    journal.writeBehind([
      ticketRecords.put("", ticket, value, inLine ? {} : { expiresAtMs: clock.wallMs() + limits.ticketMs }),
    ]);
  }

  removalOf({ isStored, ticket }: Waiter): Change[] {
    return isStored ? [ticketRecords.remove("", ticket)] : [];
  }

  delete(waiter: Waiter): void {
    this.unindex(waiter);
    if (waiter.isStored) this.options.journal.writeBehind(this.removalOf(waiter));
    waiter.isStored = false;
  }

  /** Reads the stored waiters, in the order of their ranks. */
  async load(): Promise<[Waiter, WaiterInLine | undefined][]> {
    const { store, clock } = this.options;
    const loaded: [Waiter, WaiterInLine | undefined][] = [];
    for await (const { key, value, expiresAtMs = 0 } of ticketRecords.all(store)) {
      const { principalId, target, order, askedAtMs = clock.wallMs(), requestId, group, dismissal, inLine } = value;
      if (!inLine && expiresAtMs <= clock.wallMs()) continue;
      const askedMs = clock.nowMs() - Math.max(0, clock.wallMs() - askedAtMs);
      const waiter = new Waiter(key, principalId, target, order, askedMs);
      waiter.isStored = true;
      waiter.dismissal = dismissal;
      this.index(waiter, { requestId, group });
      loaded.push([
        waiter,
        inLine && {
          target: decodeTarget(inLine.target),
          label: decodeLabel(inLine.label),
          sessionId: inLine.sessionId,
        },
      ]);
    }
    return loaded.sort(([one], [other]) => one.order - other.order);
  }

  private unindex(waiter: Waiter): void {
    for (const [index, name] of this.namesOf(waiter)) if (index.get(name) === waiter) index.delete(name);
    const group = waiter.group ? this.byGroup.get(waiter.group) : undefined;
    if (group?.delete(waiter) && group.size === 0) this.byGroup.delete(waiter.group as string);
  }

  private namesOf({ ticket, principalId, requestId, digest, standIn }: Waiter): IndexedName[] {
    const names: IndexedName[] = [[this.byTicket, ticket]];
    if (requestId) names.push([this.byRequest, `${principalId}\0${requestId}`]);
    if (standIn?.session) names.push([this.bySession, `${standIn.session.id}\0${digest}`]);
    return names;
  }
}
