import { entriesOf } from "../../src/engine/locks/claim.ts";

const graceMs = 5000;

const precedes = (one, other) => (other.priority - one.priority || one.arrival - other.arrival) < 0;

/** Whether a pool's waiter had any use for the members that another claim was given. */
function couldUse({ draw: { request } }, { draw: { members } }, { definition }) {
  if (request.member) return members.some(({ name }) => name === request.member);
  return request.count <= definition.filter(({ disabled }) => !disabled).length;
}

/**
 * Checks the order of every grant exactly. It ranks each request itself, by the priority that its client chose and by
 * its first arrival at a lock table, and keeps that rank across tickets, retries and servers. A change of leader is a
 * new server on the same store, with another clock.
 */
export class OrderModel {
  /** By owner label, which is unique to a request. */
  requests = new Map();
  ranks = new WeakMap();
  /** For the claims of other clients, whose labels are not unique. */
  ranksByOrder = new Map();
  arrivals = 0;
  /** Keys whose full pause was acknowledged, and whose resumption has not been asked for. */
  paused = new Set();
  /** How many calls resumed an earlier rank. */
  resumed = 0;

  constructor(world) {
    this.world = world;
  }

  expect(owner, priority, isRetried) {
    this.requests.set(owner, { owner, priority, isRetried, rank: undefined });
  }

  finish(owner) {
    const request = this.requests.get(owner);
    if (request) request.isFinished = true;
  }

  /** A write that began after a waiter with a request id entered the line was acknowledged: the waiter is stored too. */
  acknowledged(owner) {
    const { rank, server } = this.requests.get(owner) ?? {};
    if (!rank || server !== this.world.server) return;
    const stored = new Set(this.storedWaiters().map(({ inLine }) => inLine?.label.owner));
    for (const other of this.requests.values()) {
      const isDue = other.isRetried && other.server === server && other.enteredAt < rank.arrival;
      if (isDue && other.claim.state === "waiting" && !stored.has(other.owner))
        this.world.fail(`order: the waiter ${other.owner} is not stored`);
    }
  }

  check() {
    const { server } = this.world;
    if (server !== this.starting)
      Object.assign(this, { starting: server, startedMs: this.world.nowMs, rowsAtStart: this.storedWaiters() });
    if (server === this.server || !server.isServing) return;
    this.server = server;
    const { locks } = server.runtime.context.services;
    this.recover(locks);
    this.observe(locks, server);
  }

  storedWaiters() {
    return [...this.world.disk.rows.values()].flatMap(({ table, value }) =>
      table === "tickets" ? JSON.parse(value) : [],
    );
  }

  /** A waiter that was stored in line must stand there again. One that was not stored has lost its rank. */
  recover(locks) {
    const rows = new Map(this.rowsAtStart.map((row) => [row.order, row]));
    const spaces = ["lock", "semaphore", "path", "pool"].flatMap((family) => [
      ...locks.resources.spaces(family).values(),
    ]);
    const waiting = spaces
      .flatMap((space) => [...space.resources.values()])
      .flatMap((resource) => resource.waiters().flatMap((queue) => Array.from(queue, ({ claim }) => claim)));
    const canBeServed = ({ namespace, pool }) => !pool || locks.resources.poolOf(namespace, pool.name)?.fits(pool);
    for (const claim of waiting) this.ranks.set(claim, this.ranksByOrder.get(claim.order));
    for (const request of this.requests.values()) {
      const claim = waiting.find(({ claimant }) => claimant.label.owner === request.owner);
      const row = rows.get(request.claim?.order);
      if (claim) this.ranks.set(claim, request.rank);
      else if (
        row?.inLine?.label.owner === request.owner &&
        canBeServed(row.inLine.target) &&
        this.world.nowMs < this.startedMs + graceMs
      )
        this.world.fail(`order: the stored waiter ${request.owner} lost its place in a restart`);
      // A ticket lapses by the wall clock, which may have jumped, so one that is away may come back as new.
      request.mayBeNew ||= !claim && (!row || this.world.faults["clock jump"] > 0);
      if (request.isFinished && !claim && !row?.inLine) this.requests.delete(request.owner);
    }
  }

  observe(locks, server) {
    const { acquire, acquireKey } = locks;
    const { countGrant } = locks.history;
    const arrive = (claimant, rank, enter) => {
      this.entering = { claimant, rank };
      const claim = enter();
      this.entering = undefined;
      if (!claim.state || server.hasCrashed) return claim;
      this.ranks.set(claim, rank);
      this.ranksByOrder.set(claim.order, rank);
      return claim;
    };
    locks.acquireKey = (claimant, ...more) =>
      arrive(claimant, { priority: 0, arrival: ++this.arrivals }, () => acquireKey.call(locks, claimant, ...more));
    locks.acquire = (claimant, target, options) => {
      if (server.hasCrashed) return acquire.call(locks, claimant, target, options);
      const request = this.requests.get(claimant.label.owner) ?? {
        priority: 0,
        rank: this.ranksByOrder.get(options.resumeOrder),
      };
      const isNew = !request.rank || (request.mayBeNew && options.resumeOrder === undefined);
      const arrival = ++this.arrivals;
      if (isNew) request.rank = { priority: request.priority, arrival };
      else this.resumed++;
      const claim = arrive(claimant, request.rank, () => acquire.call(locks, claimant, target, options));
      // A request that never had to wait has no place to keep.
      const mayBeNew = isNew && claim.state !== "waiting";
      Object.assign(request, { claim, server, mayBeNew, enteredAt: arrival });
      return claim;
    };
    const { markPresent } = locks;
    locks.markPresent = (claim, options) => {
      const request = this.requests.get(claim.claimant.label.owner);
      this.resumed++;
      if (request) Object.assign(request, { claim, server, enteredAt: ++this.arrivals });
      return markPresent.call(locks, claim, options);
    };
    locks.history.countGrant = (claim) => {
      if (!server.hasCrashed) this.checkGrant(claim);
      countGrant.call(locks.history, claim);
    };
  }

  rankOf(claim) {
    return this.ranks.get(claim) ?? (this.entering?.claimant === claim.claimant ? this.entering.rank : undefined);
  }

  checkGrant(claim) {
    const rank = this.rankOf(claim);
    for (const { resource, mode } of entriesOf(claim)) {
      if (resource.space.namespace === "mcp" && this.paused.has(resource.key))
        this.world.fail(`pauses: ${resource.key} was granted while it was paused`);
      for (const { claim: waiter } of resource.waiters(mode).flatMap((queue) => [...queue])) {
        if (resource.pool && !couldUse(waiter, claim, resource.pool)) continue;
        if (precedes(this.rankOf(waiter), rank))
          this.world.fail(`order: fence ${claim.fence} passed ${waiter.claimant.label.owner} on ${resource.key}`);
      }
    }
  }
}
