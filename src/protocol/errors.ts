/** Every stable error code of the operations, with its HTTP status. */
const statuses = {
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
  storage_full: 507,
} as const;

export type ErrorCode = keyof typeof statuses;

export const errorCodes: readonly string[] = Object.keys(statuses);

/** A failure that a caller may see. The message names the cause and the remedy, and never holds a secret. */
export class LatchdError extends Error {
  override readonly name = "LatchdError";

  constructor(
    readonly code: ErrorCode,
    detail: string,
    /** Further members of the error on the wire, such as `holders` or `retry_after_seconds`. */
    readonly members: Readonly<Record<string, unknown>> = {},
  ) {
    super(detail);
  }

  get status(): number {
    return statuses[this.code] ?? 500;
  }

  /**
   * Whether the same call may succeed later. After `outcome_unknown` the caller must first check whether it took
   * effect.
   */
  get retryable(): boolean {
    if (this.code === "outcome_unknown") return false;
    if (this.code === "waiting" || this.code === "cas_mismatch" || "retry_after_seconds" in this.members) return true;
    return this.status === 408 || this.status === 429 || this.status >= 500;
  }
}

export function isError(error: unknown, code: ErrorCode): error is LatchdError {
  return error instanceof LatchdError && error.code === code;
}
