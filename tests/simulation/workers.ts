import { accounts } from "./data-model.ts";
import { call, callWithRetries } from "./network.ts";

const queue = "jobs";

/** Adds `change` to a key's document under its lease. Resolves to whether that is surely staged. */
async function stage(world, key, lease_id, change) {
  const read = await callWithRetries(world, "get", { key, lease_id, public: false });
  if (read.error) return false;
  const payload_text = JSON.stringify(change(JSON.parse(read.payload_text ?? "{}")));
  return !(await callWithRetries(world, "state_update", { key, lease_id, payload_text })).error;
}

/** Writes one transfer into two accounts, under one lease or under two that share a transaction. */
export async function transfer({ world, dataModel, newId }) {
  const { random } = world;
  const id = newId();
  const pair = accounts.toSpliced(random.below(accounts.length), 1);
  const leases = [];
  let isStaged = true;
  for (const keys of random.chance(0.5) ? [pair] : pair.map((key) => [key])) {
    const input = { keys, txn_id: leases[0]?.txn_id, ttl_seconds: 1 + random.below(3), block_seconds: -2 };
    const lease = await callWithRetries(world, "lock_acquire", { ...input, request_id: newId() });
    if (!lease.error) leases.push(lease);
    for (const key of keys) {
      const add = ({ transfers = [] }) => ({ transfers: [...transfers, id] });
      isStaged &&= !lease.error && (await stage(world, key, lease.lease_id, add));
    }
    await world.sleep(random.pick([0, 0, 1500]));
  }
  const rollback = !isStaged || random.chance(0.1);
  const outcomes = [];
  for (const { lease_id } of random.chance(0.5) ? leases : leases.toReversed()) {
    const { committed = false } = await callWithRetries(world, "lock_release", { lease_id, rollback });
    if (committed) for (const account of pair) dataModel.acknowledged.get(account).add(id);
    else dataModel.refused.add(id);
    outcomes.push(committed);
  }
  if (new Set(outcomes).size > 1) world.fail(`transactions: the two leases of ${id} report different outcomes`);
}

export async function produce({ world, dataModel, newId }) {
  const job = newId();
  const input = { queue, payload_text: job, request_id: job, max_attempts: 1_000_000, visibility_seconds: 2 };
  const { error } = await callWithRetries(world, "queue_enqueue", {
    ...input,
    delay_seconds: world.random.pick([0, 0, 1]),
  });
  if (error) world.fail(`messages: an enqueue failed with ${error}`);
  dataModel.sent.add(job);
  await world.sleep(2000);
}

/** Counts a job as done in the transaction that acks it, so that each must be done exactly once. */
export async function consume({ world, newId }) {
  const { random } = world;
  const message = await call(world, "queue_dequeue", { queue, block_seconds: 1, stateful: random.chance(0.3) });
  if (!message.found) return;
  const { message_id, lease_id, txn_id } = message;
  const delivery = { queue, message_id, lease_id };
  if (random.chance(0.2)) await call(world, "queue_extend", { ...delivery, extend_by_seconds: 2 });
  const key = `done/${message.payload_text}`;
  const lease = await callWithRetries(world, "lock_acquire", { key, txn_id, ttl_seconds: 2, request_id: newId() });
  const count = ({ times = 0 }) => ({ times: times + 1 });
  const isStaged = !lease.error && (await stage(world, key, lease.lease_id, count));
  await world.sleep(random.pick([0, 0, 2500]));
  const verb = isStaged ? random.pick(["ack", "ack", "ack", "nack"]) : "defer";
  await call(world, `queue_${verb}`, delivery);
}
