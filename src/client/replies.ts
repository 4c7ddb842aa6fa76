import { type ErrorCode, LatchdError } from "../protocol/errors.ts";

/** What the dflockd routes and the listeners call the failures that operations know by other names. */
const synonyms: Record<string, ErrorCode> = {
  draining: "shutdown_draining",
  rate_limited: "throttled",
  internal: "internal_error",
};

/** For a reply that is not latchd's, such as a proxy's. A gateway that failed may have passed the request on first. */
const codesByStatus: Record<number, ErrorCode> = {
  401: "unauthorized",
  403: "forbidden",
  404: "not_found",
  413: "body_too_large",
  429: "throttled",
  502: "outcome_unknown",
  503: "outcome_unknown",
  504: "outcome_unknown",
};

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(text);
    return typeof value === "object" && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

export async function errorOf(response: Response): Promise<LatchdError> {
  const { error, detail, retryable: _derived, ...members } = parseObject(await response.text()) ?? {};
  if (typeof error !== "string") {
    if (response.status === 503 && typeof members.status === "string")
      return new LatchdError("unavailable", `the server is not ready (${members.status})`);
    const code = codesByStatus[response.status] ?? "internal_error";
    return new LatchdError(code, `the server answered HTTP ${response.status}; check that the address is latchd's`);
  }
  const code = Object.hasOwn(synonyms, error) ? (synonyms[error] as ErrorCode) : (error as ErrorCode);
  const plain = code === "unauthorized" ? "the server needs a valid credential" : `the server answered ${error}`;
  return new LatchdError(code, typeof detail === "string" ? detail : plain, members);
}

export async function resultOf(response: Response): Promise<Record<string, unknown>> {
  const result = parseObject(await response.text());
  if (result) return result;
  throw new LatchdError("internal_error", "the server's answer is not JSON; check that the address is latchd's");
}
