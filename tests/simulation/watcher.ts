import { accounts } from "./data-model.ts";
import { callWithRetries } from "./network.ts";

const [key] = accounts;

/** Follows an account through every fault. Its versions only rise, and no answer is older than its call. */
export async function watchAccount({ world, dataModel, memory }) {
  memory.watched ??= { version: 0, transfers: new Set() };
  const seen = memory.watched;
  const acknowledged = new Set(dataModel.acknowledged.get(key));
  const reply = await callWithRetries(world, "get", { key, after_version: seen.version, block_seconds: 2 });
  // The network cut the connection in the middle of the wait.
  if (reply.error === "cancelled") return;
  if (reply.error) return world.fail(`watch: a read failed with ${reply.error}`);
  const { version = 0, changed, payload_text = "{}" } = reply;
  if (version < seen.version || changed !== version > seen.version)
    world.fail(`watch: after version ${seen.version} came ${version}, with changed ${changed}`);
  const transfers = changed ? new Set(JSON.parse(payload_text).transfers) : seen.transfers;
  for (const id of acknowledged.union(seen.transfers).difference(transfers))
    world.fail(`watch: version ${version} lacks the transfer ${id}`);
  for (const id of transfers.difference(new Set(dataModel.document(key)?.transfers)))
    world.fail(`watch: the transfer ${id} was shown, but is not stored`);
  memory.watched = { version, transfers };
}

/** Follows part of the log through every fault. It must get just the matching events on the disk, once and in order. */
export async function followLog({ world, eventModel, memory }) {
  const types = ["lock.granted", "state.changed"];
  const after = memory.cursor ?? "0";
  const limit = world.random.pick([1, 20, 1000]);
  const reply = await callWithRetries(world, "event_list", { types, after, limit, block_seconds: 2 });
  if (reply.error === "cancelled") return;
  if (reply.error) return world.fail(`follow: a read failed with ${reply.error}`);
  const isPassed = ({ id }) => id > Number(after) && id <= Number(reply.cursor);
  const due = eventModel.all.filter((event) => isPassed(event) && types.includes(event.type));
  if (Number(reply.cursor) < Number(after) || JSON.stringify(reply.events) !== JSON.stringify(due)) {
    const ids = (events) => events.map(({ id }) => id);
    world.fail(`follow: from ${after} to ${reply.cursor} came [${ids(reply.events)}], but the log has [${ids(due)}]`);
  }
  memory.cursor = reply.cursor;
}
