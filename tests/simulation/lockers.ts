import { fenceOf } from "../support/line-client.ts";
import { ownerToken } from "./life.ts";
import { call, connect, insist } from "./network.ts";

const keys = ["a", "b", "c"];
const paths = ["src", "src/api", "src/api/users.ts", "src/web", "docs"];

function anyRequest(dice) {
  const shared = dice.chance(0.3);
  return dice.pick([
    { family: "keys", names: [dice.pick(keys)], shared },
    { family: "keys", names: [dice.pick(keys), dice.pick(keys)], shared },
    { family: "paths", names: [dice.pick(paths)], shared },
    { family: "slots", names: ["pool"], limit: 2 },
  ]);
}

/** Takes a lock of any kind through the operations, with retries or a ticket, renews it and perhaps abandons it. */
export async function lockByOperation({ world, holders, newId }) {
  const { dice } = world;
  const request = anyRequest(dice);
  const { family, names, shared, limit } = request;
  const input = { [family === "paths" ? "paths" : "keys"]: names, shared, limit, ttl_seconds: 1 + dice.below(4) };
  const request_id = dice.chance(0.4) ? newId() : undefined;
  let sentMs = 0;
  const ask = (more) =>
    (request_id ? insist : call)(
      world,
      "lock_acquire",
      { ...input, request_id, ...more },
      {
        onSent() {
          sentMs = world.nowMs;
          holders.asked(request, !request_id && !more.ticket);
        },
      },
    );
  let lease = await ask({ block_seconds: dice.pick([0, 1, -2]) });
  if (lease.ticket) lease = await ask({ block_seconds: -2, ticket: lease.ticket });
  if (lease.error) return;
  const { lease_id } = lease;
  holders.granted(request, lease.fencing_token, sentMs + input.ttl_seconds * 1000);
  holders.checkStored(request, input.ttl_seconds * 1000);

  while (dice.chance(0.5)) {
    await world.sleep(600);
    const ttl_seconds = 1 + dice.below(4);
    const untilMs = world.nowMs + ttl_seconds * 1000;
    // A shorter lease may take effect even if its reply is lost.
    request.sureUntilMs = Math.min(request.sureUntilMs, untilMs);
    const { error } = await call(world, "lock_keepalive", { lease_id, ttl_seconds });
    if (error?.startsWith("lease_") && world.nowMs < request.sureUntilMs)
      world.fail(`exclusion: the lease on ${names} ended before its time`);
    if (error) break;
    request.sureUntilMs = untilMs;
    holders.checkStored(request, ttl_seconds * 1000);
  }
  await world.sleep(300);
  if (dice.chance(0.1)) await world.sleep(5000);
  holders.gaveUp(request);
  if (dice.chance(0.1)) return;
  const { error } = await call(world, "lock_release", { lease_id, rollback: dice.chance(0.3) });
  // A release that a full disk refused has changed nothing, so its caller still holds the key.
  if (error === "storage_full") holders.sure.add(request);
  await world.sleep(error ? 1000 : 0);
  holders.gaveUp(request);
  if (error) await insist(world, "lock_release", { lease_id });
}

/**
 * Holds a key as a listener while the owner breaks it. It is sure of the key until it confirms or its lease runs out,
 * so the check of exclusion fails if the key passes sooner. It stops counting on that once a watch has been cut.
 */
export async function lockAndBeBroken({ world, holders }) {
  const { dice } = world;
  const request = { family: "keys", names: [dice.pick(keys)] };
  const [key] = request.names;
  let sentMs = 0;
  const onSent = () => {
    sentMs = world.nowMs;
    holders.asked(request, true);
  };
  const lease = await call(
    world,
    "lock_acquire",
    { key, ttl_seconds: 4, block_seconds: -2, listens: true },
    { onSent },
  );
  if (lease.error) return;
  const { lease_id, fencing_token } = lease;
  holders.granted(request, fencing_token, sentMs + 4000);
  let isStored = false;
  world.sleep(1000).then(async () => {
    isStored = (await call(world, "lock_break", { key, fencing_token }, { token: ownerToken })).broken === 1;
  });

  await world.sleep(1500);
  for (let watches = 0; watches < 3; watches++) {
    const wasStored = isStored;
    const onHangUp = () => holders.gaveUp(request);
    const { stop, stop_cause } = await call(world, "lease_watch", { lease_id, block_seconds: 1 }, { onHangUp });
    if (wasStored && stop === false) world.fail(`breaks: the acknowledged break of ${key} was forgotten`);
    // A listener is told only what is stored. After a hang-up it may have been broken at once, as if it did not listen.
    isStored ||= stop_cause === "broken" && holders.sure.has(request);
    if (stop) break;
  }
  await world.sleep(1000);
  const wasStored = isStored;
  if (!(await call(world, "lock_keepalive", { lease_id })).error && wasStored)
    world.fail(`breaks: the broken lease on ${key} was renewed`);
  if (dice.chance(0.2)) await world.sleep(5000);
  holders.gaveUp(request);
  await insist(world, "lock_release", { lease_id });
}

/** Takes a lock or a slot over the line protocol, in one phase or two, and renews it by token, across restarts too. */
export async function lockByConnection({ world, holders }) {
  const { dice } = world;
  const isSlot = dice.chance(0.3);
  const request = isSlot
    ? { family: "slots", names: ["pool"], limit: 2 }
    : { family: "keys", names: [dice.pick(keys)] };
  const [prefix, limit] = isSlot ? ["s", "2 "] : ["", ""];
  const [key] = request.names;
  let isLost = false;
  const onGone = (cause) => {
    isLost ||= cause === "left" || !world.hasDurableLocks;
    if (isLost) holders.gaveUp(request);
  };
  let connection = await connect(world, onGone);
  const onSent = () => holders.asked(request, true);
  let sentMs = world.nowMs;
  let [word, token] = await (dice.chance(0.5)
    ? connection.ask([`${prefix}l`, key, `${dice.pick([0, 1, 100_000])} ${limit}3`], onSent)
    : connection.ask([`${prefix}e`, key, `${limit}3`], onSent));
  if (word === "queued") {
    await world.sleep(200);
    sentMs = world.nowMs;
    [word, token] = await connection.ask([`${prefix}w`, key, "100000"]);
  }
  if (token && (word === "ok" || word === "acquired") && !isLost) {
    holders.granted(request, fenceOf(token), sentMs + 3000);
    while (dice.chance(0.6) && !isLost) {
      await world.sleep(600);
      if (!connection.isOpen) connection = await connect(world, onGone);
      // A holder who doubts its connection renews through a new one, and the server learns of the old one's end later.
      const doubted = world.hasDurableLocks && dice.chance(0.3) ? connection : undefined;
      if (doubted) connection = await connect(world, onGone);
      const untilMs = world.nowMs + 3000;
      const isRenewed = (await connection.ask([`${prefix}n`, key, `${token} 3`]))[0] === "ok";
      if (isRenewed) request.sureUntilMs = untilMs;
      doubted?.close(isRenewed ? "replaced" : "left");
    }
    await world.sleep(300);
    holders.gaveUp(request);
    if (dice.chance(0.7)) await connection.ask([`${prefix}r`, key, token]);
  }
  connection.close();
}
