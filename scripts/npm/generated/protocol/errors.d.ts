// Generated from src/ by npm run generate.
/** Every stable error code of the operations, with its HTTP status. */
declare const statuses: {
    readonly invalid_argument: 400;
    readonly tool_error: 400;
    readonly bad_request: 400;
    readonly invalid_namespace: 400;
    readonly invalid_key: 400;
    readonly invalid_queue: 400;
    readonly invalid_txn: 400;
    readonly invalid_body: 400;
    readonly invalid_mutations: 400;
    readonly invalid_selector: 400;
    readonly invalid_cursor: 400;
    readonly invalid_refresh: 400;
    readonly query_engine_unavailable: 400;
    readonly unauthorized: 401;
    readonly forbidden: 403;
    readonly namespace_forbidden: 403;
    readonly lease_required: 403;
    readonly lease_expired: 403;
    readonly session_expired: 403;
    readonly fencing_mismatch: 403;
    readonly queue_state_keepalive_unsupported: 403;
    readonly not_found: 404;
    readonly attachment_not_found: 404;
    readonly method_not_allowed: 405;
    readonly timeout: 408;
    readonly waiting: 409;
    readonly skipped: 409;
    readonly deadlock: 409;
    readonly superseded: 409;
    readonly limit_mismatch: 409;
    readonly already_exists: 409;
    readonly request_mismatch: 409;
    readonly version_conflict: 409;
    readonly etag_mismatch: 409;
    readonly txn_mismatch: 409;
    readonly txn_conflict: 409;
    readonly queue_message_lease_mismatch: 409;
    readonly cas_mismatch: 409;
    readonly namespace_config_conflict: 409;
    readonly limit_exceeded: 409;
    readonly cursor_expired: 410;
    readonly attachment_too_large: 413;
    readonly document_too_large: 413;
    readonly body_too_large: 413;
    readonly throttled: 429;
    readonly cancelled: 499;
    readonly internal_error: 500;
    readonly unavailable: 503;
    readonly outcome_unknown: 503;
    readonly shutdown_draining: 503;
    readonly queue_busy: 503;
    readonly max_locks: 503;
    readonly max_waiters: 503;
    readonly storage_full: 507;
};
export type ErrorCode = keyof typeof statuses;
export declare const errorCodes: readonly string[];
/** A failure that a caller may see. The message names the cause and the remedy, and never holds a secret. */
export declare class LatchdError extends Error {
    readonly code: ErrorCode;
    /** Further members of the error on the wire, such as `holders` or `retry_after_seconds`. */
    readonly members: Readonly<Record<string, unknown>>;
    readonly name = "LatchdError";
    constructor(code: ErrorCode, detail: string, 
    /** Further members of the error on the wire, such as `holders` or `retry_after_seconds`. */
    members?: Readonly<Record<string, unknown>>);
    get status(): number;
    /**
     * Whether the same call may succeed later. After `outcome_unknown` the caller must first check whether it took
     * effect.
     */
    get retryable(): boolean;
}
export declare function isError(error: unknown, code: ErrorCode): error is LatchdError;
export {};
