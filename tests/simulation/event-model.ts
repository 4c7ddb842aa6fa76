import { isStateKey } from "../../src/engine/queues/records.ts";

const ends = ["lock.released", "lock.expired", "lock.broken"];

/**
 * Checks that the event log equals what happened. Each commit that reaches the disk must hold exactly the events of its
 * changes, and the log must agree with what clients were told.
 */
export class EventModel {
  lastId = 0;
  count = 0;
  /** Every event on the disk, in order. */
  all = [];
  /** The fences of the leases on the disk. */
  stored = new Set();
  /** The `lock.granted` of each fence, and the fences whose end is logged. */
  grants = new Map();
  ended = new Set();
  /** By owner, the server that logged its `lock.waiting`, until the wait's end is logged. */
  openWaits = new Map();
  waited = new Set();

  constructor(world, isUnique) {
    this.world = world;
    this.isUnique = isUnique;
    world.onWrite = (changes) => this.checkCommit(changes);
  }

  checkCommit(changes) {
    const puts = (name) => changes.filter(({ kind, table }) => kind === "put" && table === name);
    const events = puts("event_batches").flatMap(({ value }) => JSON.parse(value));
    for (const event of events) this.checkEvent(event);
    for (const { value } of puts("tickets")) {
      const owner = JSON.parse(value).inLine?.label.owner;
      if (owner && !this.waited.has(owner))
        this.world.fail(`events: ${owner} is stored in line, and no wait is logged`);
    }
    const logged = (types, describe) => events.filter(({ type }) => types.includes(type)).map(describe);

    const [granted, removed] = this.leaseChangesOf(changes);
    const fenceOf = ({ fencing_token }) => fencing_token;
    // Without durable locks, a connection's lease has events and no row.
    const hasRow = (fence) => this.world.hasDurableLocks || !this.grants.get(fence)?.owner.startsWith("connection ");
    const isOfRow = (rows) => (fence) => rows.includes(fence) || this.stored.has(fence) || hasRow(fence);
    this.compare("grants", granted, logged(["lock.granted"], fenceOf).filter(isOfRow(granted)));
    this.compare("ends of leases", removed, logged(ends, fenceOf).filter(isOfRow(removed)));

    this.compare(
      "writes",
      puts("keys")
        .filter(({ key }) => !isStateKey(key))
        .map(({ scope, key, value }) => `${scope} ${key} ${JSON.parse(value).version}`),
      logged(["state.changed", "state.deleted"], ({ namespace, key, version }) => `${namespace} ${key} ${version}`),
    );
    for (const { value } of puts("agents")) {
      const { id } = JSON.parse(value);
      if (!events.some(({ type, agent }) => type.startsWith("access.") && agent === id))
        this.world.fail(`events: the agent ${id} changed without an event`);
    }
  }

  /** A lease that a client was told of is in the log as it was asked for. */
  checkGranted({ names, fence, shared = false }) {
    const event = this.grants.get(fence);
    const logged = event && (event.paths ?? event.keys ?? [event.key]);
    if (!event || new Set(names).symmetricDifference(new Set(logged)).size > 0 || (event.shared ?? false) !== shared)
      this.world.fail(`events: the lease on ${names} is logged as ${JSON.stringify(event)}`);
  }

  checkEvent(event) {
    const { id, type, fencing_token: fence } = event;
    const fail = (problem) => this.world.fail(`events: ${JSON.stringify(event)} ${problem}`);
    if (id <= this.lastId) fail(`follows id ${this.lastId}`);
    this.lastId = id;
    this.count++;
    this.all.push(event);
    this.checkWait(event, fail);
    if (type === "lock.granted") {
      if (this.grants.has(fence)) fail("is the second grant of its fence");
      this.grants.set(fence, event);
    } else if (ends.includes(type)) {
      if (!this.grants.has(fence) || this.ended.has(fence)) fail("ends a lease that the log does not show as held");
      if (type === "lock.broken" && !event.cause && !event.actor) fail("does not name the breaker");
      this.ended.add(fence);
    }
  }

  /** A server logs a wait once, however many calls it takes, and gives up only a wait that was logged. */
  checkWait({ type, owner: actor, victim_owner: owner = actor }, fail) {
    const { world, openWaits } = this;
    if (type === "lock.waiting") this.waited.add(owner);
    // Other clients use one label for many waits.
    if (!this.isUnique(owner)) return;
    if (type === "lock.waiting") {
      if (openWaits.get(owner) === world.server) fail("is the second of its wait");
      openWaits.set(owner, world.server);
      world.count("loggedWaits");
    } else if (type === "lock.granted") openWaits.delete(owner);
    else if (type === "lock.gave_up" && !openWaits.delete(owner)) fail("ends a wait that the log does not show");
  }

  /** The fences of the leases that a commit adds to the disk, and of those that it takes off. */
  leaseChangesOf(changes) {
    const [granted, removed] = [[], []];
    for (const { kind, key, value } of changes.filter(({ table }) => table === "grants")) {
      const fence = Number(key);
      if (kind === "remove" && this.stored.delete(fence)) removed.push(fence);
      // The lease on a message's state is part of its delivery, and a healthy message has no events.
      if (kind !== "put" || this.stored.has(fence) || JSON.parse(value).lease?.forMessage) continue;
      this.stored.add(fence);
      granted.push(fence);
    }
    return [granted, removed];
  }

  compare(what, happened, logged) {
    if (String(happened.toSorted()) !== String(logged.toSorted()))
      this.world.fail(`events: a commit has the ${what} [${happened}], and events for [${logged}]`);
  }
}
