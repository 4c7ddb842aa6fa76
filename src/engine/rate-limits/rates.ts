import { limits } from "../../config/limits.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { formatDuration, ordinal } from "../../lib/duration.ts";
import { ExpiringMap } from "../../lib/expiring-map.ts";
import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { type Change, logEvent } from "../../store/store.ts";
import type { EngineContext } from "../context.ts";
import type { DroppedPrincipal, Feature } from "../features.ts";
import { Rate, type RateHost, type RateTerms, type RateWaiter } from "./rate.ts";
import { rateGrants, rateWaiters } from "./records.ts";

export interface RateRequest {
  readonly terms: RateTerms;
  readonly owner: string;
  readonly principal: string;
  /** A later call with the same id resumes this one's place in line. */
  readonly requestId?: string | undefined;
  /** May be infinite. */
  readonly waitMs: number;
  readonly signal: AbortSignal;
}

export interface RatesOptions extends Pick<EngineContext, "store" | "journal" | "clock" | "random"> {
  /** Whether this server still leads. */
  mayGrant(): boolean;
}

function describe({ limit, periodMs }: RateTerms): string {
  return `${limit} per ${formatDuration(periodMs)}`;
}

function refusal(rate: Rate, ahead: number): LatchdError {
  const waitMs = Math.max(1, Math.ceil(rate.waitMs(ahead)));
  return new LatchdError(
    "waiting",
    `${quoted(rate.terms.key)} is at its rate of ${describe(rate.terms)}; you were ${ordinal(ahead + 1)} in line. ` +
      `Come back in ${formatDuration(waitMs)}, or wait longer`,
    { position: ahead + 1, retry_after_seconds: Math.ceil(waitMs / 1000), retry_after_ms: waitMs },
  );
}

/** Rates: turns to start, of which no window has more than the limit. A grant is stored before it is given. */
export class Rates implements Feature {
  private readonly byNamespace = new Map<string, Map<string, Rate>>();
  /** The waiters that are in a line, by id. */
  private readonly waiting = new Map<string, RateWaiter>();
  /** The ranks of requests that left a line with no grant, by id. */
  private readonly ranks: ExpiringMap<number>;
  private readonly host: RateHost;
  private lastOrder = 0;
  private isStopped = false;

  constructor(private readonly options: RatesOptions) {
    this.ranks = new ExpiringMap(options.clock, limits.tickets);
    this.host = {
      clock: options.clock,
      onAbandoned: ({ terms }, waiter) => {
        this.leave(waiter);
        options.journal.writeBehind([rateWaiters.remove(terms.namespace, waiter.id)]);
      },
      onIdle: ({ terms: { namespace, key } }) => {
        const rates = this.byNamespace.get(namespace);
        if (rates?.delete(key) && rates.size === 0) this.byNamespace.delete(namespace);
      },
    };
  }

  async start(): Promise<void> {
    const { store, clock } = this.options;
    const grants = await Array.fromAsync(rateGrants.all(store));
    const waiters = await Array.fromAsync(rateWaiters.all(store));
    const [nowMs, wallMs] = [clock.nowMs(), clock.wallMs()];
    const ageOf = (atMs: number): number => Math.max(0, wallMs - atMs - limits.rateClockSkewMs);
    const live = grants.filter(({ value }) => ageOf(value.atMs) < value.periodMs);
    live.sort((one, other) => one.value.atMs - other.value.atMs);
    waiters.sort((one, other) => one.value.order - other.value.order);
    // Newest first, so that a rate whose terms were changed gets its latest.
    for (const { scope, value } of [...live, ...waiters].reverse()) this.open({ namespace: scope, ...value });
    for (const { scope, value } of live) this.find(scope, value.key)?.window.add(nowMs - ageOf(value.atMs));
    for (const { scope, key: id, value } of waiters) {
      const waiter = { id, order: value.order, owner: value.owner, principal: value.principal };
      this.find(scope, value.key)?.insert(waiter);
      this.waiting.set(id, waiter);
      this.lastOrder = waiter.order;
    }
    for (const rate of this.list()) rate.serve();
  }

  stop(): void {
    this.isStopped = true;
    for (const rate of this.list()) rate.close(new LatchdError("unavailable", "the server has stopped; retry"));
  }

  dropNamespace(namespace: string): void {
    for (const rate of this.list((other) => other === namespace)) {
      for (const { id } of rate.waiters) this.waiting.delete(id);
      rate.close(new LatchdError("cancelled", "the namespace was emptied; ask again"));
    }
    this.byNamespace.delete(namespace);
  }

  /** Its open calls have ended with its credential. This removes its waiters from before a restart. */
  dropPrincipal({ principalId }: DroppedPrincipal): void {
    for (const rate of this.list()) {
      for (const waiter of rate.waiters.filter(({ principal, wake }) => principal === principalId && !wake)) {
        rate.remove(waiter);
        this.host.onAbandoned(rate, waiter);
      }
      rate.serve();
    }
  }

  /** The rates in use in the chosen namespaces. */
  list(chosen: (namespace: string) => boolean = () => true): Rate[] {
    return [...this.byNamespace].flatMap(([namespace, rates]) => (chosen(namespace) ? [...rates.values()] : []));
  }

  /** Waits for a turn and stores it. Resolves to the time waited, and the turns that are free now. */
  async acquire(request: RateRequest): Promise<{ waitedMs: number; remaining: number }> {
    const { journal, clock, random, mayGrant } = this.options;
    const { namespace, key, limit, periodMs } = request.terms;
    const askedMs = clock.nowMs();
    const name = [namespace, key, limit, periodMs, request.principal, request.requestId ?? randomHex(random, 32)];
    const id = sha256Hex(JSON.stringify(name));
    await journal.admitLease();
    request.signal.throwIfAborted();
    const rate = this.admit(request.terms, id);
    const waiter = await this.awaitTurn(rate, id, request);
    const waitedMs = Math.round(clock.nowMs() - askedMs);
    const grantId = randomHex(random, 32);
    const grantedNow = (): Change => {
      const atMs = Math.ceil(clock.wallMs());
      const expiresAtMs = atMs + periodMs + limits.rateClockSkewMs;
      return rateGrants.put(namespace, grantId, { key, limit, periodMs, atMs }, { expiresAtMs });
    };
    const sentMs = clock.nowMs();
    try {
      const { owner, principal: actor } = request;
      await journal.commit([
        grantedNow(),
        rateWaiters.remove(namespace, id),
        logEvent({ type: "rate.granted", namespace, key, actor, owner, waited_ms: waitedMs }),
      ]);
    } catch (error) {
      this.ranks.set(id, waiter.order, limits.ticketMs);
      if (!this.waiting.has(id)) journal.writeBehind([rateWaiters.remove(namespace, id)]);
      rate.settle(false);
      throw error;
    }
    // The caller starts only now. After a slow sync the stored time is too early for the margin to cover.
    if (clock.nowMs() - sentMs > limits.rateClockSkewMs / 2) journal.writeBehind([grantedNow()]);
    rate.settle(true);
    if (!mayGrant()) throw new LatchdError("unavailable", "this server cannot grant turns now; retry");
    return { waitedMs, remaining: Math.max(0, limit - rate.used) };
  }

  private find(namespace: string, key: string): Rate | undefined {
    return this.byNamespace.get(namespace)?.get(key);
  }

  private open({ namespace, key, limit, periodMs }: RateTerms): Rate {
    const rates = this.byNamespace.get(namespace) ?? new Map<string, Rate>();
    const rate = rates.get(key) ?? new Rate({ namespace, key, limit, periodMs }, this.host);
    this.byNamespace.set(namespace, rates.set(key, rate));
    return rate;
  }

  /** The rate with these terms. Throws if the request may not join its line. */
  private admit(terms: RateTerms, id: string): Rate {
    if (this.isStopped) throw new LatchdError("unavailable", "the server has stopped; retry");
    const { namespace, key, limit, periodMs } = terms;
    if (!this.find(namespace, key) && (this.byNamespace.get(namespace)?.size ?? 0) >= limits.namespaceRates)
      throw new LatchdError("max_locks", `${limits.namespaceRates} rates are in use in this namespace; retry later`);
    const rate = this.open(terms);
    if (rate.terms.limit !== limit || rate.terms.periodMs !== periodMs) {
      throw new LatchdError(
        "limit_mismatch",
        `${quoted(key)} is in use at ${describe(rate.terms)}; give that rate, use another key, or leave it unused for a whole period`,
      );
    }
    if (rate.waiters.length >= limits.rateWaiters && !this.waiting.has(id))
      throw new LatchdError("max_waiters", `${limits.rateWaiters} callers wait for ${quoted(key)}; retry later`);
    return rate;
  }

  private leave({ id, order }: RateWaiter): void {
    this.waiting.delete(id);
    this.ranks.set(id, order, limits.ticketMs);
  }

  /** Resolves when the waiter has its turn, which the caller must settle. */
  private awaitTurn(rate: Rate, id: string, request: RateRequest): Promise<RateWaiter> {
    const { journal, clock } = this.options;
    const { terms, owner, principal, waitMs, signal } = request;
    const { namespace, key, limit, periodMs } = terms;
    const event = (type: "rate.waiting" | "rate.gave_up"): Change =>
      logEvent({ type, namespace, key, actor: principal, owner });
    const { promise, resolve, reject } = Promise.withResolvers<RateWaiter>();
    const earlier = this.waiting.get(id);
    if (earlier) {
      rate.remove(earlier);
      earlier.wake?.(new LatchdError("cancelled", "a retry with the same request_id took this call's place"));
    }
    const order = earlier?.order ?? this.ranks.take(id) ?? ++this.lastOrder;
    let isStored = earlier !== undefined;
    let cancelTimer: (() => void) | undefined;
    const wake = (error?: unknown): void => {
      cancelTimer?.();
      signal.removeEventListener("abort", giveUp);
      this.waiting.delete(id);
      if (error) reject(error);
      else resolve(waiter);
    };
    const giveUp = (): void => {
      const ahead = rate.remove(waiter);
      wake(signal.aborted ? signal.reason : refusal(rate, ahead));
      this.leave(waiter);
      // A server that is going leaves the row, so that the next one keeps the place.
      const isGoing = isError(signal.reason, "shutdown_draining") || isError(signal.reason, "unavailable");
      if (isStored && !isGoing) journal.writeBehind([rateWaiters.remove(namespace, id), event("rate.gave_up")]);
      rate.serve();
    };
    const waiter: RateWaiter = { id, order, owner, principal, wake };
    this.waiting.set(id, waiter);
    rate.insert(waiter);
    rate.serve();
    if (!this.waiting.has(id)) return promise;
    if (waitMs === 0) {
      giveUp();
      return promise;
    }
    if (!isStored) {
      const stored = { key, limit, periodMs, order, owner, principal };
      journal.writeBehind([rateWaiters.put(namespace, id, stored), event("rate.waiting")]);
      isStored = true;
    }
    if (Number.isFinite(waitMs)) cancelTimer = clock.after(waitMs, giveUp);
    signal.addEventListener("abort", giveUp);
    return promise;
  }
}
