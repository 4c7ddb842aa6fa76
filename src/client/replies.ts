import { type ErrorCode, LatchdError } from "../protocol/errors.ts";
import { operationArguments } from "./operations.ts";

/** Error codes of the dflockd routes and the listeners, mapped to those of the operations. */
const synonyms: Record<string, ErrorCode> = {
  draining: "shutdown_draining",
  rate_limited: "throttled",
  internal: "internal_error",
};

/**
 * Error codes for a reply that is not latchd's, such as a proxy's. A failed gateway may have forwarded the request
 * first.
 */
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

function withoutDetail(code: string): string {
  return `the server answered ${code}`;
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
  const plain = code === "unauthorized" ? "the server needs a valid credential" : withoutDetail(error);
  return new LatchdError(code, typeof detail === "string" ? detail : plain, members);
}

/** The server lacks an operation, or an `argument` of one, that this release has. The code stays the server's. */
export class ServerTooOld extends LatchdError {
  constructor(
    refusal: LatchdError,
    operation: string,
    readonly argument?: string,
  ) {
    const remedy = "upgrade latchd there and restart it";
    // A wrong path in the address also leads to a missing route.
    const detail = argument
      ? `its ${operation} has no argument "${argument}"; ${remedy}`
      : `it has no operation ${operation}; ${remedy}, or if it is up to date, check its address`;
    super(refusal.code, `the server is too old: ${detail}`, refusal.members);
  }
}

/** Turns a refusal of a name that this release knows into `ServerTooOld`. Any other error comes back as it is. */
export function explainOldServer(error: unknown, operation: string): unknown {
  if (!(error instanceof LatchdError)) return error;
  const argumentLists = operationArguments();
  if (!Object.hasOwn(argumentLists, operation)) return error;
  // An operation's own `not_found` has a detail. A missing route has none, and MCP names the operation.
  const isMissing =
    error.message === withoutDetail("not_found") || error.message.startsWith(`there is no operation "${operation}"`);
  if (error.code === "not_found" && isMissing) return new ServerTooOld(error, operation);
  const [, argument = "", accepted = ""] = /^"(\w+)": no such argument; this takes (.*)/.exec(error.message) ?? [];
  const known = argumentLists[operation]?.split(" ") ?? [];
  // If the server lists other names than this operation's, it refused a member of a nested object.
  const names = [argument, ...(accepted === "none" ? [] : accepted.split(", "))];
  const isKnown = argument !== "" && names.every((name) => known.includes(name));
  return isKnown ? new ServerTooOld(error, operation, argument) : error;
}

export async function resultOf(response: Response): Promise<Record<string, unknown>> {
  const result = parseObject(await response.text());
  if (result) return result;
  throw new LatchdError("internal_error", "the server's answer is not JSON; check that the address is latchd's");
}
