import { callWithRetries } from "./network.ts";

const pool = "devices";
const names = ["d0", "d1", "d2"];
const limit = 3;

/** Redefines or removes the pool, or disables a member for a moment. */
async function changePool(world) {
  const { random } = world;
  const members = [random.pick(names)];
  if (random.chance(0.1)) await callWithRetries(world, "pool_remove", { pool });
  else if (random.chance(0.3)) {
    await callWithRetries(world, "pool_disable", { pool, members });
    await world.sleep(500);
    await callWithRetries(world, "pool_enable", { pool, members });
  } else await callWithRetries(world, "pool_set", { pool, members: names.filter(() => random.chance(0.8)) });
}

/** Takes members of a pool that keeps changing, or a numbered slot, or both. No member or number may have two holders. */
export async function usePool({ world, lockModel, memory, newId }) {
  const { random } = world;
  if (random.chance(0.25)) return changePool(world);
  const wanted = random.pick([{ pool }, { pool, count: 2 }, { pool, member: random.pick(names) }, {}]);
  const slots = !wanted.pool || random.chance(0.3) ? { key: "ports", limit } : {};
  const [owner, priority] = [newId(), random.pick([0, 0, 1])];
  const input = { ...wanted, ...slots, owner, priority, request_id: newId(), ttl_seconds: 3, block_seconds: 2 };
  let sentMs = 0;
  const onSent = () => {
    sentMs = world.nowMs;
  };
  lockModel.order.expect(owner, priority, true);
  const { error, lease_id, members = [], slot } = await callWithRetries(world, "lock_acquire", input, { onSent });
  lockModel.order.finish(owner);
  if (error) return world.sleep(500);
  const got = members.map(({ name }) => name);
  if (got.length !== (wanted.count ?? (wanted.pool ? 1 : 0)) || (wanted.member ?? got[0]) !== got[0])
    world.fail(`pools: ${JSON.stringify(wanted)} was given ${got}`);
  if (slots.limit && !(slot < limit)) world.fail(`pools: slot ${slot} of ${limit} was given`);
  const holder = { family: "members", names: slots.limit ? [...got, `slot ${slot}`] : got, sureUntilMs: sentMs + 3000 };
  lockModel.sure.add(holder);
  memory.poolGrants = (memory.poolGrants ?? 0) + 1;
  await world.sleep(1500);
  // Perhaps of a server that has restarted since.
  const shown = await callWithRetries(world, "pool_get", { pool });
  const held = shown.members?.filter((member) => member.holder?.owner === owner).map(({ name }) => name);
  if (held && world.nowMs < holder.sureUntilMs && String(held.sort()) !== String(got.toSorted()))
    world.fail(`pools: ${owner} was given ${got}, and holds ${held}`);
  lockModel.gaveUp(holder);
  if (random.chance(0.9)) await callWithRetries(world, "lock_release", { lease_id });
}
