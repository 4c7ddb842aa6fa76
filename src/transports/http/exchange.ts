import { longestTimerMs } from "../../lib/clock.ts";
import type { Caller } from "../../operations/operation.ts";
import { decodeBodyText } from "../../protocol/body-text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Exchange } from "./route.ts";
import { whenSlow } from "./when-slow.ts";

/** A path parameter, percent-decoded. */
export function parameterOf({ parameters }: Exchange, name: string): string {
  try {
    return decodeURIComponent(parameters[name] ?? "");
  } catch {
    throw new LatchdError("bad_request", `${name}: the path is not percent-encoded UTF-8`);
  }
}

/** The URL at which this caller reaches the listener. */
export function baseUrlOf({ listener, url }: Exchange): string {
  return listener.baseUrl ?? url.origin;
}

export function callerOf(exchange: Exchange): Caller {
  const { principal, request, listener, peer } = exchange;
  return {
    principal,
    signal: request.signal,
    address: peer.address,
    isForwarded: peer.isForwarded,
    transferBase: `${baseUrlOf(exchange)}${listener.mcpPath}/transfer/`,
  };
}

export interface BodyBounds {
  readonly bytes: number;
  /** How long the whole body may take to arrive. */
  readonly timeoutMs: number;
}

/** The whole body. Throws `body_too_large` or `timeout` without keeping the excess. */
export async function readBody(request: Request, { bytes, timeoutMs }: BodyBounds): Promise<Uint8Array> {
  const declared = request.headers.get("content-length");
  if (Number(declared) > bytes) throw tooLarge(bytes);
  const { promise, resolve, reject } = Promise.withResolvers<Uint8Array>();
  let timer: Timer | undefined;
  const cancelTimeout = whenSlow(() => {
    const expire = (): void => reject(new LatchdError("timeout", "the request body did not arrive in time"));
    timer = setTimeout(expire, Math.min(timeoutMs, longestTimerMs));
  });
  // Bun enforces a declared Content-Length, so such a body is read in one call, which is cheaper than a stream.
  (declared === null ? readUnsizedBody(request, bytes) : request.bytes()).then(resolve, (error) =>
    reject(error instanceof LatchdError ? error : new LatchdError("bad_request", "the request body broke off")),
  );
  try {
    return await promise;
  } finally {
    cancelTimeout();
    if (timer) clearTimeout(timer);
  }
}

async function readUnsizedBody(request: Request, mostBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body ?? []) {
    size += chunk.length;
    if (size > mostBytes) throw tooLarge(mostBytes);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function tooLarge(mostBytes: number): LatchdError {
  return new LatchdError("body_too_large", `the request body is larger than ${mostBytes} bytes`);
}

/** The body as JSON, whatever its content type says, so that a plain `curl -d` works. An empty one is `undefined`. */
export async function readJson(request: Request, bounds: BodyBounds): Promise<unknown> {
  return parseJson(await readBody(request, bounds));
}

export function parseJson(bytes: Uint8Array): unknown {
  const text = decodeBodyText(bytes);
  try {
    return text.trim() === "" ? undefined : JSON.parse(text);
  } catch (error) {
    throw new LatchdError("invalid_argument", `the request body is not JSON: ${(error as Error).message}`);
  }
}
