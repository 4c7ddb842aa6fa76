import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { Clock } from "../../lib/clock.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import type { LockTable } from "../locks/lock-table.ts";
import { ticketRecords } from "./records.ts";

/** A waiter whose call has ended. It is in no wait queue and blocks nobody; only its rank is kept. */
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

/** Tickets let a caller whose wait timed out call again and resume its place in line. */
export class Tickets {
  /** Oldest first. */
  private readonly byTicket = new BoundedMap<string, { waiter: TicketedWaiter; expiresMs: number }>(limits.tickets);

  constructor(private readonly options: TicketsOptions) {}

  async restore(): Promise<void> {
    const { store, clock, locks } = this.options;
    for await (const { key, value, expiresAtMs = 0 } of ticketRecords.all(store)) {
      if (expiresAtMs <= clock.wallMs()) continue;
      this.remember(key, { principalId: value.principalId, target: value.target, order: value.order });
      locks.reserveOrder(value.order);
    }
  }

  /**
   * Keeps a waiter's place under its old ticket or a new one, and returns the ticket. It is stored only if `waited`.
   */
  keep(waiter: TicketedWaiter, waited: boolean, ticket: string = randomHex(this.options.random, 32)): string {
    this.remember(ticket, waiter);
    if (waited) this.store(ticket, waiter);
    return ticket;
  }

  /** Redeems a ticket. One that has expired, is in use or belongs to another principal counts as no ticket. */
  resume(ticket: string, principalId: string, target: string): TicketedWaiter | undefined {
    const kept = this.byTicket.get(ticket);
    if (kept?.waiter.principalId !== principalId || kept.expiresMs <= this.options.clock.nowMs()) return undefined;
    if (kept.waiter.target !== target) {
      throw new LatchdError(
        "invalid_argument",
        "ticket: it keeps a place for another request; repeat that one, or leave the ticket out",
      );
    }
    this.byTicket.delete(ticket);
    return kept.waiter;
  }

  /** Stores the ticket by write-behind, so that it survives a restart. */
  store(ticket: string, { principalId, target, order }: TicketedWaiter): void {
    const { journal, clock } = this.options;
    journal.writeBehind([
      ticketRecords.put("", ticket, { principalId, target, order }, { expiresAtMs: clock.wallMs() + limits.ticketMs }),
    ]);
  }

  /** Deletes a stored ticket, once its claim has been granted or its principal is erased. */
  spend(ticket: string): void {
    this.options.journal.writeBehind([ticketRecords.remove("", ticket)]);
  }

  dropPrincipal(principalId: string): void {
    for (const [ticket, { waiter }] of this.byTicket) {
      if (waiter.principalId !== principalId) continue;
      this.byTicket.delete(ticket);
      this.spend(ticket);
    }
  }

  private remember(ticket: string, waiter: TicketedWaiter): void {
    const nowMs = this.options.clock.nowMs();
    for (const [oldest, { expiresMs }] of this.byTicket.entries().take(8)) {
      if (expiresMs > nowMs) break;
      this.byTicket.delete(oldest);
    }
    this.byTicket.set(ticket, { waiter, expiresMs: nowMs + limits.ticketMs });
  }
}
