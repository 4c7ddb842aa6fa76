import { accounts } from "./data-model.ts";
import { call, callWithRetries } from "./network.ts";
import { ownerToken } from "./server-run.ts";

const id = "guest-worker";
const asOwner = { token: ownerToken };

/** An agent whose rights the owner keeps changing. It must get exactly what it was last granted, across crashes too. */
export async function intrude({ world, memory }) {
  const { random } = world;
  if (!memory.token || random.chance(0.1)) {
    await callWithRetries(world, "agent_create", { id, grants: { "*": "none" } }, asOwner);
    const revoked = memory.token;
    memory.token = (await callWithRetries(world, "agent_rotate", { id }, asOwner)).token;
    if (revoked && !(await callWithRetries(world, "lock_status", {}, { token: revoked })).error)
      world.fail("access: a rotated token still works");
  }
  const { token } = memory;
  const permission = random.pick(["none", "read"]);
  const granted = await callWithRetries(world, "agent_grant", { id, grants: { mcp: permission } }, asOwner);
  if (granted.error) world.fail(`access: a grant failed with ${granted.error}`);

  const key = random.pick(accounts);
  const read = await callWithRetries(world, "get", { key }, { token });
  if ((read.error === undefined) !== (permission === "read"))
    world.fail(`access: a read with the permission ${permission} gave ${read.error ?? "the document"}`);
  const status = await callWithRetries(world, "lock_status", {}, { token });
  if (permission === "none" && status.locks?.length > 0) world.fail("access: a listing shows others' locks");

  const { lease_id = "none" } = await call(world, "lock_acquire", { key: "bait", ttl_seconds: 1 });
  const [name, input] = random.pick([
    ["state_put", { key, payload_text: "{}" }],
    ["state_update", { key: "bait", lease_id }],
    ["lock_keepalive", { lease_id }],
    ["lock_break", { key }],
    ["queue_dequeue", { queue: "jobs" }],
  ]);
  if (!(await callWithRetries(world, name, input, { token })).error)
    world.fail(`access: ${name} ran without the right`);
  await world.sleep(3000);
}
