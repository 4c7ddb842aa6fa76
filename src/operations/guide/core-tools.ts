const pathScope = ["literal", "also"];
const checks = ["txn_id", "fencing_token"];
const settling = [...checks, "meta_etag", "state_lease_id", "state_fencing_token"];

/**
 * The operations of the `core` tool set, each with the rarer arguments that its listing leaves out to spare a model's
 * context. Those are accepted all the same, and `help` shows them.
 */
export const coreTools: Readonly<Record<string, readonly string[]>> = {
  lock_acquire: ["txn_id", "if_not_exists", "listens", ...pathScope],
  lock_keepalive: ["key", "namespace", "txn_id"],
  lock_release: ["key", "namespace", "txn_id"],
  lock_status: ["all_namespaces", ...pathScope],
  lock_check: pathScope,
  get: [],
  state_put: [...checks, "owner", "ttl_seconds", "payload_base64", "query_hidden"],
  state_update: [...checks, "payload_base64", "query_hidden", "if_etag", "if_version"],
  state_delete: [...checks, "owner", "ttl_seconds"],
  query: ["engine", "refresh", "fields"],
  attachments_put: [...checks, "max_bytes"],
  attachments_list: [...checks, "public", "lease_id"],
  attachments_get: [...checks, "public", "lease_id", "id"],
  queue_enqueue: ["payload_base64", "attributes"],
  queue_dequeue: ["txn_id", "cursor", "stateful", "state_mode", "listens"],
  queue_ack: [...settling, "state_etag"],
  queue_nack: [...settling, "state_etag"],
  queue_extend: settling,
  help: [],
  call: [],
};
