import { fenceOf } from "../support/line-client.ts";
import { call, callWithRetries, connect } from "./network.ts";
import { ownerToken } from "./server-run.ts";

const keys = ["a", "b", "c"];
const paths = ["src", "src/api", "src/api/users.ts", "src/web", "docs"];

function anyRequest(random) {
  const shared = random.chance(0.3);
  return random.pick([
    { family: "keys", names: [random.pick(keys)], shared },
    { family: "keys", names: [random.pick(keys), random.pick(keys)], shared },
    { family: "paths", names: [random.pick(paths)], shared },
    { family: "slots", names: ["pool"], limit: 2 },
  ]);
}

/** Pauses a key for a moment, one caller at a time. */
async function pauseAndResume({ world, lockModel: { order }, memory }) {
  const key = world.random.pick(keys);
  memory.isPausing = true;
  const { error } = await callWithRetries(world, "lock_pause", { key, reason: "a freeze" }, { token: ownerToken });
  if (error) world.fail(`pauses: the pause failed with ${error}`);
  order.paused.add(key);
  await world.sleep(1000);
  order.paused.delete(key);
  await callWithRetries(world, "lock_resume", { key }, { token: ownerToken });
  memory.isPausing = false;
}

/** Takes a lock of any kind through the operations, with retries or a ticket, renews it and perhaps abandons it. */
export async function lockByOperation(scenario) {
  const { world, lockModel, memory, newId } = scenario;
  const { random } = world;
  if (!memory.isPausing && random.chance(0.1)) return pauseAndResume(scenario);
  const request = anyRequest(random);
  const { family, names, shared, limit } = request;
  const input = { [family === "paths" ? "paths" : "keys"]: names, shared, limit, ttl_seconds: 1 + random.below(4) };
  const request_id = random.chance(0.6) ? newId() : undefined;
  const [owner, priority, supersede] = [newId(), random.pick([0, 0, 0, 1, -1]), random.chance(0.2)];
  lockModel.order.expect(owner, priority, request_id !== undefined);
  let sentMs = 0;
  const ask = (more) =>
    (request_id ? callWithRetries : call)(
      world,
      "lock_acquire",
      { ...input, request_id, owner, priority, supersede, ...more },
      {
        onSent() {
          sentMs = world.nowMs;
          lockModel.asked(request, !request_id && !more.ticket && !priority);
        },
      },
    );
  let lease = await ask({ block_seconds: random.pick([0, 1, -2]) });
  if (lease.ticket) lease = await ask({ block_seconds: -2, ticket: lease.ticket });
  lockModel.order.finish(owner);
  if (lease.error === "superseded" && !supersede) world.fail(`order: ${owner} was superseded against its will`);
  if (lease.error) return;
  lockModel.order.acknowledged(owner);
  const { lease_id } = lease;
  lockModel.granted(request, lease.fencing_token, sentMs + input.ttl_seconds * 1000);
  lockModel.checkStored(request, input.ttl_seconds * 1000);

  while (random.chance(0.5)) {
    await world.sleep(600);
    const ttl_seconds = 1 + random.below(4);
    const untilMs = world.nowMs + ttl_seconds * 1000;
    // A shorter lease may take effect even if its reply is lost.
    request.sureUntilMs = Math.min(request.sureUntilMs, untilMs);
    const { error } = await call(world, "lock_keepalive", { lease_id, ttl_seconds });
    if (error?.startsWith("lease_") && world.nowMs < request.sureUntilMs)
      world.fail(`exclusion: the lease on ${names} ended before its time`);
    if (error) break;
    request.sureUntilMs = untilMs;
    lockModel.checkStored(request, ttl_seconds * 1000);
  }
  await world.sleep(300);
  if (random.chance(0.1)) await world.sleep(5000);
  lockModel.gaveUp(request);
  if (random.chance(0.1)) return;
  const { error } = await call(world, "lock_release", { lease_id, rollback: random.chance(0.3) });
  // A release that a full disk refused has changed nothing, so its caller still holds the key.
  if (error === "storage_full") lockModel.sure.add(request);
  await world.sleep(error ? 1000 : 0);
  lockModel.gaveUp(request);
  if (error) await callWithRetries(world, "lock_release", { lease_id });
}

/**
 * Holds a key and listens for a stop notice while the owner breaks it. The holder counts as sure of the key until it
 * releases, its lease expires or a watch is disconnected, so the exclusion check fails if the key is handed over
 * sooner.
 */
export async function lockAndBeBroken({ world, lockModel }) {
  const { random } = world;
  const request = { family: "keys", names: [random.pick(keys)] };
  const [key] = request.names;
  let sentMs = 0;
  const onSent = () => {
    sentMs = world.nowMs;
    lockModel.asked(request, true);
  };
  const lease = await call(
    world,
    "lock_acquire",
    { key, ttl_seconds: 4, block_seconds: -2, listens: true },
    { onSent },
  );
  if (lease.error) return;
  const { lease_id, fencing_token } = lease;
  lockModel.granted(request, fencing_token, sentMs + 4000);
  let isStored = false;
  world.sleep(1000).then(async () => {
    isStored = (await call(world, "lock_break", { key, fencing_token }, { token: ownerToken })).broken === 1;
  });

  await world.sleep(1500);
  for (let watches = 0; watches < 3; watches++) {
    const wasStored = isStored;
    const onHangUp = () => lockModel.gaveUp(request);
    const { stop, stop_cause } = await call(world, "lease_watch", { lease_id, block_seconds: 1 }, { onHangUp });
    if (wasStored && stop === false) world.fail(`breaks: the acknowledged break of ${key} was forgotten`);
    // A listener is told only what is stored. After a hang-up it may have been broken at once, as if it did not listen.
    isStored ||= stop_cause === "broken" && lockModel.sure.has(request);
    if (stop) break;
  }
  await world.sleep(1000);
  const wasStored = isStored;
  if (!(await call(world, "lock_keepalive", { lease_id })).error && wasStored)
    world.fail(`breaks: the broken lease on ${key} was renewed`);
  if (random.chance(0.2)) await world.sleep(5000);
  lockModel.gaveUp(request);
  await callWithRetries(world, "lock_release", { lease_id });
}

/** Takes a lock or a slot over the line protocol, in one phase or two, and renews it by token, across restarts too. */
export async function lockByConnection({ world, lockModel }) {
  const { random } = world;
  const isSlot = random.chance(0.3);
  const request = isSlot
    ? { family: "slots", names: ["pool"], limit: 2 }
    : { family: "keys", names: [random.pick(keys)] };
  const [prefix, limit] = isSlot ? ["s", "2 "] : ["", ""];
  const [key] = request.names;
  let isLost = false;
  const onGone = (cause) => {
    isLost ||= cause === "left" || !world.hasDurableLocks;
    if (isLost) lockModel.gaveUp(request);
  };
  let connection = await connect(world, onGone);
  const onSent = () => lockModel.asked(request, true);
  let sentMs = world.nowMs;
  let [word, token] = await (random.chance(0.5)
    ? connection.ask([`${prefix}l`, key, `${random.pick([0, 1, 100_000])} ${limit}3`], onSent)
    : connection.ask([`${prefix}e`, key, `${limit}3`], onSent));
  if (word === "queued") {
    await world.sleep(200);
    sentMs = world.nowMs;
    [word, token] = await connection.ask([`${prefix}w`, key, "100000"]);
  }
  if (token && (word === "ok" || word === "acquired") && !isLost) {
    lockModel.granted(request, fenceOf(token), sentMs + 3000);
    while (random.chance(0.6) && !isLost) {
      await world.sleep(600);
      if (!connection.isOpen) connection = await connect(world, onGone);
      // A holder who doubts its connection renews through a new one, and the server learns of the old one's end later.
      const doubted = world.hasDurableLocks && random.chance(0.3) ? connection : undefined;
      if (doubted) connection = await connect(world, onGone);
      const untilMs = world.nowMs + 3000;
      const isRenewed = (await connection.ask([`${prefix}n`, key, `${token} 3`]))[0] === "ok";
      if (isRenewed) request.sureUntilMs = untilMs;
      doubted?.close(isRenewed ? "replaced" : "left");
    }
    await world.sleep(300);
    lockModel.gaveUp(request);
    if (random.chance(0.7)) await connection.ask([`${prefix}r`, key, token]);
  }
  connection.close();
}
