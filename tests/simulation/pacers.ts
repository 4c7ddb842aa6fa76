import { callWithRetries } from "./network.ts";

const rate = { key: "paced", limit: 2, per_seconds: 3 };
const periodSeconds = 5;

/** Across a restart rates and periods go by the wall clock, so they promise nothing about a time in which it jumped. */
const jumpsOf = (world) => world.faults["clock jump"] ?? 0;

/** These clients work in a third of the runs, so that in the others they take no steps from the rest. */
function isResting({ world, memory }) {
  memory.hasPacers ??= world.random.chance(1 / 3);
  return !memory.hasPacers;
}

/** Each grant lies between the sending of its last attempt and its reply. No window may contain more than the limit. */
export async function startAtRate({ world, memory, newId }) {
  if (isResting({ world, memory })) return world.sleep(60_000);
  const grant = {};
  const onSent = () => Object.assign(grant, { sentMs: world.nowMs, jumps: jumpsOf(world), server: world.server });
  const input = { ...rate, request_id: newId(), block_seconds: world.random.pick([0, 1, -2]) };
  const { error } = await callWithRetries(world, "rate_acquire", input, { onSent });
  if (error && error !== "waiting" && error !== "cancelled") world.fail(`rates: a wait failed with ${error}`);
  if (error) return;
  memory.rateGrants = [...(memory.rateGrants ?? []), grant].filter(
    ({ sentMs }) => sentMs > world.nowMs - rate.per_seconds * 1000,
  );
  const certain = memory.rateGrants.filter(({ jumps, server }) => jumps === jumpsOf(world) || server === world.server);
  const isOneServer = certain.every(({ server }) => server === world.server);
  const hasNoJump = certain.every(({ jumps }) => jumps === jumpsOf(world));
  if (certain.length > rate.limit && (isOneServer || hasNoJump))
    world.fail(`rates: ${certain.length} grants in one window`);
}

/** Runs once per period, as the leader of its key. */
export async function runOncePerPeriod({ world, memory, newId }) {
  if (isResting({ world, memory })) return world.sleep(60_000);
  const [key, value] = ["periodic", newId()];
  const run = { askedMs: world.nowMs, jumps: jumpsOf(world) };
  const input = { key, value, once_per_seconds: periodSeconds, ttl_seconds: 2, request_id: newId() };
  const earlier = memory.lastRun;
  const { error, lease_id, fencing_token } = await callWithRetries(world, "lock_acquire", input);
  if (error) return world.sleep(2000);
  if (earlier?.jumps === jumpsOf(world) && world.nowMs < earlier.askedMs + periodSeconds * 900)
    world.fail("periods: a run began too soon after one that succeeded");

  const changed = await callWithRetries(world, "lock_keepalive", { lease_id, value: `${value}+` });
  const leader = await callWithRetries(world, "leader_get", { key });
  if (!changed.error && leader.fencing_token === fencing_token && leader.value !== `${value}+`)
    world.fail(`leaders: ${leader.value} is shown after a change to ${value}+`);

  const rollback = world.random.chance(0.3);
  const { held } = await callWithRetries(world, "lock_release", { lease_id, rollback });
  if (held && !rollback) memory.lastRun = run;
}
