// Generated from src/ by npm run generate.
/*! Includes eventsource-parser.

MIT License

Copyright (c) 2026 Espen Hovlandsdal <espen@hovlandsdal.com>

Permission is hereby granted, free of charge, to any person obtaining a copy
of this software and associated documentation files (the "Software"), to deal
in the Software without restriction, including without limitation the rights
to use, copy, modify, merge, publish, distribute, sublicense, and/or sell
copies of the Software, and to permit persons to whom the Software is
furnished to do so, subject to the following conditions:

The above copyright notice and this permission notice shall be included in all
copies or substantial portions of the Software.

THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR
IMPLIED, INCLUDING BUT NOT LIMITED TO THE WARRANTIES OF MERCHANTABILITY,
FITNESS FOR A PARTICULAR PURPOSE AND NONINFRINGEMENT. IN NO EVENT SHALL THE
AUTHORS OR COPYRIGHT HOLDERS BE LIABLE FOR ANY CLAIM, DAMAGES OR OTHER
LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR OTHERWISE, ARISING FROM,
OUT OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE
SOFTWARE.
*/
var __defProp = Object.defineProperty;
var __export = (target, all) => {
  for (var name in all)
    __defProp(target, name, {
      get: all[name],
      enumerable: true,
      configurable: true
    });
};
var __esm = (fn, res, err) => () => {
  if (fn)
    try {
      res = fn(fn = 0);
    } catch (e) {
      err = [e];
    }
  if (err)
    throw err[0];
  return res;
};

// src/protocol/errors.ts
function isError(error, code) {
  return error instanceof LatchdError && error.code === code;
}
var statuses, errorCodes, LatchdError;
var init_errors = __esm(() => {
  statuses = {
    invalid_argument: 400,
    tool_error: 400,
    bad_request: 400,
    invalid_namespace: 400,
    invalid_key: 400,
    invalid_queue: 400,
    invalid_txn: 400,
    invalid_body: 400,
    invalid_mutations: 400,
    invalid_selector: 400,
    invalid_cursor: 400,
    invalid_refresh: 400,
    query_engine_unavailable: 400,
    unauthorized: 401,
    forbidden: 403,
    namespace_forbidden: 403,
    lease_required: 403,
    lease_expired: 403,
    session_expired: 403,
    fencing_mismatch: 403,
    queue_state_keepalive_unsupported: 403,
    not_found: 404,
    attachment_not_found: 404,
    method_not_allowed: 405,
    timeout: 408,
    waiting: 409,
    skipped: 409,
    deadlock: 409,
    superseded: 409,
    limit_mismatch: 409,
    already_exists: 409,
    request_mismatch: 409,
    version_conflict: 409,
    etag_mismatch: 409,
    txn_mismatch: 409,
    txn_conflict: 409,
    queue_message_lease_mismatch: 409,
    cas_mismatch: 409,
    namespace_config_conflict: 409,
    limit_exceeded: 409,
    cursor_expired: 410,
    attachment_too_large: 413,
    document_too_large: 413,
    body_too_large: 413,
    throttled: 429,
    cancelled: 499,
    internal_error: 500,
    unavailable: 503,
    outcome_unknown: 503,
    shutdown_draining: 503,
    queue_busy: 503,
    max_locks: 503,
    max_waiters: 503,
    storage_full: 507
  };
  errorCodes = Object.keys(statuses);
  LatchdError = class LatchdError extends Error {
    code;
    members;
    name = "LatchdError";
    constructor(code, detail, members = {}) {
      super(detail);
      this.code = code;
      this.members = members;
    }
    get status() {
      return statuses[this.code] ?? 500;
    }
    get retryable() {
      if (this.code === "outcome_unknown")
        return false;
      if (this.code === "waiting" || this.code === "cas_mismatch" || "retry_after_seconds" in this.members)
        return true;
      return this.status === 408 || this.status === 429 || this.status >= 500;
    }
  };
});

// src/lib/errors.ts
function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
function systemCodeOf(error) {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}
var SetupError;
var init_errors2 = __esm(() => {
  SetupError = class SetupError extends Error {
    name = "SetupError";
  };
});

// src/protocol/client-limits.ts
var MiB, clientLimits;
var init_client_limits = __esm(() => {
  MiB = 1024 * 1024;
  clientLimits = {
    clientRetryMs: 15000,
    reconnectMs: 300000,
    serverSilenceMs: 5000,
    clusterSilenceMs: 2000,
    overdueAnswerMs: 60000,
    clientWatches: 64,
    capturedBytes: 64 * 1024,
    workerCommands: 1000,
    serverStartMs: 60000,
    serverLogBytes: 16 * MiB,
    commandFileBytes: 16 * MiB
  };
});

// src/protocol/operation-facts.ts
var operationFacts;
var init_operation_facts = __esm(() => {
  operationFacts = {
    agent_checkin: {},
    agent_create: {},
    agent_directory: { "readsOnly": true, "isRepeatable": true },
    agent_fork: {},
    agent_get: { "readsOnly": true, "isRepeatable": true },
    agent_grant: {},
    agent_list: { "readsOnly": true, "isRepeatable": true },
    agent_privilege: {},
    agent_remove: {},
    agent_reset: {},
    agent_reset_session: {},
    agent_rotate: {},
    agent_unarchive: {},
    agent_update: {},
    attachments_checksum: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    attachments_delete: { "namespaceField": "namespace" },
    attachments_delete_all: { "namespaceField": "namespace" },
    attachments_get: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    attachments_head: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    attachments_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    attachments_put: { "namespaceField": "namespace" },
    attachments_stream: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    attachments_write_stream_abort: {},
    attachments_write_stream_begin: { "namespaceField": "namespace" },
    attachments_write_stream_commit: {},
    attachments_write_stream_status: { "readsOnly": true, "isRepeatable": true },
    call: { "runsAnother": true },
    dashboard_context: { "readsOnly": true, "isRepeatable": true },
    dashboard_link: {},
    dashboard_sign_in: {},
    dashboard_sign_out: {},
    describe: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    event_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "waitField": "block_seconds", "pathsField": { "name": "path", "isList": false } },
    get: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "waitField": "block_seconds" },
    group_add_member: {},
    group_create: {},
    group_get: { "readsOnly": true, "isRepeatable": true },
    group_list: { "readsOnly": true, "isRepeatable": true },
    group_members: { "readsOnly": true, "isRepeatable": true },
    group_remove: {},
    group_remove_member: {},
    help: { "readsOnly": true, "isRepeatable": true },
    hint: { "readsOnly": true, "isRepeatable": true },
    index_flush: { "namespaceField": "namespace" },
    key_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    leader_get: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "waitField": "block_seconds" },
    lease_watch: { "readsOnly": true, "isRepeatable": true, "waitField": "block_seconds" },
    lock_acquire: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace", "waitField": "block_seconds", "pathsField": { "name": "paths", "isList": true }, "undo": { "operation": "lock_release", "fields": ["lease_id"] } },
    lock_break: { "namespaceField": "namespace", "pathsField": { "name": "path", "isList": false } },
    lock_cancel: { "namespaceField": "namespace", "pathsField": { "name": "path", "isList": false } },
    lock_check: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "pathsField": { "name": "paths", "isList": true } },
    lock_history: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    lock_keepalive: { "isRepeatable": true, "renews": true },
    lock_pause: { "namespaceField": "namespace" },
    lock_release: { "isRepeatable": true },
    lock_resume: { "namespaceField": "namespace" },
    lock_status: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "pathsField": { "name": "path", "isList": false } },
    namespace_get: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    namespace_list: { "readsOnly": true, "isRepeatable": true },
    namespace_update: { "namespaceField": "namespace" },
    oauth_client_create: {},
    oauth_client_get: { "readsOnly": true, "isRepeatable": true },
    oauth_client_list: { "readsOnly": true, "isRepeatable": true },
    oauth_client_remove: {},
    oauth_client_restore: {},
    oauth_client_revoke: {},
    oauth_client_rotate: {},
    oauth_client_update: {},
    oauth_issuer_get: { "readsOnly": true, "isRepeatable": true },
    oauth_issuer_set: {},
    pool_disable: { "namespaceField": "namespace" },
    pool_enable: { "namespaceField": "namespace" },
    pool_get: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    pool_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    pool_remove: { "namespaceField": "namespace" },
    pool_set: { "namespaceField": "namespace" },
    query: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    query_stream: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    queue_ack: { "namespaceField": "namespace" },
    queue_ack_batch: { "namespaceField": "namespace" },
    queue_cancel: { "isRepeatable": true, "namespaceField": "namespace" },
    queue_configure: { "isRepeatable": true, "namespaceField": "namespace" },
    queue_dead_delete: { "namespaceField": "namespace" },
    queue_dead_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    queue_dead_requeue: { "namespaceField": "namespace" },
    queue_defer: { "namespaceField": "namespace" },
    queue_dequeue: { "namespaceField": "namespace", "waitField": "block_seconds", "undo": { "operation": "queue_defer", "fields": ["queue", "namespace", "message_id", "lease_id", "state_lease_id"], "onlyIf": "found" } },
    queue_dequeue_batch: { "namespaceField": "namespace", "waitField": "block_seconds" },
    queue_enqueue: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace" },
    queue_enqueue_batch: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace" },
    queue_extend: { "isRepeatable": true, "namespaceField": "namespace", "renews": true },
    queue_extend_batch: { "isRepeatable": true, "namespaceField": "namespace", "renews": true },
    queue_job: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "waitField": "block_seconds" },
    queue_jobs: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    queue_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    queue_nack: { "namespaceField": "namespace" },
    queue_pause: { "isRepeatable": true, "namespaceField": "namespace" },
    queue_purge: { "namespaceField": "namespace" },
    queue_resume: { "isRepeatable": true, "namespaceField": "namespace" },
    queue_schedule: { "isRepeatable": true, "namespaceField": "namespace" },
    queue_schedule_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    queue_schedule_remove: { "isRepeatable": true, "namespaceField": "namespace" },
    queue_stats: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    queue_subscribe: { "namespaceField": "namespace" },
    queue_unsubscribe: { "namespaceField": "namespace" },
    queue_watch: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "alwaysWaits": true },
    queue_watch_batch: { "readsOnly": true, "isRepeatable": true, "waitField": "block_seconds" },
    queue_write_stream_abort: {},
    queue_write_stream_begin: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace" },
    queue_write_stream_commit: {},
    queue_write_stream_status: { "readsOnly": true, "isRepeatable": true },
    rate_acquire: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace", "waitField": "block_seconds" },
    rate_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    server_info: { "readsOnly": true, "isRepeatable": true },
    server_stop: { "stopsServer": true },
    session_close: { "isRepeatable": true },
    session_committed: { "isRepeatable": true, "namespaceField": "namespace" },
    session_end: { "namespaceField": "namespace" },
    session_hook: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace", "waitField": "block_seconds" },
    session_keepalive: { "isRepeatable": true, "renews": true },
    session_keepalive_batch: { "isRepeatable": true, "renews": true },
    session_list: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace" },
    session_open: { "isRepeatable": true, "requestIdField": "request_id", "namespaceField": "namespace", "undo": { "operation": "session_close", "fields": ["session_id"], "onlyIf": "created" } },
    session_release: { "namespaceField": "namespace", "pathsField": { "name": "path", "isList": false } },
    session_tell: { "namespaceField": "namespace" },
    state_delete: { "namespaceField": "namespace", "waitField": "block_seconds" },
    state_metadata: { "namespaceField": "namespace" },
    state_mutate: { "namespaceField": "namespace" },
    state_patch: { "namespaceField": "namespace" },
    state_put: { "namespaceField": "namespace", "waitField": "block_seconds" },
    state_remove: { "namespaceField": "namespace" },
    state_stream: { "readsOnly": true, "isRepeatable": true, "namespaceField": "namespace", "waitField": "block_seconds" },
    state_update: { "namespaceField": "namespace" },
    state_write_stream_abort: {},
    state_write_stream_begin: { "namespaceField": "namespace" },
    state_write_stream_commit: {},
    state_write_stream_status: { "readsOnly": true, "isRepeatable": true }
  };
});

// src/client/clock.ts
function pause(delayMs, signal) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = () => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, delayMs);
    signal?.addEventListener("abort", abort, { once: true });
  });
}
function awakeNowMs() {
  const [beforeMs, wallMs, afterMs] = [performance.now(), Date.now(), performance.now()];
  const lengthMs = wallMs - afterMs - offsetMs;
  offsetMs = wallMs - beforeMs;
  if (lengthMs >= shortestSleepMs && sleeps.push({ noticedAtMs: afterMs, lengthMs }) > rememberedSleeps)
    sleeps.shift();
  return afterMs;
}
function sleptSinceMs(sinceMs) {
  awakeNowMs();
  return sleeps.reduce((sum, { noticedAtMs, lengthMs }) => noticedAtMs > sinceMs ? sum + lengthMs : sum, 0);
}
function watchForSleep(listener) {
  watchers.add(listener);
  timer ??= setInterval(() => {
    for (const watcher of watchers)
      watcher();
  }, checkEveryMs).unref();
  return () => {
    watchers.delete(listener);
    if (watchers.size > 0)
      return;
    clearInterval(timer);
    timer = undefined;
  };
}
var shortestSleepMs = 100, checkEveryMs = 100, rememberedSleeps = 100, sleeps, watchers, offsetMs, timer;
var init_clock = __esm(() => {
  sleeps = [];
  watchers = new Set;
  offsetMs = Number.POSITIVE_INFINITY;
});

// src/client/operations.ts
var operationArguments = () => ({
  agent_checkin: "id message",
  agent_create: "id name persona config grants",
  agent_directory: "after",
  agent_fork: "source_id id name",
  agent_get: "id",
  agent_grant: "id grants replace",
  agent_list: "after",
  agent_privilege: "id privileged",
  agent_remove: "id archive",
  agent_reset: "id",
  agent_reset_session: "id",
  agent_rotate: "id",
  agent_unarchive: "id",
  agent_update: "id name persona config",
  attachments_checksum: "key namespace public lease_id txn_id fencing_token name id",
  attachments_delete: "key lease_id namespace txn_id fencing_token name id",
  attachments_delete_all: "key lease_id namespace txn_id fencing_token",
  attachments_get: "key namespace public lease_id txn_id fencing_token name id payload_mode",
  attachments_head: "key namespace public lease_id txn_id fencing_token name id",
  attachments_list: "key namespace public lease_id txn_id fencing_token",
  attachments_put: "key lease_id namespace txn_id fencing_token name content_type mode max_bytes payload_text payload_base64",
  attachments_stream: "key namespace public lease_id txn_id fencing_token name id",
  attachments_write_stream_abort: "stream_id reason",
  attachments_write_stream_begin: "key lease_id namespace txn_id fencing_token name content_type mode max_bytes",
  attachments_write_stream_commit: "stream_id expected_bytes expected_sha256",
  attachments_write_stream_status: "stream_id",
  call: "name arguments",
  dashboard_context: "",
  dashboard_link: "",
  dashboard_sign_in: "code",
  dashboard_sign_out: "",
  describe: "key namespace",
  event_list: "after types key prefix path project queue actor since_unix until_unix newest_first limit block_seconds namespace all_namespaces",
  get: "key namespace public lease_id payload_mode after_version block_seconds",
  group_add_member: "id agentId",
  group_create: "name memberIds",
  group_get: "id",
  group_list: "after",
  group_members: "id",
  group_remove: "id",
  group_remove_member: "id agentId",
  help: "topic",
  hint: "",
  index_flush: "namespace mode",
  key_list: "prefix namespace after limit",
  leader_get: "key namespace after_etag block_seconds",
  lease_watch: "lease_id block_seconds",
  lock_acquire: "key keys paths project literal also namespace owner reason ttl_seconds block_seconds shared limit pool count member priority supersede preempt tag ticket holding session_id unbound value once_per_seconds request_id listens if_not_exists txn_id",
  lock_break: "key path project literal also namespace fencing_token member now reason owner",
  lock_cancel: "key path project literal also namespace owner reason",
  lock_check: "paths project literal also namespace holding owner session_id worktree",
  lock_history: "key namespace all_namespaces limit",
  lock_keepalive: "lease_id key namespace txn_id ttl_seconds value",
  lock_pause: "key namespace reason for_seconds below owner",
  lock_release: "lease_id key namespace txn_id rollback",
  lock_resume: "key namespace owner",
  lock_status: "key path project literal also contains search explain fencing_token namespace all_namespaces limit",
  namespace_get: "namespace",
  namespace_list: "after",
  namespace_update: "namespace preferred_engine fallback_engine if_match",
  oauth_client_create: "name default_namespace scopes redirect_uris agent_id grants public",
  oauth_client_get: "client_id",
  oauth_client_list: "",
  oauth_client_remove: "client_id",
  oauth_client_restore: "client_id",
  oauth_client_revoke: "client_id",
  oauth_client_rotate: "client_id",
  oauth_client_update: "client_id name default_namespace scopes redirect_uris agent_id clear_default_namespace clear_redirect_uris",
  oauth_issuer_get: "",
  oauth_issuer_set: "issuer",
  pool_disable: "pool members reason namespace",
  pool_enable: "pool members namespace",
  pool_get: "pool namespace",
  pool_list: "namespace all_namespaces limit",
  pool_remove: "pool members namespace",
  pool_set: "pool members namespace",
  query: "query namespace limit cursor engine refresh fields",
  query_stream: "query namespace limit cursor engine refresh fields",
  queue_ack: "queue message_id lease_id namespace fencing_token meta_etag txn_id state_lease_id state_fencing_token state_etag result",
  queue_ack_batch: "queue namespace deliveries",
  queue_cancel: "queue namespace message_id reason",
  queue_configure: "queue namespace concurrency group_concurrency rate backoff max_attempts visibility_seconds keep_seconds keep_jobs reset",
  queue_dead_delete: "queue namespace message_id all",
  queue_dead_list: "queue namespace message_id limit cursor",
  queue_dead_requeue: "queue namespace message_id all",
  queue_defer: "queue message_id lease_id namespace fencing_token meta_etag txn_id state_lease_id state_fencing_token state_etag delay_seconds",
  queue_dequeue: "queue namespace block_seconds visibility_seconds payload_mode owner txn_id stateful listens state_mode session_id cursor",
  queue_dequeue_batch: "queue namespace limit block_seconds visibility_seconds owner listens",
  queue_enqueue: "queue namespace payload_text payload_base64 content_type delay_seconds visibility_seconds ttl_seconds max_attempts attributes run_at_unix priority group dedupe_key replace after request_id txn_id",
  queue_enqueue_batch: "queue namespace request_id txn_id messages",
  queue_extend: "queue message_id lease_id namespace fencing_token meta_etag txn_id state_lease_id state_fencing_token progress extend_by_seconds",
  queue_extend_batch: "queue namespace deliveries extend_by_seconds",
  queue_job: "queue namespace message_id block_seconds with_payload",
  queue_jobs: "queue namespace state limit cursor with_payload",
  queue_list: "namespace all_namespaces limit cursor",
  queue_nack: "queue message_id lease_id namespace fencing_token meta_etag txn_id state_lease_id state_fencing_token state_etag delay_seconds reason output exit_status",
  queue_pause: "queue namespace reason",
  queue_purge: "queue namespace",
  queue_resume: "queue namespace",
  queue_schedule: "queue name namespace cron tz payload_text payload_base64 content_type priority group max_attempts",
  queue_schedule_list: "queue namespace all_namespaces",
  queue_schedule_remove: "queue name namespace",
  queue_stats: "queue namespace",
  queue_subscribe: "queue namespace",
  queue_unsubscribe: "queue namespace",
  queue_watch: "queue namespace duration_seconds max_events",
  queue_watch_batch: "lease_ids block_seconds",
  queue_write_stream_abort: "stream_id reason",
  queue_write_stream_begin: "queue namespace content_type delay_seconds visibility_seconds ttl_seconds max_attempts attributes run_at_unix priority group dedupe_key replace after request_id txn_id",
  queue_write_stream_commit: "stream_id expected_bytes expected_sha256",
  queue_write_stream_status: "stream_id",
  rate_acquire: "key limit per_seconds block_seconds namespace owner request_id",
  rate_list: "key namespace all_namespaces limit",
  server_info: "",
  server_stop: "",
  session_close: "session_id",
  session_committed: "session_id namespace worktree files",
  session_end: "name namespace reason owner",
  session_hook: "event session_key name subagent namespace ttl_seconds client host project worktree branch files discards heard takes_context block_seconds request_id",
  session_keepalive: "session_id status note branch read_through",
  session_keepalive_batch: "session_ids",
  session_list: "namespace all_namespaces project name search explain limit session_id",
  session_open: "name namespace ttl_seconds client host project worktree status note branch session_key parent_id request_id",
  session_release: "session_id key path project literal also namespace rollback",
  session_tell: "to text namespace session_id",
  state_delete: "key namespace if_etag if_version block_seconds txn_id owner ttl_seconds fencing_token",
  state_metadata: "key lease_id namespace txn_id fencing_token if_etag if_version query_hidden",
  state_mutate: "key lease_id namespace txn_id fencing_token if_etag if_version query_hidden mutations",
  state_patch: "key lease_id namespace txn_id fencing_token if_etag if_version query_hidden patch_text patch_base64",
  state_put: "key payload_text payload_base64 if_not_exists query_hidden namespace if_etag if_version block_seconds txn_id owner ttl_seconds fencing_token",
  state_remove: "key lease_id namespace txn_id fencing_token if_etag if_version",
  state_stream: "key namespace public lease_id after_version block_seconds",
  state_update: "key lease_id namespace txn_id fencing_token if_etag if_version query_hidden payload_text payload_base64",
  state_write_stream_abort: "stream_id reason",
  state_write_stream_begin: "key lease_id namespace txn_id fencing_token if_etag if_version query_hidden",
  state_write_stream_commit: "stream_id expected_bytes expected_sha256",
  state_write_stream_status: "stream_id"
});

// src/client/replies.ts
function parseObject(text) {
  try {
    const value = JSON.parse(text);
    return typeof value === "object" && value !== null ? value : undefined;
  } catch {
    return;
  }
}
function withoutDetail(code) {
  return `the server answered ${code}`;
}
async function errorOf(response) {
  const { error, detail, retryable: _derived, ...members } = parseObject(await response.text()) ?? {};
  if (typeof error !== "string") {
    if (response.status === 503 && typeof members.status === "string")
      return new LatchdError("unavailable", `the server is not ready (${members.status})`);
    const code = codesByStatus[response.status] ?? "internal_error";
    return new LatchdError(code, `the server answered HTTP ${response.status}; check that the address is latchd's`);
  }
  const code = Object.hasOwn(synonyms, error) ? synonyms[error] : error;
  const plain = code === "unauthorized" ? "the server needs a valid credential" : withoutDetail(error);
  return new LatchdError(code, typeof detail === "string" ? detail : plain, members);
}
function explainOldServer(error, operation) {
  if (!(error instanceof LatchdError))
    return error;
  const argumentLists = operationArguments();
  if (!Object.hasOwn(argumentLists, operation))
    return error;
  const isMissing = error.message === withoutDetail("not_found") || error.message.startsWith(`there is no operation "${operation}"`);
  if (error.code === "not_found" && isMissing)
    return new ServerTooOld(error, operation);
  const [, argument = "", accepted = ""] = /^"(\w+)": no such argument; this takes (.*)/.exec(error.message) ?? [];
  const known = argumentLists[operation]?.split(" ") ?? [];
  const names = [argument, ...accepted === "none" ? [] : accepted.split(", ")];
  const isKnown = argument !== "" && names.every((name) => known.includes(name));
  return isKnown ? new ServerTooOld(error, operation, argument) : error;
}
async function resultOf(response) {
  const result = parseObject(await response.text());
  if (result)
    return result;
  throw new LatchdError("internal_error", "the server's answer is not JSON; check that the address is latchd's");
}
var synonyms, codesByStatus, ServerTooOld;
var init_replies = __esm(() => {
  init_errors();
  synonyms = {
    draining: "shutdown_draining",
    rate_limited: "throttled",
    internal: "internal_error"
  };
  codesByStatus = {
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    413: "body_too_large",
    429: "throttled",
    502: "outcome_unknown",
    503: "outcome_unknown",
    504: "outcome_unknown"
  };
  ServerTooOld = class ServerTooOld extends LatchdError {
    argument;
    constructor(refusal, operation, argument) {
      const remedy = "upgrade latchd there and restart it";
      const detail = argument ? `its ${operation} has no argument "${argument}"; ${remedy}` : `it has no operation ${operation}; ${remedy}, or if it is up to date, check its address`;
      super(refusal.code, `the server is too old: ${detail}`, refusal.members);
      this.argument = argument;
    }
  };
});

// src/client/calls.ts
function retryDeadlineOf(servers, options) {
  const { waitSeconds = Number.POSITIVE_INFINITY, reconnectMs, retryMs = servers.chosenRetryMs } = options;
  if (reconnectMs === undefined && retryMs !== undefined)
    return;
  if (waitSeconds === Number.POSITIVE_INFINITY)
    return (sinceMs, hasBeenAnswered) => hasBeenAnswered ? sinceMs + (reconnectMs ?? clientLimits.reconnectMs) : 0;
  const endMs = performance.now() + waitSeconds * 1000;
  if (reconnectMs !== undefined)
    return (sinceMs) => Math.min(endMs, sinceMs + reconnectMs);
  return (sinceMs, hasBeenAnswered) => Math.max(endMs, hasBeenAnswered ? sinceMs + clientLimits.clientRetryMs : 0);
}
function jsonOf(input) {
  try {
    return JSON.stringify(input);
  } catch (error) {
    throw new LatchdError("invalid_argument", `the input cannot be sent as JSON (${messageOf(error)})`);
  }
}

class OperationCaller {
  servers;
  namespace;
  constructor(servers, namespace) {
    this.servers = servers;
    this.namespace = namespace;
  }
  typed(name, input, options) {
    return this.untyped(name, input, options);
  }
  async untyped(name, given, options = {}) {
    const {
      requestIdField,
      namespaceField,
      waitField,
      alwaysWaits,
      isRepeatable = false
    } = operationFacts[name] ?? unknownOperation;
    const input = { ...given };
    if (requestIdField)
      input[requestIdField] ||= crypto.randomUUID();
    if (namespaceField)
      input[namespaceField] ??= this.namespace;
    const blockSeconds = waitField ? Number(input[waitField] ?? 0) : 0;
    const firstMs = performance.now();
    let sentAtMs = firstMs;
    let isRetry = false;
    const wait = { waitSeconds: blockSeconds, retryMs: options.retryMs };
    const result = await this.servers.run({
      retryDeadline: blockSeconds > 0 ? retryDeadlineOf(this.servers, wait) : undefined,
      ...options,
      isRepeatable: options.isRepeatable ?? isRepeatable,
      waits: blockSeconds > 0 || blockSeconds < -1,
      blockMs: alwaysWaits || blockSeconds < -1 ? undefined : Math.max(0, blockSeconds) * 1000,
      read: resultOf,
      onDoubt() {
        isRetry = true;
      },
      request() {
        sentAtMs = awakeNowMs();
        if (waitField && blockSeconds > 0)
          input[waitField] = Math.max(0, blockSeconds - Math.floor((sentAtMs - firstMs) / 1000));
        const headers = { "content-type": "application/json" };
        return { method: "POST", path: `/v1/ops/${encodeURIComponent(name)}`, headers, body: jsonOf(input) };
      }
    }).catch((error) => Promise.reject(explainOldServer(error, name)));
    return { result, sentAtMs, isRetry };
  }
}
var unknownOperation;
var init_calls = __esm(() => {
  init_errors2();
  init_client_limits();
  init_errors();
  init_operation_facts();
  init_clock();
  init_replies();
  unknownOperation = { waitField: "block_seconds" };
});

// src/client/leaders.ts
function requireValue(value) {
  if (value?.trim())
    return value;
  throw new LatchdError("invalid_argument", "value: it is empty; give what observers need, such as an address");
}
async function* observe(calls, key, { namespace, signal, retryMs, reconnectMs }) {
  const retryDeadline = retryDeadlineOf(calls.servers, { retryMs, reconnectMs });
  for (let after_etag;!signal?.aborted; ) {
    const input = { key, namespace, after_etag, block_seconds: pollSeconds };
    const reply = await calls.typed("leader_get", input, { signal, retryMs, retryDeadline }).catch((error) => {
      if (!signal?.aborted)
        throw error;
    });
    if (!reply || reply.result.etag === after_etag)
      continue;
    const { etag, value, owner = "", principal = "", fencing_token: fence = 0 } = reply.result;
    after_etag = etag;
    yield value === undefined ? undefined : { value, owner, principal, fence };
  }
}
var pollSeconds = 30;
var init_leaders = __esm(() => {
  init_errors();
  init_calls();
});

// src/lib/text.ts
function detectEncoding(start) {
  const first = start[0];
  const second = start[1];
  if (second === undefined)
    return "utf-8";
  if (first === 255 && second === 254 || first !== 0 && second === 0)
    return "utf-16le";
  if (first === 254 && second === 255 || first === 0 && second !== 0)
    return "utf-16be";
  return "utf-8";
}
function notTextMessage(encoding) {
  return `the bytes are not valid ${encoding.toUpperCase()} text; save it as UTF-8`;
}
function decodeText(bytes) {
  const encoding = detectEncoding(bytes);
  try {
    return (encoding === "utf-8" ? utf8Decoder : new TextDecoder(encoding, { fatal: true })).decode(bytes);
  } catch {
    throw new SetupError(notTextMessage(encoding));
  }
}
function quoted(text) {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 117)}...` : text);
}
var utf8Decoder;
var init_text = __esm(() => {
  init_errors2();
  utf8Decoder = new TextDecoder("utf-8", { fatal: true });
});

// src/lib/duration.ts
var secondsPerUnit, longestMs, amount, spelling, msPerUnit;
var init_duration = __esm(() => {
  init_errors2();
  init_text();
  secondsPerUnit = { d: 86400, h: 3600, m: 60, s: 1 };
  longestMs = 100 * 365 * secondsPerUnit.d * 1000;
  amount = String.raw`(\d+(?:\.\d+)?|\.\d+)`;
  spelling = new RegExp(`^${["d", "h", "m", "s", "ms"].map((unit) => `(?:${amount}${unit} ?)?`).join("")}$`);
  msPerUnit = [...Object.values(secondsPerUnit).map((seconds) => seconds * 1000), 1];
});

// src/protocol/stop-notices.ts
function attributeStop(explanation, { stopped_by, stop_reason }) {
  const who = stopped_by ? ` by ${stopped_by}` : "";
  return explanation + who + (stop_reason ? `, who said ${JSON.stringify(stop_reason)}` : "");
}
var init_stop_notices = __esm(() => {
  init_duration();
  init_text();
});

// src/client/stop-notice.ts
function stopNoticeError({ stop_cause: cause = "ended", stopped_by, stop_reason }) {
  const attribution = stopped_by ? { stopped_by, stop_reason } : {};
  if (cause === "ended") {
    const detail = stopped_by ? attributeStop("the lease was broken", attribution) : "the lease was released or broken";
    return new LatchdError("lease_expired", detail, attribution);
  }
  const detail = explanations.get(cause) ?? `the server told it to stop (${cause})`;
  return new LatchdError("lease_expired", attributeStop(detail, attribution), { stop_cause: cause, ...attribution });
}
async function asListener(input, send) {
  try {
    return await send(input);
  } catch (error) {
    if (!(error instanceof ServerTooOld && error.argument === "listens"))
      throw error;
    return send({ ...input, listens: undefined });
  }
}
async function awaitStopNotice(calls, leaseId, signal, onRefusal) {
  const count = (change) => void watchCounts.set(calls, (watchCounts.get(calls) ?? 0) + change);
  for (let nextMs = performance.now() + firstWatchMs;; ) {
    await pause(Math.max(0, nextMs - performance.now()), signal).catch(() => {});
    if (signal.aborted)
      return;
    const isFull = (watchCounts.get(calls) ?? 0) >= clientLimits.clientWatches;
    nextMs = performance.now() + watchSpacingMs * (isFull ? 20 : 1);
    if (isFull)
      continue;
    count(1);
    try {
      const input = { lease_id: leaseId, block_seconds: watchSeconds };
      const { result } = await calls.typed("lease_watch", input, { signal, retryMs: 0 });
      if (result.stop)
        return result.stop_cause === "committed" ? undefined : result;
    } catch (error) {
      if (isError(error, "not_found"))
        return;
      if (error instanceof LatchdError && (error.status === 401 || error.status === 403))
        onRefusal();
    } finally {
      count(-1);
    }
  }
}
var firstWatchMs = 100, watchSeconds = 50, watchSpacingMs = 250, watchCounts, explanations;
var init_stop_notice = __esm(() => {
  init_client_limits();
  init_errors();
  init_stop_notices();
  init_clock();
  init_replies();
  watchCounts = new WeakMap;
  explanations = new Map([
    ["broken", "the lease was broken"],
    ["cancelled", "the job was cancelled"],
    ["preempted", "the lease was preempted"],
    ["session_ended", "its session was ended"],
    ["rolled_back", "its transaction was rolled back, because another member was lost"],
    ["store_lost", "the server's files were deleted or replaced"]
  ]);
});

// src/client/lease-keeper.ts
class LeaseKeeper {
  settings;
  onRenew;
  marginMs;
  onDoubt;
  loss = new AbortController;
  listening = new AbortController;
  renewals = new AbortController;
  timer;
  sentAtMs;
  unanswered = 0;
  lastFailure = "no answer";
  isOver = false;
  sleptMs = 0;
  doubt;
  stopWatching = watchForSleep(() => this.checkClock());
  constructor(settings, onRenew) {
    this.settings = settings;
    this.onRenew = onRenew;
    this.marginMs = Math.min(settings.ttlMs / 5, longestMarginMs);
    this.sentAtMs = settings.sentAtMs;
    this.scheduleRenewal();
    this.listen();
  }
  get signal() {
    return this.loss.signal;
  }
  get remainingMs() {
    return this.remainingAwakeMs - sleptSinceMs(this.sentAtMs);
  }
  get remainingAwakeMs() {
    return this.sentAtMs + this.settings.ttlMs * (1 - clockDrift) - performance.now();
  }
  get isHeld() {
    return this.isActive && this.sleptMs === 0;
  }
  get isActive() {
    this.checkClock();
    return !this.isOver;
  }
  async untilCertain() {
    if (!this.isActive || this.sleptMs === 0)
      return;
    if (!this.doubt) {
      let resolve = () => {};
      const promise = new Promise((settle) => {
        resolve = settle;
      });
      this.doubt = { promise, resolve };
    }
    return this.doubt.promise;
  }
  stopRenewing() {
    this.isOver = true;
    clearTimeout(this.timer);
    this.renewals.abort();
    this.listening.abort();
    this.stopWatching();
    this.doubt?.resolve();
  }
  lose(reason) {
    this.stopRenewing();
    this.loss.abort(reason);
  }
  async confirmStop(send, options = {}) {
    const givingUp = new AbortController;
    const giveUp = () => givingUp.abort();
    const timer = setTimeout(giveUp, Math.min(Math.max(this.remainingMs, 1000), longestIntervalMs));
    options.signal?.addEventListener("abort", giveUp);
    await send({ retryMs: options.retryMs, signal: givingUp.signal }).catch(() => {});
    options.signal?.removeEventListener("abort", giveUp);
    clearTimeout(timer);
  }
  async listen() {
    const notice = await this.settings.listen?.(this.listening.signal, () => this.isOver || this.renewIn(0));
    if (notice && !this.isOver)
      this.lose(stopNoticeError(notice));
  }
  checkClock() {
    if (this.isOver)
      return;
    const sleptMs = sleptSinceMs(this.sentAtMs);
    if (sleptMs > this.sleptMs) {
      this.sleptMs = sleptMs;
      this.abandonRenewals();
      this.renewIn(0);
      this.onDoubt?.();
    }
    if (this.remainingAwakeMs <= this.marginMs)
      this.lose(new LatchdError("lease_expired", `the lease could not be renewed in time (${this.lastFailure})`));
  }
  abandonRenewals() {
    this.renewals.abort();
    this.renewals = new AbortController;
  }
  scheduleRenewal() {
    this.renewIn(this.sentAtMs + Math.min(this.settings.ttlMs / 4, longestIntervalMs) - performance.now());
  }
  renewIn(delayMs) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.renew(), Math.max(1, Math.min(delayMs, this.remainingAwakeMs - this.marginMs)));
  }
  async renew() {
    if (!this.isActive)
      return;
    const { servers, ttlMs } = this.settings;
    const { signal } = this.renewals;
    if (this.unanswered++ > 0)
      servers.moveOn();
    this.renewIn(Math.min(ttlMs / 10, 500 * this.unanswered));
    try {
      const { sentAtMs } = await this.settings.renew({ signal, retryMs: 0 });
      if (!this.isActive || signal.aborted)
        return;
      this.abandonRenewals();
      this.sentAtMs = sentAtMs;
      this.sleptMs = 0;
      this.lastFailure = "no answer";
      this.scheduleRenewal();
      this.onRenew();
      this.doubt?.resolve();
      this.doubt = undefined;
    } catch (error) {
      if (signal.aborted)
        return;
      this.lastFailure = messageOf(error);
      const cause = this.sleptMs > 0 ? "ended while this machine slept" : "was released or broken";
      if (error instanceof LatchdError && (error.members.stop_cause || error.members.stopped_by))
        this.lose(stopNoticeError(error.members));
      else if (isError(error, "lease_required") || isError(error, "lease_expired"))
        this.lose(new LatchdError("lease_expired", `the lease ${cause}`));
      else if (error instanceof LatchdError && !error.retryable && error.code !== "outcome_unknown")
        this.lose(error);
    } finally {
      this.unanswered--;
    }
  }
}
var clockDrift = 0.001, longestMarginMs = 1e4, longestIntervalMs = 60000;
var init_lease_keeper = __esm(() => {
  init_errors2();
  init_errors();
  init_clock();
  init_stop_notice();
});

// src/client/renewing-lease.ts
class RenewingLease {
  marginMs;
  onRenew;
  keeper;
  constructor(options) {
    this.keeper = new LeaseKeeper(options, () => this.onRenew?.());
    this.marginMs = this.keeper.marginMs;
  }
  static keeperOf(lease) {
    return lease.keeper;
  }
  get signal() {
    return this.keeper.signal;
  }
  get stopCause() {
    return this.signal.reason?.members.stop_cause;
  }
  get remainingMs() {
    return this.keeper.remainingMs;
  }
  get isHeld() {
    return this.keeper.isHeld;
  }
}
var init_renewing_lease = __esm(() => {
  init_lease_keeper();
  Symbol.asyncDispose ??= Symbol.for("Symbol.asyncDispose");
});

// src/client/lease.ts
async function withLease(lease, work) {
  let result;
  try {
    result = await work(lease);
  } catch (error) {
    await lease.release({ rollback: true }).catch(() => {});
    throw error;
  }
  await lease.release();
  lease.signal.throwIfAborted();
  return result;
}
var Lease;
var init_lease = __esm(() => {
  init_errors();
  init_leaders();
  init_renewing_lease();
  init_stop_notice();
  Lease = class Lease extends RenewingLease {
    calls;
    id;
    key;
    fence;
    members;
    slot;
    grant;
    releasing;
    constructor(calls, { result, sentAtMs }, listens = true) {
      const { lease_id, ttl_seconds } = result;
      super({
        servers: calls.servers,
        ttlMs: ttl_seconds * 1000,
        sentAtMs,
        renew: (options) => calls.typed("lock_keepalive", { lease_id, ttl_seconds }, options),
        listen: listens ? (...sendOptions) => awaitStopNotice(calls, lease_id, ...sendOptions) : undefined
      });
      this.calls = calls;
      this.id = lease_id;
      this.key = result.key;
      this.fence = result.fencing_token ?? 0;
      this.members = result.members ?? [];
      this.slot = result.slot;
      this.grant = result;
    }
    async setValue(value, options = {}) {
      await this.calls.typed("lock_keepalive", { lease_id: this.id, value: requireValue(value) }, options);
    }
    release(options = {}) {
      this.releasing ??= this.releaseOnce(options);
      return this.releasing;
    }
    async [Symbol.asyncDispose]() {
      if (!this.releasing)
        await this.release();
    }
    async releaseOnce({ rollback, ...options }) {
      if (!this.keeper.isActive) {
        const send = (sendOptions) => this.calls.typed("lock_release", { lease_id: this.id, rollback: true }, sendOptions);
        if (this.stopCause)
          await this.keeper.confirmStop(send, options);
        else
          await send({ signal: AbortSignal.timeout(1000), retryMs: 0 }).catch(() => {});
        return { held: false, committed: false };
      }
      const wasHeld = this.isHeld;
      this.keeper.stopRenewing();
      const { result, isRetry } = await this.calls.typed("lock_release", { lease_id: this.id, rollback }, options);
      const held = result.held || isRetry && wasHeld;
      if (!held)
        this.keeper.lose(new LatchdError("lease_expired", "the lease had been taken away before it was released"));
      return { held, committed: result.committed };
    }
  };
});

// src/client/acquire.ts
import { hostname } from "node:os";
function defaultOwner() {
  const user = process.env.USER ?? process.env.USERNAME;
  return `${user ? `${user}@` : ""}${hostname()}:${process.pid}`;
}
function blockSecondsOf(waitSeconds) {
  return waitSeconds === Number.POSITIVE_INFINITY ? waitForEver : Math.max(0, Math.ceil(waitSeconds));
}
function inputOf(target, options) {
  const { ttlSeconds, shared, limit, reason, owner = defaultOwner(), namespace, holding, txnId } = options;
  return {
    ...{ pool: options.pool, count: options.count, member: options.member },
    ...typeof target === "string" ? { key: target } : "paths" in target || "pool" in target ? target : { keys: target },
    ttl_seconds: ttlSeconds === undefined ? undefined : Math.ceil(ttlSeconds),
    holding: holding?.map((lease) => typeof lease === "string" ? lease : lease.id),
    txn_id: txnId,
    priority: options.priority || undefined,
    supersede: options.supersede || undefined,
    preempt: options.preempt || undefined,
    tag: options.tag,
    session_id: options.sessionId,
    unbound: options.sessionId !== undefined && options.unbound || undefined,
    value: options.value,
    once_per_seconds: options.oncePerSeconds,
    listens: options.listens ?? true,
    ...{ shared, limit, reason, owner, namespace }
  };
}
async function waitInLine(calls, input, waitSeconds, options, retryDeadline) {
  const { signal, retryMs, onWait } = options;
  const startMs = performance.now();
  try {
    const first = Number.isFinite(waitSeconds) ? retryDeadline : undefined;
    return await calls.typed("lock_acquire", input, { signal, retryMs, retryDeadline: first });
  } catch (error) {
    if (!isError(error, "waiting") || waitSeconds <= 0)
      throw error;
    const { ticket, holders, position, paused, shortage } = error.members;
    onWait?.({ holders, position, ...paused && { paused }, ...shortage && { shortage } });
    const leftSeconds = waitSeconds - Math.floor((performance.now() - startMs) / 1000);
    const inLine = { ...input, ticket, block_seconds: blockSecondsOf(leftSeconds) };
    return calls.typed("lock_acquire", inLine, { signal, retryMs, retryDeadline });
  }
}
async function renewIfStale(ttlMs, sentAtMs, renew) {
  let latestMs = sentAtMs;
  for (let renewals = 0;; ) {
    const isOld = performance.now() - latestMs > ttlMs / (renewals === 0 ? 4 : 2);
    if (!isOld && sleptSinceMs(latestMs) === 0)
      return latestMs;
    if (isOld && renewals++ === 2)
      throw new LatchdError("lease_expired", "the server answers too slowly for so short a TTL; raise it");
    latestMs = (await renew()).sentAtMs;
  }
}
async function acquire(calls, target, options) {
  const isPeriodic = options.oncePerSeconds !== undefined;
  const { signal, retryMs, waitSeconds = isPeriodic ? 0 : Number.POSITIVE_INFINITY } = options;
  const input = inputOf(target, options);
  const startMs = performance.now();
  const retryDeadline = retryDeadlineOf(calls.servers, options);
  for (let lapses = 0;; lapses++) {
    try {
      const leftSeconds = waitSeconds - Math.floor((performance.now() - startMs) / 1000);
      const acquired = await asListener(input, (request) => waitInLine(calls, request, leftSeconds, options, retryDeadline));
      const { lease_id, ttl_seconds } = acquired.result;
      const renew = () => calls.typed("lock_keepalive", { lease_id }, { signal, retryMs, retryDeadline });
      const sentAtMs = await renewIfStale(ttl_seconds * 1000, acquired.sentAtMs, renew).catch(async (error) => {
        const once = { signal: AbortSignal.timeout(1000), retryMs: 0 };
        await calls.typed("lock_release", { lease_id }, once).catch(() => {});
        throw error;
      });
      return new Lease(calls, { result: acquired.result, sentAtMs }, options.listens);
    } catch (error) {
      if (isPeriodic && waitSeconds <= 0 && isError(error, "waiting"))
        throw new LatchdError("skipped", "the lock is not free, so this run is skipped", error.members);
      const hasLapsed = isError(error, "lease_expired") || isError(error, "lease_required");
      if (!hasLapsed || lapses === lapsesAllowed || error.members.stop_cause === "preempted")
        throw error;
      if (input.supersede || input.preempt)
        input.ticket = "lapsed";
    }
  }
}
var waitForEver = -2, lapsesAllowed = 3;
var init_acquire = __esm(() => {
  init_errors();
  init_calls();
  init_clock();
  init_lease();
  init_stop_notice();
});

// src/client/wire.ts
var NotSent;
var init_wire = __esm(() => {
  NotSent = class NotSent extends Error {
  };
});

// src/client/http-wire.ts
var exports_http_wire = {};
__export(exports_http_wire, {
  httpWire: () => httpWire
});
import { request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import { pipeline, Readable } from "node:stream";
function responseOf(reply) {
  const { statusCode: status = 502 } = reply;
  const headers = Object.entries(reply.headers).map(([name, value]) => [name, String(value)]);
  if (![204, 205, 304].includes(status))
    return new Response(Readable.toWeb(reply), { status, headers });
  reply.resume();
  return new Response(null, { status, headers });
}
function httpWire({ address, method, path, headers, body, ca, signal }) {
  const isSecure = address.base.startsWith("https:");
  const options = { method, headers, ca, signal, socketPath: address.socketPath };
  return new Promise((resolve, reject) => {
    const request = (isSecure ? httpsRequest : httpRequest)(address.base + path, options, resolve);
    let isConnected = false;
    request.on("socket", (socket) => {
      isConnected = request.reusedSocket;
      if (isConnected)
        return;
      socket.once(isSecure ? "secureConnect" : "connect", () => {
        isConnected = true;
      });
    });
    request.on("error", (error) => reject(isConnected || signal.aborted ? error : new NotSent(error.message || error.code)));
    if (typeof body === "object" && Symbol.asyncIterator in body)
      pipeline(body, request, () => {});
    else
      request.end(body);
  }).then(responseOf);
}
var init_http_wire = __esm(() => {
  init_wire();
});

// src/client/transfers.ts
function pathOf2(servers, url) {
  if (url.startsWith("/"))
    return url;
  const { pathname } = new URL(url);
  const prefix = new URL(servers.current?.address.base ?? url).pathname.replace(/\/$/, "");
  return pathname.startsWith(`${prefix}/`) ? pathname.slice(prefix.length) : pathname;
}
function download(servers, url, options) {
  return servers.run({
    ...options,
    isRepeatable: true,
    request: () => ({ method: "GET", path: pathOf2(servers, url), headers: {} }),
    read: async (response, endpoint) => endpoint.chunksOf(response, options.signal)
  });
}
function upload(servers, url, body, { signal }) {
  return servers.run({
    signal,
    isRepeatable: false,
    isSingleUse: true,
    request: () => ({ method: "PUT", path: pathOf2(servers, url), headers: {}, body }),
    read: async (response) => void await response.arrayBuffer()
  });
}
async function uploadText(servers, { stream_id, upload_url = "" }, text, options) {
  const bytes = Buffer.from(text);
  await upload(servers, upload_url, bytes, options);
  return { stream_id, expected_bytes: bytes.length };
}
async function inlineOrStreamed(isSmall, inline, streamed) {
  try {
    if (isSmall)
      return await inline();
  } catch (error) {
    if (!isError(error, "invalid_argument") || !error.message.includes("over the inline limit"))
      throw error;
  }
  return streamed();
}
var init_transfers = __esm(() => {
  init_errors();
});

// src/protocol/body-text.ts
function decodeBodyText(bytes) {
  try {
    return decodeText(bytes);
  } catch (error) {
    throw new LatchdError("invalid_body", messageOf(error));
  }
}
var init_body_text = __esm(() => {
  init_errors2();
  init_text();
  init_errors();
});

// src/client/message.ts
function deliveryRefOf({
  queue,
  namespace,
  message_id = "",
  lease_id = "",
  state_lease_id
}) {
  return { queue, namespace, message_id, lease_id, state_lease_id };
}
function isDeliveryOver(error) {
  return ["not_found", "queue_message_lease_mismatch", "lease_expired"].some((code) => isError(error, code));
}
async function listen(calls, delivery, signal, onRefusal) {
  const notice = await awaitStopNotice(calls, delivery.lease_id ?? "", signal, onRefusal);
  if (notice?.stop_cause !== "ended")
    return notice;
  const refusal = await calls.typed("queue_extend", deliveryRefOf(delivery), { signal, retryMs: 0 }).catch((error) => error);
  return isError(refusal, "not_found") ? undefined : notice;
}
function settleDeadlineOf({ servers }, { reconnectMs, retryMs, signal }) {
  const outageDeadline = retryDeadlineOf(servers, { reconnectMs, retryMs });
  const ordinary = (sinceMs) => sinceMs + clientLimits.clientRetryMs;
  return outageDeadline && ((sinceMs) => Math.max(ordinary(sinceMs), signal?.aborted ? 0 : outageDeadline(sinceMs, true)));
}
async function receive(calls, queue, options) {
  const { waitSeconds = Number.POSITIVE_INFINITY, visibilitySeconds, stateful, namespace, signal, retryMs } = options;
  const startMs = performance.now();
  const retryDeadline = retryDeadlineOf(calls.servers, options);
  for (;; ) {
    const isFirstContact = !calls.servers.hasBeenAnswered && !Number.isFinite(waitSeconds);
    const input = {
      ...{ queue, namespace, stateful, owner: options.owner ?? defaultOwner() },
      listens: true,
      session_id: options.sessionId,
      visibility_seconds: visibilitySeconds && Math.ceil(visibilitySeconds),
      block_seconds: isFirstContact ? 0 : blockSecondsOf(waitSeconds - Math.floor((performance.now() - startMs) / 1000))
    };
    const { result, sentAtMs } = await asListener(input, (request) => calls.typed("queue_dequeue", request, {
      signal,
      retryMs,
      isRepeatable: true,
      retryDeadline: isFirstContact ? undefined : retryDeadline
    }));
    if (!result.found && isFirstContact)
      continue;
    if (!result.found)
      return;
    const extend = () => calls.typed("queue_extend", deliveryRefOf(result), { retryMs });
    try {
      return new Message(calls, result, await renewIfStale((result.visibility_timeout_seconds ?? 0) * 1000, sentAtMs, extend), settleDeadlineOf(calls, options));
    } catch (error) {
      if (!isDeliveryOver(error))
        throw error;
    }
  }
}
async function* messagesOf(calls, queue, options) {
  while (!options.signal?.aborted) {
    const message = await receive(calls, queue, options).catch((error) => {
      if (!options.signal?.aborted)
        throw error;
    });
    if (!message)
      return;
    try {
      yield message;
    } finally {
      await message[Symbol.asyncDispose]();
    }
  }
}
var Message;
var init_message = __esm(() => {
  init_body_text();
  init_client_limits();
  init_errors();
  init_acquire();
  init_calls();
  init_renewing_lease();
  init_replies();
  init_stop_notice();
  init_transfers();
  Message = class Message extends RenewingLease {
    calls;
    delivery;
    settleDeadline;
    id;
    attempts;
    payload;
    constructor(calls, delivery, sentAtMs, settleDeadline) {
      super({
        servers: calls.servers,
        ttlMs: (delivery.visibility_timeout_seconds ?? 0) * 1000,
        sentAtMs,
        renew: (options) => calls.typed("queue_extend", deliveryRefOf(delivery), options),
        listen: (...request) => listen(calls, delivery, ...request)
      });
      this.calls = calls;
      this.delivery = delivery;
      this.settleDeadline = settleDeadline;
      this.id = delivery.message_id ?? "";
      this.attempts = delivery.attempts ?? 1;
    }
    async* chunks() {
      const { payload_download_url: url, payload_base64, payload_text = "" } = this.delivery;
      if (url)
        yield* await download(this.calls.servers, url, { signal: this.signal });
      else
        yield payload_base64 ? Buffer.from(payload_base64, "base64") : Buffer.from(payload_text);
    }
    bytes() {
      this.payload ??= (async () => {
        const chunks = [];
        for await (const chunk of this.chunks())
          chunks.push(chunk);
        return Buffer.concat(chunks);
      })();
      return this.payload;
    }
    async text() {
      return decodeBodyText(await this.bytes());
    }
    async json() {
      return JSON.parse(await this.text());
    }
    ack(options) {
      return this.settle("queue_ack", { result: options?.result });
    }
    async nack({ reason, delaySeconds, output, exitStatus } = {}) {
      const failure = { reason, delay_seconds: delaySeconds && Math.ceil(delaySeconds) };
      await this.settle("queue_nack", { ...failure, output, exit_status: exitStatus }).catch((error) => {
        if (!(error instanceof ServerTooOld))
          throw error;
        return this.settle("queue_nack", failure);
      });
    }
    defer({ delaySeconds } = {}) {
      return this.settle("queue_defer", { delay_seconds: delaySeconds && Math.ceil(delaySeconds) });
    }
    async [Symbol.asyncDispose]() {
      if (this.stopCause)
        await this.keeper.confirmStop((request) => this.calls.typed("queue_defer", deliveryRefOf(this.delivery), request));
      if (!this.keeper.isActive)
        return;
      await this.nack({ reason: "the consumer did not settle it" }).catch((error) => {
        if (!isDeliveryOver(error))
          throw error;
      });
    }
    async settle(name, more) {
      this.keeper.stopRenewing();
      const input = { ...deliveryRefOf(this.delivery), ...more };
      const retryDeadline = name === "queue_defer" ? undefined : this.settleDeadline;
      try {
        await this.calls.untyped(name, input, { retryDeadline });
      } catch (error) {
        if (!isError(error, "outcome_unknown"))
          throw error;
        await this.calls.untyped(name, input, { isRepeatable: true, retryDeadline }).catch((refusal) => {
          if (name === "queue_ack" ? !isError(refusal, "not_found") : !isDeliveryOver(refusal))
            throw refusal;
        });
      }
    }
  };
});

// src/client/session-renewals.ts
class SessionRenewals {
  calls;
  gathering;
  lastAskedMs = Number.NEGATIVE_INFINITY;
  constructor(calls) {
    this.calls = calls;
  }
  static of(calls) {
    const renewals = byClient.get(calls) ?? new SessionRenewals(calls);
    byClient.set(calls, renewals);
    return renewals;
  }
  async renew(id, { signal }, alone) {
    const isRare = performance.now() - this.lastAskedMs > gatherMs;
    this.lastAskedMs = performance.now();
    if (isRare)
      return alone();
    if (!this.gathering || this.gathering.ids.length === batchSize)
      this.gathering = this.gather();
    const batch = this.gathering;
    const position = batch.ids.push(id) - 1;
    batch.wanted++;
    signal?.addEventListener("abort", () => --batch.wanted === 0 && batch !== this.gathering && batch.request.abort());
    const reply = await batch.reply;
    const { ended, with_messages } = reply.result;
    return ended.includes(position) || with_messages.includes(position) ? alone() : reply;
  }
  gather() {
    const ids = [];
    const request = new AbortController;
    const reply = new Promise((resolve) => setTimeout(resolve, gatherMs)).then(() => {
      if (this.gathering === batch)
        this.gathering = undefined;
      if (batch.wanted === 0)
        request.abort();
      return this.calls.typed("session_keepalive_batch", { session_ids: ids }, { signal: request.signal, retryMs: 0 });
    });
    const batch = { ids, reply, request, wanted: 0 };
    return batch;
  }
}
var gatherMs = 50, batchSize = 1000, byClient;
var init_session_renewals = __esm(() => {
  byClient = new WeakMap;
});

// src/client/session.ts
var exports_session = {};
__export(exports_session, {
  openSession: () => openSession
});
import { hostname as hostname2 } from "node:os";
function keepaliveOf(calls, session_id, onMessage) {
  let read_through;
  return async (changes, options) => {
    const reply = await calls.typed("session_keepalive", { session_id, ...changes, read_through }, options);
    for (const message of reply.result.messages ?? []) {
      if (!onMessage || message.id <= (read_through ?? 0))
        continue;
      read_through = message.id;
      queueMicrotask(() => onMessage(message));
    }
    return reply;
  };
}
async function openSession(calls, options) {
  const { ttlSeconds, onMessage, signal, retryMs, ...described } = options;
  const input = { host: hostname2(), ...described, ttl_seconds: ttlSeconds && Math.ceil(ttlSeconds) };
  const { result, sentAtMs } = await calls.typed("session_open", input, { signal, retryMs });
  const keepalive = keepaliveOf(calls, result.session_id, onMessage);
  const sinceMs = await renewIfStale(result.ttl_seconds * 1000, sentAtMs, () => keepalive({}, { signal, retryMs }));
  return new ClientSession(calls, result, sinceMs, keepalive);
}
var ClientSession;
var init_session = __esm(() => {
  init_errors();
  init_acquire();
  init_message();
  init_renewing_lease();
  init_session_renewals();
  ClientSession = class ClientSession extends RenewingLease {
    calls;
    keepalive;
    id;
    name;
    namespace;
    members = new Set;
    constructor(calls, opened, sentAtMs, keepalive) {
      const ttlMs = opened.ttl_seconds * 1000;
      const renew = (options) => SessionRenewals.of(calls).renew(opened.session_id, options, () => keepalive({}, options));
      super({ servers: calls.servers, ttlMs, sentAtMs, renew });
      this.calls = calls;
      this.keepalive = keepalive;
      this.id = opened.session_id;
      this.name = opened.name;
      this.namespace = opened.namespace;
      this.signal.addEventListener("abort", () => this.loseMembers(this.signal.reason));
    }
    async lock(target, options = {}) {
      return this.adopt(await acquire(this.calls, target, { namespace: this.namespace, ...options, sessionId: this.id }));
    }
    async receive(queue, options = {}) {
      const message = await receive(this.calls, queue, { namespace: this.namespace, ...options, sessionId: this.id });
      return message && this.adopt(message);
    }
    async update(changes, options) {
      await this.keepalive(changes, options);
    }
    async tell(to, text, options) {
      await this.calls.typed("session_tell", { to, text, namespace: this.namespace, session_id: this.id }, options);
    }
    async close(options) {
      const wasActive = this.keeper.isActive;
      this.keeper.stopRenewing();
      this.loseMembers(new LatchdError("session_expired", "the session was closed"));
      const closing = this.calls.typed("session_close", { session_id: this.id }, wasActive ? options : { retryMs: 0, signal: AbortSignal.timeout(1000) });
      await (wasActive ? closing : closing.catch(() => {}));
    }
    [Symbol.asyncDispose]() {
      return this.close();
    }
    adopt(held) {
      for (const keeper of this.members)
        if (!keeper.isActive)
          this.members.delete(keeper);
      this.members.add(RenewingLease.keeperOf(held));
      if (!this.keeper.isActive)
        this.loseMembers(this.signal.reason ?? new LatchdError("session_expired", "the session was closed"));
      return held;
    }
    loseMembers(reason) {
      for (const keeper of this.members)
        if (keeper.isActive)
          keeper.lose(reason);
      this.members.clear();
    }
  };
});

// src/client/jobs.ts
var exports_jobs = {};
__export(exports_jobs, {
  batchCharacters: () => batchCharacters,
  batchItems: () => batchItems,
  followJob: () => followJob,
  jsonTextOf: () => jsonTextOf,
  parseOrKeep: () => parseOrKeep,
  sendJob: () => sendJob,
  sendJobs: () => sendJobs
});
function jsonTextOf(value, what) {
  try {
    const text = JSON.stringify(value);
    if (text !== undefined)
      return text;
    throw new Error(`it is ${typeof value}`);
  } catch (error) {
    throw new LatchdError("invalid_argument", `${what} cannot be sent as JSON (${messageOf(error)})`);
  }
}
function parseOrKeep(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
function inputOf2(options) {
  const { runAt, delaySeconds, ttlSeconds, visibilitySeconds } = options;
  if (runAt && Number.isNaN(Number(runAt)))
    throw new LatchdError("invalid_argument", "runAt: it is not a valid date");
  return {
    priority: options.priority,
    group: options.group,
    dedupe_key: options.dedupeKey,
    replace: options.replace,
    after: options.after,
    run_at_unix: runAt && Math.ceil(Number(runAt) / 1000),
    delay_seconds: delaySeconds && Math.ceil(delaySeconds),
    ttl_seconds: ttlSeconds && Math.ceil(ttlSeconds),
    visibility_seconds: visibilitySeconds && Math.ceil(visibilitySeconds),
    max_attempts: options.maxAttempts
  };
}
async function sendText(calls, queue, text, options) {
  const { namespace, txnId, signal, retryMs } = options;
  const request = { signal, retryMs };
  const input = { ...inputOf2(options), queue, namespace, txn_id: txnId };
  const { result } = await inlineOrStreamed(text.length <= batchCharacters, () => calls.typed("queue_enqueue", { ...input, payload_text: text }, request), async () => {
    const { result: stream } = await calls.typed("queue_write_stream_begin", input, request);
    return calls.typed("queue_write_stream_commit", await uploadText(calls.servers, stream, text, request), request);
  });
  return result.message_id;
}
async function sendJob(calls, queue, value, options) {
  return sendText(calls, queue, jsonTextOf(value, "the job"), options);
}
async function sendJobs(calls, queue, values, options) {
  const { namespace, txnId, signal, retryMs, each } = options;
  const all = Array.from(values);
  const texts = all.map((value, index) => jsonTextOf(value, `value ${index}`));
  const optionsAt = (index) => ({ ...options, ...each?.(all[index], index) });
  const shared = JSON.parse(JSON.stringify(inputOf2(options)));
  const ids = [];
  try {
    while (ids.length < texts.length) {
      const messages = [];
      for (let at = ids.length, room = batchCharacters;at < texts.length && messages.length < batchItems; at++) {
        const payload_text = texts[at];
        room -= payload_text.length;
        if (room < 0)
          break;
        messages.push({ payload_text, ...each ? inputOf2(optionsAt(at)) : shared });
      }
      const input = { queue, namespace, txn_id: txnId, messages };
      if (messages.length === 0)
        ids.push(await sendText(calls, queue, texts[ids.length] ?? "", optionsAt(ids.length)));
      else
        ids.push(...(await calls.typed("queue_enqueue_batch", input, { signal, retryMs })).result.message_ids);
    }
  } catch (error) {
    if (ids.length === 0 || !(error instanceof LatchdError))
      throw error;
    const detail = `${error.message}; the first ${ids.length} were sent`;
    throw new LatchdError(error.code, detail, { ...error.members, sent: ids });
  }
  return ids;
}
async function followJob(calls, queue, id, options) {
  const { waitSeconds = 0, namespace, signal, retryMs } = options;
  const input = { queue, namespace, message_id: id, block_seconds: blockSecondsOf(waitSeconds) };
  const retryDeadline = waitSeconds > 0 ? retryDeadlineOf(calls.servers, options) : undefined;
  const { result: job } = await calls.typed("queue_job", input, { signal, retryMs, retryDeadline });
  return job.result === undefined ? job : { ...job, value: parseOrKeep(job.result) };
}
var batchItems = 1000, batchCharacters;
var init_jobs = __esm(() => {
  init_errors2();
  init_errors();
  init_acquire();
  init_calls();
  init_transfers();
  batchCharacters = 256 * 1024;
});

// src/client/held-jobs.ts
class HeldJob {
  holder;
  delivery;
  group;
  takenAtMs;
  id;
  attempts;
  txnId;
  value;
  result;
  stopReason;
  isLost = false;
  isWatched = false;
  controller;
  constructor(holder, delivery, group, takenAtMs) {
    this.holder = holder;
    this.delivery = delivery;
    this.group = group;
    this.takenAtMs = takenAtMs;
    this.id = delivery.message_id;
    this.attempts = delivery.attempts;
    this.txnId = delivery.txn_id;
  }
  get signal() {
    this.controller ??= new AbortController;
    if (this.stopReason)
      this.controller.abort(this.stopReason);
    return this.controller.signal;
  }
  get progress() {
    return async (text) => void await this.holder.extend([this], {}, text);
  }
  stop(reason) {
    this.stopReason ??= reason;
    this.controller?.abort(reason);
  }
}

class HeldJobs {
  options;
  count = 0;
  groups = new Set;
  succeeded = [];
  isAcking = false;
  watching;
  constructor(options) {
    this.options = options;
  }
  hold(deliveries, sentAtMs) {
    const byVisibility = new Map;
    const nowMs = performance.now();
    this.count += deliveries.length;
    return deliveries.map((delivery) => {
      const seconds = delivery.visibility_timeout_seconds;
      const group = byVisibility.get(seconds) ?? this.openGroup(seconds * 1000, sentAtMs);
      byVisibility.set(seconds, group);
      const job = new HeldJob(this, delivery, group, nowMs);
      group.jobs.add(job);
      return job;
    });
  }
  async extend(jobs, request, progress) {
    const { calls, queue, namespace } = this.options;
    const deliveries = jobs.map(({ id, delivery }) => ({ message_id: id, lease_id: delivery.lease_id, progress }));
    const reply = await calls.typed("queue_extend_batch", { queue, namespace, deliveries }, request);
    for (const { lease_id, error, detail, stop_cause } of reply.result.failed) {
      const job = jobs.find(({ delivery }) => delivery.lease_id === lease_id);
      const refusal = new LatchdError(error, detail);
      if (refusal.retryable)
        throw refusal;
      if (stop_cause)
        job.stop(stopNoticeError({ stop_cause }));
      else
        job.isLost = true;
      if (error !== "not_found")
        job.stop(refusal);
      this.stopRenewing(job);
    }
    return reply;
  }
  watch() {
    const oldMs = performance.now() - watchAfterMs;
    const jobs = [...this.groups].flatMap((group) => [...group.jobs].filter((job) => job.takenAtMs <= oldMs));
    if (this.watching && jobs.length > 0 && jobs.every((job) => job.isWatched))
      return;
    this.stopWatching();
    if (jobs.length === 0)
      return;
    const watching = new AbortController;
    this.watching = watching;
    for (let at = 0;at < jobs.length; at += batchItems)
      this.awaitNotices(jobs.slice(at, at + batchItems), watching.signal).catch(() => {}).then(() => this.watching === watching && this.stopWatching());
  }
  stopWatching() {
    this.watching?.abort();
    this.watching = undefined;
  }
  ack(job) {
    this.succeeded.push(job);
    if (this.isAcking)
      return;
    this.isAcking = true;
    setImmediate(() => void this.ackAll());
  }
  nack(job, error) {
    const output = error instanceof Error ? error.stack?.slice(0, clientLimits.capturedBytes) : undefined;
    return this.handBack(job, "queue_nack", { reason: messageOf(error).slice(0, clientLimits.capturedBytes), output });
  }
  defer(job) {
    return this.handBack(job, "queue_defer", {});
  }
  openGroup(ttlMs, sentAtMs) {
    const jobs = new Set;
    const renew = (request) => this.extend([...jobs], request);
    const keeper = new LeaseKeeper({ servers: this.options.calls.servers, ttlMs, sentAtMs, renew }, () => {});
    const group = { jobs, keeper };
    keeper.signal.addEventListener("abort", () => {
      this.groups.delete(group);
      for (const job of jobs) {
        job.isLost = true;
        job.stop(keeper.signal.reason);
      }
    });
    this.groups.add(group);
    return group;
  }
  stopRenewing(job) {
    const { group } = job;
    if (!group.jobs.delete(job) || group.jobs.size > 0)
      return;
    group.keeper.stopRenewing();
    this.groups.delete(group);
  }
  async awaitNotices(jobs, signal) {
    for (const job of jobs)
      job.isWatched = true;
    const byLeaseId = new Map(jobs.map((job) => [job.delivery.lease_id, job]));
    const input = { lease_ids: [...byLeaseId.keys()], block_seconds: watchSeconds2 };
    const { result } = await this.options.calls.typed("queue_watch_batch", input, { signal, retryMs: 0 });
    const ended = [];
    for (const notice of result.stopped) {
      const job = byLeaseId.get(notice.lease_id);
      if (!job?.group.jobs.has(job))
        continue;
      if (notice.stop_cause === "ended")
        ended.push(job);
      else {
        job.stop(stopNoticeError(notice));
        this.stopRenewing(job);
      }
    }
    if (ended.length > 0)
      await this.extend(ended, { retryMs: 0 });
  }
  async ackAll() {
    const { calls, queue, namespace, settling, onError } = this.options;
    while (this.succeeded.length > 0) {
      let room = batchCharacters;
      const end = this.succeeded.findIndex(({ result = "" }, at) => {
        room -= result.length;
        return at === batchItems || room < 0;
      });
      const jobs = this.succeeded.splice(0, end < 0 ? batchItems : Math.max(1, end));
      for (const job of jobs)
        this.stopRenewing(job);
      const deliveries = jobs.map(({ id, delivery, result }) => ({
        message_id: id,
        lease_id: delivery.lease_id,
        result
      }));
      try {
        const reply = await calls.typed("queue_ack_batch", { queue, namespace, deliveries }, settling);
        for (const { message_id, error, detail, stop_cause } of reply.result.failed) {
          if (error === "not_found" || stop_cause)
            continue;
          onError(new LatchdError(error, detail), jobs.find(({ id }) => id === message_id));
        }
      } catch (error) {
        for (const job of jobs)
          onError(error, job);
      }
      this.count -= jobs.length;
      this.options.onSettled();
    }
    this.isAcking = false;
  }
  async handBack(job, name, more) {
    const { calls, queue, namespace, settling, onError } = this.options;
    this.stopRenewing(job);
    const input = { queue, namespace, message_id: job.id, lease_id: job.delivery.lease_id, ...more };
    if (!job.isLost)
      await calls.untyped(name, input, settling).catch((error) => isDeliveryOver(error) || onError(error, job));
    this.count--;
    this.options.onSettled();
  }
}
var watchAfterMs = 100, watchSeconds2 = 50;
var init_held_jobs = __esm(() => {
  init_errors2();
  init_client_limits();
  init_errors();
  init_jobs();
  init_lease_keeper();
  init_message();
  init_stop_notice();
});

// src/client/worker.ts
var exports_worker = {};
__export(exports_worker, {
  workJobs: () => workJobs
});
import { isUtf8 } from "node:buffer";
function report(error, { id, attempts }) {
  console.error(`latchd: job ${id}, attempt ${attempts}: ${messageOf(error)}`);
}

class Worker {
  calls;
  queue;
  handler;
  options;
  held;
  concurrency;
  waiting = [];
  next = 0;
  running = new Set;
  finished = 0;
  typicalMs = 0;
  isStopping = false;
  dequeuing = new AbortController;
  timers = [];
  wake;
  constructor(calls, queue, handler, options) {
    this.calls = calls;
    this.queue = queue;
    this.handler = handler;
    this.options = options;
    const { concurrency = 1, namespace, reconnectMs, retryMs } = options;
    if (!Number.isInteger(concurrency) || concurrency < 1)
      throw new LatchdError("invalid_argument", "concurrency: give a whole number of at least 1");
    this.concurrency = concurrency;
    const outageDeadline = retryDeadlineOf(calls.servers, { reconnectMs, retryMs });
    const retryDeadline = (sinceMs) => Math.max(sinceMs + clientLimits.clientRetryMs, this.isStopping ? 0 : outageDeadline?.(sinceMs, true) ?? 0);
    this.held = new HeldJobs({
      ...{ calls, queue, namespace },
      settling: { isRepeatable: true, retryDeadline },
      onError: (error, job) => this.report(error, job),
      onSettled: () => this.wake?.()
    });
  }
  async run() {
    const upkeep = setInterval(() => {
      this.held.watch();
      const first = this.waiting[this.next];
      if (first && performance.now() - first.takenAtMs > longestWaitMs)
        this.returnWaiting();
    }, upkeepMs);
    try {
      await this.takeJobs();
    } catch (error) {
      if (!this.dequeuing.signal.aborted)
        throw error;
    } finally {
      this.stop();
      this.returnWaiting();
      while (this.held.count > 0)
        await this.nextChange();
      clearInterval(upkeep);
      this.held.stopWatching();
      for (const timer of this.timers)
        clearTimeout(timer);
    }
  }
  stop = () => {
    if (this.isStopping)
      return;
    this.isStopping = true;
    const endGrace = () => {
      for (const job of this.running)
        job.stop(new LatchdError("cancelled", "the worker is shutting down"));
    };
    const graceMs = Math.min((this.options.graceSeconds ?? 30) * 1000, 2 ** 31 - 1);
    this.timers.push(setTimeout(endGrace, graceMs));
    this.timers.push(setTimeout(() => this.dequeuing.abort(), lastReplyMs));
    this.wake?.();
  };
  nextChange() {
    return new Promise((resolve) => {
      this.wake = () => {
        this.wake = undefined;
        resolve();
      };
    });
  }
  report(error, job) {
    try {
      (this.options.onError ?? report)(error, job);
    } catch (failure) {
      report(failure, job);
    }
  }
  get room() {
    const reach = Math.floor(prefetchMs / Math.max(this.typicalMs, 0.001)) * this.concurrency;
    const ahead = Math.min(reach, 4 * this.finished, batchItems);
    const inHand = this.running.size + this.waiting.length - this.next;
    if (this.running.size === this.concurrency && inHand - this.concurrency >= ahead / 2)
      return 0;
    if (this.held.count - inHand > 2 * batchItems)
      return 0;
    return Math.min(this.concurrency + ahead - inHand, batchItems);
  }
  async takeJobs() {
    const { calls, queue, options, held } = this;
    const { waitSeconds = Number.POSITIVE_INFINITY, namespace, visibilitySeconds, reconnectMs, retryMs } = options;
    const visibility_seconds = visibilitySeconds && Math.ceil(visibilitySeconds);
    const input = { queue, namespace, visibility_seconds, owner: options.owner ?? defaultOwner(), listens: true };
    const retryDeadline = retryDeadlineOf(calls.servers, { reconnectMs, retryMs });
    const request = { signal: this.dequeuing.signal, retryMs, retryDeadline, isRepeatable: true };
    let busyAtMs = performance.now();
    while (!this.isStopping) {
      const limit = this.room;
      if (limit <= 0) {
        await this.nextChange();
        continue;
      }
      const wasBusy = held.count > 0;
      if (wasBusy)
        busyAtMs = performance.now();
      const leftSeconds = () => Math.ceil(waitSeconds - (performance.now() - busyAtMs) / 1000);
      const block_seconds = calls.servers.hasBeenAnswered ? Math.max(0, Math.min(leftSeconds(), longPollSeconds)) : 0;
      const { result, sentAtMs } = await calls.typed("queue_dequeue_batch", { ...input, limit, block_seconds }, request);
      if (result.messages.length > 0) {
        await this.accept(result.messages, sentAtMs);
        busyAtMs = performance.now();
      } else if (!wasBusy && leftSeconds() <= 0)
        return;
      else if (block_seconds === 0 && held.count > 0)
        await this.nextChange();
    }
  }
  async accept(deliveries, sentAtMs) {
    const { calls, queue, options } = this;
    const ageMs = awakeNowMs() - sentAtMs + sleptSinceMs(sentAtMs);
    let [live, sinceMs] = [deliveries, sentAtMs];
    if (deliveries.some((delivery) => ageMs > delivery.visibility_timeout_seconds * 250)) {
      const named = deliveries.map(({ message_id, lease_id }) => ({ message_id, lease_id }));
      const input = { queue, namespace: options.namespace, deliveries: named };
      const reply = await calls.typed("queue_extend_batch", input).catch(() => {
        return;
      });
      if (!reply)
        return;
      live = deliveries.filter(({ lease_id }) => !reply.result.failed.some((one) => one.lease_id === lease_id));
      sinceMs = reply.sentAtMs;
    }
    this.waiting = this.waiting.slice(this.next).concat(this.held.hold(live, sinceMs));
    this.next = 0;
    this.startJobs();
  }
  startJobs() {
    while (!this.isStopping && this.running.size < this.concurrency && this.next < this.waiting.length)
      this.handle(this.waiting[this.next++]);
  }
  returnWaiting() {
    const jobs = this.waiting.splice(this.next).values();
    this.typicalMs = Math.max(this.typicalMs, longestWaitMs);
    const deferAll = async () => {
      for (const job of jobs)
        await this.held.defer(job);
    };
    for (let lane = 0;lane < parallelDefers; lane++)
      deferAll();
  }
  async readValue({ delivery, signal }) {
    const { payload_download_url: url, payload_base64 = "" } = delivery;
    const chunks = [Buffer.from(payload_base64, "base64")];
    if (url)
      for await (const chunk of await download(this.calls.servers, url, { signal }))
        chunks.push(chunk);
    const bytes = Buffer.concat(chunks);
    return isUtf8(bytes) ? parseOrKeep(String(bytes)) : bytes;
  }
  async handle(job) {
    const { held } = this;
    const { payload_text } = job.delivery;
    const { keeper } = job.group;
    const startMs = performance.now();
    let hasStarted = false;
    this.running.add(job);
    try {
      job.value = payload_text === undefined ? await this.readValue(job) : parseOrKeep(payload_text);
      await (keeper.isHeld ? undefined : keeper.untilCertain());
      if (job.stopReason || job.isLost)
        held.defer(job);
      else {
        hasStarted = true;
        this.succeed(job, await this.handler(job));
      }
    } catch (error) {
      if (!job.stopReason)
        this.report(error, job);
      job.stopReason || !hasStarted ? held.defer(job) : held.nack(job, error);
    }
    this.running.delete(job);
    const tookMs = performance.now() - startMs;
    this.typicalMs += (tookMs - this.typicalMs) / Math.min(++this.finished, 16);
    this.startJobs();
    if (this.wake && this.room > 0)
      this.wake();
  }
  succeed(job, value) {
    try {
      const result = value === undefined ? undefined : jsonTextOf(value, "the job's result");
      if (result && result.length > resultCharacters)
        throw new LatchdError("invalid_argument", `a result of over ${resultCharacters} characters is not kept`);
      job.result = result;
    } catch (error) {
      this.report(error, job);
    }
    if (job.stopReason)
      this.held.defer(job);
    else
      this.held.ack(job);
  }
}
function onProcessSignal(signal) {
  for (const name of processSignals)
    process.off(name, onProcessSignal);
  if (process.listenerCount(signal) === 0)
    interceptedSignal = signal;
  for (const worker of signalled)
    worker.stop();
}
async function runUntilProcessSignal(worker) {
  if (signalled.size === 0)
    for (const name of processSignals)
      process.prependListener(name, onProcessSignal);
  signalled.add(worker);
  try {
    await worker.run();
  } finally {
    signalled.delete(worker);
    if (signalled.size === 0)
      for (const name of processSignals)
        process.off(name, onProcessSignal);
    if (signalled.size === 0 && interceptedSignal)
      setTimeout(() => process.kill(process.pid, interceptedSignal), 1000).unref();
  }
}
async function workJobs(calls, queue, handler, options) {
  const { signal } = options;
  if (typeof handler !== "function")
    throw new LatchdError("invalid_argument", "handler: give a function");
  const worker = new Worker(calls, queue, handler, options);
  if (!signal)
    return runUntilProcessSignal(worker);
  if (signal.aborted)
    return;
  signal.addEventListener("abort", worker.stop);
  await worker.run().finally(() => signal.removeEventListener("abort", worker.stop));
}
var prefetchMs = 20, longestWaitMs = 1000, upkeepMs = 100, lastReplyMs = 250, longPollSeconds = 50, parallelDefers = 16, resultCharacters, processSignals, signalled, interceptedSignal;
var init_worker = __esm(() => {
  init_errors2();
  init_client_limits();
  init_errors();
  init_acquire();
  init_calls();
  init_clock();
  init_held_jobs();
  init_jobs();
  init_transfers();
  resultCharacters = 128 * 1024;
  processSignals = ["SIGTERM", "SIGINT"];
  signalled = new Set;
});

// src/client/index.ts
init_errors();

// src/client/client.ts
init_acquire();
init_calls();

// src/client/discovery.ts
init_errors2();
init_text();
import { existsSync as existsSync2 } from "node:fs";
import { join as join4 } from "node:path";

// src/protocol/server-file.ts
init_errors2();
import { homedir } from "node:os";
import { join, resolve } from "node:path";

// src/lib/files.ts
init_errors2();
init_text();
import { closeSync, fsyncSync, openSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
function syncDirectory(path) {
  if (process.platform === "win32")
    return;
  const directory = openSync(path, "r");
  try {
    fsyncSync(directory);
  } finally {
    closeSync(directory);
  }
}
function writeFileAtomically(path, content) {
  const draft = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(draft, content, { mode: 384, flush: true });
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
  syncDirectory(dirname(path));
}
function readTextFile(path) {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT")
      return;
    throw error;
  }
}

// src/protocol/server-file.ts
function homeDirectory() {
  try {
    return homedir() || undefined;
  } catch {
    return;
  }
}
function resolveDataDirectory(named) {
  const home = () => {
    const directory = homeDirectory();
    if (directory)
      return directory;
    throw new SetupError("this user has no home directory; name a data directory with --data-dir or LATCHD_DATA_DIR");
  };
  return resolve((named?.trim() || "~/.latchd").replace(/^~(?=$|[/\\])/, home));
}
function serverFilePath(directory) {
  return join(directory, "server.json");
}
function readServerFile(directory) {
  try {
    const file = JSON.parse(readTextFile(serverFilePath(directory)) ?? "");
    return Number.isInteger(file.pid) && typeof file.tcp === "string" ? file : undefined;
  } catch {
    return;
  }
}

// src/client/addresses.ts
init_errors2();
init_text();
var defaultPort = 6389;
function parseAddress(text) {
  const isPath = (path) => /^\.{0,2}\//.test(path);
  const path = /^unix:(?:\/\/)?(.+)$/.exec(text)?.[1] ?? (isPath(text) ? text : undefined);
  const socketPath = path && (isPath(path) ? path : `./${path}`);
  if (socketPath)
    return { name: socketPath, base: "http://localhost", socketPath };
  if (text.includes("@"))
    throw new SetupError("a server address cannot hold a user or a password; give a token beside it");
  const hasScheme = text.includes("://");
  const written = hasScheme ? text : `http://${text.replace(/^(?=:\d)/, "127.0.0.1")}`;
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) {
    throw new SetupError(`${quoted(text)} is not a server address; give an http or https URL, host:port, or the path of a Unix socket`);
  }
  if (!hasScheme && !/:\d+(\/|$)/.test(text))
    url.port = String(defaultPort);
  const base = url.origin + url.pathname.replace(/\/+$/, "");
  return { name: base, base };
}
function parseAddresses(servers) {
  return (typeof servers === "string" ? servers : servers.join(",")).split(",").map((text) => text.trim()).filter(Boolean).map(parseAddress);
}

// src/client/saved-login.ts
init_errors2();
import { join as join3 } from "node:path";
init_errors();

// src/client/login-files.ts
import { existsSync, mkdirSync, readdirSync, rmSync as rmSync2 } from "node:fs";
import { join as join2 } from "node:path";
function serverKey(server) {
  return server.replace(/^(https?:\/\/)localhost(?=[:/]|$)/, "$1127.0.0.1");
}
async function pathOf(dataDir, server) {
  const digest = await crypto.subtle.digest("SHA-256", Buffer.from(serverKey(server)));
  return join2(dataDir, "logins", `${Buffer.from(digest).toString("hex", 0, 16)}.json`);
}
function readLoginFile(path) {
  try {
    const login = JSON.parse(readTextFile(path) ?? "");
    return URL.canParse(login.server) && typeof login.refreshToken === "string" ? login : undefined;
  } catch {
    return;
  }
}
function readLogins(dataDir) {
  const directory = join2(dataDir, "logins");
  if (!existsSync(directory))
    return [];
  const names = readdirSync(directory).filter((name) => name.endsWith(".json"));
  return names.flatMap((name) => readLoginFile(join2(directory, name)) ?? []);
}
function readLogin(dataDir, server) {
  return readLogins(dataDir).find((login) => serverKey(login.server) === serverKey(server));
}
async function saveLogin(dataDir, login) {
  mkdirSync(join2(dataDir, "logins"), { recursive: true, mode: 448 });
  writeFileAtomically(await pathOf(dataDir, login.server), `${JSON.stringify(login, undefined, 2)}
`);
}

// src/client/saved-login.ts
class MissingCredential extends LatchdError {
  constructor(detail) {
    super("unauthorized", detail);
  }
}
var refreshAheadMs = 300000;
var refreshRetryMs = 30000;
var refreshTimeoutMs = 1e4;
function isOwnSecure(local, address) {
  return URL.canParse(address) && serverKey(new URL(address).origin) === local.runningServer()?.mcp;
}
function findLogin(local, addresses) {
  const isAt = ({ server }, address) => serverKey(address) === serverKey(server) || isOwnSecure(local, server) && serverKey(address) === local.runningServer()?.http;
  return readLogins(local.dataDir).find((login) => addresses.some((address) => isAt(login, address)));
}
function knownCa(local, addresses) {
  const secure = addresses.filter((address) => address.startsWith("https:"));
  if (secure.length === 0)
    return;
  const isOwn = secure.some((address) => isOwnSecure(local, address));
  return findLogin(local, secure)?.ca ?? (isOwn ? readTextFile(join3(local.dataDir, "tls", "ca.pem")) : undefined);
}
async function refreshTokens(login, wire) {
  const { origin, pathname } = new URL(login.tokenUrl);
  const form = { grant_type: "refresh_token", refresh_token: login.refreshToken, client_id: login.clientId };
  try {
    const response = await wire({
      address: { name: login.server, base: origin },
      method: "POST",
      path: pathname,
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: String(new URLSearchParams(form)),
      ca: login.ca,
      signal: AbortSignal.timeout(refreshTimeoutMs)
    });
    const { access_token, refresh_token, expires_in, error, error_description } = await response.json();
    if (response.status === 400 || response.status === 401)
      throw new LatchdError("unauthorized", error_description ?? error);
    if (!response.ok)
      throw new Error(`it answered HTTP ${response.status}`);
    const expiresAtMs = Date.now() + expires_in * 1000;
    return { ...login, accessToken: access_token, refreshToken: refresh_token, expiresAtMs };
  } catch (error) {
    if (error instanceof LatchdError)
      throw error;
    throw new LatchdError("unavailable", `cannot reach ${login.server}: ${messageOf(error)}`);
  }
}
function refreshing(dataDir, first, wire) {
  let login = first;
  let pausedUntilMs = 0;
  let underWay;
  const isDue = () => {
    const leftMs = login.expiresAtMs - Date.now();
    return leftMs <= 0 || leftMs < refreshAheadMs && Date.now() >= pausedUntilMs;
  };
  const refresh = async () => {
    login = readLogin(dataDir, login.server) ?? login;
    if (!isDue())
      return;
    try {
      login = await refreshTokens(login, wire);
    } catch (error) {
      pausedUntilMs = Date.now() + refreshRetryMs;
      if (login.expiresAtMs > Date.now())
        return;
      if (!isError(error, "unauthorized"))
        throw error;
      const remedy = `run latchd login ${login.server}, or latchd logout`;
      throw new MissingCredential(`the saved login has ended (${error.message.split(";")[0]}); ${remedy}`);
    }
    await saveLogin(dataDir, login);
  };
  return async () => {
    if (isDue()) {
      underWay ??= refresh().finally(() => {
        underWay = undefined;
      });
    }
    await underWay;
    return login.accessToken;
  };
}
function savedLogin(local, addresses, wire) {
  const login = findLogin(local, addresses);
  return login && refreshing(local.dataDir, login, wire);
}

// src/client/small-files.ts
init_errors2();
init_text();
init_client_limits();
import { closeSync as closeSync2, openSync as openSync2, readSync } from "node:fs";
var causes = {
  ENOENT: "there is no such file",
  EISDIR: "it is a directory",
  EACCES: "permission denied"
};
function unreadable(path, error) {
  return new SetupError(`cannot read ${path}: ${causes[systemCodeOf(error) ?? ""] ?? messageOf(error)}`);
}
function readSmallFile(path) {
  const buffer = Buffer.allocUnsafe(clientLimits.commandFileBytes + 1);
  let descriptor;
  try {
    descriptor = openSync2(path, "r");
    for (let filled = 0;filled < buffer.length; ) {
      const count = readSync(descriptor, buffer, filled, buffer.length - filled, null);
      if (count === 0)
        return decodeText(buffer.subarray(0, filled));
      filled += count;
    }
    throw new Error(`it is larger than ${clientLimits.commandFileBytes} bytes`);
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (descriptor !== undefined)
      closeSync2(descriptor);
  }
}

// src/client/discovery.ts
var absentDirectory = "/nonexistent/.latchd";
function findDataDirectory(named, isServerNamed) {
  return !named && isServerNamed && !homeDirectory() ? absentDirectory : resolveDataDirectory(named);
}
function checkToken(source, text) {
  const token = text.trim();
  if (/^[ -~]+$/.test(token))
    return token;
  throw new SetupError(`${source} is not a token; it must be one line of plain ASCII`);
}
function fileToken(path) {
  return checkToken(path, readSmallFile(path));
}
function agentToken(source, id, dataDir) {
  if (!/^[A-Za-z0-9_-]{1,64}$/.test(id))
    throw new SetupError(`${source}: ${quoted(id)} must be 1-64 letters, digits, underscores or hyphens`);
  const path = join4(dataDir, "agent_tokens", id);
  if (existsSync2(path))
    return fileToken(path);
  throw new MissingCredential(`there is no ${path}; create the agent with latchd agent add ${id}`);
}
function tokenFromVariables(dataDir) {
  const { LATCHD_TOKEN, LATCHD_TOKEN_FILE, LATCHD_AGENT } = process.env;
  if (LATCHD_TOKEN)
    return checkToken("LATCHD_TOKEN", LATCHD_TOKEN);
  if (LATCHD_TOKEN_FILE)
    return fileToken(LATCHD_TOKEN_FILE);
  return LATCHD_AGENT ? agentToken("LATCHD_AGENT", LATCHD_AGENT, dataDir) : undefined;
}
function namedCa(caFile) {
  const path = caFile ?? (process.env.LATCHD_CA_FILE || undefined);
  if (path === undefined)
    return;
  const text = readSmallFile(path);
  if (text.includes("-----BEGIN CERTIFICATE-----"))
    return text;
  throw new SetupError(`${caFile ? "--ca-file" : "LATCHD_CA_FILE"}: ${path} holds no certificate; give a PEM file`);
}
var lazyWire = async (request) => (await Promise.resolve().then(() => (init_http_wire(), exports_http_wire))).httpWire(request);
function discover(given, wire = lazyWire) {
  const { LATCHD_DATA_DIR } = process.env;
  const dataDir = findDataDirectory(LATCHD_DATA_DIR, Boolean(given.addresses || process.env.LATCHD_SERVER));
  const local = { dataDir, runningServer: () => readServerFile(dataDir) };
  const addresses = given.addresses ?? (() => process.env.LATCHD_SERVER || (local.runningServer()?.http ?? ""));
  const names = () => parseAddresses(addresses()).map(({ name }) => name);
  let found;
  const token = () => {
    if (!found && names().length > 0) {
      const fixed = tokenFromVariables(dataDir);
      found = (fixed ? undefined : savedLogin(local, names(), wire)) ?? (() => fixed);
    }
    return found?.();
  };
  return {
    addresses,
    token: given.token ?? token,
    ca: (given.ca ?? namedCa() ?? knownCa(local, names())) || undefined
  };
}

// src/client/documents.ts
init_errors2();
init_text();
init_errors();
init_acquire();
init_lease();
init_transfers();
var largestInlineBytes = 64 * 1024;
var documentsPerPage = 1000;
async function downloadText(calls, url, options) {
  const chunks = [];
  for await (const chunk of await download(calls.servers, url, options))
    chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}
function placeOf(key, { lease, namespace = lease?.grant.namespace }) {
  return { key, namespace };
}
async function getDocument(calls, key, options) {
  const view = options.lease && { lease_id: options.lease.id, public: false };
  const { result } = await calls.typed("get", { ...placeOf(key, options), ...view }, options);
  if (!result.found)
    return;
  const { download_url, payload_text = "" } = result;
  return JSON.parse(download_url ? await downloadText(calls, download_url, options) : payload_text);
}
function exactJsonOf(key, value) {
  try {
    const text = JSON.stringify(value, (_name, member) => {
      if (typeof member === "number" && !Number.isFinite(member))
        throw new Error(`it holds ${member}`);
      return member;
    });
    if (text === undefined)
      throw new Error(`it is ${value === undefined ? "undefined" : `a ${typeof value}`}`);
    return text;
  } catch (error) {
    throw new LatchdError("invalid_argument", `the value for ${quoted(key)} is not JSON: ${messageOf(error)}`);
  }
}
async function putDocument(calls, key, value, options) {
  const { lease, waitSeconds = 0 } = options;
  const payload_text = exactJsonOf(key, value);
  const isSmall = Buffer.byteLength(payload_text) <= largestInlineBytes;
  const write = { ...placeOf(key, options), if_version: options.ifVersion };
  const inline = async () => lease ? calls.typed("state_update", { ...write, lease_id: lease.id, payload_text }, options) : calls.typed("state_put", { ...write, payload_text, block_seconds: waitSeconds, owner: defaultOwner() }, options);
  const streamUnder = async ({ id: lease_id }) => {
    const { result: stream } = await calls.typed("state_write_stream_begin", { ...write, lease_id }, options);
    const commit = await uploadText(calls.servers, stream, payload_text, options);
    return calls.typed("state_write_stream_commit", commit, options);
  };
  const streamed = async () => lease ? streamUnder(lease) : withLease(await acquire(calls, key, { ...options, waitSeconds }), streamUnder);
  return (await inlineOrStreamed(isSmall, inline, streamed)).result.new_version;
}
async function deleteDocument(calls, key, options) {
  const { lease, waitSeconds } = options;
  const write = { ...placeOf(key, options), if_version: options.ifVersion };
  const { result } = lease ? await calls.typed("state_remove", { ...write, lease_id: lease.id }, options) : await calls.typed("state_delete", { ...write, block_seconds: waitSeconds, owner: defaultOwner() }, options);
  return result.removed;
}
async function queryDocuments(calls, query, options) {
  const { namespace, limit = Number.POSITIVE_INFINITY } = options;
  const found = [];
  let cursor;
  while (found.length < limit) {
    const input = { query, namespace, cursor, limit: Math.min(limit - found.length, documentsPerPage) };
    const { result: page } = await calls.typed("query_stream", input, options);
    for (const line of (await downloadText(calls, page.download_url, options)).split(`
`).slice(0, -1)) {
      const { key, ver, doc } = JSON.parse(line);
      found.push({ key, version: ver, value: doc });
    }
    cursor = page.cursor;
    if (!cursor)
      break;
  }
  return found;
}

// src/client/events.ts
init_calls();
init_clock();
var pollSeconds2 = 30;
var skewPauseMs = 200;
var pageEvents = 1000;
async function* followEvents(calls, { after: start, ...filter }, options) {
  const { signal, retryMs, onCursor } = options;
  const list = async (input) => {
    const retryDeadline = retryDeadlineOf(calls.servers, options);
    return (await calls.typed("event_list", { ...filter, ...input }, { signal, retryMs, retryDeadline })).result;
  };
  const untilMs = (filter.until_unix || Number.POSITIVE_INFINITY) * 1000;
  try {
    let after = start?.toString();
    if (after === undefined && filter.since_unix === undefined)
      after = (await list({ newest_first: true, after: "0" })).latest_cursor;
    for (;; ) {
      if (after !== undefined)
        onCursor?.(after);
      const { events, cursor } = await list({ after, limit: pageEvents, block_seconds: pollSeconds2 });
      for (const event of events) {
        if (signal?.aborted)
          return;
        yield event;
      }
      after = cursor;
      if (events.length > 0 || !Number.isFinite(untilMs))
        continue;
      if (Date.now() >= untilMs)
        return;
      await pause(skewPauseMs, signal);
    }
  } catch (error) {
    if (!signal?.aborted)
      throw error;
  }
}

// src/client/client.ts
init_leaders();
init_lease();
init_message();

// src/client/rates.ts
init_errors();
init_acquire();
init_calls();
async function acquireRate(calls, key, options) {
  const { limit, perSeconds, owner = defaultOwner(), namespace, signal, retryMs, onWait } = options;
  const { waitSeconds = Number.POSITIVE_INFINITY } = options;
  const input = { key, limit, per_seconds: perSeconds, owner, namespace, request_id: crypto.randomUUID() };
  const sendOptions = { signal, retryMs, retryDeadline: retryDeadlineOf(calls.servers, options) };
  if (onWait) {
    try {
      return (await calls.typed("rate_acquire", input, sendOptions)).result;
    } catch (error) {
      if (!isError(error, "waiting") || waitSeconds <= 0)
        throw error;
      onWait({ position: Number(error.members.position), waitMs: Number(error.members.retry_after_ms) });
    }
  }
  const inLine = { ...input, block_seconds: blockSecondsOf(waitSeconds) };
  return (await calls.typed("rate_acquire", inLine, sendOptions)).result;
}

// src/client/servers.ts
init_errors2();
init_client_limits();
init_errors();
init_clock();

// src/client/endpoint.ts
init_errors2();
init_errors();
var checkEveryMs2 = 1000;

class ServerUnresponsive extends Error {
}

class AnswerOverdue extends Error {
}

class Endpoint {
  address;
  options;
  answeredAtMs = Number.NEGATIVE_INFINITY;
  open = new Map;
  timer;
  constructor(address, options) {
    this.address = address;
    this.options = options;
  }
  async exchange(request, signal, read, overdueMs = Number.POSITIVE_INFINITY) {
    signal?.throwIfAborted();
    const controller = new AbortController;
    const abort = () => controller.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    this.open.set(controller, performance.now() + overdueMs);
    this.scheduleHealthCheck();
    try {
      return await read(await this.send(request, controller.signal));
    } catch (error) {
      throw controller.signal.aborted ? controller.signal.reason : error;
    } finally {
      this.open.delete(controller);
      signal?.removeEventListener("abort", abort);
    }
  }
  async* chunksOf(response, signal) {
    const reader = response.body?.getReader();
    const controller = new AbortController;
    const cancel = () => void reader?.cancel().catch(() => {});
    controller.signal.addEventListener("abort", cancel);
    signal?.addEventListener("abort", cancel);
    this.open.set(controller, Number.POSITIVE_INFINITY);
    this.scheduleHealthCheck();
    try {
      while (reader && !signal?.aborted) {
        const { done, value } = await reader.read();
        controller.signal.throwIfAborted();
        if (done)
          break;
        this.answeredAtMs = performance.now();
        yield value;
      }
    } catch (error) {
      const cause = systemCodeOf(error) ?? messageOf(error);
      throw new LatchdError("unavailable", `the download from ${this.address.name} broke off (${cause}); try again`);
    } finally {
      this.open.delete(controller);
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
    signal?.throwIfAborted();
  }
  async check() {
    const controller = new AbortController;
    const giveUp = () => controller.abort(new ServerUnresponsive("it does not answer"));
    let timer = setTimeout(() => {
      timer = setTimeout(giveUp, 250);
    }, this.options.silenceMs - 250);
    try {
      await (await this.send({ method: "GET", path: "/health", headers: {} }, controller.signal)).arrayBuffer();
    } catch (error) {
      throw controller.signal.aborted ? controller.signal.reason : error;
    } finally {
      clearTimeout(timer);
    }
  }
  async send(request, signal) {
    const { ca, wire = (await Promise.resolve().then(() => (init_http_wire(), exports_http_wire))).httpWire } = this.options;
    const response = await wire({ ...request, address: this.address, ca, signal });
    this.answeredAtMs = performance.now();
    return response;
  }
  scheduleHealthCheck() {
    this.timer ??= setTimeout(async () => {
      const startMs = performance.now();
      const failure = this.open.size > 0 ? await this.check().catch((error) => error) : undefined;
      if (failure instanceof ServerUnresponsive && this.answeredAtMs < startMs)
        for (const controller of this.open.keys())
          controller.abort(failure);
      else if (!failure) {
        for (const [controller, dueMs] of this.open)
          if (dueMs < startMs)
            controller.abort(new AnswerOverdue);
      }
      this.timer = undefined;
      if (this.open.size > 0)
        this.scheduleHealthCheck();
    }, checkEveryMs2).unref();
  }
}

// src/client/servers.ts
init_replies();
init_wire();
var refusalsToRetry = ["unavailable", "shutdown_draining", "throttled"];
var recentMs = 1000;
var longestPauseMs = 400;
function failureOf(error, name) {
  if (error instanceof LatchdError)
    return error;
  if (error instanceof NotSent)
    return new LatchdError("unavailable", `cannot reach ${name} (${error.message})`);
  const cause = systemCodeOf(error) ?? messageOf(error);
  return new LatchdError("outcome_unknown", `no answer came from ${name} (${cause})`);
}

class Servers {
  options;
  endpoints = [];
  firstContactByMs;
  hasBeenAnswered = false;
  constructor(options) {
    this.options = options;
    this.firstContactByMs = performance.now() + (options.firstContactMs ?? 0);
    this.refresh();
  }
  get chosenRetryMs() {
    return this.options.retryMs;
  }
  get current() {
    return this.endpoints[0];
  }
  moveOn(failed = this.current) {
    if (failed && failed === this.current)
      this.endpoints = [...this.endpoints.slice(1), failed];
    this.refresh();
  }
  async run(call) {
    const { isRepeatable, signal, retryMs = this.options.retryMs ?? clientLimits.clientRetryMs } = call;
    const retryDeadline = call.retryDeadline ?? ((sinceMs, hasBeenAnswered) => hasBeenAnswered ? sinceMs + retryMs : this.firstContactByMs);
    let failingSinceMs;
    let rounds = 0;
    let patienceMs = clientLimits.overdueAnswerMs;
    for (let attempts = 1;; attempts++) {
      signal?.throwIfAborted();
      const token = await this.options.token();
      const endpoint = this.current;
      const startMs = performance.now();
      let failure = new LatchdError("unavailable", "no server is running; start one with latchd serve");
      try {
        const overdueMs = isRepeatable && call.blockMs !== undefined ? call.blockMs + patienceMs : undefined;
        if (endpoint)
          return await this.attempt(endpoint, call, token, overdueMs);
      } catch (error) {
        signal?.throwIfAborted();
        if (error instanceof SetupError)
          throw error;
        if (error instanceof AnswerOverdue) {
          patienceMs *= 2;
          call.onDoubt?.();
          continue;
        }
        failure = failureOf(error, endpoint?.address.name ?? "");
      }
      if (isError(failure, "outcome_unknown")) {
        call.onDoubt?.();
        this.moveOn(endpoint);
        const detail = `${failure.message}; the change may have been made, so look before you repeat it`;
        if (!isRepeatable)
          throw new LatchdError("outcome_unknown", detail);
      } else if (refusalsToRetry.includes(failure.code))
        this.moveOn(endpoint);
      else
        throw failure;
      if (call.isSingleUse)
        throw failure;
      const wasWaiting = call.waits && failure.code !== "unavailable" && failure.code !== "throttled";
      if (wasWaiting && endpoint && endpoint.answeredAtMs > startMs)
        [failingSinceMs, rounds] = [undefined, 0];
      failingSinceMs ??= performance.now();
      if (attempts < this.endpoints.length)
        continue;
      this.hasBeenAnswered ||= this.endpoints.some(({ answeredAtMs }) => Number.isFinite(answeredAtMs));
      const leftMs = retryDeadline(failingSinceMs, this.hasBeenAnswered) - performance.now();
      const mayHaveLostLease = call.retryDeadline && attempts === 1 && failure.code === "outcome_unknown";
      if (leftMs <= 0 && !mayHaveLostLease)
        throw failure;
      if (++rounds === 2 && failure.code !== "throttled")
        this.options.onOutage?.(failure, leftMs);
      await pause(Math.min(10 * 2 ** rounds, longestPauseMs) * (0.5 + Math.random() / 2), signal);
    }
  }
  async attempt(endpoint, call, token, overdueMs) {
    if (!call.isRepeatable && this.endpoints.length > 1 && performance.now() - endpoint.answeredAtMs > recentMs) {
      await endpoint.check().catch((error) => {
        throw new NotSent(messageOf(error));
      });
    }
    const request = call.request();
    const headers = token ? { ...request.headers, authorization: `Bearer ${token}` } : request.headers;
    const read = async (response) => {
      this.hasBeenAnswered = true;
      if (!response.ok && !call.readsFailures)
        throw await errorOf(response);
      return call.read(response, endpoint);
    };
    return endpoint.exchange({ ...request, headers }, call.signal, read, overdueMs);
  }
  refresh() {
    const addresses = parseAddresses(this.options.addresses());
    const isKnown = ({ name }) => this.endpoints.some(({ address }) => address.name === name);
    if (addresses.length === this.endpoints.length && addresses.every(isKnown))
      return;
    const silenceMs = addresses.length > 1 ? clientLimits.clusterSilenceMs : clientLimits.serverSilenceMs;
    const { ca, wire } = this.options;
    this.endpoints = addresses.map((address) => new Endpoint(address, { ca, wire, silenceMs }));
  }
}

// src/client/signals.ts
init_errors();

// node_modules/eventsource-parser/dist/index.js
class ParseError extends Error {
  constructor(message, options) {
    super(message), this.name = "ParseError", this.type = options.type, this.field = options.field, this.value = options.value, this.line = options.line;
  }
}
var LF = 10;
var CR = 13;
var SPACE = 32;
function noop(_arg) {}
function createParser(config) {
  if (typeof config == "function")
    throw new TypeError("`config` must be an object, got a function instead. Did you mean `createParser({onEvent: fn})`?");
  const { onEvent = noop, onError = noop, onRetry = noop, onComment, maxBufferSize } = config, pendingFragments = [];
  let pendingFragmentsLength = 0, isFirstChunk = true, id, data = "", dataLines = 0, eventType, terminated = false;
  function feed(chunk) {
    if (terminated)
      throw new Error("Cannot feed parser: it was terminated after exceeding the configured max buffer size. Call `reset()` to resume parsing.");
    if (isFirstChunk && (isFirstChunk = false, chunk.charCodeAt(0) === 239 && chunk.charCodeAt(1) === 187 && chunk.charCodeAt(2) === 191 && (chunk = chunk.slice(3))), pendingFragments.length === 0) {
      const trailing2 = processLines(chunk);
      trailing2 !== "" && (pendingFragments.push(trailing2), pendingFragmentsLength = trailing2.length), checkBufferSize();
      return;
    }
    if (chunk.indexOf(`
`) === -1 && chunk.indexOf("\r") === -1) {
      pendingFragments.push(chunk), pendingFragmentsLength += chunk.length, checkBufferSize();
      return;
    }
    pendingFragments.push(chunk);
    const input = pendingFragments.join("");
    pendingFragments.length = 0, pendingFragmentsLength = 0;
    const trailing = processLines(input);
    trailing !== "" && (pendingFragments.push(trailing), pendingFragmentsLength = trailing.length), checkBufferSize();
  }
  function checkBufferSize() {
    maxBufferSize !== undefined && (pendingFragmentsLength + data.length <= maxBufferSize || (terminated = true, pendingFragments.length = 0, pendingFragmentsLength = 0, id = undefined, data = "", dataLines = 0, eventType = undefined, onError(new ParseError(`Buffered data exceeded max buffer size of ${maxBufferSize} characters`, {
      type: "max-buffer-size-exceeded"
    }))));
  }
  function processLines(chunk) {
    let searchIndex = 0;
    if (chunk.indexOf("\r") === -1) {
      let lfIndex = chunk.indexOf(`
`, searchIndex);
      for (;lfIndex !== -1; ) {
        if (searchIndex === lfIndex) {
          dataLines > 0 && onEvent({ id, event: eventType, data }), id = undefined, data = "", dataLines = 0, eventType = undefined, searchIndex = lfIndex + 1, lfIndex = chunk.indexOf(`
`, searchIndex);
          continue;
        }
        const firstCharCode = chunk.charCodeAt(searchIndex);
        if (isDataPrefix(chunk, searchIndex, firstCharCode)) {
          const valueStart = chunk.charCodeAt(searchIndex + 5) === SPACE ? searchIndex + 6 : searchIndex + 5, value = chunk.slice(valueStart, lfIndex);
          if (dataLines === 0 && chunk.charCodeAt(lfIndex + 1) === LF) {
            onEvent({ id, event: eventType, data: value }), id = undefined, data = "", eventType = undefined, searchIndex = lfIndex + 2, lfIndex = chunk.indexOf(`
`, searchIndex);
            continue;
          }
          data = dataLines === 0 ? value : `${data}
${value}`, dataLines++;
        } else
          isEventPrefix(chunk, searchIndex, firstCharCode) ? eventType = chunk.slice(chunk.charCodeAt(searchIndex + 6) === SPACE ? searchIndex + 7 : searchIndex + 6, lfIndex) || undefined : parseLine(chunk, searchIndex, lfIndex);
        searchIndex = lfIndex + 1, lfIndex = chunk.indexOf(`
`, searchIndex);
      }
      return chunk.slice(searchIndex);
    }
    for (;searchIndex < chunk.length; ) {
      const crIndex = chunk.indexOf("\r", searchIndex), lfIndex = chunk.indexOf(`
`, searchIndex);
      let lineEnd = -1;
      if (crIndex !== -1 && lfIndex !== -1 ? lineEnd = crIndex < lfIndex ? crIndex : lfIndex : crIndex !== -1 ? crIndex === chunk.length - 1 ? lineEnd = -1 : lineEnd = crIndex : lfIndex !== -1 && (lineEnd = lfIndex), lineEnd === -1)
        break;
      parseLine(chunk, searchIndex, lineEnd), searchIndex = lineEnd + 1, chunk.charCodeAt(searchIndex - 1) === CR && chunk.charCodeAt(searchIndex) === LF && searchIndex++;
    }
    return chunk.slice(searchIndex);
  }
  function parseLine(chunk, start, end) {
    if (start === end) {
      dispatchEvent();
      return;
    }
    const firstCharCode = chunk.charCodeAt(start);
    if (isDataPrefix(chunk, start, firstCharCode)) {
      const valueStart = chunk.charCodeAt(start + 5) === SPACE ? start + 6 : start + 5, value2 = chunk.slice(valueStart, end);
      data = dataLines === 0 ? value2 : `${data}
${value2}`, dataLines++;
      return;
    }
    if (isEventPrefix(chunk, start, firstCharCode)) {
      eventType = chunk.slice(chunk.charCodeAt(start + 6) === SPACE ? start + 7 : start + 6, end) || undefined;
      return;
    }
    if (firstCharCode === 105 && chunk.charCodeAt(start + 1) === 100 && chunk.charCodeAt(start + 2) === 58) {
      const value2 = chunk.slice(chunk.charCodeAt(start + 3) === SPACE ? start + 4 : start + 3, end);
      value2.includes("\x00") || (id = value2);
      return;
    }
    if (firstCharCode === 58) {
      if (onComment) {
        const line2 = chunk.slice(start, end);
        onComment(line2.slice(chunk.charCodeAt(start + 1) === SPACE ? 2 : 1));
      }
      return;
    }
    const line = chunk.slice(start, end), fieldSeparatorIndex = line.indexOf(":");
    if (fieldSeparatorIndex === -1) {
      processField(line, "", line);
      return;
    }
    const field = line.slice(0, fieldSeparatorIndex), offset = line.charCodeAt(fieldSeparatorIndex + 1) === SPACE ? 2 : 1, value = line.slice(fieldSeparatorIndex + offset);
    processField(field, value, line);
  }
  function processField(field, value, line) {
    switch (field) {
      case "event":
        eventType = value || undefined;
        break;
      case "data":
        data = dataLines === 0 ? value : `${data}
${value}`, dataLines++;
        break;
      case "id":
        value.includes("\x00") || (id = value);
        break;
      case "retry":
        /^\d+$/.test(value) ? onRetry(parseInt(value, 10)) : onError(new ParseError(`Invalid \`retry\` value: "${value}"`, {
          type: "invalid-retry",
          value,
          line
        }));
        break;
      default:
        onError(new ParseError(`Unknown field "${field.length > 20 ? `${field.slice(0, 20)}…` : field}"`, { type: "unknown-field", field, value, line }));
        break;
    }
  }
  function dispatchEvent() {
    dataLines > 0 && onEvent({
      id,
      event: eventType,
      data
    }), id = undefined, data = "", dataLines = 0, eventType = undefined;
  }
  function reset(options = {}) {
    if (options.consume && pendingFragments.length > 0) {
      const incompleteLine = pendingFragments.join("");
      parseLine(incompleteLine, 0, incompleteLine.length);
    }
    isFirstChunk = true, id = undefined, data = "", dataLines = 0, eventType = undefined, pendingFragments.length = 0, pendingFragmentsLength = 0, terminated = false;
  }
  return { feed, reset };
}
function isDataPrefix(chunk, i, firstCharCode) {
  return firstCharCode === 100 && chunk.charCodeAt(i + 1) === 97 && chunk.charCodeAt(i + 2) === 116 && chunk.charCodeAt(i + 3) === 97 && chunk.charCodeAt(i + 4) === 58;
}
function isEventPrefix(chunk, i, firstCharCode) {
  return firstCharCode === 101 && chunk.charCodeAt(i + 1) === 118 && chunk.charCodeAt(i + 2) === 101 && chunk.charCodeAt(i + 3) === 110 && chunk.charCodeAt(i + 4) === 116 && chunk.charCodeAt(i + 5) === 58;
}

// src/protocol/server-sent-events.ts
function createEventParser(maxCharacters) {
  const decoder = new TextDecoder;
  const completed = [];
  const parser = createParser({
    maxBufferSize: maxCharacters,
    onEvent: ({ data }) => completed.push(data),
    onError(error) {
      if (error.type === "max-buffer-size-exceeded")
        throw error;
    }
  });
  return (chunk) => {
    parser.feed(decoder.decode(chunk, { stream: true }));
    return completed.splice(0);
  };
}
async function* readEvents(chunks, maxCharacters) {
  const parse = createEventParser(maxCharacters);
  for await (const chunk of chunks)
    for (const data of parse(chunk))
      if (data !== "")
        yield JSON.parse(data);
}

// src/client/signals.ts
init_clock();
init_replies();
init_transfers();
var reconnectMs = 100;
async function publish(servers, { channel, payload }, options) {
  const path = `/v1/signals/${encodeURIComponent(channel)}`;
  const request = { method: "POST", path, headers: {}, body: JSON.stringify({ payload }) };
  const { delivered } = await servers.run({ ...options, isRepeatable: false, request: () => request, read: resultOf });
  return Number(delivered);
}
async function* subscribe(servers, pattern, options) {
  const { group, onSubscribe, signal, retryMs } = options;
  const path = `/v1/signals?${new URLSearchParams(group ? { pattern, group } : { pattern })}`;
  try {
    for (;; ) {
      const chunks = await download(servers, path, { signal, retryMs });
      onSubscribe?.();
      try {
        yield* readEvents(chunks);
      } catch (error) {
        if (!isError(error, "unavailable"))
          throw error;
      }
      await pause(reconnectMs, signal);
    }
  } catch (error) {
    if (!signal?.aborted)
      throw error;
  }
}

// src/client/client.ts
init_transfers();

// src/client/watch.ts
init_errors();
init_calls();
init_clock();
init_transfers();
var pollSeconds3 = 30;
var downloadTries = 5;
var downloadPauseMs = 100;
async function textOf(calls, result, options) {
  if (!result.download_url)
    return result.payload_text;
  const chunks = [];
  for await (const chunk of await download(calls.servers, result.download_url, options))
    chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}
async function* watchKey(calls, key, options) {
  const { signal, retryMs, reconnectMs } = options;
  const callOptions = { signal, retryMs, retryDeadline: retryDeadlineOf(calls.servers, { retryMs, reconnectMs }) };
  let known = options.afterVersion === undefined ? undefined : { version: options.afterVersion };
  try {
    for (let failures = 0;; ) {
      const wait = { after_version: known?.version ?? 0, block_seconds: known ? pollSeconds3 : 0 };
      const { result } = await calls.typed("get", { key, namespace: options.namespace, ...wait }, callOptions);
      const { namespace, found, etag, version = 0 } = result;
      if (known && !result.changed) {
        if (version !== known.version || etag !== (known.etag ?? etag))
          known = undefined;
        continue;
      }
      let text;
      try {
        text = await textOf(calls, result, { signal, retryMs });
      } catch (error) {
        if (!(isError(error, "unavailable") || isError(error, "not_found")) || ++failures === downloadTries)
          throw error;
        await pause(downloadPauseMs, signal);
        continue;
      }
      failures = 0;
      known = { version, etag };
      yield { namespace, key, version, found, etag, text, value: text === undefined ? undefined : JSON.parse(text) };
    }
  } catch (error) {
    if (!signal?.aborted)
      throw error;
  }
}

// src/client/client.ts
function asFunction(given) {
  return given === undefined || typeof given === "function" ? given : () => given;
}

class Client {
  calls;
  constructor(options = {}) {
    const { server, token, ca } = options;
    const given = { addresses: asFunction(server), token: asFunction(token), ca };
    const servers = new Servers({
      ...discover(given, options.wire),
      wire: options.wire,
      retryMs: options.retryMs,
      firstContactMs: options.firstContactMs,
      onOutage: options.onOutage
    });
    this.calls = new OperationCaller(servers, (options.namespace ?? process.env.LATCHD_NAMESPACE) || undefined);
  }
  get server() {
    return this.calls.servers.current?.address.name;
  }
  async call(name, input, options) {
    return (await this.calls.typed(name, input, options)).result;
  }
  async callByName(name, input = {}, options) {
    return (await this.calls.untyped(name, input, options)).result;
  }
  lock(target, options = {}) {
    return acquire(this.calls, target, options);
  }
  async withLock(target, work, options) {
    return withLease(await this.lock(target, options), work);
  }
  get(key, options = {}) {
    return getDocument(this.calls, key, options);
  }
  put(key, value, options = {}) {
    return putDocument(this.calls, key, value, options);
  }
  delete(key, options = {}) {
    return deleteDocument(this.calls, key, options);
  }
  query(selector, options = {}) {
    return queryDocuments(this.calls, selector, options);
  }
  async elect(key, value, options = {}) {
    return this.lock(key, { ...options, value: requireValue(value) });
  }
  observe(key, options = {}) {
    return observe(this.calls, key, options);
  }
  rate(key, options) {
    return acquireRate(this.calls, key, options);
  }
  async openSession(options = {}) {
    return (await Promise.resolve().then(() => (init_session(), exports_session))).openSession(this.calls, options);
  }
  async send(queue, value, options = {}) {
    return (await Promise.resolve().then(() => (init_jobs(), exports_jobs))).sendJob(this.calls, queue, value, options);
  }
  async sendMany(queue, values, options = {}) {
    return (await Promise.resolve().then(() => (init_jobs(), exports_jobs))).sendJobs(this.calls, queue, values, options);
  }
  async job(queue, id, options = {}) {
    return (await Promise.resolve().then(() => (init_jobs(), exports_jobs))).followJob(this.calls, queue, id, options);
  }
  async work(queue, handler, options = {}) {
    return (await Promise.resolve().then(() => (init_worker(), exports_worker))).workJobs(this.calls, queue, handler, options);
  }
  receive(queue, options = {}) {
    return receive(this.calls, queue, options);
  }
  messages(queue, options = {}) {
    return messagesOf(this.calls, queue, options);
  }
  watch(key, options = {}) {
    return watchKey(this.calls, key, options);
  }
  publish(channel, payload, options = {}) {
    return publish(this.calls.servers, { channel, payload }, options);
  }
  subscribe(pattern, options = {}) {
    return subscribe(this.calls.servers, pattern, options);
  }
  events(selection = {}, options = {}) {
    return followEvents(this.calls, selection, options);
  }
  download(url, options = {}) {
    return download(this.calls.servers, url, options);
  }
  upload(url, body, options = {}) {
    return upload(this.calls.servers, url, body, options);
  }
  request(path, options = {}) {
    const { method = "GET", headers = {}, body } = options;
    return this.calls.servers.run({
      ...options,
      isRepeatable: method === "GET",
      request: () => ({ method, path, headers, body }),
      read: async (response) => response
    });
  }
}
export {
  Client,
  LatchdError,
  isError
};
