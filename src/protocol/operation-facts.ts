// Generated from the operation table by scripts/generate.ts. Run that instead of editing or merging this file.
// biome-ignore-all format: generated

/** What the client, the commands and the MCP bridge know of an operation. `Operation` explains the facts it shares. */
export interface OperationFacts {
  readonly readsOnly?: true;
  /** It may be sent again after a lost answer, provided that its `requestIdField`, if any, is filled in. */
  readonly isRepeatable?: true;
  readonly requestIdField?: string;
  /** Where a client puts its default namespace. */
  readonly namespaceField?: string;
  /** The seconds for which the call may block. */
  readonly waitField?: string;
  readonly pathsField?: { readonly name: string; readonly isList: boolean };
  readonly alwaysWaits?: true;
  readonly renews?: true;
  readonly stopsServer?: true;
  readonly runsAnother?: true;
  readonly undo?: { readonly operation: string; readonly fields: readonly string[]; readonly onlyIf?: string };
}

export const operationFacts: Readonly<Record<string, OperationFacts>> = {
  agent_checkin: {},
  agent_create: {},
  agent_directory: {"readsOnly":true,"isRepeatable":true},
  agent_fork: {},
  agent_get: {"readsOnly":true,"isRepeatable":true},
  agent_grant: {},
  agent_list: {"readsOnly":true,"isRepeatable":true},
  agent_privilege: {},
  agent_remove: {},
  agent_reset: {},
  agent_reset_session: {},
  agent_rotate: {},
  agent_unarchive: {},
  agent_update: {},
  attachments_checksum: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  attachments_delete: {"namespaceField":"namespace"},
  attachments_delete_all: {"namespaceField":"namespace"},
  attachments_get: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  attachments_head: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  attachments_list: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  attachments_put: {"namespaceField":"namespace"},
  attachments_stream: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  attachments_write_stream_abort: {},
  attachments_write_stream_begin: {"namespaceField":"namespace"},
  attachments_write_stream_commit: {},
  attachments_write_stream_status: {"readsOnly":true,"isRepeatable":true},
  call: {"runsAnother":true},
  dashboard_link: {},
  dashboard_sign_in: {},
  dashboard_sign_out: {},
  describe: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  event_list: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","waitField":"block_seconds","pathsField":{"name":"path","isList":false}},
  get: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","waitField":"block_seconds"},
  group_add_member: {},
  group_create: {},
  group_get: {"readsOnly":true,"isRepeatable":true},
  group_list: {"readsOnly":true,"isRepeatable":true},
  group_members: {"readsOnly":true,"isRepeatable":true},
  group_remove: {},
  group_remove_member: {},
  help: {"readsOnly":true,"isRepeatable":true},
  hint: {"readsOnly":true,"isRepeatable":true},
  index_flush: {"namespaceField":"namespace"},
  leader_get: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","waitField":"block_seconds"},
  lease_watch: {"readsOnly":true,"isRepeatable":true,"waitField":"block_seconds"},
  lock_acquire: {"isRepeatable":true,"requestIdField":"request_id","namespaceField":"namespace","waitField":"block_seconds","pathsField":{"name":"paths","isList":true},"undo":{"operation":"lock_release","fields":["lease_id"]}},
  lock_break: {"namespaceField":"namespace","pathsField":{"name":"path","isList":false}},
  lock_cancel: {"namespaceField":"namespace","pathsField":{"name":"path","isList":false}},
  lock_check: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","pathsField":{"name":"paths","isList":true}},
  lock_history: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  lock_keepalive: {"isRepeatable":true,"renews":true},
  lock_pause: {"namespaceField":"namespace"},
  lock_release: {"isRepeatable":true},
  lock_resume: {"namespaceField":"namespace"},
  lock_status: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","pathsField":{"name":"path","isList":false}},
  namespace_get: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  namespace_list: {"readsOnly":true,"isRepeatable":true},
  namespace_update: {"namespaceField":"namespace"},
  oauth_client_create: {},
  oauth_client_get: {"readsOnly":true,"isRepeatable":true},
  oauth_client_list: {"readsOnly":true,"isRepeatable":true},
  oauth_client_remove: {},
  oauth_client_restore: {},
  oauth_client_revoke: {},
  oauth_client_rotate: {},
  oauth_client_update: {},
  oauth_issuer_get: {"readsOnly":true,"isRepeatable":true},
  oauth_issuer_set: {},
  query: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  query_stream: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  queue_ack: {"namespaceField":"namespace"},
  queue_dead_delete: {"namespaceField":"namespace"},
  queue_dead_list: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  queue_dead_requeue: {"namespaceField":"namespace"},
  queue_defer: {"namespaceField":"namespace"},
  queue_dequeue: {"namespaceField":"namespace","waitField":"block_seconds","undo":{"operation":"queue_defer","fields":["queue","namespace","message_id","lease_id","state_lease_id"],"onlyIf":"found"}},
  queue_enqueue: {"isRepeatable":true,"requestIdField":"request_id","namespaceField":"namespace"},
  queue_extend: {"isRepeatable":true,"namespaceField":"namespace","renews":true},
  queue_list: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  queue_nack: {"namespaceField":"namespace"},
  queue_purge: {"namespaceField":"namespace"},
  queue_stats: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  queue_subscribe: {"namespaceField":"namespace"},
  queue_unsubscribe: {"namespaceField":"namespace"},
  queue_watch: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","alwaysWaits":true},
  queue_write_stream_abort: {},
  queue_write_stream_begin: {"isRepeatable":true,"requestIdField":"request_id","namespaceField":"namespace"},
  queue_write_stream_commit: {},
  queue_write_stream_status: {"readsOnly":true,"isRepeatable":true},
  rate_acquire: {"isRepeatable":true,"requestIdField":"request_id","namespaceField":"namespace","waitField":"block_seconds"},
  rate_list: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  server_info: {"readsOnly":true,"isRepeatable":true},
  server_stop: {"stopsServer":true},
  session_close: {"isRepeatable":true},
  session_end: {"namespaceField":"namespace"},
  session_keepalive: {"isRepeatable":true,"renews":true},
  session_list: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace"},
  session_open: {"isRepeatable":true,"requestIdField":"request_id","namespaceField":"namespace","undo":{"operation":"session_close","fields":["session_id"],"onlyIf":"created"}},
  session_release: {"namespaceField":"namespace","pathsField":{"name":"path","isList":false}},
  session_tell: {"namespaceField":"namespace"},
  state_delete: {"namespaceField":"namespace","waitField":"block_seconds"},
  state_metadata: {"namespaceField":"namespace"},
  state_mutate: {"namespaceField":"namespace"},
  state_patch: {"namespaceField":"namespace"},
  state_put: {"namespaceField":"namespace","waitField":"block_seconds"},
  state_remove: {"namespaceField":"namespace"},
  state_stream: {"readsOnly":true,"isRepeatable":true,"namespaceField":"namespace","waitField":"block_seconds"},
  state_update: {"namespaceField":"namespace"},
  state_write_stream_abort: {},
  state_write_stream_begin: {"namespaceField":"namespace"},
  state_write_stream_commit: {},
  state_write_stream_status: {"readsOnly":true,"isRepeatable":true},
};

/** The arguments, of any operation, that are read as `sourceText` and as `freeObject`. */
export const sourceTextFields: readonly string[] = ["after","patch_text","payload_text"];
export const freeObjectFields: readonly string[] = ["attributes","config"];
