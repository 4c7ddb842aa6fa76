import { failure } from "../replies.ts";

/** A failure in dflockd's shape, which has a code, perhaps a detail, and nothing else. */
export class DflockdError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    detail = "",
  ) {
    super(detail);
  }

  toReply(): Response {
    return failure(this.status, this.code, this.message);
  }
}

export function badRequest(detail: string): DflockdError {
  return new DflockdError(400, "bad_request", detail);
}

export function sessionGone(): DflockdError {
  return new DflockdError(410, "session_gone");
}

export function draining(): DflockdError {
  return new DflockdError(503, "draining");
}
