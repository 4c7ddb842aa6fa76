import { everyone, members, places, signInCode, unique, whoMay } from "./world.ts";

/**
 * For each operation, its cases: who is `allowed`, and the `input` for one call. A case that `spoils` the world gets a
 * new one for each caller who is allowed. `refusal` is the code for the others, where that is no 401 or 403.
 * `failsWith` is the error that an allowed caller must get, for a call that passes the access check but cannot succeed.
 */
export const operationCases = {};

function add(names, ...cases) {
  for (const name of names.split(" ")) operationCases[name] = [...(operationCases[name] ?? []), ...cases];
}

const inEachPlace = (right, input) =>
  places.map((place) => ({ place, allowed: whoMay(right, place), input: (world) => input(world.spots[place], world) }));
const failingWith = (failsWith, cases) => cases.map((oneCase) => ({ ...oneCase, failsWith }));
const owner = ["owner"];

const nothing = () => ({});
const namespaceOnly = ({ namespace }) => ({ namespace });
const heldKey = ({ namespace, held }) => ({ namespace, key: held });
const heldPath = ({ namespace, held }) => ({ namespace, paths: [held] });
const fullQueue = ({ namespace, queue }) => ({ namespace, queue });
const spareQueue = ({ namespace }) => ({ namespace, queue: unique("spare") });

/** A lease of alpha's on a key with a document and an attachment, as if its id had been stolen. */
async function lease({ namespace, secret }, { callers: { alpha } }) {
  const key = unique("spare");
  const { lease_id } = await alpha.call("lock_acquire", { namespace, key });
  await alpha.call("state_update", { namespace, key, lease_id, payload_text: JSON.stringify({ secret }) });
  return { namespace, key, lease_id };
}
const leaseWith = (more) => async (spot, world) => ({ ...(await lease(spot, world)), ...more });

async function delivery(spot, { callers: { alpha } }) {
  const { namespace, queue } = spareQueue(spot);
  await alpha.call("queue_enqueue", { namespace, queue, payload_text: spot.secret });
  const { message_id, lease_id } = await alpha.call("queue_dequeue", { namespace, queue });
  return { queue, message_id, lease_id };
}

add("lock_acquire state_put state_delete", ...failingWith({ code: "waiting" }, inEachPlace("w", heldKey)));
add("lock_acquire", ...failingWith({ code: "waiting" }, inEachPlace("w", heldPath)));
add(
  "lock_keepalive lock_release lease_watch",
  ...inEachPlace("w", async (...where) => ({ lease_id: (await lease(...where)).lease_id })),
);
add("lock_status lock_history queue_list namespace_get", ...inEachPlace("r", namespaceOnly));
add("lock_status lock_history queue_list", { allowed: members, input: () => ({ all_namespaces: true, limit: 1000 }) });
add("lock_status", ...inEachPlace("r", (spot) => ({ ...heldKey(spot), all_namespaces: true })));
add("event_list", ...inEachPlace("r", namespaceOnly));
add("event_list", { allowed: members, input: () => ({ all_namespaces: true, limit: 1000 }) });
add("leader_get rate_list", ...inEachPlace("r", heldKey));
add("rate_list", { allowed: members, input: () => ({ all_namespaces: true }) });
add("rate_acquire", ...inEachPlace("w", (spot) => ({ ...heldKey(spot), limit: 1000, per_seconds: 3600 })));
/** A new pool of alpha's. */
const pool = async ({ namespace }, { callers: { alpha } }) => {
  const input = { namespace, pool: unique("pool") };
  await alpha.call("pool_set", { ...input, members: ["one", "two"] });
  return input;
};
const poolMember = async (spot, world) => ({ ...(await pool(spot, world)), members: ["one"] });
add("pool_list", ...inEachPlace("r", namespaceOnly));
add("pool_list", { allowed: members, input: () => ({ all_namespaces: true }) });
add("pool_get", ...inEachPlace("r", pool));
add("pool_set pool_remove pool_disable pool_enable", ...inEachPlace("w", poolMember));
add("lock_check", ...inEachPlace("r", heldPath));
const spareKey =
  (more) =>
  ({ namespace }) => ({ namespace, key: unique("spare"), ...more });
add("lock_pause", ...inEachPlace("m", spareKey({ reason: "a freeze" })));
add("lock_resume", ...inEachPlace("m", spareKey()));
add("lock_cancel", ...inEachPlace("m", spareKey({ owner: "nobody" })));
add("lock_break", ...inEachPlace("m", leaseWith({ lease_id: null })));

/** A session of alpha's. */
const session = ({ namespace }, { callers: { alpha } }) => alpha.call("session_open", { namespace, name: unique("s") });
const namedSession = (field, more) => async (spot, world) => ({
  namespace: spot.namespace,
  [field]: (await session(spot, world)).name,
  ...more,
});
add("session_open", ...inEachPlace("w", namespaceOnly));
add("session_hook", ...inEachPlace("w", ({ namespace }) => ({ namespace, event: "start", session_key: unique("s") })));
add(
  "session_committed",
  ...inEachPlace("w", ({ namespace }) => ({ namespace, worktree: "host:/shop", files: [{ path: "a" }] })),
);
add("session_list", ...inEachPlace("r", namespaceOnly));
add("session_tell", ...inEachPlace("w", namedSession("to", { text: "hello" })));
add(
  "session_release",
  ...failingWith(
    { code: "session_expired" },
    inEachPlace("w", (spot) => ({ ...heldKey(spot), session_id: "0".repeat(32) })),
  ),
);
add("session_end", ...inEachPlace("m", namedSession("name")));
// An agent with a grant to read may still write, and so open a session, in its own namespace.
const unknownSession = {
  allowed: members.filter((name) => name === "readOnly" || places.some((place) => whoMay("w", place).includes(name))),
  input: () => ({ session_id: "0".repeat(32) }),
};
add("session_close", unknownSession);
add("session_keepalive_batch", { ...unknownSession, input: () => ({ session_ids: ["0".repeat(32)] }) });
add("session_keepalive", { ...unknownSession, failsWith: { code: "session_expired" } });

add("get describe state_stream attachments_list", ...inEachPlace("r", heldKey));
add("get", ...inEachPlace("r", leaseWith({ public: false })));
add(
  "attachments_head attachments_checksum attachments_get attachments_stream",
  ...inEachPlace("r", (spot) => ({ ...heldKey(spot), name: "file" })),
);
add("state_update state_remove state_write_stream_begin attachments_delete_all", ...inEachPlace("w", lease));
add("state_mutate", ...inEachPlace("w", leaseWith({ mutations: ["/count++"] })));
add("state_patch", ...inEachPlace("w", leaseWith({ patch_text: "{}" })));
add("state_metadata", ...inEachPlace("w", leaseWith({ query_hidden: true })));
add(
  "attachments_put attachments_delete attachments_write_stream_begin",
  ...inEachPlace("w", leaseWith({ name: "new" })),
);
add("query query_stream", ...inEachPlace("r", ({ namespace }) => ({ namespace, query: "exists{/secret}" })));
add("namespace_update index_flush", ...inEachPlace("w", namespaceOnly));

const streamInputs = { state: lease, attachments: leaseWith({ name: "new" }), queue: spareQueue };
for (const [family, inputOf] of Object.entries(streamInputs)) {
  add(["status", "commit", "abort"].map((step) => `${family}_write_stream_${step}`).join(" "), {
    allowed: ["alpha"],
    refusal: "tool_error",
    async input(world) {
      const begun = await world.callers.alpha.call(
        `${family}_write_stream_begin`,
        await inputOf(world.spots.shared, world),
      );
      await fetch(begun.upload_url, { method: "PUT", body: "{}" });
      return { stream_id: begun.stream_id };
    },
  });
}

add("queue_enqueue queue_write_stream_begin", ...inEachPlace("w", spareQueue), {
  allowed: members.filter((name) => name !== "readScoped"),
  input: ({ spots }) => ({ namespace: spots.private.namespace, queue: "inbox" }),
});
add("queue_dequeue queue_purge", ...inEachPlace("w", spareQueue));
add("queue_dead_requeue queue_dead_delete", ...inEachPlace("w", (spot) => ({ ...spareQueue(spot), all: true })));
add("queue_ack queue_nack queue_defer queue_extend", ...inEachPlace("w", delivery));
const batchOf = async (...given) => {
  const { queue, ...named } = await delivery(...given);
  return { namespace: given[0].namespace, queue, deliveries: [named] };
};
const job = async (...given) => {
  const { queue, message_id } = await delivery(...given);
  return { namespace: given[0].namespace, queue, message_id };
};
add("queue_enqueue_batch", ...inEachPlace("w", (spot) => ({ ...spareQueue(spot), messages: [{}] })));
add("queue_dequeue_batch queue_configure queue_pause queue_resume", ...inEachPlace("w", spareQueue));
add("queue_ack_batch queue_extend_batch", ...inEachPlace("w", batchOf));
add(
  "queue_watch_batch",
  ...inEachPlace("w", async (...given) => ({ lease_ids: [(await delivery(...given)).lease_id] })),
);
add("queue_schedule", ...inEachPlace("w", (spot) => ({ ...spareQueue(spot), name: "yearly", cron: "@yearly" })));
add("queue_schedule_remove", ...inEachPlace("w", (spot) => ({ ...spareQueue(spot), name: "yearly" })));
add("queue_schedule_list", ...inEachPlace("r", spareQueue));
add("queue_cancel", ...inEachPlace("w", job));
add("queue_job", ...inEachPlace("r", job));
add("queue_stats queue_watch queue_dead_list queue_jobs", ...inEachPlace("r", fullQueue));
add(
  "queue_subscribe queue_unsubscribe",
  ...failingWith({ code: "tool_error", detail: "subscriptions need an MCP session" }, inEachPlace("r", fullQueue)),
);

add("hint help", { allowed: members, input: nothing });
add("call", ...inEachPlace("r", (spot) => ({ name: "get", arguments: heldKey(spot) })));
add("call", { allowed: owner, input: () => ({ name: "oauth_client_list" }) });

const alpha = (more) => (world) => ({ id: world.callers.alpha.id, ...more });
const managers = ["alpha", "privileged", "owner"];
add("server_info agent_directory agent_list", { allowed: everyone, input: nothing });
add("agent_get", { allowed: everyone, input: alpha() });
add("agent_create", { allowed: owner, input: () => ({ id: unique("new") }) });
add("agent_fork", { allowed: owner, input: ({ callers }) => ({ source_id: callers.alpha.id }) });
add("agent_grant", { allowed: owner, input: alpha({ grants: { elsewhere: "read" } }) });
add("agent_privilege", { allowed: owner, input: alpha({ privileged: false }) });
add("agent_rotate", { allowed: owner, spoils: true, input: alpha() });
add("agent_update", { allowed: ["alpha", "owner"], input: alpha({ name: "Alpha" }) });
add("agent_checkin agent_unarchive", { allowed: managers, input: alpha() });
add("agent_remove agent_reset agent_reset_session", { allowed: managers, spoils: true, input: alpha() });

const inGroup = whoMay("w", "group");
const group = ({ group }) => ({ id: group.id });
const groupAndAlice = (world) => ({ ...group(world), agentId: world.callers.alpha.id });
add("group_create", {
  allowed: ["alpha", "owner"],
  input: (world) => ({ name: "new", memberIds: [world.callers.alpha.id] }),
});
add("group_list", { allowed: members.filter((name) => name !== "local"), input: nothing });
add("group_get group_members", { allowed: whoMay("r", "group"), input: group });
add("group_add_member", { allowed: inGroup, input: groupAndAlice });
add("group_remove_member", { allowed: inGroup, spoils: true, input: groupAndAlice });
add("group_remove", { allowed: inGroup, spoils: true, input: group });

const spareClient = async ({ callers }) => ({ client_id: (await callers.owner.call("oauth_client_create")).client_id });
add("oauth_client_list oauth_client_create oauth_issuer_get oauth_issuer_set", { allowed: owner, input: nothing });
add("oauth_client_get", { allowed: owner, input: ({ client }) => ({ client_id: client.client_id }) });
add("oauth_client_update oauth_client_revoke oauth_client_restore oauth_client_rotate oauth_client_remove", {
  allowed: owner,
  input: spareClient,
});

add("key_list", ...inEachPlace("r", namespaceOnly));
add("namespace_list dashboard_context", { allowed: members, input: nothing });
add("dashboard_link", { allowed: owner, input: nothing });
add("dashboard_sign_in", { allowed: everyone, input: async (world) => ({ code: await signInCode(world) }) });
add("dashboard_sign_out", { allowed: members, input: nothing });

add("server_stop", { allowed: owner, stops: true, input: nothing });
