import { entriesOf } from "../../src/engine/locks/claim.ts";
import { hasEditRival } from "../../src/engine/locks/edit-rivals.ts";
import { OrderModel } from "./order-model.ts";

function overlap(family, one, other) {
  return one === other || (family === "paths" && (one.startsWith(`${other}/`) || other.startsWith(`${one}/`)));
}

/** Whether two requests cannot be held together. */
function conflict(one, other) {
  if (one.family !== other.family || (one.shared && other.shared)) return false;
  return one.names.some((name) => other.names.some((theirs) => overlap(one.family, name, theirs)));
}

const describe = ({ family, names, fence }) => `${family} ${names} (fence ${fence})`;

/**
 * Checks mutual exclusion, FIFO order and fences, from what clients asked and were told. A request is `{ family, names,
 * shared, limit }`; its client keeps `sureUntilMs` at the time until which it can be sure of its lease.
 */
export class LockModel {
  leases = 0;
  highestFence = 0;
  sure = new Set();
  recent = [];

  constructor(world, eventModel) {
    this.eventModel = eventModel;
    this.world = world;
    this.order = new OrderModel(world);
  }

  /**
   * Records that the server got the request. `isPlain`: it is no retry and has no ticket or priority, so it joins the end of the
   * wait queue.
   */
  asked(request, isPlain) {
    const { steps, server } = this.world;
    request.fenceFloor ??= this.highestFence;
    Object.assign(request, { askedAtStep: steps, server, isPlain });
  }

  granted(request, fence, sureUntilMs) {
    const { world } = this;
    Object.assign(request, { fence, sureUntilMs });
    if (fence <= request.fenceFloor) world.fail(`fences: ${describe(request)} came after ${request.fenceFloor}`);
    for (const other of this.recent) {
      if (other.fence === fence) world.fail(`fences: ${fence} was given twice`);
      if (!request.isPlain || !other.isPlain || other.server !== request.server || !conflict(request, other)) continue;
      if (request.askedAtStep < other.askedAtStep !== fence < other.fence)
        world.fail(`order: ${describe(request)} and ${describe(other)} were not granted as they asked`);
    }
    if (request.family === "keys") this.checkPredecessors(request);
    this.recent = [...this.recent.slice(-50), request];
    this.highestFence = Math.max(this.highestFence, fence);
    this.sure.add(request);
    this.leases++;
  }

  /** No earlier holder of a granted key may still be on the disk, from where a restart would bring it back. */
  checkPredecessors(request) {
    for (const { table, value } of this.world.disk.rows.values()) {
      const { target, fence } = table === "grants" ? JSON.parse(value) : {};
      if (target?.family === "lock" && fence < request.fence && conflict(request, { ...target, family: "keys" }))
        this.world.fail(`exclusion: ${describe(request)} was granted while fence ${fence} is still stored`);
    }
  }

  /** A durable lease that was acknowledged must be on the disk, with the TTL that its holder counts on. */
  checkStored(request, ttlMs) {
    const { world } = this;
    this.eventModel.checkGranted(request);
    const row = world.disk.rows.get(`grants\0\0${request.fence}`);
    if (request.sureUntilMs > world.nowMs && JSON.parse(row?.value ?? "{}").ttlMs !== ttlMs)
      world.fail(`writes: the acknowledged lease on ${describe(request)} is not stored`);
  }

  gaveUp(request) {
    this.sure.delete(request);
  }

  check() {
    this.checkExclusion();
    this.order.check();
    if (this.world.server.isServing) this.checkWaitQueues(this.world.server.runtime.context.services.locks);
  }

  /**
   * Checks that no waiter could be granted now. Clients could not see that fault, since a later release would hide it.
   */
  checkWaitQueues({ resources }) {
    const spaces = ["lock", "semaphore", "path", "pool"].flatMap((family) => [...resources.spaces(family).values()]);
    for (const resource of spaces.flatMap((space) => [...space.resources.values()])) {
      // Any waiter of a pool may be the next, since one that named a member holds back nobody who can use another.
      const next = resource.pool
        ? resource.waiters().flatMap((line) => [...line])
        : resource.waiting.map((line) => line?.head);
      for (const head of next.filter((entry) => entry && !entry.claim.isAbsent && !hasEditRival(entry.claim))) {
        if (entriesOf(head.claim).every((entry) => entry.resource.admits(entry.mode, head.claim)))
          this.world.fail(`progress: somebody waits for ${resource.key}, and nobody is in the way`);
      }
    }
  }

  checkExclusion() {
    const holders = [...this.sure].filter(({ sureUntilMs }) => sureUntilMs > this.world.nowMs);
    for (const holder of holders) {
      const others = holders.filter((other) => other !== holder && conflict(holder, other));
      if (others.length >= (holder.limit ?? 1))
        this.world.fail(`exclusion: ${[holder, ...others].map(describe).join(" and ")} hold at once`);
    }
  }
}
