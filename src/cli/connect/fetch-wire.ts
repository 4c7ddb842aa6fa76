import { NotSent, type WireRequest } from "../../client/wire.ts";
import { systemCodeOf } from "../../lib/errors.ts";

const causesBeforeSending: readonly [codes: RegExp, cause: string][] = [
  [/^(ConnectionRefused|ECONNREFUSED)$/, "connection refused"],
  [/^(FailedToOpenSocket|ENOENT|EACCES)$/, "cannot open a connection"],
  [/^(ENOTFOUND|EAI_AGAIN|DNS)/, "unknown host"],
  [/CERT|_SIGNATURE$/, "its certificate is not trusted; name its CA"],
];

/**
 * Sends a request with `fetch`. A command has few requests open at once, and loading `node:http` would double its
 * start-up time.
 */
export async function fetchWire({ address, method, path, headers, body, ca, signal }: WireRequest): Promise<Response> {
  // NODE_TLS_REJECT_UNAUTHORIZED=0 is meant for the command of a `run`, and must not expose latchd's token.
  const tls = address.base.startsWith("https:") ? { ca: ca || undefined, rejectUnauthorized: true } : undefined;
  const options = { unix: address.socketPath, tls, proxy: false, timeout: false };
  try {
    return await fetch(address.base + path, {
      ...options,
      method,
      headers,
      body,
      signal,
      redirect: "manual",
    } as object);
  } catch (error) {
    const cause = causesBeforeSending.find(([codes]) => codes.test(systemCodeOf(error) ?? ""))?.[1];
    throw cause && !signal.aborted ? new NotSent(cause) : error;
  }
}
