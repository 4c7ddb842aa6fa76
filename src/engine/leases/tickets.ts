import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { Clock } from "../../lib/clock.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { ticketRecords } from "./records.ts";

/** A place in line, kept while its caller is away. It blocks nobody: it is only a number. */
export interface TicketedWaiter {
  readonly principalId: string;
  /** A digest of what was asked for. */
  readonly target: string;
  readonly order: number;
}

export interface TicketsOptions {
  store: Store;
  journal: Journal;
  locks: LockTable;
  clock: Clock;
  random: Random;
}

export class Tickets {
  /** Oldest first. */
  private readonly away = new BoundedMap<string, { place: TicketedWaiter; lapsesMs: number }>(limits.tickets);

  constructor(private readonly options: TicketsOptions) {}

  async restore(): Promise<void> {
    const { store, clock, locks } = this.options;
    for await (const { key, value, expiresAtMs = 0 } of ticketRecords.all(store)) {
      if (expiresAtMs <= clock.wallMs()) continue;
      this.remember(key, { principalId: value.principalId, target: value.target, order: value.order });
      locks.reserveOrder(value.order);
    }
  }

  /** Keeps a place, under the ticket it was resumed with or a new one. A place that somebody waited for is stored. */
  keep(place: TicketedWaiter, waited: boolean, ticket: string = randomHex(this.options.random, 32)): string {
    this.remember(ticket, place);
    if (waited) this.store(ticket, place);
    return ticket;
  }

  /** Takes a place back. One that has lapsed, is in use or is another principal's is as good as none. */
  resume(ticket: string, principalId: string, target: string): TicketedWaiter | undefined {
    const kept = this.away.get(ticket);
    if (kept?.place.principalId !== principalId || kept.lapsesMs <= this.options.clock.nowMs()) return undefined;
    if (kept.place.target !== target) {
      throw new LatchdError(
        "invalid_argument",
        "ticket: it keeps a place for another request; repeat that one, or leave the ticket out",
      );
    }
    this.away.delete(ticket);
    return kept.place;
  }

  /** Lets the place outlast a restart. */
  store(ticket: string, { principalId, target, order }: TicketedWaiter): void {
    const { journal, clock } = this.options;
    journal.writeBehind([
      ticketRecords.put("", ticket, { principalId, target, order }, { expiresAtMs: clock.wallMs() + limits.ticketMs }),
    ]);
  }

  /** The ticket's claim was granted. */
  spend(ticket: string): void {
    this.options.journal.writeBehind([ticketRecords.remove("", ticket)]);
  }

  private remember(ticket: string, place: TicketedWaiter): void {
    const nowMs = this.options.clock.nowMs();
    for (const [oldest, { lapsesMs }] of this.away.entries().take(8)) {
      if (lapsesMs > nowMs) break;
      this.away.delete(oldest);
    }
    this.away.set(ticket, { place, lapsesMs: nowMs + limits.ticketMs });
  }
}
