// The examples that the API reference prefills. Left to itself, it would invent a value for every optional input.
import type { DocumentDecoration } from "elysia";

interface RouteExample {
  /** Inputs besides the required ones, or in place of their usual values. */
  readonly input?: Readonly<Record<string, unknown>>;
  /** The whole body, where that is not an object of inputs. */
  readonly body?: unknown;
  /** The routes to try first, by `operationId`. A value such as `<lease_id>` comes from one of their replies. */
  readonly after?: readonly string[];
  readonly advice?: string;
}

interface ExampleSchema {
  readonly required?: readonly string[];
  readonly properties?: Readonly<Record<string, unknown>>;
}

const key = "deploy";
const queue = "mail";
const payload_text = '{"status":"open"}';
const delivery = { message_id: "<message_id>", lease_id: "<lease_id>" };

/** What a required input is, unless the route's example says otherwise. One that is not here comes from a reply. */
const usualValues: Readonly<Record<string, unknown>> = {
  key,
  queue,
  pool: "phones",
  members: ["pixel-9"],
  namespace: "shop",
  paths: ["src/api"],
  reason: "release freeze",
  owner: "ci-417",
  limit: 3,
  per_seconds: 60,
  channel: "news",
  pattern: "news",
  payload: "released",
  query: "/status=open",
  query_hidden: true,
  mutations: ["/status=sent"],
  text: "Please release src/api",
  id: "reviewer",
  source_id: "reviewer",
  agentId: "reviewer",
  grants: { ci: "read" },
  privileged: true,
  file: "icon.svg",
  "X-Dflockd-Session": "<session_id>",
};

const leased = ["lock_acquire"];
const attached = [...leased, "attachments_put", "lock_release"];
const delivered = ["queue_enqueue", "queue_dequeue"];
const inSession = ["session_open_operation"];
const grouped = ["agent_create", "group_create"];
const file = { name: "notes.json" };
const hello = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "docs", version: "1" } };

/** Each line names routes by `operationId`. An operation's own route, such as `agent_get_route`, shares its example. */
const exampleLines: Readonly<Record<string, RouteExample>> = {
  lock_acquire: { input: { key, ttl_seconds: 60 } },
  "lock_keepalive lock_release state_mutate state_metadata state_remove attachments_delete_all": { after: leased },
  "lock_break lock_cancel": { input: { key } },
  lease_watch: { input: { block_seconds: 1 }, after: leased },

  pool_set: { input: { members: [{ name: "pixel-9" }] } },
  "pool_get pool_remove pool_disable pool_enable": { after: ["pool_set"] },

  session_open_operation: { input: { name: "reviewer" } },
  "session_keepalive session_close_operation": { after: inSession },
  session_keepalive_batch: { input: { session_ids: ["<session_id>"] }, after: inSession },
  session_release: {
    input: { key },
    after: inSession,
    advice: `Then add its session_id to the example of lock_acquire, and try that.`,
  },
  session_hook: { input: { event: "start", session_key: "conversation-1" } },
  session_committed: {
    input: { session_id: "<session_id>", worktree: "laptop:/src/shop", files: [{ path: "src/api.ts" }] },
    after: inSession,
  },
  session_end: { input: { name: "reviewer" }, after: inSession },
  session_tell: { input: { to: "reviewer" }, after: inSession },

  state_put: { input: { payload_text } },
  state_put_route: { body: { status: "open" } },
  state_stream: { after: ["state_put"] },
  state_stream_route: { after: ["state_put_route"] },
  state_update: { input: { payload_text }, after: leased },
  state_patch: { input: { patch_text: '{"status":"sent"}' }, after: leased },
  attachments_put: { input: { ...file, payload_text }, after: leased },
  "attachments_head attachments_checksum attachments_get attachments_stream": { input: file, after: attached },
  attachments_delete: { input: file, after: [...leased, "attachments_put"] },
  namespace_update: { input: { preferred_engine: "index" } },

  state_write_stream_begin: { after: leased },
  attachments_write_stream_begin: { input: file, after: leased },
  ...uploadExamples("state", leased),
  ...uploadExamples("attachments", leased),
  ...uploadExamples("queue", []),
  transfer_upload: {
    input: { id: "<end of upload_url>" },
    body: payload_text,
    after: [...leased, "state_write_stream_begin"],
  },
  transfer_download: { input: { id: "<end of download_url>" }, after: ["state_put", "state_stream"] },

  queue_enqueue: { input: { queue, payload_text } },
  queue_enqueue_batch: { input: { queue, messages: [{ payload_text }] } },
  "queue_dequeue queue_dequeue_batch": { input: { queue, block_seconds: 1 } },
  "queue_stats queue_jobs queue_dead_list queue_write_stream_begin": {
    input: { queue },
  },
  "queue_subscribe queue_unsubscribe": { input: { queue }, advice: "It works only in an MCP session, not from here." },
  "queue_dead_requeue queue_dead_delete": { input: { queue, all: true } },
  "queue_ack queue_nack queue_defer queue_extend": { after: delivered },
  "queue_ack_batch queue_extend_batch": { input: { queue, deliveries: [delivery] }, after: delivered },
  queue_watch_batch: { input: { queue, lease_ids: ["<lease_id>"], block_seconds: 1 }, after: delivered },
  "queue_job queue_cancel": { input: { queue }, after: ["queue_enqueue"] },
  queue_watch: { input: { queue, duration_seconds: 1 } },
  queue_schedule: { input: { name: "nightly", cron: "0 3 * * *", payload_text } },
  queue_schedule_remove: { input: { name: "nightly" }, after: ["queue_schedule"] },
  queue_configure: { input: { concurrency: 4 } },

  "agent_get agent_fork agent_grant agent_privilege agent_rotate": { after: ["agent_create"] },
  "agent_reset agent_reset_session agent_checkin agent_avatar_put agent_avatar_post": { after: ["agent_create"] },
  agent_update: { input: { name: "Reviewer" }, after: ["agent_create"] },
  agent_remove: { input: { archive: true }, after: ["agent_create"] },
  agent_unarchive: { after: ["agent_create", "agent_remove"] },
  agent_avatar: { after: ["agent_create", "agent_avatar_put"] },
  group_create: { input: { name: "Release team", memberIds: ["reviewer"] }, after: ["agent_create"] },
  "group_get group_members group_add_member group_remove_member group_remove": {
    input: { id: "<id>" },
    after: grouped,
  },

  oauth_client_create: { input: { name: "Nightly", grants: { ci: "read" } } },
  "oauth_client_get oauth_client_revoke oauth_client_restore oauth_client_rotate oauth_client_remove": {
    after: ["oauth_client_create"],
  },
  oauth_client_update: { input: { scopes: ["read"] }, after: ["oauth_client_create"] },
  dashboard_sign_in: { input: { code: "<end of path>" }, after: ["dashboard_link"] },

  call: { input: { name: "lock_status", arguments: { key } } },
  feed: { input: { calls: [{ operation: "lock_status" }] } },
  mcp_send: { body: { jsonrpc: "2.0", id: 1, method: "initialize", params: hello } },
  "mcp_listen mcp_end": { input: { "Mcp-Session-Id": "<mcp-session-id>" }, after: ["mcp_send"] },

  "session_ping session_close": { input: { id: "<session_id>" }, after: ["session_open"] },
  ...connectionExamples("lock"),
  ...connectionExamples("semaphore"),
};

function uploadExamples(kind: string, before: readonly string[]): Record<string, RouteExample> {
  const stream = `${kind}_write_stream`;
  const after = [...before, `${stream}_begin`];
  return {
    [`${stream}_status ${stream}_abort`]: { after },
    [`${stream}_commit`]: { after: [...after, "transfer_upload"] },
  };
}

function connectionExamples(family: string): Record<string, RouteExample> {
  const route = `session_${family}`;
  const lease = { lease_ttl_s: 60 };
  return {
    [`${route}_acquire`]: { input: { acquire_timeout_s: 10, ...lease }, after: ["session_open"] },
    [`${route}_enqueue`]: { input: lease, after: ["session_open"] },
    [`${route}_wait`]: { input: { timeout_s: 10 }, after: ["session_open", `${route}_enqueue`] },
    [`${route}_renew`]: { input: lease, after: ["session_open", `${route}_acquire`] },
    [`${route}_release`]: { after: ["session_open", `${route}_acquire`] },
  };
}

const examples = new Map(
  Object.entries(exampleLines).flatMap(([ids, example]) => ids.split(" ").map((id) => [id, example] as const)),
);

/** Gives a route's parameters and body their examples, and says which routes to try before it. */
export function withExample(detail: DocumentDecoration): DocumentDecoration {
  const id = detail.operationId ?? "";
  const { input = {}, body, after, advice } = examples.get(id) ?? examples.get(id.replace(/_route$/, "")) ?? {};
  const exampleOf = (name: string): unknown => input[name] ?? usualValues[name] ?? `<${name}>`;
  const parameters = detail.parameters?.map((parameter) =>
    "name" in parameter && (parameter.required || parameter.name in input)
      ? { ...parameter, example: exampleOf(parameter.name) }
      : parameter,
  );
  const withBody = ([type, media]: [string, { schema?: object }]): [string, object] => {
    if (type.startsWith("image/")) return [type, media];
    const { required = [], properties = {} }: ExampleSchema = media.schema ?? {};
    const names = Object.keys(properties).filter((name) => required.includes(name) || name in input);
    return [type, { ...media, example: body ?? Object.fromEntries(names.map((name) => [name, exampleOf(name)])) }];
  };
  const given = detail.requestBody && "content" in detail.requestBody ? detail.requestBody : undefined;
  const requestBody = given && { ...given, content: Object.fromEntries(Object.entries(given.content).map(withBody)) };
  const steps = after?.map((step) => `\`${step}\``).join(", ");
  const before = steps && `Before the example, try ${steps}. A value in angle brackets comes from those replies.`;
  const description = [detail.description, before, advice].filter(Boolean).join("\n\n") || undefined;
  return { ...detail, description, parameters, requestBody };
}
