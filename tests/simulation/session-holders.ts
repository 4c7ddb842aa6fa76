import { call, callWithRetries } from "./network.ts";
import { ownerToken } from "./server-run.ts";

/** Mostly keys of their own, since a session expires in a long wait behind the other clients. */
const keys = ["a", "b", "s", "s", "s", "s", "t", "t"];
const ttlMs = 3000;

/** A message that was acknowledged must be in the inbox for as long as the session is open. */
async function checkMessage(world, { session_id, name }, text) {
  if ((await call(world, "session_tell", { to: name, text })).error) return;
  await world.sleep(300);
  const { error, messages = [] } = await call(world, "session_keepalive", { session_id });
  if (!error && !messages.some((message) => message.text === text))
    world.fail(`sessions: the acknowledged message ${text} is not in the inbox`);
}

/**
 * Holds keys through a session, and renews only the session. The holder counts as sure of them for one TTL from each
 * keepalive that was answered, so the exclusion check fails if a restart forgets one. The session is then closed, ended
 * by the owner or abandoned, and must stay gone.
 */
export async function lockInSession({ world, lockModel, newId }) {
  const { random } = world;
  let sentMs = world.nowMs;
  const session = await callWithRetries(world, "session_open", {
    name: newId(),
    session_key: newId(),
    ttl_seconds: ttlMs / 1000,
  });
  if (session.error) return;
  const { session_id, name } = session;
  let aliveUntilMs = sentMs + ttlMs;
  const child = random.chance(0.3) ? await call(world, "session_open", { parent_id: session_id }) : undefined;

  const held = [];
  for (const key of [newId(), random.pick(keys), random.pick(keys)]) {
    const request = { family: "keys", names: [key] };
    const onSent = () => {
      sentMs = world.nowMs;
      lockModel.asked(request, false);
    };
    const input = { key, session_id: child?.session_id ?? session_id, block_seconds: random.pick([0, 0, -2]) };
    const { error, lease_id, fencing_token } = await call(world, "lock_acquire", input, { onSent });
    if (error) continue;
    aliveUntilMs = sentMs + ttlMs;
    lockModel.granted(request, fencing_token, aliveUntilMs);
    held.push({ request, lease_id });
    world.count("sessionLeases");
  }

  while (random.chance(0.75)) {
    await world.sleep(1500);
    const untilMs = world.nowMs + ttlMs;
    const { error } = await call(world, "session_keepalive", { session_id });
    if (error === "session_expired" && world.nowMs < aliveUntilMs)
      world.fail(`sessions: ${name} ended before its time`);
    if (error === "session_expired") break;
    if (error) continue;
    aliveUntilMs = untilMs;
    for (const { request } of held) request.sureUntilMs = untilMs;
  }
  if (random.chance(0.3)) await checkMessage(world, session, newId());
  if (random.chance(0.1)) await world.sleep(5000);
  for (const { request } of held) lockModel.gaveUp(request);
  if (random.chance(0.1)) return;

  const ending = random.chance(0.3)
    ? await call(world, "session_end", { name }, { token: ownerToken })
    : await callWithRetries(world, "session_close", { session_id });
  if (ending.error) return;
  await world.sleep(500);
  if (!(await call(world, "session_keepalive", { session_id })).error)
    world.fail(`sessions: ${name} is back after its end was acknowledged`);
  if (held[0] && !(await call(world, "lock_keepalive", { lease_id: held[0].lease_id })).error)
    world.fail(`sessions: the lease of ${name} outlived it`);
}

/**
 * Takes a message through a session, and renews only the session. Nobody else may get the message while the session is
 * surely open, and once its close is acknowledged the delivery is over.
 */
export async function receiveInSession({ world, memory, newId }) {
  const { random } = world;
  const queue = "owned";
  const { error, session_id } = await call(world, "session_open", { ttl_seconds: ttlMs / 1000 });
  if (error) return;
  const sentMs = world.nowMs;
  const { found, message_id, lease_id, fencing_token } = await call(world, "queue_dequeue", {
    queue,
    session_id,
    block_seconds: 1,
  });
  if (found === false) await call(world, "queue_enqueue", { queue, payload_text: newId() });
  if (!found) return;
  world.count("sessionDeliveries");
  const earlier = memory[`delivery ${message_id}`];
  if (earlier?.fence < fencing_token && earlier.sureUntilMs > world.nowMs)
    world.fail(`sessions: the message ${message_id} was delivered while an open session had it`);
  const delivery = { fence: fencing_token, sureUntilMs: 0 };
  memory[`delivery ${message_id}`] = delivery;

  // A keepalive vouches for the delivery only if it is sent before the delivery could have lapsed by itself.
  for (let untilMs = sentMs + ttlMs; world.nowMs < untilMs && random.chance(0.85); await world.sleep(1500)) {
    const nextMs = world.nowMs + ttlMs;
    if (!(await call(world, "session_keepalive", { session_id })).error) delivery.sureUntilMs = untilMs = nextMs;
  }
  delivery.sureUntilMs = 0;
  if (random.chance(0.2)) return;
  await callWithRetries(world, "session_close", { session_id });
  if (!(await call(world, "queue_ack", { queue, message_id, lease_id })).error)
    world.fail(`sessions: the delivery of ${message_id} outlived its session`);
}
