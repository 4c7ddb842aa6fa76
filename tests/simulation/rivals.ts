// Clients whose waits and holds are ended from outside, and one whose lease is long enough to be restored in part.
import { call, callWithRetries } from "./network.ts";
import { ownerToken } from "./server-run.ts";

/** Asks in two calls, as the client does. Resolves to the reply, and to when its call reached the server. */
async function waitInLine({ world, lockModel }, request, input, onRefused) {
  let sentMs = 0;
  const onSent = () => {
    sentMs = world.nowMs;
    lockModel.asked(request, false);
  };
  lockModel.order.expect(input.owner, 0, false);
  let reply = await call(world, "lock_acquire", input, { onSent });
  if (reply.ticket) {
    onRefused(reply);
    reply = await call(world, "lock_acquire", { ...input, ticket: reply.ticket, block_seconds: -2 }, { onSent });
  }
  lockModel.order.finish(input.owner);
  return { ...reply, sentMs };
}

/**
 * Preempts the holder of a key, which must then be refused renewal and yet keep the key until it releases. Its own wait
 * may be superseded, or cancelled by the owner; a wait whose cancellation was acknowledged is never granted.
 */
export async function preemptOrBeCancelled(scenario) {
  const { world, lockModel, memory, newId } = scenario;
  const { random } = world;
  const [key, owner] = ["release", newId()];
  const request = { family: "keys", names: [key] };
  const cancel = () => call(world, "lock_cancel", { key, owner }, { token: ownerToken });
  let cancelling = Promise.resolve({ cancelled: 0 });
  const lease = await waitInLine(scenario, request, { key, owner, preempt: true, ttl_seconds: 2 }, ({ holders }) => {
    // The notice is a write-behind, so only this server is sure to know of it.
    for (const holder of holders) memory[`preempted ${holder.owner}`] = request.server;
    if (random.chance(0.5)) cancelling = world.sleep(100).then(cancel);
  });
  if (!lease.error) lockModel.granted(request, lease.fencing_token, lease.sentMs + 2000);
  if ((await cancelling).cancelled) {
    world.count("cancelledWaits");
    if (!lease.error) world.fail(`order: ${owner} was granted after its wait was cancelled`);
  }
  if (lease.error) return;

  const { lease_id } = lease;
  while (random.chance(0.8)) {
    await world.sleep(600);
    const untilMs = world.nowMs + 2000;
    let mustStop = false;
    const onSent = () => {
      mustStop = memory[`preempted ${owner}`] === world.server;
    };
    const { error, stop_cause } = await call(world, "lock_keepalive", { lease_id }, { onSent });
    if (stop_cause === "preempted") world.count("preemptions");
    if (error) break;
    if (mustStop) world.fail(`breaks: the preempted lease of ${owner} was renewed`);
    request.sureUntilMs = untilMs;
  }
  await world.sleep(500);
  lockModel.gaveUp(request);
  await callWithRetries(world, "lock_release", { lease_id });
}

/** Holds a key for a long TTL and seldom renews it. Each new server must leave it all the time that it counts on. */
export async function holdLong({ world, lockModel, newId }) {
  const [key, ttlMs] = [newId(), 15_000];
  const request = { family: "keys", names: [key] };
  let { server, nowMs: sentMs } = world;
  const onSent = () => lockModel.asked(request, false);
  const lease = await call(world, "lock_acquire", { key, ttl_seconds: ttlMs / 1000 }, { onSent });
  if (lease.error) return;
  lockModel.granted(request, lease.fencing_token, sentMs + ttlMs);
  for (; world.nowMs < request.sureUntilMs; await world.sleep(1000)) {
    if (world.server !== server && world.server.isServing) {
      server = world.server;
      const { locks, context } = server.runtime.engine;
      const leftMs = locks.resources.find("mcp", "lock", key)?.holder?.claim.deadlineMs - context.clock.nowMs();
      if (!(leftMs >= request.sureUntilMs - world.nowMs))
        world.fail(`exclusion: a restart cut the lease on ${key} short`);
      if (leftMs < ttlMs - 2000) world.count("partlyRestoredLeases");
    }
    if (!world.isFaulty || !world.random.chance(0.05)) continue;
    sentMs = world.nowMs;
    if (!(await call(world, "lock_keepalive", { lease_id: lease.lease_id })).error)
      request.sureUntilMs = sentMs + ttlMs;
  }
  lockModel.gaveUp(request);
}

/** Listens on one key of a transaction, and lets the other lapse. It counts on its key until it has released it. */
export async function outliveTransaction({ world, lockModel, newId }) {
  const key = "ledger";
  const request = { family: "keys", names: [key] };
  const sentMs = world.nowMs;
  const onSent = () => lockModel.asked(request, false);
  const kept = await call(world, "lock_acquire", { key, ttl_seconds: 4, listens: true }, { onSent });
  if (kept.error) return world.sleep(1000);
  lockModel.granted(request, kept.fencing_token, sentMs + 4000);
  const { lease_id, txn_id } = kept;
  const lost = await call(world, "lock_acquire", { key: newId(), txn_id, ttl_seconds: 1 });
  for (const lease of lost.error ? [] : [kept, lost])
    await call(world, "state_update", { key: lease.key, lease_id: lease.lease_id, payload_text: "1" });
  await world.sleep(4000);
  const { stop_cause } = await call(world, "lock_keepalive", { lease_id });
  if (stop_cause === "rolled_back") world.count("rollbackNotices");
  lockModel.gaveUp(request);
  const { committed } = await callWithRetries(world, "lock_release", { lease_id });
  if (committed && stop_cause && request.server === world.server)
    world.fail("transactions: one committed after its holder was told of its rollback");
}
